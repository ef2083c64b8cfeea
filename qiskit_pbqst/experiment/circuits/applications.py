"""An input, and then a transpiled gate so many times. Barriers keep them all apart."""

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from qiskit.circuit import Barrier, CircuitInstruction, ClassicalRegister, Operation, QuantumCircuit
from qiskit.transpiler import Target

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment.backends import is_other_provider
from qiskit_pbqst.experiment.circuits import timing
from qiskit_pbqst.experiment.circuits.parts import CircuitParts, StartOf
from qiskit_pbqst.experiment.circuits.settings import Setting
from qiskit_pbqst.experiment.internals.qiskit import append_unchecked

#: The circuits of a run take about 2 GB at this size.
MOST_INSTRUCTIONS = 30_000_000
_VIRTUAL = "a virtual rotation that only shifts the phase of later pulses"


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
    gates: Sequence[QuantumCircuit],
    places: Sequence[int],
    inputs: Sequence[Sequence[Operation]],
    blocks: np.ndarray,
) -> StartOf:
    """Return what gives the circuit before each measurement.

    Args:
        parts: The parts.
        gates: The gate at each point of the sweep, or the only one.
        places: The qubits of the gate that take the input.
        inputs: The gates that prepare each index of the basis.
        blocks: The classical bits that each application writes. The gate has those of the first.
    """
    first = gates[0]
    steps = [
        [[CircuitInstruction(each, [first.qubits[place]]) for each in choice] for choice in own]
        for place, own in zip(places, parts.native(inputs, places, "before"), strict=True)
    ]
    used = {first.find_bit(qubit).index for each in first.data for qubit in each.qubits}
    fenced = [first.qubits[place] for place in sorted(used.union(places))]
    fence = CircuitInstruction(Barrier(len(fenced)), fenced)

    @functools.cache
    def repeated(point: int, times: int) -> QuantumCircuit:
        if times == 1:
            return gates[point]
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


def check_gate(
    gates: Sequence[QuantumCircuit], settings: Sequence[Setting], parts: CircuitParts
) -> None:
    """Refuse a gate that the backend does not run at any point, and repeats that are too long."""
    if not any(gate.size() for gate in gates):
        raise TomographyError(
            "The transpiler removed the whole gate, so there is nothing to measure. Use the "
            "transpile option optimization_level=0, and gates that the backend has. For an idle, "
            "use a delay."
        )
    if not (repeats := sum(setting.get("repeats", 0) for setting in settings)):
        return
    # Other providers list no lengths.
    is_elsewhere = is_other_provider((parts.arguments or {}).get("backend"))
    is_rz = is_elsewhere and all(gate.count_ops().keys() <= {"rz", "barrier"} for gate in gates)
    if is_rz or not any(any(timing.end_times(gate, parts.target)) for gate in gates):
        raise TomographyError(
            f"On this backend the gate is {_VIRTUAL}. It takes no time and has no error of its "
            "own, so repeats would find none. To measure the phase of an idle, use a delay."
        )
    if (size := (len(gates[0]) + 1) * repeats) > MOST_INSTRUCTIONS:
        raise TomographyError(
            f"These repeats need {size:,} instructions in {len(settings)} circuits, and the limit "
            f"is {MOST_INSTRUCTIONS:,}. Use fewer repeats."
        )


def described(
    gate: QuantumCircuit,
    groups: Sequence[Sequence[int]],
    names: Sequence[str],
    target: Target | None,
    is_layer: bool,
) -> Setting:
    """Return the metadata that says what each group of a gate's qubits undergoes, and how long."""
    ends = np.array(timing.end_times(gate, target))
    own = [ends[list(group)].max() for group in groups]
    texts = [
        f"{name}, {_VIRTUAL}" if length == 0 and name not in ("nothing", "delay") else name
        for name, length in zip(names, own, strict=True)
    ]
    if not is_layer:
        return {"operation": texts[0], "duration": timing.known(ends.max())}
    # Every gate waits for the longest, unless a simulator has no clock to keep them in step.
    is_timed = not np.isnan(ends.max()) or getattr(target, "dt", None)
    lengths = [timing.known(ends.max() if is_timed else length) for length in own]
    return {"operations": texts, "durations": lengths}
