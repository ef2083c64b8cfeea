"""Negativity, concurrence, and the bound behind a witness.

The first two are zero for separable states. Here they go on below zero, by how far a state is from
being entangled, so that an interval can tell "surely none" from "too little to see".
"""

import itertools
from collections.abc import Sequence

import numpy as np
from qiskit.quantum_info import DensityMatrix, Statevector

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.results.quantities.base import Quantity, smoothed

_SPIN_FLIP = np.fliplr(np.diag([-1.0, 1.0, 1.0, -1.0]))  # Y ⊗ Y
_SIGNS = np.array([1.0, -1.0, -1.0, -1.0])


class Negativity(Quantity):
    """Minus the sum of the negative eigenvalues of the partial transpose."""

    def __init__(self, num_qubits: int, qubits: Sequence[int]) -> None:
        self.bounds = (0.0, (2 ** min(len(qubits), num_qubits - len(qubits)) - 1) / 2)
        self._axes = list(range(2 * num_qubits))
        for row in (num_qubits - 1 - qubit for qubit in qubits):
            self._axes[row], self._axes[row + num_qubits] = row + num_qubits, row

    def value(self, state: np.ndarray) -> float:
        """The negativity, or if there is none, minus the lowest eigenvalue."""
        values = np.linalg.eigvalsh(self._transposed(state))
        return float(-values[_negative_part(values)].sum())

    def tangent(self, pilot: np.ndarray, smoothing: float) -> np.ndarray:
        """An entanglement witness, from the negative part of the pilot's partial transpose."""
        values, vectors = np.linalg.eigh(self._transposed(pilot))
        negative = vectors[:, _negative_part(values + smoothing / len(values))]
        return -self._transposed(negative @ negative.conj().T)

    def _transposed(self, matrix: np.ndarray) -> np.ndarray:
        return matrix.reshape((2,) * len(self._axes)).transpose(self._axes).reshape(matrix.shape)


def _negative_part(ascending: np.ndarray) -> slice:
    return slice(max(np.count_nonzero(ascending < -1e-12), 1))


class Concurrence(Quantity):
    """Wootters' s₁ − s₂ − s₃ − s₄, over the singular values of Xᵀ·(Y ⊗ Y)·X, where ρ = X·X†."""

    def value(self, state: np.ndarray) -> float:
        """The concurrence, before it is cut off at zero."""
        values, vectors = np.linalg.eigh(state)
        factor = vectors * np.sqrt(values.clip(0))
        return float(np.linalg.svd(factor.T @ _SPIN_FLIP @ factor, compute_uv=False) @ _SIGNS)

    def tangent(self, pilot: np.ndarray, smoothing: float) -> np.ndarray:
        """The gradient, which is a witness whatever the pilot."""
        values, vectors = smoothed(pilot, smoothing)
        factor = vectors * np.sqrt(values)
        left, _, right = np.linalg.svd(factor.T @ _SPIN_FLIP @ factor)
        slope = (right.conj().T * _SIGNS) @ left.conj().T
        gradient = (vectors / np.sqrt(values)) @ (slope + slope.T) @ factor.T @ _SPIN_FLIP
        return (gradient + gradient.conj().T) / 4


def biseparable_fidelity(target: Statevector | DensityMatrix) -> float:
    """The largest squared Schmidt coefficient of a pure target, over all cuts of its qubits."""
    num_qubits = target.num_qubits
    if num_qubits < 2:
        raise TomographyError("A witness of entanglement needs at least 2 qubits.")
    if not isinstance(target, Statevector):
        raise TomographyError(
            "A witness needs a pure target, and this one is mixed. Give the pure state that is "
            "closest to it, such as its leading eigenvector."
        )
    amplitudes = target.data.reshape((2,) * num_qubits)
    largest = max(
        np.linalg.norm(np.moveaxis(amplitudes, side, range(size)).reshape(2**size, -1), 2) ** 2
        for size in range(1, num_qubits // 2 + 1)
        for side in itertools.combinations(range(num_qubits), size)
    )
    return min(float(largest), 1.0)
