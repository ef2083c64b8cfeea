"""Maps that act on each qubit by itself, as the error of its detector does."""

from collections.abc import Sequence

import numpy as np

from qiskit_pbqst.kernels.compiler import kernel


def apply_per_qubit(maps: Sequence[np.ndarray] | np.ndarray, vector: np.ndarray) -> np.ndarray:
    """Multiply by the Kronecker product of ``maps``, which lists qubit 0 first."""
    for qubit_map in reversed(maps):
        vector = vector.reshape(qubit_map.shape[1], -1).T @ qubit_map.T
    return vector.ravel()


def detector_maps(detectors: np.ndarray) -> np.ndarray:
    """For each qubit's (bias, gain), the 4 × 4 map from true coefficients to those it shows."""
    maps = detectors[:, 1, None, None] * np.eye(4)
    maps[:, 1:, 0] = detectors[:, :1]
    maps[:, 0, 0] = 1
    return maps


@kernel
def detect(detectors: np.ndarray, coefficients: np.ndarray, transposed: bool) -> None:
    """Apply each qubit's readout map, or its transpose, in place."""
    for qubit in range(len(detectors)):
        bias, gain, stride = detectors[qubit, 0], detectors[qubit, 1], 1 << 2 * qubit
        parts = coefficients.reshape(coefficients.size // (4 * stride), 4, stride)
        for block in range(len(parts)):
            for letter in range(1, 4):
                for i in range(stride):
                    identity, pauli = parts[block, 0, i], parts[block, letter, i]
                    if transposed:
                        parts[block, 0, i] = identity + bias * pauli
                        parts[block, letter, i] = gain * pauli
                    else:
                        parts[block, letter, i] = gain * pauli + bias * identity
