import numpy as np
import pytest

from benchmarks import states
from qiskit_pbqst import TomographyCounts, TomographyWarning, fit
from qiskit_pbqst.inference.choice import choose_model
from qiskit_pbqst.inference.goodness import judge
from qiskit_pbqst.measurement.readout import Readout
from tests import dense


def verdict(counts, readout):
    observations = TomographyCounts(counts).observations
    return judge(choose_model(observations, readout).best_fit(), observations, readout)


def test_honest_counts_rarely_fail():
    rng = np.random.default_rng(0)
    verdicts = [
        verdict(states.draw_counts(family(num_qubits, rng)[0], shots, rng), None)
        for family in states.FAMILIES.values()
        for num_qubits in (1, 2, 3, 4)
        for shots in (1, 3, 10, 100, 10_000, 10**7)
    ]
    assert np.mean([not each.fits_data for each in verdicts]) < 0.02


def test_a_wrong_bit_order_fails():
    counts = dense.sample_counts(dense.random_state(2, 0, rank=1), 200, seed=0)
    assert verdict(counts, None).fits_data
    assert not verdict(counts[:, [0, 2, 1, 3]], None).fits_data


def test_drift_is_reported_and_widens_the_error_bars():
    rho, other = dense.random_state(2, 0), dense.random_state(2, 1)
    steady = dense.sample_counts(rho, 20_000, seed=0)
    drifted = np.r_[steady[:4], dense.sample_counts(0.8 * rho + 0.2 * other, 20_000, seed=0)[4:]]
    with pytest.warns(TomographyWarning, match="No state fits.*drift"):
        wide = fit(drifted, lam=20_000, seed=1)
    narrow = fit(steady, lam=20_000, seed=1)
    factor = np.sqrt(wide.diagnostics.dispersion)
    assert factor > 2
    for figure in (
        lambda p: p.expectation("XY").std,
        lambda p: p.std[0, 1].imag,
    ):
        assert figure(wide) == pytest.approx(factor * figure(narrow), rel=0.2)
    # The bias of a nonlinear quantity grows too, as it does with so many times fewer shots.
    fewer = fit(np.rint(drifted / factor**2).astype(int), seed=1)
    assert wide.purity().interval() == pytest.approx(fewer.purity().interval(), abs=0.004)


def test_a_noisy_calibration_is_not_a_misfit():
    true = np.array([[[0.96, 0.04], [0.04, 0.96]]] * 2)
    measured = np.array([[[0.95, 0.05], [0.05, 0.95]]] * 2)
    counts = dense.sample_counts(dense.random_state(2, 0, rank=1), 10**5, seed=0, readout=true)
    assert not verdict(counts, Readout(measured)).fits_data
    assert verdict(counts, Readout(measured, np.full((2, 2), 500))).fits_data
    assert not verdict(counts, Readout(measured, np.full((2, 2), 10**6))).fits_data


def test_a_few_spare_counts_are_enough_to_show_five_times_the_shot_noise():
    rho = dense.random_state(2, 0)
    found = [verdict(5 * dense.sample_counts(rho, 400, seed), None) for seed in range(20)]
    assert np.mean([not each.fits_data for each in found]) >= 0.6


def test_a_right_calibration_is_not_said_to_over_correct():
    rng, readout = np.random.default_rng(0), Readout(np.array([[[0.97, 0.06], [0.03, 0.94]]] * 4))
    rho = states.on_each_qubit(states.random_ket(4, rng), dephasing=0.05)
    for _ in range(40):
        seen = TomographyCounts(states.draw_counts(rho, 2000, rng, readout.matrices)).observations
        assert not judge(choose_model(seen, readout).best_fit(), seen, readout).over_corrected
