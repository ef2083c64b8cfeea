"""How far a state is from an exact one, and how far two measured states are from each other."""

import numpy as np

from qiskit_pbqst.results.quantities.base import Quantity, smoothed

# Between equal states the tangent is all noise, and its estimate is skewed as χ² is. Without a
# margin, a 90% interval then lies above 0 in up to 12% of experiments, and not in 5%.
_MARGIN_AT_ZERO = 1.4


class TraceDistance(Quantity):
    """Half the sum of the absolute eigenvalues of ρ − σ, for an exact σ."""

    low_margin, far_end = _MARGIN_AT_ZERO, 1

    def __init__(self, target: np.ndarray) -> None:
        self._target = target

    def value(self, state: np.ndarray) -> float:
        """The trace distance."""
        return _half_norm(state - self._target)

    def tangent(self, pilot: np.ndarray, smoothing: float) -> np.ndarray:
        """The measurement that tells the pilot from the target best, less its value in σ."""
        sign = _half_sign(pilot - self._target, smoothing)
        return sign - np.vdot(sign, self._target).real * np.eye(len(sign))


class PairDistance(Quantity):
    """The trace distance within a stack of two states. It is convex in both together."""

    low_margin, far_end = _MARGIN_AT_ZERO, 1

    def value(self, state: np.ndarray) -> float:
        """The trace distance."""
        return _half_norm(state[0] - state[1])

    def tangent(self, pilot: np.ndarray, smoothing: float) -> np.ndarray:
        """The measurement that tells the two pilots apart best, and its negative."""
        sign = _half_sign(pilot[0] - pilot[1], smoothing)
        return np.array([sign, -sign])


class PairRootFidelity(Quantity):
    """Tr √(√ρ·σ·√ρ), within a stack of two states. It is concave in both together."""

    far_end = 0

    def value(self, state: np.ndarray) -> float:
        """The square root of the fidelity."""
        values, vectors = np.linalg.eigh(state)
        first, second = vectors * np.sqrt(values.clip(0))[:, None]
        return float(np.linalg.svdvals(first.conj().T @ second).sum())

    def tangent(self, pilot: np.ndarray, smoothing: float) -> np.ndarray:
        """(M, M⁻¹) / 2, which is above it for any positive M, and touches where M·ρ·M = σ."""
        first, second = (
            vectors * np.sqrt(values)
            for values, vectors in (smoothed(each, smoothing) for each in pilot)
        )
        left, overlaps, right = np.linalg.svd(first.conj().T @ second)
        halves = np.array([second @ right.conj().T, first @ left]) / np.sqrt(2 * overlaps)
        return halves @ halves.conj().mT


def _half_norm(difference: np.ndarray) -> float:
    return float(np.abs(np.linalg.eigvalsh(difference)).sum() / 2)


def _half_sign(difference: np.ndarray, smoothing: float) -> np.ndarray:
    """Half the sign of each eigenvalue, or less for one so small that its sign may be noise."""
    values, vectors = np.linalg.eigh(difference)
    signs = np.clip(values * len(values) / smoothing, -1, 1)
    return (vectors * signs / 2) @ vectors.conj().T
