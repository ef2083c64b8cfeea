"""Channels, and their counts worked out from dense matrices without the library."""

import functools
import itertools

import numpy as np
from qiskit.quantum_info import Kraus, Operator, Pauli, Statevector, SuperOp, random_hermitian
from scipy.linalg import expm

TURNS = {"X": np.array([[1, 1], [1, -1]]) / 2**0.5, "Y": np.array([[1, -1j], [1, 1j]]) / 2**0.5}
TURNS["Z"] = np.eye(2)


def kron(matrices):
    return functools.reduce(np.kron, matrices)


def on_each(channels):
    """The product of one-qubit channels, qubit 0 first."""
    return functools.reduce(SuperOp.expand, map(SuperOp, channels))


def damping(decay, dephasing=0.0):
    decays = Kraus([np.diag([1, (1 - decay) ** 0.5]), np.array([[0, decay**0.5], [0, 0]])])
    flips = Kraus([(1 - dephasing) ** 0.5 * np.eye(2), dephasing**0.5 * Pauli("Z").to_matrix()])
    return SuperOp(decays).compose(flips)


def depolarising(num_qubits, infidelity):
    dim = 2**num_qubits
    lost, identity = infidelity * dim**2 / (dim**2 - 1), np.eye(dim).ravel()
    return SuperOp((1 - lost) * np.eye(dim**2) + lost * np.outer(identity, identity) / dim)


def rotation(num_qubits, infidelity, seed):
    """A turn about a random axis, of about this infidelity."""
    generator = random_hermitian(2**num_qubits, traceless=True, seed=seed).data
    scale = (infidelity * len(generator)) ** 0.5 / np.linalg.norm(generator)
    return Operator(expm(-1j * scale * generator))


class Apparatus:
    """Each qubit's flip at preparation, readout matrix, and a wrong turn of each axis."""

    def __init__(self, num_qubits, flips=0.0, misreads=0.0, tilt=0.0, seed=0):
        rng = np.random.default_rng(seed)
        self.flips = np.broadcast_to(flips, num_qubits)
        self.misreads = np.broadcast_to(misreads, (num_qubits, 2))
        self.readout = [np.array([[1 - up, down], [up, 1 - down]]) for up, down in self.misreads]
        self._tilts = [
            {letter: rotation(1, tilt**2 / 4, rng).data for letter in "01+-rlXYZ"}
            for _ in range(num_qubits)
        ]

    def state(self, label):
        factors = []
        for qubit, letter in enumerate(label[::-1]):
            ket = self._tilts[qubit][letter] @ Statevector.from_label(letter).data
            flip = self.flips[qubit]
            factors.append((1 - 2 * flip) * np.outer(ket, ket.conj()) + flip * np.eye(2))
        return kron(factors[::-1])

    def effects(self, basis):
        """A row for each outcome, to multiply a density matrix that is stacked by columns."""
        turn = kron([TURNS[b] @ self._tilts[q][b] for q, b in enumerate(basis[::-1])][::-1])
        exact = np.einsum("oi,oj->oji", turn, turn.conj()).reshape(len(turn), -1)
        return kron(self.readout[::-1]) @ exact


def labels(letters, num_qubits):
    return ["".join(each) for each in itertools.product(letters, repeat=num_qubits)]


def probabilities(channel, letters="01+r", apparatus=None):
    """Indexed (input, basis, outcome)."""
    channel = SuperOp(channel)
    n = channel.num_qubits
    apparatus = apparatus or Apparatus(n)
    outputs = np.array([apparatus.state(label).T.ravel() for label in labels(letters, n)])
    effects = np.array([apparatus.effects(basis) for basis in labels("XYZ", n)])
    table = np.tensordot(outputs @ channel.data.T, effects, (1, 2)).real.clip(0)
    return table / table.sum(axis=2, keepdims=True)


def as_mapping(table, letters="01+r"):
    n = table.shape[2].bit_length() - 1
    return {
        label: dict(zip(labels("XYZ", n), rows, strict=True))
        for label, rows in zip(labels(letters, n), table, strict=True)
    }


def measure(channel, shots, seed, letters="01+r", apparatus=None):
    """``{input: {basis: counts}}``. The shots may differ, indexed (input, basis)."""
    table = np.random.default_rng(seed).multinomial(
        shots, probabilities(channel, letters, apparatus)
    )
    return as_mapping(table, letters)


def measure_repeats(channel, repeats, shots, seed, apparatus=None, letters="01+r"):
    rng = np.random.default_rng(seed)
    return {r: measure(SuperOp(channel).power(r), shots, rng, letters, apparatus) for r in repeats}
