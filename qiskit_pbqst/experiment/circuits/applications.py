"""An input, and then a transpiled gate so many times. Barriers keep them all apart."""

import functools
from collections.abc import Sequence

from qiskit.circuit import Barrier, CircuitInstruction, Operation, QuantumCircuit

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment.circuits.parts import CircuitParts, StartOf
from qiskit_pbqst.experiment.circuits.settings import Setting
from qiskit_pbqst.experiment.internals.qiskit import append_unchecked

#: The circuits of a run take about 2 GB at this size.
MOST_INSTRUCTIONS = 30_000_000


def starts(
    parts: CircuitParts, prepared: Sequence[int], inputs: Sequence[Sequence[Operation]]
) -> StartOf:
    """Return what gives the circuit before each measurement.

    Args:
        parts: The parts, whose ``preparation`` is the gate.
        prepared: The qubits of the user's circuit that take the input.
        inputs: The gates that prepare each index of the basis.
    """
    gate = parts.preparation
    places = [parts.layout[index] for index in prepared]
    steps = [
        [[CircuitInstruction(each, [gate.qubits[place]]) for each in choice] for choice in own]
        for place, own in zip(places, parts.native(inputs, places), strict=True)
    ]
    used = {gate.find_bit(qubit).index for each in gate.data for qubit in each.qubits}
    fenced = [gate.qubits[place] for place in sorted(used.union(places))]
    fence = CircuitInstruction(Barrier(len(fenced)), fenced)

    @functools.cache
    def repeated(times: int) -> QuantumCircuit:
        if times == 1:
            return gate
        circuit = repeated(times // 2).copy()
        append_unchecked(circuit, [fence])
        circuit.compose(repeated(times - times // 2), inplace=True, copy=False)
        return circuit

    @functools.cache
    def start(indices: tuple[int, ...], times: int) -> QuantumCircuit:
        circuit = gate.copy_empty_like(vars_mode="drop")
        circuit.global_phase = 0
        for own, index in zip(steps, indices, strict=True):
            append_unchecked(circuit, own[index])
        if times:
            append_unchecked(circuit, [fence])
            circuit.compose(repeated(times), inplace=True, copy=False)
        return circuit

    return lambda setting: start(tuple(setting["p_idx"]), setting.get("repeats", 1))


def check_length(gate: QuantumCircuit, settings: Sequence[Setting]) -> None:
    """Refuse repeats whose circuits would not fit in memory."""
    size = (len(gate) + 1) * sum(setting.get("repeats", 0) for setting in settings)
    if size > MOST_INSTRUCTIONS:
        raise TomographyError(
            f"These repeats need {size:,} instructions in {len(settings)} circuits, and the limit "
            f"is {MOST_INSTRUCTIONS:,}. Use fewer repeats."
        )
