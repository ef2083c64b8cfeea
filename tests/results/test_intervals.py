"""Calibrated intervals: a quick count of how often they cover, and how they hang together."""

import json
import pickle
import re

import numpy as np
import pytest
from qiskit.quantum_info import DensityMatrix, Statevector, entropy, state_fidelity
from scipy.stats import beta

from benchmarks import interval_families, states
from benchmarks.interval_runs import QUANTITIES, Questions, coverage, fitted
from benchmarks.measurements import one_random
from benchmarks.replicates import covers, quiet_fit
from qiskit_pbqst import TomographyError, TomographyWarning, fit, load_counts, maximum_likelihood
from tests import dense
from tests.measurement import kinds

RHO = 0.9 * dense.random_state(2, 0, rank=1) + 0.1 * dense.random_state(2, 1)
SHORT = {"chains": 2, "steps": 50}


def every_estimate(posterior, seed=0):
    rng = np.random.default_rng(seed)
    questions = Questions(states.random_ket(posterior.num_qubits, rng), rng)
    return [each for own in questions.estimates(posterior).values() for each in own]


def test_intervals_cover_without_being_wide():
    runs, errors, rng = [], [], np.random.default_rng(0)
    for family in [*interval_families.HELD_OUT.values()] * 10:
        rho, ket = family(2, rng)
        counts = states.draw_counts(rho, 500, rng)
        runs.append(fitted(counts, rho, Questions(ket, rng), rng, **SHORT)[1])
        errors.append(abs(maximum_likelihood(counts).purity() - np.vdot(rho, rho)))
    for name in QUANTITIES:
        assert coverage(runs, name) >= 0.85, name
    assert np.mean([np.ptp(run["purity"][0, :2]) for run in runs]) < 2 * 2 * np.quantile(
        errors, 0.9
    )


def test_a_few_random_bases_cover():
    rng = np.random.default_rng(0)
    runs = [one_random("depolarised", (3, 8, 300), rng, **SHORT) for _ in range(20)]
    assert np.mean([run["calibrated"] for run in runs]) > 0.8
    assert coverage(runs, "fidelity") >= 0.8
    widths = [np.ptp(run["fidelity"][0, :2]) for run in runs]
    assert np.mean(widths) < 0.7 * np.mean([run["shadows"] for run in runs])


def test_bases_that_miss_the_coherences_claim_nothing():
    ket, rng = states.uniform_on([0, -1], 4), np.random.default_rng(0)
    drawn = ["".join(row) for row in rng.choice([*"XYZ"], (40, 4))]
    blind = [label for label in drawn if "Z" in label][:12]

    def fitted_in(labels):
        case = kinds.pauli_labels(labels, random_bases=True)
        return quiet_fit(case.counts(states.with_white_noise(ket), 500, rng), 1, **SHORT)

    missed, seen = fitted_in(blind), fitted_in([*blind, "XYYX", "XXXX", "ZZZZ"])
    for estimate in missed.fidelity(ket), missed.witness(ket), missed.expectation("XXXX"):
        assert (estimate.kind, "miss coherences" in str(estimate)) == ("posterior", True)
    assert seen.fidelity(ket).kind == "bias-corrected"
    assert covers(seen.fidelity(ket), 0.9 + 0.1 / 16)


def test_a_product_state_is_not_entangled():
    counts = dense.sample_counts(np.diag(np.eye(16)[0]), 700, seed=0)
    posterior = fit(counts, seed=1)
    assert posterior.negativity([0, 1]).interval(0.9)[0] == 0
    assert posterior.entropy().interval(0.9)[0] == 0
    assert np.quantile(posterior.negativity([0, 1]).draws, 0.05) > 0  # The draws alone would err.


@pytest.mark.parametrize("shots", [1, 4, 5, 30, 10**4, 10**10])
@pytest.mark.parametrize("rho", [RHO, np.diag([1.0, 0, 0, 0]), np.eye(4) / 4])
def test_value_and_intervals_agree(rho, shots):
    posterior = quiet_fit(dense.sample_counts(rho, shots, seed=0), 1, **SHORT)
    for estimate in every_estimate(posterior):
        lows, highs = np.transpose([estimate.interval(level) for level in (0.1, 0.68, 0.99)])
        ends = [estimate.bounds[0], *lows[::-1], estimate.value, *highs, estimate.bounds[1]]
        assert ends == sorted(ends)
        assert (estimate.ufloat.n, estimate.ufloat.s) == (estimate.value, estimate.std)
        if estimate.kind == "calibrated":
            assert estimate.std / 2 < highs[2] - lows[2] < 6 * estimate.std
    spectrum = [each.value for each in posterior.eigenvalues()]
    assert spectrum == sorted(spectrum, reverse=True)
    assert sum(spectrum) == pytest.approx(1)
    assert posterior.purity().kind == ("posterior" if shots < 5 else "calibrated")


@pytest.mark.parametrize("errors", [0, 1, 3, 10])
def test_rare_counts_get_about_the_exact_binomial_bound(errors):
    counts = [[1000 - errors, errors], [505, 495], [490, 510]]
    low, _ = quiet_fit(counts, 1).fidelity([0.5**0.5] * 2).interval(0.95)
    assert 1 - low == pytest.approx(beta.ppf(0.975, errors + 1, 1000 - errors), rel=0.1)


def test_a_lopsided_interval_is_printed_as_it_is():
    posterior = fit(dense.sample_counts(np.diag([1.0, 0]), 200, seed=0), seed=1)
    fidelity = posterior.fidelity([1, 0])
    assert re.fullmatch(r"1.000 \+0.000/-0.00[4-7]", f"{fidelity:.3f}")  # About one count in 200.
    assert (fidelity.ufloat - fidelity.ufloat).s == 0
    assert pickle.loads(pickle.dumps(posterior.entropy())).draws.shape == fidelity.draws.shape


def test_the_papers_method_and_open_settings_say_that_they_rest_on_the_prior():
    counts = dense.sample_counts(RHO, 300, seed=0)
    assert {
        each.kind for each in every_estimate(quiet_fit(counts, 1, method="paper", **SHORT))
    } == {"posterior"}
    counts[3:] = 0  # Qubit 1 is measured along X alone.
    posterior = quiet_fit(counts, 1, **SHORT)
    assert all("rests on the prior" in str(each) for each in every_estimate(posterior))
    assert posterior.marginal([0]).purity().kind == "calibrated"


def test_marginals_follow_the_order_given():
    kets = [states.random_ket(1, np.random.default_rng(seed)) for seed in range(3)]
    rho = DensityMatrix(Statevector(dense.kron(kets[::-1]))).data
    readout = dense.random_readout(3, 0)
    counts = dense.sample_counts(rho, 2000, seed=0, readout=readout)
    for model in readout, dense.kron(readout[::-1]):
        part = quiet_fit(counts, 1, readout=model, **SHORT).marginal([2, 0])
        assert part.fidelity(np.kron(kets[0], kets[2])).value > 0.98
        assert state_fidelity(part.marginal([0]).mean, kets[2]) > 0.98
        assert part.samples.shape[2:] == part.std.shape == (4, 4)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda p: p.negativity([0, 1]), "leaves none"),
        (lambda p: p.negativity([]), "empty"),
        (lambda p: p.marginal([2]), "out of range"),
        (lambda p: p.marginal([0]).concurrence(), "defined for 2 qubits"),
    ],
)
def test_bad_questions_are_refused(ask, message):
    with pytest.raises(TomographyError, match=message):
        ask(quiet_fit(np.ones((9, 4)), 1, steps=1, warmup=0))


def test_errors_of_preparation_in_a_calibration_are_detected():
    def matrices(error):
        return [[[1 - error, error], [error, 1 - error]]] * 3

    rho = dense.random_state(3, 0, rank=1)
    counts = dense.sample_counts(rho, 2000, seed=0, readout=np.array(matrices(0.02)))
    assert not fit(counts, readout=matrices(0.02), seed=1).diagnostics.over_corrected
    with pytest.warns(TomographyWarning, match="calibration over-corrects"):
        found = fit(counts, readout=matrices(0.05), seed=1)
    assert "over-corrects" in found.fidelity(np.linalg.eigh(rho)[1][:, -1]).caveat
    assert found.uncorrected_fidelity(np.linalg.eigh(rho)[1][:, -1]).kind == "bias-corrected"


def test_overdispersed_counts_are_covered_without_being_wide():
    rng, hits, widths = np.random.default_rng(0), [], []
    for _ in range(12):
        clumps = states.draw_counts(RHO, 300, rng)
        found, honest = (quiet_fit(each * clumps, 1, **SHORT) for each in (20, 1))
        assert not found.diagnostics.fits_data
        hits.append(covers(found.purity(), np.vdot(RHO, RHO).real))
        widths.append(np.ptp(found.entropy().interval()) / np.ptp(honest.entropy().interval()))
    assert np.mean(hits) >= 0.8
    assert 0.7 < np.median(widths) < 1.4
    for estimate in *every_estimate(found), honest.fidelity(found), found.estimate(entropy):
        assert (estimate.kind, "does not fit" in str(estimate)) == ("posterior", True)


def test_a_dispersion_as_large_as_the_counts_still_gives_intervals():
    found = quiet_fit({basis: {"0": 200} for basis in "XYZ"}, 1, **SHORT)
    assert found.purity().interval()[0] < 0.8


def test_intervals_agree_with_each_other_after_a_misfit_of_photon_counts(measured_data):
    found = quiet_fit(load_counts(measured_data / "photons_misfit.csv"), 1)
    assert found.purity().interval() == pytest.approx((0.68, 0.82), abs=0.02)
    second = found.eigenvalues()[1].interval()[0]
    assert found.entropy().interval()[0] > -second * np.log2(second) > 0.2


def test_the_interval_reaches_the_state_that_fits_on_ibm_data(measured_data):
    counts = load_counts(measured_data / "ibm_singlet.json")
    calibration = json.loads((measured_data / "ibm_singlet_readout.json").read_text())
    with pytest.warns(TomographyWarning, match="calibration over-corrects"):
        low, high = fit(counts, readout=calibration, seed=1).fidelity().interval(0.9)
    assert 0.83 < low < 0.846 < 0.881 < high < 0.90
