"""What is known of the Pauli coefficients before anything is measured."""

from dataclasses import dataclass

import numpy as np

from qiskit_pbqst.kernels.pauli import to_coefficients, to_matrix

_MOST_PROJECTIONS, _TOLERANCE = 300, 1e-9


@dataclass(frozen=True)
class Constraint:
    """The trace is one, and the lowest ``num_inputs`` qubits by themselves are maximally mixed.

    That makes a matrix the Choi state of a channel that preserves the trace. A state is a channel
    with no inputs. Either way the first few coefficients are fixed, to 1 and then zeros.
    """

    num_qubits: int
    num_inputs: int = 0

    @property
    def num_fixed(self) -> int:
        """How many coefficients are known."""
        return 4**self.num_inputs

    @property
    def num_free(self) -> int:
        """How many coefficients are left to the data."""
        return 4**self.num_qubits - self.num_fixed

    @property
    def mixed(self) -> np.ndarray:
        """The coefficients of the maximally mixed state."""
        return np.eye(1, 4**self.num_qubits)[0]

    def free(self, vectors: np.ndarray) -> np.ndarray:
        """The entries that belong to the free coefficients."""
        return vectors[..., self.num_fixed :]

    def with_free(self, free: np.ndarray, trace: float = 1.0) -> np.ndarray:
        """All the coefficients, from the free ones."""
        return np.concatenate([[trace], np.zeros(self.num_fixed - 1), free])

    def normalised(self, coefficients: np.ndarray) -> np.ndarray:
        """Divide by the trace, which removes an unknown rate."""
        trace = coefficients[0]
        return self.with_free(self.free(coefficients) / (trace if trace > 0 else 1.0))

    def moved(self, state: np.ndarray, change: np.ndarray) -> np.ndarray:
        """A state after a small change. One of the trace is that of an unknown rate, not of it."""
        return state + change - change[0] * state

    def centred(self, observable: np.ndarray, state: np.ndarray) -> np.ndarray:
        """The observable less its value in ``state``, so that an unknown rate drops out of it."""
        return self.with_free(self.free(observable), observable[0] - observable @ state)

    def num_parameters(self, rank: int) -> int:
        """How many real numbers a matrix of this rank has left."""
        return rank * (2 * 2**self.num_qubits - rank) - self.num_fixed

    def nearest(self, matrix: np.ndarray) -> np.ndarray:
        """The positive matrix that meets the constraint and is nearest to a Hermitian one.

        Dykstra's method alternates between the two sets. A state needs only its first step.
        """
        found = nearest_state(matrix)
        for _ in range(_MOST_PROJECTIONS if self.num_inputs else 0):
            coefficients = to_coefficients(found)
            if np.abs(coefficients[1 : self.num_fixed]).max() < _TOLERANCE:
                break
            matrix = matrix + to_matrix(self.normalised(coefficients) - coefficients)
            found = nearest_state(matrix)
        return found


def nearest_state(matrix: np.ndarray) -> np.ndarray:
    """Project a Hermitian matrix: lower all its eigenvalues alike, and keep what stays positive."""
    values, vectors = np.linalg.eigh(matrix)
    shift = np.max((np.cumsum(values[::-1]) - 1) / np.arange(1, len(values) + 1))
    return (vectors * (values - shift).clip(0)) @ vectors.conj().T
