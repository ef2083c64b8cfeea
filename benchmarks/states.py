"""The families of states that the benchmarks use, and counts drawn from them."""

import numpy as np
from qiskit.quantum_info import DensityMatrix, Kraus, random_statevector

from qiskit_pbqst import TomographyCounts
from qiskit_pbqst.kernels.pauli import to_coefficients
from qiskit_pbqst.measurement.maps.pauli_table import PauliTable
from qiskit_pbqst.measurement.readout import Readout


def projector(ket):
    return np.outer(ket, ket.conj())


def uniform_on(indices, num_qubits):
    ket = np.zeros(2**num_qubits, dtype=complex)
    ket[list(indices)] = 1
    return ket / np.linalg.norm(ket)


def random_ket(num_qubits, rng):
    return random_statevector(2**num_qubits, seed=rng).data


def on_each_qubit(ket, damping=0.0, dephasing=0.0, depolarising=0.0):
    """Amplitude damping, then a Z error with probability `dephasing`, then depolarising."""
    damp = Kraus([np.diag([1, np.sqrt(1 - damping)]), np.array([[0, np.sqrt(damping)], [0, 0]])])
    paulis = np.array([np.eye(2), [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], np.diag([1, -1])])
    channel = damp
    for chances in ([0, 0, dephasing], [depolarising / 4] * 3):
        amplitudes = np.sqrt([1 - sum(chances), *chances])
        channel = channel.compose(Kraus(list(amplitudes[:, None, None] * paulis)))
    state = DensityMatrix(projector(ket))
    for qubit in range(state.num_qubits):
        state = state.evolve(channel, [qubit])
    return state.data


def with_white_noise(ket, noise=0.1):
    return (1 - noise) * projector(ket) + noise * np.eye(len(ket)) / len(ket)


def random_mixture(num_qubits, rank, rng):
    kets = [random_ket(num_qubits, rng) for _ in range(rank)]
    return sum(map(projector, kets)) / rank, kets[0]


# Each family maps (num_qubits, rng) to (true density matrix, pure target).
def ghz(num_qubits, rng):
    ket = uniform_on([0, -1], num_qubits)
    return projector(ket), ket


def random_pure(num_qubits, rng):
    return random_mixture(num_qubits, 1, rng)


def damped_ghz(num_qubits, rng):
    ket = uniform_on([0, -1], num_qubits)
    return on_each_qubit(ket, damping=0.03, depolarising=0.02), ket


def dephased_w(num_qubits, rng):
    ket = uniform_on(2 ** np.arange(num_qubits), num_qubits)
    return on_each_qubit(ket, damping=0.02, dephasing=0.06), ket


def depolarised(num_qubits, rng):
    ket = random_ket(num_qubits, rng)
    return with_white_noise(ket), ket


def depolarised_ghz(num_qubits, rng):
    ket = uniform_on([0, -1], num_qubits)
    return with_white_noise(ket), ket


def setting_1(num_qubits, rng):
    first, second = (uniform_on(half, num_qubits) for half in np.split(np.arange(2**num_qubits), 2))
    return (projector(first) + projector(second)) / 2, first


def setting_2(num_qubits, rng):
    return random_mixture(num_qubits, 2**num_qubits, rng)


FAMILIES = {
    "GHZ": ghz,
    "random pure": random_pure,
    "damped GHZ": damped_ghz,
    "dephased W": dephased_w,
    "depolarised": depolarised,
    "Setting 1": setting_1,
    "Setting 2": setting_2,
}


def draw_counts(rho, shots, rng, readout=None):
    table = PauliTable(len(rho).bit_length() - 1, None if readout is None else Readout(readout))
    probabilities = table.probabilities(to_coefficients(rho)).clip(0)
    return rng.multinomial(shots, probabilities / probabilities.sum(axis=1, keepdims=True))


def dataset(counts):
    return TomographyCounts(counts).observations.dataset(None)


def squared_error(estimate, rho):
    return float(np.sum(np.abs(np.asarray(estimate) - rho) ** 2))
