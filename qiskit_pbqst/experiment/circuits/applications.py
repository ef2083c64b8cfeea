"""An input, and then a transpiled gate so many times. Barriers keep them all apart."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from qiskit.circuit import Barrier, CircuitInstruction, ClassicalRegister, Operation, QuantumCircuit

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment.circuits.parts import CircuitParts, StartOf
from qiskit_pbqst.experiment.circuits.settings import Setting
from qiskit_pbqst.experiment.internals.qiskit import append_unchecked

#: The circuits of a run take about 2 GB at this size.
MOST_INSTRUCTIONS = 30_000_000


def with_fresh_bits(parts: CircuitParts, blocks: np.ndarray) -> CircuitParts:
    """Return abstract parts with room for `blocks`: the user's bits, once for each application."""
    gate = parts.preparation
    *users, last = gate.cregs
    again = range(1, len(blocks))
    copies = [ClassicalRegister(own.size, f"{own.name}_{k}_again") for k in again for own in users]
    if not users:  # All the bits share one register.
        last = ClassicalRegister(last.size + blocks[1:].size, last.name)
    wide = QuantumCircuit(*gate.qregs, *users, *copies, last)
    return replace(parts, preparation=wide.compose(gate, clbits=range(gate.num_clbits)))


def starts(
    parts: CircuitParts,
    gate_at: Callable[[int], QuantumCircuit],
    prepared: Sequence[int],
    inputs: Sequence[Sequence[Operation]],
    blocks: np.ndarray,
) -> StartOf:
    """Return what gives the circuit before each measurement.

    Args:
        parts: The parts.
        gate_at: Gives the gate at a point of the sweep, or at 0 if there is none.
        prepared: The qubits of the user's circuit that take the input.
        inputs: The gates that prepare each index of the basis.
        blocks: The classical bits that each application writes. The gate has those of the first.
    """
    first = gate_at(0)
    places = [parts.layout[index] for index in prepared]
    steps = [
        [[CircuitInstruction(each, [first.qubits[place]]) for each in choice] for choice in own]
        for place, own in zip(places, parts.native_inputs(inputs, places), strict=True)
    ]
    used = {first.find_bit(qubit).index for each in first.data for qubit in each.qubits}
    fenced = [first.qubits[place] for place in sorted(used.union(places))]
    fence = CircuitInstruction(Barrier(len(fenced)), fenced)

    @functools.cache
    def repeated(point: int, times: int) -> QuantumCircuit:
        if times == 1:
            return gate_at(point)
        circuit = repeated(point, times // 2).copy()
        append_unchecked(circuit, [fence])
        later = np.roll(blocks, -(times // 2), axis=0).ravel().tolist()
        clbits = [*later, *range(blocks.size, circuit.num_clbits)]
        circuit.compose(repeated(point, times - times // 2), None, clbits, inplace=True, copy=False)
        return circuit

    @functools.cache
    def start(indices: tuple[int, ...], point: int, times: int) -> QuantumCircuit:
        circuit = first.copy_empty_like(vars_mode="drop")
        circuit.global_phase = 0
        for own, index in zip(steps, indices, strict=True):
            append_unchecked(circuit, own[index])
        if times:
            append_unchecked(circuit, [fence])
            circuit.compose(repeated(point, times), inplace=True, copy=False)
        return circuit

    return lambda own: start(tuple(own["p_idx"]), own.get("point", 0), own.get("repeats", 1))


def check_length(gate: QuantumCircuit, settings: Sequence[Setting]) -> None:
    """Refuse repeats whose circuits would not fit in memory."""
    size = (len(gate) + 1) * sum(setting.get("repeats", 0) for setting in settings)
    if size > MOST_INSTRUCTIONS:
        raise TomographyError(
            f"These repeats need {size:,} instructions in {len(settings)} circuits, and the limit "
            f"is {MOST_INSTRUCTIONS:,}. Use fewer repeats."
        )
