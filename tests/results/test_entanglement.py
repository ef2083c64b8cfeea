"""The witness, and the mutual information."""

import numpy as np
import pytest
from qiskit import quantum_info as qi

from benchmarks import states
from benchmarks.comparisons import product
from benchmarks.replicates import covers, quiet_fit
from qiskit_pbqst import TomographyError
from qiskit_pbqst.results.quantities.entanglement import biseparable_fidelity
from tests import dense

SHORT = {"chains": 2, "steps": 50}
W = states.uniform_on([1, 2, 4], 3)
BELL = states.uniform_on([0, 3], 2)


@pytest.mark.parametrize(
    ("ket", "bound"),
    [
        (W, 2 / 3),
        (states.uniform_on([0, -1], 5), 1 / 2),
        (states.uniform_on([3, 5, 6, 9, 10, 12], 4), 2 / 3),
        # Bell pairs on qubits (0, 2) and (1, 3) factor across one cut only.
        (states.uniform_on([0, 5, 10, 15], 4), 1),
    ],
)
def test_known_bounds(ket, bound):
    assert biseparable_fidelity(qi.Statevector(ket)) == pytest.approx(bound)


def test_a_w_state_is_certified_and_the_closest_biseparable_state_is_not():
    noisy = quiet_fit(dense.sample_counts(states.with_white_noise(W, 0.3), 1000, 0), 1, **SHORT)
    assert noisy.witness(W).interval()[1] < 0
    assert noisy.witness(W).value == pytest.approx(2 / 3 - noisy.fidelity(W).value)
    pair = states.projector(states.uniform_on([1, 2], 3))
    assert covers(quiet_fit(dense.sample_counts(pair, 1000, 0), 1, **SHORT).witness(W), 0, 0.95)
    with pytest.raises(TomographyError, match="pure target"):
        noisy.witness(np.eye(8) / 8)
    with pytest.raises(TomographyError, match="at least 2 qubits"):
        noisy.marginal([0]).witness([1, 0])
    with pytest.raises(TomographyError, match="leaves none"):
        noisy.mutual_information([0, 1, 2])


def test_mutual_information_covers_for_products_and_for_entangled_states():
    hits = []
    for seed in range(8):
        apart = np.kron(dense.random_state(1, seed, 1 + seed % 2), dense.random_state(1, 9))
        for rho in apart, 0.8 * states.projector(BELL) + 0.2 * apart:
            found = quiet_fit(dense.sample_counts(rho, 1000, seed), 1, **SHORT)
            truth = max(qi.mutual_information(qi.DensityMatrix(rho)), 0)
            hits.append(covers(found.mutual_information([0]), truth))
            assert np.ptp(found.mutual_information([1]).interval(0.9)) < 0.25
    assert np.mean(hits) >= 0.85


def test_mutual_information_is_not_inflated_where_one_side_is_hard_to_measure():
    rng, hits = np.random.default_rng(0), []
    for _ in range(6):
        rho = product(3, rng).with_errors([], white=0.15)
        truth = qi.mutual_information(qi.DensityMatrix(rho, dims=(2, 4)))
        found = quiet_fit(states.draw_counts(rho, 1000, rng), 1, **SHORT)
        hits.append(covers(found.mutual_information([1, 2]), truth))
    assert sum(hits) >= 5
