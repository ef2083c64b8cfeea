"""What a fit of a process says, against Qiskit's own functions and measured data."""

import pickle
import warnings

import numpy as np
import pytest
from qiskit.circuit.library import RZGate
from qiskit.quantum_info import (
    PTM,
    Choi,
    DensityMatrix,
    Operator,
    Pauli,
    SuperOp,
    average_gate_fidelity,
    process_fidelity,
    random_unitary,
)

from qiskit_pbqst import (
    Posterior,
    ProcessCounts,
    ProcessPosterior,
    TomographyError,
    TomographyWarning,
    fit,
    fit_many,
    load_counts,
    summary_table,
)
from qiskit_pbqst.results.quantities.channels import DiamondDistance
from qiskit_pbqst.targets.channels import choi_state
from tests import channels, dense

GATE = random_unitary(4, seed=7)
TRUTH = SuperOp(GATE).compose(channels.on_each([channels.damping(0.06), channels.damping(0, 0.02)]))
SMALL_GATE = random_unitary(2, seed=8)
SMALL = SuperOp(SMALL_GATE).compose(channels.damping(0.05, 0.01))


def unitarity(channel):
    transfer = PTM(channel).data.real
    return np.sum(transfer[1:, 1:] ** 2) / (len(transfer) - 1)


def as_state(channel):
    return DensityMatrix(choi_state(Choi(channel))).data


def is_near(estimate, truth):
    low, high = estimate.interval(0.999)
    return low <= truth <= high


@pytest.fixture(scope="module")
def process():
    return fit(ProcessCounts(channels.measure(TRUTH, 2000, 0), GATE), seed=1)


def test_every_draw_is_a_channel(process):
    assert isinstance(process, ProcessPosterior)
    assert all(
        Choi(draw).is_cptp(atol=1e-10) for draw in process.samples[:, ::50].reshape(-1, 16, 16)
    )
    assert np.abs(process.mean.data - Choi(TRUTH).data).max() < 0.03
    assert process.estimate(lambda choi: np.trace(choi.data)).value == pytest.approx(4)


def test_quantities_are_qiskits(process):
    output = DensityMatrix.from_label("l+").evolve(TRUTH)
    assert is_near(process.fidelity(), process_fidelity(TRUTH, GATE))
    assert is_near(process.fidelity(TRUTH), 1)
    assert is_near(process.average_gate_fidelity(), average_gate_fidelity(TRUTH, GATE))
    assert process.average_gate_fidelity().std == pytest.approx(0.8 * process.fidelity().std)
    assert is_near(process.unitarity(), unitarity(TRUTH))
    assert is_near(process.expectation("l+", "YZ"), output.expectation_value(Pauli("YZ")).real)
    assert process.fidelity().std < 0.005


def test_the_transfer_matrix(process):
    values, errors = process.transfer_matrix()
    np.testing.assert_allclose(values, PTM(process.mean).data.real, atol=1e-12)
    assert not errors[0].any()
    assert 0.5 < np.std((values - PTM(TRUTH).data.real)[1:] / errors[1:]) < 1.3


@pytest.mark.parametrize(
    ("channel", "distance"),
    [
        (SuperOp(RZGate(0.3)).tensor(np.eye(4)), 2 * np.sin(0.15)),
        (channels.depolarising(2, 0.07), 0.14),
        # The best input is |1⟩, which is as far from the start of the search as can be.
        (channels.damping(0.2), 0.4),
    ],
)
def test_known_diamond_distances(channel, distance):
    turn = random_unitary(channel.dim[0], seed=1)
    quantity = DiamondDistance(as_state(turn))
    state, other = as_state(SuperOp(turn).compose(channel)), as_state(SuperOp(turn.power(2)))
    assert quantity.value(state) == pytest.approx(distance, rel=1e-4)
    tangent = quantity.tangent(state, 1e-9)
    assert np.vdot(tangent, state).real == pytest.approx(distance, rel=1e-4)
    assert np.vdot(tangent, other).real <= quantity.value(other)


def test_intervals_cover():
    table, hits = channels.probabilities(SMALL), []
    truths = process_fidelity(SMALL, SMALL_GATE), unitarity(SMALL)
    for seed in range(40):
        data = channels.as_mapping(np.random.default_rng(seed).multinomial(500, table))
        with warnings.catch_warnings(action="ignore", category=TomographyWarning):
            found = fit(ProcessCounts(data, SMALL_GATE), lam=500, steps=30, warmup=30, seed=seed)
        intervals = found.fidelity().interval(0.9), found.unitarity().interval(0.9)
        hits.append([low <= t <= high for (low, high), t in zip(intervals, truths, strict=True)])
    assert np.mean(hits, axis=0).min() >= 0.8


def test_it_says_what_the_number_includes(process):
    for text in repr(process), process.report():
        assert "Errors of preparation and readout count against the gate" in text
    with pytest.raises(TomographyError, match="only with repeats"):
        process.readout_errors()


def test_it_is_stored_whole(process, tmp_path):
    process.save(path := tmp_path / "gate.npz")
    for again in ProcessPosterior.load(path), pickle.loads(pickle.dumps(process)):
        assert again.counts == process.counts
        assert (again.mean, again.fidelity().value) == (process.mean, process.fidelity().value)
    with pytest.raises(TomographyError, match=r"ProcessPosterior\.load"):
        Posterior.load(path)


def test_a_calibration_is_undone_and_its_noise_counted():
    device, rng = channels.Apparatus(1, misreads=[0.04, 0.08]), np.random.default_rng(0)
    counts = ProcessCounts(channels.measure(SMALL, 20_000, rng, apparatus=device), SMALL_GATE)
    calibration = {bit: rng.multinomial(1000, device.readout[0][:, int(bit)]) for bit in "01"}
    exact, measured = (fit(counts, readout=each, seed=1) for each in (device.readout, calibration))
    assert is_near(exact.fidelity(), process_fidelity(SMALL, SMALL_GATE))
    assert measured.fidelity().std > 2 * exact.fidelity().std
    assert measured.transfer_matrix()[1][3, 0] > 2 * exact.transfer_matrix()[1][3, 0]


def test_the_options_of_a_state():
    counts = ProcessCounts(channels.measure(SMALL, 20_000, 0), SMALL_GATE)
    with pytest.warns(TomographyWarning, match="more than rank=1"):
        fit(ProcessCounts(channels.measure(TRUTH, 2000, 0)), rank=1, seed=1)
    assert fit(counts, rank=3, seed=1).mean.is_cptp()
    paper = fit(counts, method="paper", proposal="hamiltonian", seed=1)
    assert (paper.lam, paper.fidelity().kind) == (10_000, "posterior")
    assert is_near(paper.fidelity(), process_fidelity(SMALL, SMALL_GATE))
    with pytest.raises(TomographyError, match="rank must be a whole number, from 1 to 4"):
        fit(counts, rank=5)


def test_too_few_inputs_draw_a_warning():
    counts = ProcessCounts(channels.measure(SMALL, 200, 0, "01+"), SMALL_GATE)
    with pytest.warns(TomographyWarning, match="do not determine the channel: they fix at most 9"):
        found = fit(counts, seed=1)
    assert (found.fidelity().kind, found.expectation("-", "X").kind) == (
        "posterior",
        "bias-corrected",
    )


def test_many_fits_in_a_table(process):
    small = ProcessCounts(channels.measure(SMALL, 200, 0))
    table = summary_table([process, *fit_many([small], target=SMALL, seed=1)])
    assert table["average_gate_fidelity"].isna().tolist() == [False, True]
    assert "purity" not in table
    assert table["unitarity"].notna().all()


def test_a_state_is_no_target(process):
    state = fit(dense.sample_counts(dense.random_state(1, 0), 100, 0), seed=1)
    with pytest.raises(TomographyError, match="cannot be compared"):
        process.fidelity(state)
    with pytest.raises(TomographyError, match="needs a unitary"):
        process.average_gate_fidelity(TRUTH)
    with pytest.raises(TomographyError, match="wrong size"):
        process.fidelity(Operator(np.eye(2)))


@pytest.mark.parametrize(
    ("name", "fidelities"), [("ibm_idle", [0.9853]), ("ion_quarter_turn", [0.781, 0.798])]
)
def test_measured_processes(measured_data, name, fidelities):
    counts = load_counts(measured_data / "processes" / f"{name}.json", process=True)
    with pytest.warns(TomographyWarning, match="No channel fits"):
        found = fit(counts, seed=1)
    low, high = found.fidelity().interval()
    assert low < min(fidelities) <= max(fidelities) < high
    assert process_fidelity(found.mean, counts.target) == pytest.approx(fidelities[0], abs=0.002)
