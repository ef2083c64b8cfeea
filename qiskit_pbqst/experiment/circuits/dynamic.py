"""Circuits that measure or reset a qubit before their end."""

from collections.abc import Container

from qiskit.circuit import ControlFlowOp, QuantumCircuit

# IBM's variants have names such as measure_2, and the plain instructions that each stands for.
_VARIANTS = {"measure_reset": ("measure", "reset"), "measure_": ("measure",), "reset_": ("reset",)}


def plain_names(name: str) -> tuple[str, ...]:
    """Return the standard instructions that one of this name amounts to."""
    return next((own for start, own in _VARIANTS.items() if name.startswith(start)), (name,))


def is_dynamic(circuit: QuantumCircuit) -> bool:
    """Return whether the circuit resets a qubit, branches, or uses a qubit after measuring it."""
    measured: set[object] = set()
    for each in circuit.data:
        if each.name in ("barrier", "delay"):
            continue
        is_reset = not each.is_standard_gate() and "reset" in plain_names(each.name)
        if is_reset or each.is_control_flow() or not measured.isdisjoint(each.qubits):
            return True
        if each.clbits:
            measured.update(each.qubits)
    return False


def with_plain_measurements(circuit: QuantumCircuit, listed: Container[str] = ()) -> QuantumCircuit:
    """Replace IBM's variants of measure and reset, which no simulator has, unless `listed`."""
    names = {n for n in circuit.count_ops() if plain_names(n) != (n,) and n not in listed}
    if not (names or circuit.has_control_flow_op()):
        return circuit
    plain = circuit.copy_empty_like()
    for each in circuit.data:
        operation = each.operation
        if isinstance(operation, ControlFlowOp):
            blocks = [with_plain_measurements(block, listed) for block in operation.blocks]
            operation = operation.replace_blocks(blocks)
        if each.name not in names or operation.definition is not None:
            plain.append(operation, each.qubits, each.clbits, copy=False)
            continue
        if each.clbits:
            plain.measure(each.qubits, each.clbits)
        if "reset" in plain_names(each.name):
            plain.reset(each.qubits)
    return plain
