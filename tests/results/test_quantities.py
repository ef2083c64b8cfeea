"""Each quantity against Qiskit's formula, and each tangent against finite differences."""

import itertools

import numpy as np
import pytest
from qiskit import quantum_info as qi

from qiskit_pbqst.results.quantities.distance import PairDistance, PairRootFidelity, TraceDistance
from qiskit_pbqst.results.quantities.entanglement import Concurrence, Negativity
from qiskit_pbqst.results.quantities.fidelity import Fidelity, FidelityUpToPhases
from qiskit_pbqst.results.quantities.mixedness import Entropy, MutualInformation, Purity
from tests import dense

MIXED = qi.DensityMatrix(dense.random_state(3, 4, rank=3))
# With the number of qubits, and +1 if it is convex or −1 if it is concave.
QUANTITIES = {
    "purity": (Purity(3), lambda rho: rho.purity().real, 3, 1),
    "entropy": (Entropy(3), qi.entropy, 3, -1),
    "negativity": (Negativity(3, [2]), lambda rho: qi.negativity(rho, [2]), 3, 1),
    "concurrence": (Concurrence(), qi.concurrence, 2, 1),
    "fidelity": (Fidelity(MIXED), lambda rho: qi.state_fidelity(rho, MIXED), 3, -1),
    "distance": (TraceDistance(MIXED.data), lambda rho: distance(rho, MIXED), 3, 1),
}


def distance(first, second):
    return np.linalg.norm(np.subtract(first.data, second.data), "nuc") / 2


def entangled(num_qubits, seed):
    return 0.9 * dense.random_state(num_qubits, seed, 1) + 0.1 * dense.random_state(num_qubits, 9)


@pytest.mark.parametrize("name", QUANTITIES)
def test_value_and_tangent(name):
    quantity, twin, num_qubits, side = QUANTITIES[name]
    rho = entangled(num_qubits, 1)
    assert quantity.value(rho) == pytest.approx(twin(qi.DensityMatrix(rho)), abs=1e-7)
    tangent, step = quantity.tangent(rho, 1e-12), 1e-6 * (entangled(num_qubits, 2) - rho)
    assert np.vdot(tangent, rho) == pytest.approx(quantity.value(rho))
    change = quantity.value(rho + step) - quantity.value(rho - step)
    assert np.vdot(tangent, step) == pytest.approx(change / 2, rel=1e-5)

    for seed, rank, smoothing in itertools.product(range(10), (1, 2), (1e-5, 0.1)):
        tangent = quantity.tangent(dense.random_state(num_qubits, seed, rank), smoothing)
        other = dense.random_state(num_qubits, seed + 1, 3 - rank)
        assert side * (twin(qi.DensityMatrix(other)) - np.vdot(tangent, other).real) > -1e-7


@pytest.mark.parametrize(
    "target", [qi.random_statevector(4, 1), qi.random_density_matrix(4, seed=1)]
)
def test_phases_are_the_best_on_a_grid(target):
    rho = entangled(2, 0)
    angles = np.linspace(0, 2 * np.pi, 30, endpoint=False)
    turns = [np.diag(np.exp(1j * np.array([0, a, b, a + b]))) for a in angles for b in angles]
    best = max(qi.state_fidelity(target.evolve(turn), rho) for turn in turns)
    assert best - 1e-7 < FidelityUpToPhases(target).value(rho) < best + 0.003


@pytest.mark.parametrize(
    ("quantity", "twin", "side"),
    [
        (PairDistance(), distance, 1),
        (PairRootFidelity(), lambda *pair: qi.state_fidelity(*pair) ** 0.5, -1),
    ],
)
def test_the_tangent_of_a_pair_touches_and_never_crosses(quantity, twin, side):
    pairs = [np.array([entangled(2, seed), entangled(2, seed + 10)]) for seed in range(6)]
    values = [twin(*map(qi.DensityMatrix, pair)) for pair in pairs]
    assert [*map(quantity.value, pairs)] == pytest.approx(values)
    assert np.vdot(quantity.tangent(pairs[0], 1e-12), pairs[0]) == pytest.approx(values[0])
    for smoothing, (pair, value) in itertools.product([1e-5, 0.3], zip(pairs, values, strict=True)):
        assert side * (value - np.vdot(quantity.tangent(pairs[0], smoothing), pair).real) > -1e-9


def test_mutual_information_of_a_scattered_cut():
    quantity, rho = MutualInformation(3, [2, 0]), qi.DensityMatrix(entangled(3, 1))
    parts = qi.entropy(qi.partial_trace(rho, [1])) + qi.entropy(qi.partial_trace(rho, [0, 2]))
    assert quantity.value(rho.data) == pytest.approx(parts - qi.entropy(rho))
    step = 1e-6 * (entangled(3, 2) - rho.data)
    change = quantity.value(rho.data + step) - quantity.value(rho.data - step)
    assert np.vdot(quantity.tangent(rho.data, 1e-12), step) == pytest.approx(change / 2, rel=1e-5)
