"""Purity and entropy."""

import math

import numpy as np
from scipy.special import entr

from qiskit_pbqst.model.draws import Draws
from qiskit_pbqst.results.quantities.base import Quantity, smoothed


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


def _bits(spectra: np.ndarray) -> np.ndarray:
    return entr(spectra).sum(axis=-1) / math.log(2)
