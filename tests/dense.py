"""The slow, obvious Born rule, from Kronecker products. It shares no code with the library."""

import functools
import itertools

import numpy as np

PAULIS = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}


def kron(factors):
    return functools.reduce(np.kron, factors)


@functools.cache
def pauli_matrices(num_qubits):
    labels = itertools.product("IXYZ", repeat=num_qubits)
    return np.array([kron(PAULIS[letter] for letter in label) for label in labels])


def projectors(num_qubits, readout=None):
    """Every effect, as (setting, outcome, d, d). `readout[q][read, prepared]` is for qubit q."""
    readout = [np.eye(2)] * num_qubits if readout is None else readout

    def effect(qubit, letter, bit):
        plus, minus = ((PAULIS["I"] + sign * PAULIS[letter]) / 2 for sign in (1, -1))
        return readout[qubit][bit][0] * plus + readout[qubit][bit][1] * minus

    qubits = range(num_qubits)[::-1]
    return np.array(
        [
            [
                kron(map(effect, qubits, basis, bits))
                for bits in itertools.product((0, 1), repeat=num_qubits)
            ]
            for basis in itertools.product("XYZ", repeat=num_qubits)
        ]
    )


def probabilities(rho, readout=None):
    num_qubits = len(rho).bit_length() - 1
    return np.einsum("asij,ji->as", projectors(num_qubits, readout), rho).real


def sample_counts(rho, shots, seed, readout=None):
    """A 3^n x 2^n array of counts. `shots` is one number, or one for each setting."""
    p = probabilities(rho, readout).clip(0)
    return np.random.default_rng(seed).multinomial(shots, p / p.sum(axis=1, keepdims=True))


def random_state(num_qubits, seed, rank=None):
    """A complex state with no symmetry, so a wrong qubit order or Y sign shows."""
    rng = np.random.default_rng(seed)
    shape = (2**num_qubits, rank or 2**num_qubits)
    factor = rng.normal(size=shape) + 1j * rng.normal(size=shape)
    rho = factor @ factor.conj().T
    return rho / np.trace(rho).real
