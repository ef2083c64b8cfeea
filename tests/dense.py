"""The slow, obvious Born rule, from Kronecker products. It shares no code with the library."""

import functools
import itertools

import numpy as np
import scipy.special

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


def random_readout(num_qubits, seed):
    """Assignment matrices that differ between the qubits, and between the prepared bits."""
    errors = np.random.default_rng(seed).uniform(0.01, 0.15, (num_qubits, 2))
    return np.array([[[1 - up, down], [up, 1 - down]] for up, down in errors])


def prior_states(num_qubits, alpha, size, rng, rank=None):
    """Draws from the Gamma-Gaussian prior. With a rank, the last weight is white noise."""
    dim = 2**num_qubits
    shape = (size, rank or dim, dim)
    vectors = rng.normal(size=shape) + 1j * rng.normal(size=shape)
    vectors /= np.linalg.norm(vectors, axis=2, keepdims=True)
    alpha = np.broadcast_to(np.reshape(alpha, (-1, 1)), (size, rank + 1 if rank else dim))
    log_weights = np.log(rng.gamma(alpha + 1)) - rng.exponential(size=alpha.shape) / alpha
    weights = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))
    weights /= weights.sum(axis=1, keepdims=True)
    states = np.einsum("sk,ski,skj->sij", weights[:, : shape[1]], vectors, vectors.conj())
    return states + (weights[:, -1, None, None] * np.eye(dim) / dim if rank else 0)


def loss(name, states, counts, readout=None):
    """A loss as its definition has it, for one state or a stack of them."""
    num_qubits, shots = counts.shape[1].bit_length() - 1, counts.sum(axis=1)
    measured = shots > 0
    p = np.einsum("asij,...ji->...as", projectors(num_qubits, readout)[measured], states).real
    p_hat = counts[measured] / shots[measured, None]
    weights = shots[measured, None] / shots[measured].mean()
    if name == "prob":
        return np.sum(weights * (p_hat - p) ** 2, axis=(-2, -1))
    if name == "likelihood":
        return np.sum(weights * scipy.special.rel_entr(p_hat, p), axis=(-2, -1))
    # Inversion is linear, so this is the inversion of the state minus that of the data.
    residuals = np.zeros((*p.shape[:-2], *counts.shape))
    residuals[..., measured, :] = p - p_hat
    return np.sum(np.abs(inversion(residuals, shots)) ** 2, axis=(-2, -1))


def inversion(frequencies, shots):
    """The least-squares matrix for a table of frequencies, or for a stack of tables."""
    dim = frequencies.shape[-1]
    root_weights = np.sqrt(np.repeat(shots, dim))
    effects = projectors(dim.bit_length() - 1).reshape(-1, dim * dim).conj()
    solver = np.linalg.pinv(root_weights[:, None] * effects, rcond=1e-10) * root_weights
    stack = frequencies.shape[:-2]
    return (frequencies.reshape(*stack, -1) @ solver.T).reshape(*stack, dim, dim)
