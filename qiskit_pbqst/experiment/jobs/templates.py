"""Parametrised circuits, each of which stands for many: one for each row of values."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import QuantumCircuit

from qiskit_pbqst.readers.circuit_metadata import KEY

#: What a sampler takes: a circuit, alone or with rows of values for its parameters.
Pub: TypeAlias = QuantumCircuit | tuple[QuantumCircuit, NDArray[np.float64]]


class Template(NamedTuple):
    """A circuit, and a row of values for each time that it runs.

    The metadata of each row's result is that of the circuit, with ``template`` and ``row``.

    Attributes:
        circuit: The transpiled circuit, whose metadata is under ``KEY``.
        values: Indexed ``[row, parameter]``, in the order of ``circuit.parameters``.
    """

    circuit: QuantumCircuit
    values: NDArray[np.float64]


class CircuitRow(NamedTuple):
    """One circuit of a run: a plain one, or a template with one row of its values."""

    circuit: QuantumCircuit
    values: NDArray[np.float64] | None = None
    template: int = 0
    number: int = 0

    def bound(self) -> QuantumCircuit:
        """Return it as a plain circuit."""
        if self.values is None:
            return self.circuit
        circuit = self.circuit.assign_parameters(self.values.tolist())
        circuit.name = f"{self.circuit.name}_{self.template}_{self.number}"
        circuit.metadata = with_keys(circuit.metadata, template=self.template, row=self.number)
        return circuit


def rows_of(
    circuits: Sequence[QuantumCircuit | Template],
    adapted: Callable[[QuantumCircuit], QuantumCircuit] = lambda circuit: circuit,
) -> list[CircuitRow]:
    """Return every circuit that these stand for, as `adapted` changes it."""
    rows = []
    for place, each in enumerate(circuits):
        circuit, values = each if isinstance(each, Template) else (each, [None])
        circuit = adapted(circuit)
        rows += [CircuitRow(circuit, own, place, number) for number, own in enumerate(values)]
    return rows


def pubs_of(rows: Sequence[CircuitRow]) -> list[Pub]:
    """Return the plain circuits, and then each template once, with all its rows."""
    pubs: list[Pub] = [row.circuit for row in rows if row.values is None]
    for template in sorted({row.template for row in rows if row.values is not None}):
        own = [row for row in rows if row.values is not None and row.template == template]
        circuit = own[0].circuit.copy()
        keys = with_keys(circuit.metadata, template=template, rows=[row.number for row in own])
        # Without average_params, ExperimentData.add_jobs fails on the job before we can read it.
        circuit.metadata = keys | {"average_params": True}
        pubs.append((circuit, np.array([row.values for row in own], float)))
    return pubs


def with_keys(metadata: dict[str, Any], **keys: object) -> dict[str, Any]:
    """Return a circuit's metadata with more keys of our own."""
    return metadata | {KEY: metadata[KEY] | keys}
