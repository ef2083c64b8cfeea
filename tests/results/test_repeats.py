"""A gate's own error, from its repeats."""

import warnings

import numpy as np
import pytest
from qiskit.circuit.library import CZGate, HGate, RXGate, RXXGate, RZGate, SXGate, XGate
from qiskit.quantum_info import PTM, SuperOp, process_fidelity, random_unitary

from qiskit_pbqst import (
    ProcessCounts,
    ProcessPosterior,
    TomographyError,
    TomographyWarning,
    fit,
    load_counts,
)
from qiskit_pbqst.model.repeated_channel import RepeatedChannel
from qiskit_pbqst.results.decay import decay_of
from tests import channels

GATE = random_unitary(2, seed=3)
TRUTH = (
    SuperOp(GATE).compose(channels.rotation(1, 0.002, 0)).compose(channels.damping(0.006, 0.001))
)
DEVICE = channels.Apparatus(1, 0.01, [0.02, 0.05], 0.01)


def quick_fit(data, gate):
    """The calibrated intervals and the verdicts do not depend on the chains."""
    with warnings.catch_warnings(action="ignore", category=TomographyWarning):
        return fit(ProcessCounts.from_repeats(data, gate), steps=1, warmup=0, chains=1, seed=0)


def covers(estimate, truth, level=0.99):
    low, high = estimate.interval(level)
    return low <= truth <= high


def doubts(process):
    return " ".join(process.diagnostics.warnings)


@pytest.fixture(scope="module")
def process():
    data = channels.measure_repeats(TRUTH, [0, 1, 5, 17, 65], 4000, 0, DEVICE)
    return fit(ProcessCounts.from_repeats(data, GATE), seed=1)


def test_the_gate_is_told_from_its_apparatus(process):
    assert covers(process.fidelity(), process_fidelity(TRUTH, GATE))
    assert process.fidelity().std < 7e-4
    values, errors = process.transfer_matrix()
    assert np.all(np.abs(values - PTM(TRUTH).data.real) <= 4 * errors + 1e-12)
    [flip], [(from_zero, from_one)] = process.preparation_errors(), process.readout_errors()
    assert covers(flip, 0.01)
    assert np.mean(from_one.draws - from_zero.draws) == pytest.approx(0.03, abs=0.005)


def test_only_what_is_free_of_the_convention_is_calibrated(process):
    free = process.fidelity(), process.average_gate_fidelity(), process.unitarity()
    bound = process.expectation("+", "X"), process.diamond_distance(), process.fidelity(TRUTH)
    assert {each.kind for each in free} == {"calibrated"}
    assert {each.kind for each in (*bound, *process.preparation_errors())} == {"posterior"}
    assert "convention" in process.report()


def test_it_is_stored_whole(process, tmp_path):
    process.save(path := tmp_path / "gate.npz")
    again = ProcessPosterior.load(path)
    assert (again.counts, repr(again)) == (process.counts, repr(process))


def test_the_decay_follows_the_data(process):
    decay = decay_of(process)
    assert np.abs((decay.measured - decay.fitted) / decay.std).max() < 3
    np.testing.assert_allclose(
        decay.curve[np.isin(decay.curve_repeats, decay.repeats)], decay.fitted
    )


def test_two_qubits_with_unlike_errors():
    gate, device = CZGate(), channels.Apparatus(2, [0.02, 0.0], [[0.05, 0.05], [0.0, 0.01]], 0.01)
    truth = SuperOp(gate).compose(
        channels.on_each([channels.damping(0.004), channels.damping(0, 0.002)])
    )
    data = channels.measure_repeats(truth, [0, 1, 5, 17], 1000, 0, device)
    process = fit(ProcessCounts.from_repeats(data, gate), seed=1)
    assert covers(process.fidelity(), process_fidelity(truth, gate))
    assert process.fidelity().std < 5e-4
    assert process.readout_errors()[0][0].value > 0.03 > process.readout_errors()[1][0].value


def test_intervals_cover_and_sound_data_draw_no_alarm():
    fits = [
        quick_fit(channels.measure_repeats(TRUTH, [0, 1, 5, 17], 1000, seed, DEVICE), GATE)
        for seed in range(30)
    ]
    assert sum(covers(each.fidelity(), process_fidelity(TRUTH, GATE), 0.9) for each in fits) >= 25
    assert all(each.diagnostics.fits_data for each in fits)


def test_drift_is_named_and_widens_the_interval():
    good, bad = (SuperOp(GATE).compose(channels.depolarising(1, each)) for each in (0.01, 0.03))
    steady = channels.measure_repeats(good, [0, 1, 3, 5, 17], 1000, 0, DEVICE)
    drifted = quick_fit(steady | channels.measure_repeats(bad, [17], 1000, 1, DEVICE), GATE)
    assert not drifted.diagnostics.fits_data
    assert "the counts of 17 repeats misfit" in doubts(drifted)
    assert drifted.fidelity().std > 3 * quick_fit(steady, GATE).fidelity().std


@pytest.mark.parametrize("angle", [0.2, -0.45])
def test_an_angle_that_wraps_many_times_is_followed(angle):
    truth = SuperOp(SXGate()).compose(RXGate(angle)).compose(channels.depolarising(1, 1e-3))
    found = quick_fit(channels.measure_repeats(truth, [0, 1, 5, 21, 85], 1000, 0, DEVICE), SXGate())
    assert "ambiguous" not in doubts(found)
    assert covers(found.fidelity(), process_fidelity(truth, SXGate()))
    assert found.fidelity().std < 1e-3


@pytest.mark.parametrize(("repeats", "shots"), [([0, 1, 200], 100), ([1, 2000], 1000)])
def test_an_angle_that_cannot_be_followed_is_not_trusted(repeats, shots):
    truth = SuperOp(RZGate(0.07)).compose(channels.depolarising(1, 1e-4))
    for seed in range(3):
        found = quick_fit(channels.measure_repeats(truth, repeats, shots, seed, DEVICE), np.eye(2))
        assert "ambiguous" in doubts(found)
        assert covers(found.fidelity(), process_fidelity(truth))


def test_what_repeats_cannot_take_is_refused_by_name(process):
    for option in {"rank": 2}, {"method": "paper"}, {"proposal": "pcn"}, {"readout": [np.eye(2)]}:
        with pytest.raises(TomographyError, match=next(iter(option))):
            fit(process.counts, **option)


@pytest.mark.parametrize(
    ("gate", "repeats", "shots"),
    [
        *(
            (gate, [0, 2, 4, 8, 16], 1000)
            for gate in (CZGate(), XGate(), HGate(), RXXGate(np.pi / 2))
        ),
        (RXGate(np.pi / 2 + 0.38), [0, 17, 33], 100),
        (SXGate(), [0, 3], 10_000),
    ],
)
def test_repeats_that_leave_several_roots_are_refused(gate, repeats, shots):
    truth = SuperOp(gate).compose(channels.depolarising(gate.num_qubits, 0.01))
    with pytest.raises(TomographyError, match="Add the counts of 1 repeat"):
        quick_fit(channels.measure_repeats(truth, repeats, shots, 0), gate)


@pytest.mark.parametrize(
    ("target", "error", "repeats", "shots"),
    [
        (SXGate(), 0.38, [0, 17, 33], 10**6),
        (XGate(), 2.0, [2, 3], 1000),
        (XGate(), 0, [0, 4, 5], 1000),
    ],
)
def test_two_lengths_can_settle_a_gate_however_far_from_its_target(target, error, repeats, shots):
    truth = SuperOp(target).compose(RXGate(error)).compose(channels.depolarising(1, 1e-3))
    found = quick_fit(channels.measure_repeats(truth, repeats, shots, 0), target)
    assert covers(found.fidelity(), process_fidelity(truth, target))
    assert found.fidelity().std < 0.01
    assert found.diagnostics.fits_data


def test_a_stored_fit_of_such_repeats_opens_and_spans_every_root(tmp_path, monkeypatch):
    truth = SuperOp(XGate()).compose(channels.depolarising(1, 0.01))
    with monkeypatch.context() as as_released:
        as_released.setattr(RepeatedChannel, "_check_determined", lambda self: None)
        found = quick_fit(channels.measure_repeats(truth, [0, 2, 4], 1000, 0), XGate())
        found.save(path := tmp_path / "gate.npz")
    low, high = ProcessPosterior.load(path).fidelity().interval()
    assert low == 0
    assert high > 0.99


def test_a_reset_is_refused():
    data = channels.measure_repeats(channels.damping(0.99), [0, 1, 2, 4], 1000, 0, DEVICE)
    with pytest.raises(TomographyError, match="resets a qubit"):
        fit(ProcessCounts.from_repeats(data))


@pytest.mark.parametrize(
    ("name", "infidelity", "error"), [("ion_idle", 9.2e-5, 0.6e-5), ("ion_x", 1.3e-3, 0.9e-3)]
)
def test_measured_repeats(measured_data, name, infidelity, error):
    counts = load_counts(measured_data / "processes" / f"{name}_repeats.json", process=True)
    found = 1 - fit(counts, seed=1).fidelity()
    assert abs(found.value - infidelity) < error / 2
    assert error / 2 < found.std < 2 * error
    # Both gates have an incoherent error of about 10⁻⁴, whatever their tilt.
    assert 5e-5 < found.interval()[0] < 1.1e-4
