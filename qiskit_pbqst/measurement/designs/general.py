"""The designs of measurements with no structure to exploit: held whole, or solved by iteration."""

import functools
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from qiskit_pbqst.kernels.compiler import compiled, kernel, multiply
from qiskit_pbqst.kernels.functional import FUNCTIONAL_SIGNATURE, Functional, Terms
from qiskit_pbqst.kernels.lanes import inner
from qiskit_pbqst.measurement.designs.base import NEGLIGIBLE, Design

# A hundredth of a second, which a close solution takes hundreds of times.
_CHEAP_OPERATIONS = 2**23
# How much noisier than from independent Paulis linear inversion may be, and still guide a fit.
_TOLERABLE_AMPLIFICATION = 10.0


class DenseDesign(Design):
    """Holds the Gram matrix and its eigenvectors."""

    @functools.cached_property
    def _gram_matrix(self) -> np.ndarray:
        return np.array([self.gram(unit) for unit in np.eye(4**self.measurement.num_qubits)])

    @functools.cached_property
    def _inverse_root(self) -> np.ndarray:
        values, vectors = np.linalg.eigh(self._gram_matrix)
        kept = values > NEGLIGIBLE * values[-1]
        return vectors[:, kept] / np.sqrt(values[kept])

    @property
    def num_determined(self) -> int:
        """The rank of the Gram matrix, less one for the trace."""
        return self._inverse_root.shape[1] - 1

    @property
    def inverts_stably(self) -> bool:
        """Compares the variance of linear inversion with that of a diagonal Gram matrix."""
        diagonal = self._gram_matrix.diagonal()
        least = np.sum(1 / diagonal[diagonal > 0])
        return self.is_complete and bool(
            np.sum(self._inverse_root**2) <= _TOLERABLE_AMPLIFICATION * least
        )

    def solve(self, vector: np.ndarray) -> np.ndarray:
        """The least-squares solution of least norm."""
        return self._inverse_root @ (vector @ self._inverse_root)

    def weighted_squares(self, centre: np.ndarray, unit: float) -> Functional:
        """(c − centre)ᵀ·H·(c − centre) / unit."""
        return _quadratic_form(self._gram_matrix / unit, centre)

    def squared_distance(self, centre: np.ndarray) -> Functional:
        """The squared Frobenius distance from ``centre``, within the span of the effects."""
        projector = self._inverse_root @ (self._inverse_root.T @ self._gram_matrix)
        return _quadratic_form(projector / 2**self.measurement.num_qubits, centre)


class IterativeDesign(Design):
    """Never forms the Gram matrix, and solves by conjugate gradients."""

    @functools.cached_property
    def _equations(self) -> int:
        return int(self.measurement.freedom()[self.exposure[:, 0] > 0].sum()) + 1

    @property
    def _most_determined(self) -> int:
        return min(
            self._equations - 1, self.measurement.most_determined(int(np.sum(self.exposure > 0)))
        )

    @functools.cached_property
    def num_determined(self) -> int:
        """Counts the equations, and if there are enough, tries to recover a random vector."""
        constraint = self.measurement.constraint
        size = constraint.num_free
        if self._most_determined < size:
            return self._most_determined
        numbers = np.random.default_rng(0).normal(size=1 + size)
        probe = constraint.with_free(numbers[1:], numbers[0])
        missed = np.sum((self._solved(self.gram(probe), 1e-9, 300) - probe) ** 2)
        # Each direction that is lost takes one unit of variance with it, on average.
        return size if missed < 1e-4 else size - int(np.clip(missed, 1, size - 1))

    @property
    def inverts_stably(self) -> bool:
        """A random system is well conditioned with twice as many equations as unknowns."""
        return self._equations >= 2 * self.information.size and self.is_complete

    def solve(self, vector: np.ndarray) -> np.ndarray:
        """Solves closely if the state is determined, and else only roughly."""
        return self._solved(vector, 1e-9, 300 if self.is_complete else 5)

    def determines(self, observable: np.ndarray) -> bool:
        """What an incomplete design of this size determines is too costly to find."""
        return self.is_complete

    def precondition(self, vector: np.ndarray) -> np.ndarray:
        """Divides by the diagonal of the Gram matrix."""
        is_measured = self.information > 0
        return is_measured * vector / np.where(is_measured, self.information, 1)

    def frugal(self) -> Design:
        """A rough design, unless the measurement is cheap to apply."""
        is_cheap = len(self.exposure) * 4**self.measurement.num_qubits <= _CHEAP_OPERATIONS
        return self if is_cheap else RoughDesign(self.measurement, self.exposure)

    def _solved(self, vector: np.ndarray, tolerance: float, steps: int) -> np.ndarray:
        gram = LinearOperator((vector.size,) * 2, self.gram, dtype=float)
        preconditioner = LinearOperator(gram.shape, self.precondition, dtype=float)
        return cg(gram, vector, rtol=tolerance, maxiter=steps, M=preconditioner)[0]


class RoughDesign(IterativeDesign):
    """Is never relied on to determine the state, since finding out would take too long."""

    @functools.cached_property
    def num_determined(self) -> int:
        """Only counts the equations."""
        return self._most_determined

    @property
    def is_complete(self) -> bool:
        """Not as far as is known."""
        return False


def _quadratic_form(matrix: np.ndarray, centre: np.ndarray) -> Functional:
    return Functional(_compiled_kernel, Terms(centre[None], 2 * matrix), 0.0, centre.size)


def _compiled_kernel() -> Any:
    return compiled(_dense_squares, FUNCTIONAL_SIGNATURE)


@kernel
def _dense_squares(
    terms: Terms,
    coefficients: np.ndarray,
    residuals: np.ndarray,
    gradient: np.ndarray,
    wants_value: bool,
    wants_gradient: bool,
) -> float:
    for pauli in range(coefficients.size):
        residuals[pauli] = coefficients[pauli] - terms.data[0, pauli]
    multiply(terms.first_map, residuals, gradient)
    return inner(residuals, gradient) / 2
