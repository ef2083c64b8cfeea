"""The channel that a circuit should apply to some of its qubits: a process's default target."""

from collections.abc import Sequence

from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import Choi, Operator, Statevector

from qiskit_pbqst.targets.channels import as_channel, choi_matrices
from qiskit_pbqst.targets.ideal_state import IdealStates


class IdealChannels:
    """The channels that one circuit applies, found from what it does to halves of Bell pairs.

    Args:
        circuit: The circuit, of any width. Its layout is not followed.
        prepared: The qubits that take an input. The others start in 0.
        num_groups: How many channels will be asked for. Many must share the time.
    """

    def __init__(
        self, circuit: QuantumCircuit, prepared: Sequence[int], num_groups: int = 1
    ) -> None:
        width = circuit.num_qubits
        self._partners = {qubit: width + place for place, qubit in enumerate(prepared)}
        doubled = QuantumCircuit(width + len(prepared), circuit.num_clbits)
        for qubit, partner in self._partners.items():
            doubled.h(partner)
            doubled.cx(partner, qubit)
        doubled.compose(circuit, range(width), range(circuit.num_clbits), inplace=True)
        self._states = IdealStates(doubled, num_groups)

    def of(self, inputs: Sequence[int], outputs: Sequence[int]) -> Operator | Choi:
        """Return the channel from some of the prepared qubits to as many qubits.

        Raises:
            TomographyError: If it cannot be had cheaply or rightly. The message says why.
        """
        state = self._states.of([*(self._partners[qubit] for qubit in inputs), *outputs])
        dim = 2 ** len(inputs)
        if isinstance(state, Statevector):
            return as_channel(state.data.reshape(dim, dim) * dim**0.5, len(inputs))
        return as_channel(Choi(choi_matrices(state.data)), len(inputs))
