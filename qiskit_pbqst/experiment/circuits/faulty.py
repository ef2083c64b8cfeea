"""Qubits that a device lists as out of order."""

from collections.abc import Collection, Sequence

from qiskit.circuit import QuantumCircuit
from qiskit.providers import Backend

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment.backends import is_ibm


def faulty_indices(backend: Backend | None, physical_qubits: Sequence[int]) -> set[int]:
    """Return the places in `physical_qubits` of those that the backend cannot read."""
    if backend is None:
        return set()
    target = backend.target
    readable = target.qargs_for_operation_name("measure") if "measure" in target else None
    # Qubits beyond the device are refused elsewhere, and None stands for all of them.
    faulty = {q for q in range(target.num_qubits or 0) if readable and (q,) not in readable}
    if is_ibm(backend) and (properties := backend.properties()) is not None:
        faulty.update(properties.faulty_qubits())
    return {index for index, qubit in enumerate(physical_qubits) if qubit in faulty}


def without_own_gates(circuit: QuantumCircuit, indices: Collection[int]) -> QuantumCircuit:
    """Return the circuit without what acts on one of these qubits alone, which no other feels."""
    qubits = {circuit.qubits[index] for index in indices}
    rest = circuit.copy_empty_like()
    for each in circuit.data:
        if len(each.qubits) != 1 or each.qubits[0] not in qubits or each.clbits:
            rest.append(each)
    return rest


def check_working(
    backend: Backend | None,
    physical_qubits: Sequence[int],
    circuit: QuantumCircuit,
    measured: Sequence[int],
) -> None:
    """Refuse a run that uses or measures a faulty qubit."""
    if not (faulty := faulty_indices(backend, physical_qubits)):
        return
    busy = {qubit for each in circuit.data if each.name != "barrier" for qubit in each.qubits}
    if used := [i for i in sorted(faulty) if i in measured or circuit.qubits[i] in busy]:
        raise TomographyError(
            f"The backend lists physical qubit(s) {[physical_qubits[i] for i in used]} as faulty, "
            f"and the experiment needs them for qubit(s) {used} of the circuit. Choose other "
            "physical_qubits, or remove the gates on them and leave them unmeasured."
        )
