"""The paper's loss from all 6^n projectors, and its two samplers in plain NumPy, as peers."""

import numpy as np

from qiskit_pbqst.measurement.maps.pauli_table import interleaved

_EIGENSTATES = np.array([[1, 1], [1, -1], [1, 1j], [1, -1j], [2**0.5, 0], [0, 2**0.5]]) / 2**0.5


def projector_bytes(num_qubits):
    return 16 * 24**num_qubits


class DenseLoss:
    def __init__(self, counts):
        kets = np.ones((1, 1))
        while kets.shape[1] < counts.shape[1]:
            kets = np.kron(kets, _EIGENSTATES)
        self.projectors = np.einsum("ki,kj->kij", kets.conj(), kets).reshape(len(kets), -1)
        self.frequencies = interleaved(counts / counts.sum(axis=1, keepdims=True))

    def __call__(self, y, z):
        factor = z * np.sqrt(y / y.sum()) / np.linalg.norm(z, axis=0)
        probabilities = (self.projectors @ (factor @ factor.conj().T).ravel()).real
        return np.sum((probabilities - self.frequencies) ** 2)


class DenseChain:
    """A chain with α = 1, from a draw of the prior."""

    def __init__(self, loss, lam, dim, rng):
        self.loss, self.lam, self.rng = loss, lam, rng
        self.y, self.z = rng.exponential(size=dim), self._noise(dim, dim)
        self.value = loss(self.y, self.z)

    def adaptive_step(self, beta_y, beta_z):
        y = self.y * np.exp(beta_y * self.rng.uniform(-0.5, 0.5, self.y.size))
        self._consider(y, np.sqrt(1 - beta_z**2) * self.z + beta_z * self._noise(*self.z.shape))

    def coordinate_step(self):
        for j in range(self.y.size):
            y = self.y.copy()
            y[j] *= np.exp(self.rng.uniform(-0.5, 0.5))
            self._consider(y, self.z)
        for j in range(self.y.size):
            z = self.z.copy()
            z[:, j] = self._noise(len(z))
            self._consider(self.y, z)

    def _noise(self, *shape):
        return self.rng.normal(size=shape) + 1j * self.rng.normal(size=shape)

    def _consider(self, y, z):
        value = self.loss(y, z)
        log_ratio = np.sum(np.log(y / self.y) - y + self.y) - self.lam * (value - self.value)
        if log_ratio > -self.rng.exponential():
            self.y, self.z, self.value = y, z, value
