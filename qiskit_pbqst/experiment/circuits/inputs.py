"""A preparation basis of qiskit-experiments, as gates to run and the states that they prepare."""

import functools
from collections.abc import Iterator, Sequence

import numpy as np
from qiskit.circuit import Instruction, Operation, QuantumCircuit
from qiskit.circuit.library import HGate, SGate, XGate
from qiskit_experiments.library.tomography.basis import LocalPreparationBasis, PauliPreparationBasis

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment.circuits.settings import Setting
from qiskit_pbqst.experiment.internals.qiskit_experiments import basis_arguments
from qiskit_pbqst.kernels.pauli import to_coefficients

_PAULI_GATES = ((), (XGate(),), (HGate(),), (HGate(), SGate()))


class Inputs:
    """The states that go into a process.

    Args:
        basis: A ``LocalPreparationBasis``, or ``None`` for Pauli's.
    """

    def __init__(self, basis: LocalPreparationBasis | None) -> None:
        if not isinstance(basis, LocalPreparationBasis | None):
            raise TomographyError(
                "preparation_basis must be a LocalPreparationBasis, such as "
                f"PauliPreparationBasis(), got {type(basis).__name__}."
            )
        self.basis: LocalPreparationBasis = basis
        #: Whether the indices 0 to 3 stand for the states 0, 1, + and r.
        self.is_pauli = isinstance(basis, PauliPreparationBasis | None)

    def gates(self) -> Sequence[Sequence[Operation]]:
        """Return what is applied to a qubit in 0, for each index."""
        if self.is_pauli:
            return _PAULI_GATES
        try:
            indices = range(self.basis.index_shape([0])[0] or 1)
            circuits = [self.basis.circuit([index]) for index in indices]
        except NotImplementedError:
            raise TomographyError(
                f"The preparation basis {self.basis.name!r} has no instructions, so it cannot be "
                "run. It can be the preparation_basis option of the analysis."
            ) from None
        return [list(_unwrapped(circuit)) for circuit in circuits]

    def state(self, indices: Sequence[int], physical_qubits: Sequence[int]) -> np.ndarray:
        """Return the density matrix that the basis gives these qubits, qubit 0 first."""
        basis = self.basis or PauliPreparationBasis()
        try:
            state = basis.matrix(indices, physical_qubits)
        except (LookupError, ValueError, NotImplementedError):
            state = None
        if np.shape(state) != (2 ** len(indices),) * 2:
            raise TomographyError(
                f"Unknown input: the preparation basis {basis.name!r} has no state of qubits for "
                f"the indices {list(indices)} on the physical qubits {list(physical_qubits)}."
            )
        return np.asarray(state, dtype=complex)

    def is_joint(self, physical_qubits: Sequence[int]) -> bool:
        """Return whether the basis gives these qubits a state together, and not one each."""
        if self.is_pauli or len(physical_qubits) == 1:
            return False
        return tuple(physical_qubits) in basis_arguments(self.basis).get("qubit_states", ())

    def described(self, settings: list[Setting], physical_qubits: Sequence[int]) -> list[Setting]:
        """Return the settings with their qubits, and any inputs other than Pauli's."""
        qubits = list(physical_qubits)
        if self.is_pauli:
            return [each | {"p_qubits": qubits} for each in settings]

        @functools.cache
        def axis(index: int, qubit: int) -> list[float]:
            return to_coefficients(self.state([index], [qubit]))[1:].round(15).tolist()

        def axes(setting: Setting) -> list[list[float]]:
            return list(map(axis, setting["p_idx"], physical_qubits))

        is_joint = self.is_joint(qubits)
        return [
            each | {"p_qubits": qubits, "input_axes": None if is_joint else axes(each)}
            for each in settings
        ]


def _unwrapped(circuit: QuantumCircuit) -> Iterator[Operation]:
    """Yield the operations, opening those that only wrap a circuit, which no simulator knows."""
    for each in circuit.data:
        if type(each.operation) is Instruction and each.operation.definition is not None:
            yield from _unwrapped(each.operation.definition)
        else:
            yield each.operation
