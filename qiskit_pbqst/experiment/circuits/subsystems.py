"""Groups of the qubits of one wide state: which they are, and what each should be."""

import functools
import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from qiskit.circuit import QuantumCircuit

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.experiment.circuits.covering import Group, covering_settings
from qiskit_pbqst.readers.circuit_metadata import KEY, CircuitMetadata
from qiskit_pbqst.targets.checks import as_target
from qiskit_pbqst.targets.ideal_state import IdealStates
from qiskit_pbqst.targets.layout import logical_qubits
from qiskit_pbqst.targets.subsystems import reduced_state


@dataclass(frozen=True)
class Subsystems:
    """Groups of measured qubits, numbered as in the experiment's circuit.

    Attributes:
        groups: The groups, each in its own order.
        measured: The circuit's qubit that each outcome bit is of.
        width: The number of qubits of the circuit.
        logical: Where the qubits of the original circuit are, if it was transpiled.
    """

    groups: Sequence[Group]
    measured: Sequence[int]
    width: int
    logical: Sequence[int]

    @classmethod
    def from_metadata(cls, metadata: Mapping[str, Any]) -> "Subsystems":
        """Return the groups that `metadata` wrote."""
        groups = [group for _, group, _ in CircuitMetadata({KEY: metadata}).groups]
        measured = list(map(int, metadata["circuit_qubits"]))
        return cls(groups, measured, int(metadata["width"]), list(metadata["logical_qubits"]))

    def metadata(self) -> dict[str, Any]:
        """Return what each circuit must carry for its results to be analysed by themselves."""
        is_all = len(self.groups) > len(self.measured) and self.groups == all_pairs(self.measured)
        return {
            "subsystems": "pairs" if is_all else [list(group) for group in self.groups],
            "circuit_qubits": list(self.measured),
            "width": self.width,
            "logical_qubits": list(self.logical),
        }

    @functools.cached_property
    def positions(self) -> list[Group]:
        """The outcome bits of each group."""
        places = {qubit: place for place, qubit in enumerate(self.measured)}
        return [tuple(places[qubit] for qubit in group) for group in self.groups]

    def settings(self) -> list[list[int]]:
        """Return basis indices for the measured qubits, among which each group sees all its own."""
        return covering_settings(self.positions, len(self.measured)).tolist()

    def target_of(self, target: Any) -> Callable[[Group], Any]:
        """Return a function from a group to its part of `target`, which is of the whole circuit.

        That function raises `TomographyError` if the part cannot be had.
        """
        if target is None:
            return lambda group: None
        is_circuit = isinstance(target, QuantumCircuit)
        if is_circuit and target.layout is not None:
            wires = logical_qubits(target)
            numbering = self.logical if len(wires) == len(self.logical) else range(self.width)
        else:
            wires = list(range(_num_qubits(target)))
            numbering = range(self.width) if len(wires) == self.width else self.logical
        if len(wires) != len(numbering):
            raise TomographyError(
                f"With subsystems, the target is a circuit or a state of all {len(self.logical)} "
                f"qubits, from which each group takes its part, got {quoted(target)}."
            )
        if is_circuit:
            bare = target.remove_final_measurements(inplace=False)
            part = IdealStates(bare, len(self.groups)).of
        else:
            part = functools.partial(reduced_state, as_target(target, len(wires)))
        wire_of = dict(zip(numbering, wires, strict=True))

        def of_group(group: Group) -> Any:
            if not wire_of.keys() >= set(group):
                raise TomographyError("the target lacks one of its qubits")
            return as_target(part([wire_of[qubit] for qubit in group]), len(group))

        return of_group


def all_pairs(measured: Sequence[int]) -> list[Group]:
    """Return each pair of the measured qubits."""
    return list(itertools.combinations(measured, 2))


def coupled_groups(
    measured: Sequence[int], physical_qubits: Sequence[int], couplings: Sequence[Any] | None
) -> list[Group]:
    """Return each pair of the measured qubits that is read on coupled physical qubits."""
    if couplings is None:
        raise TomographyError(
            "subsystems='edges' needs a coupling map. Give a backend that has one, or the "
            "transpile option coupling_map, or list the pairs."
        )
    places = {qubit: place for place, qubit in enumerate(physical_qubits)}
    pairs = {tuple(sorted((places[a], places[b]))) for a, b in couplings if {a, b} <= places.keys()}
    if not pairs:
        raise TomographyError(
            f"subsystems='edges' finds no pair: none of the physical qubits "
            f"{quoted(list(physical_qubits))} are coupled to each other."
        )
    return [(measured[first], measured[second]) for first, second in sorted(pairs)]


def _num_qubits(state: Any) -> int:
    if hasattr(state, "num_qubits"):
        return state.num_qubits or 0
    return max(len(state).bit_length() - 1, 0) if hasattr(state, "__len__") else 0
