"""Between the qubits that a posterior keeps and all the qubits of its counts."""

import numpy as np

from qiskit_pbqst.inference.record import Record
from qiskit_pbqst.kernels.pauli import to_coefficients, to_matrix
from qiskit_pbqst.model.draws import paulis_on


class Subspace:
    """The Paulis that act on the kept qubits alone."""

    def __init__(self, record: Record) -> None:
        self._size = record.mean.size
        #: Their places among the Paulis of all the qubits.
        self.paulis = paulis_on(record.kept) if record.kept else slice(None)

    def state(self, coefficients: np.ndarray) -> np.ndarray:
        """The kept qubits' density matrix, from the coefficients of the whole."""
        return to_matrix(coefficients[self.paulis])

    def observable(self, matrix: np.ndarray) -> np.ndarray:
        """The vector o for which o·c = Tr(matrix·state(c))."""
        return self.lifted(to_coefficients(matrix) / len(matrix))

    def lifted(self, vector: np.ndarray) -> np.ndarray:
        """A vector over the kept qubits' Paulis, with zeros for the others."""
        lifted = np.zeros(self._size)
        lifted[self.paulis] = vector
        return lifted
