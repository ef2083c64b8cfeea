"""How long a transpiled circuit takes, and the waits that a device's schedule puts into it."""

import math
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from qiskit.circuit import Bit, CircuitInstruction, Delay, QuantumCircuit
from qiskit.transpiler import Target
from qiskit.utils import apply_prefix

from qiskit_pbqst.experiment.internals.qiskit import append_unchecked


def end_times(circuit: QuantumCircuit, target: Target | None) -> list[float]:
    """Return the seconds after which each qubit is done, or NaN where a length is not known."""
    clock: dict[Bit, float] = defaultdict(float)
    for step in circuit.data:
        wires = [*step.qubits, *step.clbits]
        start = np.max([clock[wire] for wire in wires], initial=0)
        clock |= dict.fromkeys(wires, float(start) + _length(step, circuit, target))
    return [clock[qubit] for qubit in circuit.qubits]


def known(seconds: float) -> float | None:
    """Return a length without its rounding errors, or ``None`` if it is 0 or NaN."""
    return float(f"{seconds:.12g}") if seconds > 0 else None


def with_waits(
    circuit: QuantumCircuit, qubits: Iterable[int], target: Target | None
) -> QuantumCircuit:
    """Return the circuit with a delay wherever a qubit waits, as a simulator needs to be told.

    Each step comes as late as it can, as on IBM's devices. Those that wait are the qubits that the
    circuit uses, and `qubits`.
    """
    dt = None if target is None else target.dt
    lengths = np.array([_length(step, circuit, target) for step in circuit.data])
    if dt is None and np.isnan(lengths).any():
        return circuit
    waiting = {qubit for step in circuit.data if step.name != "barrier" for qubit in step.qubits}
    waiting.update(circuit.qubits[index] for index in qubits)
    clock: dict[Bit, float] = defaultdict(float)  # The time from here to the end.
    backwards: list[CircuitInstruction] = []

    def wait(own: Iterable[Bit], until: float) -> None:
        for qubit in filter(waiting.__contains__, own):
            if (gap := until - clock[qubit]) > (dt or 1e-15) / 2:
                delay = Delay(gap, "s") if dt is None else Delay(round(gap / dt))
                backwards.append(CircuitInstruction(delay, [qubit]))

    for step, length in zip(circuit.data[::-1], np.nan_to_num(lengths[::-1]).tolist(), strict=True):
        wires = [*step.qubits, *step.clbits]
        end = max((clock[wire] for wire in wires), default=0)
        wait(step.qubits, end)
        backwards.append(step)
        clock |= dict.fromkeys(wires, end + length)
    wait(circuit.qubits, max(clock.values(), default=0))
    padded = circuit.copy_empty_like()
    append_unchecked(padded, backwards[::-1])
    return padded


def _length(step: CircuitInstruction, circuit: QuantumCircuit, target: Target | None) -> float:
    if step.name == "barrier":
        return 0.0
    if step.name == "delay" and isinstance(length := step.params[0], int | float):
        if step.operation.unit != "dt":
            return apply_prefix(length, step.operation.unit)
        return length * (getattr(target, "dt", None) or math.nan)
    listed = {} if target is None else target.get(step.name, {})
    qubits = tuple(circuit.find_bit(qubit).index for qubit in step.qubits)
    length = getattr(listed.get(qubits), "duration", None)
    return math.nan if length is None else length
