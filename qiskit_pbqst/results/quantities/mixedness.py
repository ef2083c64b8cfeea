"""Purity, entropy and mutual information."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import entr

from qiskit_pbqst.model.draws import Draws
from qiskit_pbqst.results.quantities.base import Quantity, smoothed

_LIGHT_SMOOTHING = 2e-3


class Purity(Quantity):
    """Tr ρ²."""

    is_steep = False

    def __init__(self, num_qubits: int) -> None:
        self.bounds = (0.5**num_qubits, 1.0)

    def value(self, state: np.ndarray) -> float:
        """Tr ρ²."""
        return float(np.vdot(state, state).real)

    def tangent(self, pilot: np.ndarray, smoothing: float) -> np.ndarray:
        """2ρ₀ − Tr ρ₀²."""
        return 2 * pilot - self.value(pilot) * np.eye(len(pilot))

    def over(self, draws: Draws) -> np.ndarray:
        """From each draw's eigenvalues."""
        return np.sum(draws.spectra() ** 2, axis=1)


class Entropy(Quantity):
    """−Tr ρ·log₂ ρ."""

    def __init__(self, num_qubits: int) -> None:
        self.bounds = (0.0, float(num_qubits))

    def value(self, state: np.ndarray) -> float:
        """−Tr ρ·log₂ ρ."""
        return float(_bits(np.linalg.eigvalsh(state).clip(0)))

    def tangent(self, pilot: np.ndarray, smoothing: float) -> np.ndarray:
        """−log₂ ρ₀."""
        values, vectors = smoothed(pilot, smoothing)
        return -(vectors * np.log2(values)) @ vectors.conj().T

    def over(self, draws: Draws) -> np.ndarray:
        """From each draw's eigenvalues."""
        return _bits(draws.spectra())


class MutualInformation(Quantity):
    """S(A) + S(B) − S(AB).

    With A the smaller side, S(B) − S(AB) is convex. S(A) is concave, so its tangent errs on the
    wrong side, but by little: A is far better measured than the whole, and is hardly smoothed.
    """

    far_end = 1

    def __init__(self, num_qubits: int, qubits: Sequence[int]) -> None:
        others = [qubit for qubit in range(num_qubits) if qubit not in qubits]
        qubits, others = sorted([[*qubits], others], key=lambda side: (len(side), min(side)))
        self.bounds = (0.0, 2.0 * len(qubits))
        self._entropy = Entropy(num_qubits)
        axes = [num_qubits - 1 - qubit for qubit in (*qubits, *others)]
        places = np.arange(2**num_qubits).reshape((2,) * num_qubits).transpose(axes)
        # The basis states, with a row for each state of one side and a column for each of the rest.
        self._sides = places.reshape(2 ** len(qubits), -1), places.reshape(2 ** len(qubits), -1).T

    def value(self, state: np.ndarray) -> float:
        """The mutual information, in bits."""
        parts = sum(self._entropy.value(_reduced(state, side)) for side in self._sides)
        return parts - self._entropy.value(state)

    def tangent(self, pilot: np.ndarray, smoothing: float) -> np.ndarray:
        """log₂ σ − log₂ σ_A − log₂ σ_B."""
        values, vectors = smoothed(pilot, smoothing)
        state = (vectors * values) @ vectors.conj().T
        tangent = (vectors * np.log2(values)) @ vectors.conj().T
        small, large = self._sides
        parts = [
            self._entropy.tangent(_reduced(pilot, small), min(smoothing, _LIGHT_SMOOTHING)),
            self._entropy.tangent(_reduced(state, large), 0.0),
        ]
        for side, part in zip(self._sides, parts, strict=True):
            tangent[side[:, None], side] += part[:, :, None]
        return tangent


def _reduced(state: np.ndarray, side: np.ndarray) -> np.ndarray:
    return state[side[:, None], side].sum(axis=2)


def _bits(spectra: np.ndarray) -> np.ndarray:
    return entr(spectra).sum(axis=-1) / math.log(2)
