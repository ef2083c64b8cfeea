"""Which qubits of a circuit hold its state, once a transpiler has placed and moved them."""

from qiskit.circuit import QuantumCircuit


def logical_qubits(circuit: QuantumCircuit) -> list[int]:
    """Return where each qubit of the original circuit is at the end of `circuit`.

    A program on physical qubits, such as OpenQASM 3's ``h $4;``, has no original. Its qubits are
    those that it acts on, in ascending order.
    """
    everything = list(range(circuit.num_qubits))
    if circuit.layout is None:
        return everything
    # Only a transpiler records this, and Qiskit cannot follow a layout without it.
    if circuit.layout._input_qubit_count is not None:
        return circuit.layout.final_index_layout()
    active = {
        circuit.find_bit(qubit).index
        for instruction in circuit.data
        if instruction.name not in ("barrier", "delay")
        for qubit in instruction.qubits
    }
    return sorted(active) or everything


def starting_qubits(circuit: QuantumCircuit) -> list[int]:
    """Return where each qubit of the original circuit is at the start of `circuit`."""
    routing = [] if circuit.layout is None else circuit.layout.routing_permutation()
    return [routing.index(qubit) if routing else qubit for qubit in logical_qubits(circuit)]
