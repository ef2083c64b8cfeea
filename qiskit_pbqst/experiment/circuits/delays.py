"""Idle times, rounded so that what follows them starts on the device's timing grid."""

import math
from collections.abc import Callable
from operator import is_not

from qiskit.circuit import ControlFlowOp, Delay, Gate, Operation, QuantumCircuit
from qiskit.transpiler import Target
from qiskit.utils import apply_prefix

from qiskit_pbqst.experiment.internals.qiskit import stored_definition

#: Gives what takes a delay's place, or ``None`` if it stays.
Change = Callable[[Delay], Delay | None]


def with_delays_on_grid(circuit: QuantumCircuit, target: Target) -> QuantumCircuit:
    """Return the circuit with each delay at the nearest multiple of the grid's step."""
    step = math.lcm(target.granularity, target.pulse_alignment, target.acquire_alignment)

    def rounded(delay: Delay) -> Delay | None:
        if delay.unit == "dt":
            return Delay(step * round(delay.duration / step))
        if target.dt is None:
            return None
        return Delay(step * round(apply_prefix(delay.duration, delay.unit) / target.dt / step))

    return with_delays_changed(circuit, rounded)


def with_delays_changed(circuit: QuantumCircuit, change: Change) -> QuantumCircuit:
    """Change each delay of fixed length, at any depth. If all stay, return `circuit` itself."""
    changes = [
        None if i.is_standard_gate() else _changed(i.operation, change) for i in circuit.data
    ]
    if not any(changes):
        return circuit
    changed = circuit.copy_empty_like()
    for each, operation in zip(circuit.data, changes, strict=True):
        changed.append(each if operation is None else each.replace(operation=operation))
    return changed


def _changed(operation: Operation, change: Change) -> Operation | None:
    if isinstance(operation, Delay):
        return change(operation) if isinstance(operation.duration, int | float) else None
    if isinstance(operation, ControlFlowOp):
        before = operation.blocks
        after = [with_delays_changed(block, change) for block in before]
        return operation.replace_blocks(after) if any(map(is_not, before, after)) else None
    # Only an instruction that was made from a circuit can hold a delay, and it has its definition.
    definition = None if isinstance(operation, Gate) else stored_definition(operation)
    if definition is None or (inner := with_delays_changed(definition, change)) is definition:
        return None
    return inner.to_instruction()
