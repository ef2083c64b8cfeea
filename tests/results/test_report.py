import re
from pathlib import Path

import numpy as np
import pytest

from qiskit_pbqst import (
    Posterior,
    ProcessCounts,
    TomographyCounts,
    TomographyWarning,
    __version__,
    fit,
    summary_table,
)
from qiskit_pbqst.cli.report import as_record, as_text
from tests import channels, dense

BELL = np.array([1, 0, 0, 1j]) / 2**0.5
COUNTS = dense.sample_counts(0.8 * np.outer(BELL, BELL.conj()) + 0.05 * np.eye(4), 1000, seed=1)


@pytest.fixture(scope="module")
def posterior():
    return fit(TomographyCounts(COUNTS, target=BELL), seed=4321)


def short_fit(counts, **options):
    with pytest.warns(TomographyWarning):
        return fit(counts, steps=10, warmup=20, seed=1, **options)


def test_it_gives_the_numbers_of_the_posterior(posterior):
    text = posterior.report(level=0.9)
    for name in "fidelity", "purity", "concurrence":
        estimate = getattr(posterior, name)()
        pattern = rf"{name}[a-z ]* is (\S+) \(90% interval (\S+) to (\S+); {estimate.kind}\)"
        printed = list(map(float, re.search(pattern, text).groups()))
        assert printed == pytest.approx(
            [estimate.value, *estimate.interval(0.9)], abs=estimate.std / 10
        )
    for fact in "9000 shots", "not corrected", "Sampling converged", "seed 4321", __version__:
        assert fact in text
    assert "Warning" not in text
    assert "\n" not in text


def test_it_states_every_warning_and_claims_no_success():
    counts = COUNTS.copy()
    counts[0], counts[2] = 0, [1000, 0, 0, 0]
    posterior = short_fit(counts)
    text = posterior.report()
    assert len(posterior.diagnostics.warnings) >= 3
    assert all(message in text for message in posterior.diagnostics.warnings)
    for claim in "Sampling converged", "no significant misfit", "fidelity", "; calibrated)":
        assert claim not in text


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "paper"}, "not calibrated"),
        ({"rank": 1}, "assuming rank 1"),
        ({"readout": [[[0.99, 0.02], [0.01, 0.98]]] * 2}, "qubit by qubit, with error rates taken"),
        ({"readout": {"00": {"00": 990, "01": 10}, "11": {"11": 990, "01": 10}}}, "shot noise is"),
    ],
)
def test_it_says_what_was_assumed(options, words):
    assert words in short_fit(COUNTS, **options).report(BELL)


def test_it_names_the_device_the_post_selection_and_the_calibration(posterior, tmp_path):
    counts = posterior.counts.with_provenance(
        backend="lab_7", physical_qubits=np.array([12, 5]), outcome="01", kept_share=0.257
    )
    calibration = {"00": {"00": 1400, "01": 60, "10": 40}, "11": {"11": 1420, "01": 80}}
    fit(counts, readout=calibration, seed=4321).save(tmp_path / "run.npz")
    loaded = Posterior.load(tmp_path / "run.npz")
    text = loaded.report()
    for fact in "qubits 12 and 5 of the backend lab_7", "outcome 01", "25.7%", "1500 shots":
        assert fact in text
    raw = float(re.search(r"without readout correction is (\S+)", text)[1])
    assert raw == pytest.approx(posterior.fidelity().value, abs=1e-4)
    assert raw < loaded.fidelity().value - 0.03
    assert "physical qubit 5 of" in loaded.marginal([1]).report()


def test_a_marginal_says_that_its_checks_are_those_of_the_whole_fit(posterior, tmp_path):
    posterior.marginal([1]).save(tmp_path / "part.npz")
    assert "reduced from a fit of 2 qubits" in Posterior.load(tmp_path / "part.npz").report()


@pytest.mark.parametrize(("letters", "is_tested"), [("HVDR", False), ("HVDARL", True)])
def test_it_claims_a_test_of_the_fit_only_if_numbers_are_to_spare(letters, is_tested):
    counts = dict(zip(letters, [700, 300, 610, 390, 450, 550], strict=False))
    text = fit(counts, seed=1).report()
    assert ("no significant misfit" in text) == is_tested
    assert "accidentals were not corrected" in text


def test_a_fit_that_cannot_be_checked_says_so_everywhere(posterior, tmp_path):
    labels = [first + second for first in "HVDR" for second in "HVDR"]
    counts = [510, 260, 380, 370, 240, 490, 360, 390, 370, 380, 500, 370, 380, 360, 390, 250]
    fit(dict(zip(labels, counts, strict=True)), seed=1).save(tmp_path / "sixteen.npz")
    loaded = Posterior.load(tmp_path / "sixteen.npz")
    table = summary_table([loaded, loaded.marginal([0]), posterior, posterior.marginal([0])])
    assert table.goodness_of_fit.tolist() == ["cannot be checked"] * 2 + ["fits"] * 2
    for text in repr(loaded), as_text("file", loaded, ""), str(as_record(loaded)):
        assert "cannot be checked" in text
        assert not re.search("data +yes", text)


def test_one_qubit_s_pauli_counts_have_no_numbers_to_spare(posterior):
    assert "no significant misfit" in posterior.report()
    assert "cannot be checked" in fit(posterior.counts.marginal([0]), seed=1).report()


def test_printing_a_large_fit_works_out_no_interval():
    loaded = Posterior.load(Path(__file__).parents[1] / "released" / "v0_2_0" / "factored.npz")
    purity = loaded.mean.purity().real
    assert re.search(rf"Purity +about {purity:.2f}\n.*call fidelity", repr(loaded), re.DOTALL)
    assert not {"data", "model", "cross_fit"} & set(vars(loaded._error_bars.estimator))


def test_it_names_the_gate_and_its_fitted_apparatus():
    data = channels.measure_repeats(
        channels.damping(0.01), [0, 1, 9], 2000, 1, channels.Apparatus(1, misreads=(0.0, 0.06))
    )
    counts = ProcessCounts.from_repeats(data, np.eye(2))
    text = short_fit(counts.with_provenance(operation="delay", physical_qubits=(7,))).report()
    assert "channel (delay)" in text
    from_one = re.search(r"Physical qubit 7 has a fitted preparation .* and (\S+) ±", text)[1]
    assert float(from_one) == pytest.approx(0.06, abs=0.015)
    assert "Repeats of the gate would" not in text


def test_it_says_where_a_state_was_teleported_and_repeats_the_experiment_s_warnings():
    counts = ProcessCounts(channels.measure(channels.damping(0.1), 100, 1), np.eye(2))
    assert "Repeats of the gate would" in short_fit(counts).report()
    counts = counts.with_provenance(input_qubits=(0,), physical_qubits=(2,), repeatable=False)
    text = short_fit(counts.with_warnings("Few bases.")).report()
    assert "prepared on physical qubit 0, and the output was read on physical qubit 2" in text
    assert "Repeats" not in text
    assert text.count("Warning: Few bases.") == 1
