"""The user's state preparation, in a form whose results can be read back bit by bit."""

import itertools
from collections.abc import Sequence
from typing import Any

from qiskit.circuit import Bit, ClassicalRegister, Operation, QuantumCircuit, QuantumRegister
from qiskit.quantum_info import Statevector

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.readers.circuit_metadata import KEY


def as_circuit(source: Any) -> QuantumCircuit:
    """Return a circuit of our own that prepares the state."""
    if isinstance(source, QuantumCircuit):
        circuit = source.copy()
    elif isinstance(source, Statevector) and source.num_qubits:
        circuit = QuantumCircuit(source.num_qubits)
        circuit.initialize(source)
    elif isinstance(source, Operation) or hasattr(source, "to_instruction"):
        operation = source if isinstance(source, Operation) else source.to_instruction()
        circuit = QuantumCircuit(operation.num_qubits, operation.num_clbits)
        circuit.append(operation, circuit.qubits, circuit.clbits)
    else:
        raise TomographyError(
            "Expected a circuit, an instruction, an operator or a Statevector of qubits, got "
            f"{type(source).__name__}."
        )
    if KEY in circuit.metadata:
        raise TomographyError(
            f"The metadata key {KEY!r} is where the experiment says what it measured. Remove it "
            "from circuit.metadata."
        )
    return circuit


def check_bound(circuit: QuantumCircuit, other_way: str = "") -> None:
    """Refuse a circuit with parameters that have no value."""
    if circuit.parameters:
        names = ", ".join(parameter.name for parameter in circuit.parameters[:5])
        raise TomographyError(
            f"The circuit has unbound parameters ({names}). Bind them with "
            f"assign_parameters{other_way}."
        )


def without_layout(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return what the circuit does, without its metadata or any record of its transpilation."""
    return QuantumCircuit(circuit.qubits, circuit.clbits, *circuit.cregs).compose(circuit)


def with_outcome_register(
    circuit: QuantumCircuit, size: int, names_are_lost: bool = False
) -> QuantumCircuit:
    """Return the circuit with `size` more bits, the last, for the tomography outcomes.

    A sampler reports registers and a backend reports bits. Here the registers, end to end, are
    the bits in their order, so a bit has the same position in either result.

    A composite experiment joins a sampler's registers, in whatever order they came, before the
    analysis can see their names. So with `names_are_lost` all bits share one register. If control
    flow needs the user's registers, ours is last by name too, for samplers that sort them.
    """
    taken = {register.name for register in circuit.cregs}
    taken |= {variable.name for variable in circuit.iter_vars()}
    registers = []
    for owners, run in itertools.groupby(
        circuit.clbits, key=lambda bit: [owner for owner, _ in circuit.find_bit(bit).registers]
    ):
        bits = list(run)
        if not owners:
            registers.append(ClassicalRegister(bits=bits, name=_free_name("c_loose", taken)))
        elif len(owners) == 1 and list(owners[0]) == bits:
            registers.append(owners[0])
        else:
            raise TomographyError(
                f"The classical register {owners[0].name!r} overlaps another, or its bits are "
                "not consecutive in the circuit, so the results could not be read back. Give "
                "each register a run of bits of its own."
            )
    name = _free_name("c_tomo", taken)
    if names_are_lost and registers:
        if circuit.has_control_flow_op() or circuit.num_vars or "store" in circuit.count_ops():
            name = _free_name(max(name, f"{max(taken)}_tomo"), taken)
        else:
            registers, size = [], circuit.num_clbits + size
    registers.append(ClassicalRegister(size, name))
    qubits = QuantumRegister(circuit.num_qubits, _free_name("q", taken))
    extended = QuantumCircuit(qubits, *registers, metadata=dict(circuit.metadata))
    extended.compose(circuit, qubits, range(circuit.num_clbits), inplace=True)
    return extended


def without_final_measurements(
    circuit: QuantumCircuit, kept_clbits: Sequence[int] = ()
) -> QuantumCircuit:
    """Return the circuit without the measurements at its end whose outcomes nothing uses."""
    busy: set[Bit] = {circuit.clbits[index] for index in kept_clbits}
    kept, final = [], []
    for each in reversed(circuit.data):
        if each.name == "measure" and busy.isdisjoint([*each.qubits, *each.clbits]):
            final.append(each)
            continue
        kept.append(each)
        if each.name not in ("barrier", "delay"):
            # A store does not list the bits that it reads.
            busy.update(each.qubits, circuit.clbits if each.name == "store" else each.clbits)
    if not final:
        return circuit
    bare = circuit.copy_empty_like()
    bare.data = kept[::-1]
    if busy.isdisjoint(circuit.clbits):
        # Qiskit then drops the registers too, which not every provider can leave unwritten.
        bare.data = kept[::-1] + final
        bare.remove_final_measurements()
    return bare


def _free_name(stem: str, taken: set[str]) -> str:
    names = itertools.chain([stem], (f"{stem}_{number}" for number in itertools.count(1)))
    name = next(name for name in names if name not in taken)
    taken.add(name)
    return name
