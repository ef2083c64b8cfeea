"""Circuits that measure or reset a qubit before their end."""

from qiskit.circuit import ControlFlowOp, Instruction, QuantumCircuit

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


def with_plain_measurements(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return the circuit as a simulator can run it, without IBM's variants of measure and reset."""
    names = circuit.count_ops()
    if all(plain_names(name) == (name,) for name in names) and not circuit.has_control_flow_op():
        return circuit
    plain = circuit.copy_empty_like()
    for each in circuit.data:
        operation = each.operation
        if isinstance(operation, ControlFlowOp):
            operation = operation.replace_blocks(map(with_plain_measurements, operation.blocks))
        if (own := plain_names(each.name)) == (each.name,) or not _is_opaque(operation):
            plain.append(operation, each.qubits, each.clbits, copy=False)
            continue
        if "measure" in own:
            plain.measure(each.qubits, each.clbits)
        if "reset" in own:
            plain.reset(each.qubits)
    return plain


def _is_opaque(operation: Instruction) -> bool:
    return operation.definition is None
