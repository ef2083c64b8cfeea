"""Smooth functions, and vectors of linear quantities."""

import numpy as np
import pytest
from qiskit.quantum_info import DensityMatrix, entropy, state_fidelity

from benchmarks import interval_functions, states
from benchmarks.replicates import quiet_fit
from qiskit_pbqst.kernels.pauli import to_coefficients
from tests import dense

SHORT = interval_functions.SHORT
RHO = 0.9 * dense.random_state(2, 0, rank=1) + 0.1 * dense.random_state(2, 1)
KET = np.linalg.eigh(RHO)[1][:, -1]


@pytest.fixture(scope="module")
def posterior():
    return quiet_fit(dense.sample_counts(RHO, 1000, seed=0), 1, **SHORT)


def test_smooth_functions_cover_near_pure_states_too():
    rng, families = np.random.default_rng(0), ["nearly pure", "GHZ", "three equal"] * 3
    runs = [interval_functions.one_state(family, 2, 1000, rng) for family in families]
    *covered, width = np.mean([[*run.values()] for run in runs], axis=0)
    assert min(covered) > 0.75
    assert width < 1.3


def test_a_function_gets_the_interval_of_the_built_in_quantity(posterior):
    pairs = [
        (lambda rho: rho.purity().real, posterior.purity(), 0.01),
        (lambda rho: state_fidelity(rho, KET), posterior.fidelity(KET), 1),
        (entropy, posterior.entropy(), 1),  # Qiskit's refuses all but valid states.
    ]
    for function, built_in, tolerance in pairs:
        found = posterior.estimate(function)
        assert found.kind == "calibrated"
        assert found.interval() == pytest.approx(built_in.interval(), abs=tolerance * built_in.std)


def test_what_is_not_smooth_is_not_called_calibrated(posterior):
    middle = np.median(posterior.purity().draws)

    def jump(rho):
        return rho.purity().real + 0.01 * (rho.purity().real > middle)

    for function in jump, lambda rho: rho.purity().real > 0.5, lambda rho: 1:
        assert posterior.estimate(function).caveat == "not calibrated: rests on the prior"


def test_the_joint_covariance_is_that_of_repeated_runs():
    rng, detectors = np.random.default_rng(0), np.array([[[0.98, 0.05], [0.02, 0.95]]] * 2)
    rows = np.array([to_coefficients(RHO) / 4, *np.eye(16)[[3, 12, 15]]])
    scores = []
    for _ in range(40):
        calibration = {
            bits: dict(zip(["00", "01", "10", "11"], rng.multinomial(500, column), strict=True))
            for bits, column in zip(["00", "11"], dense.kron(detectors).T[[0, 3]], strict=True)
        }
        counts = states.draw_counts(RHO, 3000, rng, detectors)
        found = quiet_fit(counts, rng, readout=calibration, steps=10, chains=1)
        joint = found._error_bars.linear(rows)
        root = np.linalg.cholesky(joint.covariance)
        scores.append(np.linalg.solve(root, joint.values - rows @ to_coefficients(RHO)))
    assert joint.estimate(1).calibration_share > 0.3
    assert np.abs(np.transpose(scores) @ scores / 40 - np.eye(4)).max() < 0.5


def test_the_uncorrected_fidelity_is_that_of_a_fit_without_the_calibration():
    detectors = dense.random_readout(2, 0)
    counts = dense.sample_counts(RHO, 2000, seed=0, readout=detectors)
    corrected, plain = (quiet_fit(counts, 1, readout=each, **SHORT) for each in (detectors, None))
    assert plain.uncorrected_fidelity(KET) is None
    for target in KET, DensityMatrix(RHO):
        found, expected = corrected.uncorrected_fidelity(target), plain.fidelity(target)
        assert found.interval() == pytest.approx(expected.interval(), abs=0.2 * expected.std)
        assert found.value < corrected.fidelity(target).value
