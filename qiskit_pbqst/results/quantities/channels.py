"""The unitarity of a channel, and its diamond distance from another. Both are convex."""

import numpy as np
from scipy.optimize import minimize

from qiskit_pbqst.kernels.pauli import to_coefficients, to_matrix
from qiskit_pbqst.model.draws import Draws
from qiskit_pbqst.results.quantities.base import Quantity
from qiskit_pbqst.results.quantities.distance import TraceDistance

# Each diamond distance is an optimisation, so only so many draws get theirs.
_DIAMOND_DRAWS = 200


class Unitarity(Quantity):
    """The sum of the transfer matrix's squares, without its first row and column, over d² − 1."""

    is_steep = False
    is_gauge_free = True

    def __init__(self, num_qubits: int) -> None:
        is_traceless = np.arange(4**num_qubits) > 0
        self._weights = np.outer(is_traceless, is_traceless).ravel() / is_traceless.sum()

    def value(self, state: np.ndarray) -> float:
        """The unitarity."""
        return float(self._weights @ to_coefficients(state) ** 2)

    def tangent(self, pilot: np.ndarray, smoothing: float) -> np.ndarray:
        """That of a sum of squares."""
        slopes = len(pilot) * to_matrix(2 * self._weights * to_coefficients(pilot))
        return slopes - self.value(pilot) * np.eye(len(pilot))


class DiamondDistance(Quantity):
    """The largest trace norm of (1 ⊗ A)·(J − J₀)·(1 ⊗ A)†, over all A of unit Frobenius norm.

    A is the input, entangled with a reference. The norm is concave in A†·A, so a local search finds
    the largest, and no semidefinite program is needed.
    """

    bounds = (0.0, 2.0)
    low_margin = TraceDistance.low_margin

    def __init__(self, target: np.ndarray) -> None:
        self._target, self._dim = target, round(len(target) ** 0.5)
        self._inputs: dict[bytes, np.ndarray] = {}

    def value(self, state: np.ndarray) -> float:
        """The diamond distance."""
        return 2 * self._after(self._best_input(state), state)[0]

    def tangent(self, pilot: np.ndarray, smoothing: float) -> np.ndarray:
        """That of the trace distance between the outputs for the pilot's best input."""
        if (key := pilot.tobytes()) not in self._inputs:
            self._inputs[key] = self._best_input(pilot)
        lifted = self._lifted(self._inputs[key])
        distance = TraceDistance(lifted @ self._target @ lifted.conj().T)
        tangent = distance.tangent(lifted @ pilot @ lifted.conj().T, smoothing)
        return 2 * lifted.conj().T @ tangent @ lifted

    def over(self, draws: Draws) -> np.ndarray:
        """From fewer draws."""
        return super().over(draws.thinned(_DIAMOND_DRAWS))

    def _lifted(self, entangled: np.ndarray) -> np.ndarray:
        """1 ⊗ A, scaled to take a Choi state to the output for that input."""
        return np.kron(np.eye(self._dim), entangled * self._dim**0.5 / np.linalg.norm(entangled))

    def _after(self, entangled: np.ndarray, state: np.ndarray) -> tuple[float, np.ndarray]:
        """The trace distance between the outputs, and its slope along the input."""
        lifted, dim = self._lifted(entangled), self._dim
        half_done = lifted @ (state - self._target)
        values, vectors = np.linalg.eigh(half_done @ lifted.conj().T)
        pull = (vectors * np.sign(values)) @ vectors.conj().T @ half_done
        distance, norm = float(np.abs(values).sum() / 2), np.linalg.norm(entangled)
        slope = np.einsum("aiaj->ij", pull.reshape((dim,) * 4)) * dim**0.5 / norm
        return distance, slope - 2 * distance * entangled / norm**2

    def _best_input(self, state: np.ndarray) -> np.ndarray:
        start = np.eye(self._dim, dtype=complex)
        unit = self._after(start, state)[0] + 1e-15

        def loss(parts: np.ndarray) -> tuple[float, np.ndarray]:
            distance, slope = self._after(parts.view(complex).reshape(start.shape), state)
            return -distance / unit, -slope.view(float).ravel() / unit

        options = {"ftol": 1e-7, "maxiter": 100}
        found = minimize(
            loss, start.view(float).ravel(), jac=True, method="L-BFGS-B", options=options
        )
        return found.x.view(complex).reshape(start.shape)
