"""Tuning, stopping and storing."""

import re
import signal
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.signal import lfilter

from qiskit_pbqst import TomographyWarning, fit
from qiskit_pbqst.inference import forecast
from qiskit_pbqst.kernels.pauli import to_coefficients
from qiskit_pbqst.measurement.maps.pauli_table import PauliTable
from qiskit_pbqst.sampling import convergence, ensemble, run
from qiskit_pbqst.sampling.convergence import check_convergence
from qiskit_pbqst.sampling.warmup import WarmUp
from tests import dense

COUNTS = dense.sample_counts(dense.random_state(2, 0), 300, seed=0)


@pytest.mark.parametrize("target", [None, 0.6])
def test_steps_are_tuned_to_the_acceptance_rate(target):
    diagnostics = fit(COUNTS, method="paper", target_acceptance=target, seed=1).diagnostics
    assert diagnostics.acceptance_rate == pytest.approx(target or 0.3, abs=0.05)
    assert diagnostics.converged
    assert diagnostics.r_hat <= 1.01
    assert diagnostics.ess >= 400


def test_printed_steps_are_not_tuned():
    with pytest.warns(TomographyWarning, match="not converged"):
        posterior = fit(COUNTS, method="paper", beta_y=1e-5, beta_z=1e-5, steps=500, seed=1)
    assert posterior.diagnostics.acceptance_rate > 0.95


@pytest.mark.parametrize(("steps", "chains"), [(1, 4), (7, 1), (41, 1), (50, 4)])
def test_short_chains_are_not_vouched_for(steps, chains):
    with pytest.warns(TomographyWarning, match="not converged.*Leave steps out"):
        posterior = fit(COUNTS, steps=steps, warmup=0, chains=chains, seed=1)
    assert not posterior.diagnostics.converged
    assert "not converged" in posterior.diagnostics.warnings[0]
    assert posterior.samples.shape == (chains, steps, 4, 4)
    np.testing.assert_allclose(posterior.samples.mean(axis=(0, 1)), posterior.mean.data, atol=1e-14)


def test_the_budget_ends_a_run(monkeypatch):
    monkeypatch.setattr(run, "evaluation_budget", lambda density, point: 900)
    with pytest.warns(TomographyWarning, match="whole default budget.*proposal='hamiltonian'"):
        steps = fit(COUNTS, method="paper", seed=1).diagnostics.steps
    assert 900 / 3 <= steps <= 900 / 2  # A step evaluates the loss two or three times.


def test_failed_trajectories_are_counted():
    counts = dense.sample_counts(dense.random_state(3, 0, rank=1), 10**6, seed=0)
    with pytest.warns(TomographyWarning) as caught:
        posterior = fit(counts, lam=10**6, target_acceptance=0.02, steps=200, seed=1)
    assert posterior.diagnostics.divergences > 4
    assert any("diverged" in str(warning.message) for warning in caught)


def test_draws_are_thinned_but_the_mean_is_not(monkeypatch):
    whole = fit(COUNTS, method="paper", seed=1)
    kept = whole.samples.shape[1]
    monkeypatch.setattr(run, "MOST_DRAW_BYTES", 40 * 16 * 8)
    thinned = fit(COUNTS, method="paper", seed=1)
    assert 5 <= thinned.samples.shape[1] <= 10 < kept <= 500
    np.testing.assert_array_equal(thinned.mean.data, whole.mean.data)


def test_stopping_to_check_does_not_change_the_chains(monkeypatch):
    checked = fit(COUNTS, method="paper", warmup=500, seed=1)
    assert checked.diagnostics.steps > 4000  # Several rounds, with thinning between them.
    monkeypatch.setattr(ensemble, "_TASK_SECONDS", 0.03)
    straight = fit(COUNTS, method="paper", warmup=500, steps=checked.diagnostics.steps, seed=1)
    np.testing.assert_array_equal(straight.samples, checked.samples)
    np.testing.assert_array_equal(straight.traces["loss"], checked.traces["loss"])


@pytest.mark.parametrize("column", [0, 1, 3])
def test_any_one_figure_can_deny_convergence(column):
    traces = np.random.default_rng(0).normal(size=(4, 1000, 4))
    assert check_convergence(traces).reached
    traces[0, :, column] += 0.6
    assert not check_convergence(traces).reached
    traces[0, :, column] = 0.0
    assert check_convergence(traces).r_hat == np.inf


@pytest.mark.parametrize("steps", [8, 11, 50, 333])
@pytest.mark.parametrize("memory", [-0.6, 0.0, 0.5, 0.98])
def test_diagnostics_are_those_of_arviz(steps, memory):
    noise = np.random.default_rng(steps).standard_t(4, size=(10, 3, steps))
    for series in lfilter([1], [1, -memory], noise).round(1):  # Rounding makes ties.
        found = check_convergence(series[..., None])
        np.testing.assert_allclose(found, [array_stats.rhat(series), array_stats.ess(series)])


def test_ctrl_c_ends_an_endless_run():
    script = (
        "import numpy, signal, qiskit_pbqst;"
        "signal.signal(signal.SIGINT, signal.default_int_handler);"
        "qiskit_pbqst.fit(numpy.full((27, 8), 50), steps=10**8, progress=True)"
    )
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE) as process:
        try:
            shown = b""
            while b"%|" not in shown and process.poll() is None:  # The bar of a running fit.
                shown += process.stderr.read1()
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=60)[1]
        finally:
            process.kill()


def test_warm_up_goes_on_while_the_trajectories_are_too_short():
    """With a setting missing, some directions are a hundred times wider than the others."""
    counts = dense.sample_counts(dense.random_state(2, 0), 30_000, seed=0)
    counts[4] = 0
    with pytest.warns(TomographyWarning, match="missing"):
        diagnostics = fit(counts, lam=30_000, alpha=4, seed=1).diagnostics
    assert diagnostics.converged
    assert diagnostics.steps < 1500


@pytest.mark.parametrize(("alpha", "noise"), [("auto", 1e-3), (8, 1e-3), (8, 0.0)])
def test_very_many_shots_take_no_more_steps(alpha, noise):
    """The faint components are then a hundred times softer than the main one."""
    state = (1 - noise) * dense.random_state(3, 0, rank=1) + noise * np.eye(8) / 8
    counts = dense.sample_counts(state, 10**7, seed=0)
    diagnostics = fit(counts, lam=10**7, alpha=alpha, seed=1).diagnostics
    assert diagnostics.converged
    assert diagnostics.steps < 1500


def test_leaps_stay_long_in_many_dimensions(monkeypatch):
    """With the white noise of the shadow Hamiltonian left in, these would be under 1.1."""
    state = 0.8 * np.outer(*[np.eye(64)[[0, -1]].sum(axis=0)] * 2) / 2 + 0.2 * np.eye(64) / 64
    tune, tuned = WarmUp.run, []
    monkeypatch.setattr(WarmUp, "run", lambda *given: tuned.append(tune(*given)) or tuned[0])
    table = PauliTable(6).probabilities(to_coefficients(state))
    counts = np.random.default_rng(0).multinomial(1000, table)
    with pytest.warns(TomographyWarning, match="not converged"):
        fit(counts, lam=1500, alpha=64, steps=1, seed=1)
    assert np.exp(tuned[0].chains[0].log_scales) > 1.3


@pytest.mark.parametrize(("least_ess", "is_revised"), [(400, False), (6000, True)])
def test_the_forecast_is_revised_as_a_run_goes_on(monkeypatch, capsys, least_ess, is_revised):
    """On a clock by which an evaluation takes 10 ms."""
    clock, update = SimpleNamespace(now=0.0), forecast.ProgressReport.update

    def timed_update(self, evaluations):
        clock.now += 0.01 * evaluations
        update(self, evaluations)

    monkeypatch.setattr(forecast, "time", SimpleNamespace(perf_counter=lambda: clock.now))
    monkeypatch.setattr(forecast.ProgressReport, "update", timed_update)
    monkeypatch.setattr(convergence, "MIN_ESS", least_ess)
    fit(COUNTS, lam=300, seed=1)
    said = re.findall(r"(?:about|like) (\d+) (s|min)", capsys.readouterr().err)
    forecasts = [int(number) * {"s": 1, "min": 60}[unit] for number, unit in said]
    assert (len(forecasts) > 1) == is_revised
    assert all(0.5 < each / clock.now < 2 for each in forecasts[is_revised:])
