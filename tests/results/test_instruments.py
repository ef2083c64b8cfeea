"""Instruments, from counts to intervals, against dense superoperators."""

import json
import pickle

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import RZGate, SGate
from qiskit.quantum_info import Choi, Statevector, SuperOp

from qiskit_pbqst import ProcessCounts, TomographyCounts, TomographyError, fit, maximum_likelihood
from qiskit_pbqst.results.instrument_posterior import InstrumentPosterior
from tests import channels, dense, instruments
from tests.instruments import ONE, ZERO

pytestmark = pytest.mark.filterwarnings("ignore:.*not converged", "ignore:.*diverged")

SHORT = {"steps": 20, "warmup": 20, "chains": 1, "seed": 1}
MEASUREMENT = instruments.measurement(0.02, 0.06, 0.03, turn=0.1)
ASSIGNMENT, QND = instruments.errors(MEASUREMENT, [ZERO, ONE])
DEVICE = channels.Apparatus(1, 0.02, [0.03, 0.05])
REPEATS = (0, 1, 2, 4)
TABLE = {"0": {"Z": {"0": 5}}}


def measuring(num_qubits):
    circuit = QuantumCircuit(num_qubits, 1)
    circuit.measure(0, 0)
    return circuit


def assert_near(estimate, truth, most_std):
    assert (estimate.kind, estimate.std < most_std) == ("calibrated", True)
    assert abs(estimate.value - truth) < 3.5 * estimate.std


@pytest.fixture(scope="module")
def repeated():
    return fit(instruments.measure(MEASUREMENT, 1000, 0, REPEATS, DEVICE, measuring(1)), seed=1)


def test_repeats_free_a_measurement_of_preparation_and_readout(repeated):
    assert (repeated.diagnostics.converged, repeated.diagnostics.warnings) == (True, ())
    assert_near(repeated.qnd_fidelity(), QND, 0.003)
    assert_near(repeated.assignment_error(), ASSIGNMENT, 0.005)
    assert repeated.fidelity().value == pytest.approx(repeated.qnd_fidelity().value)
    effect = instruments.chois(MEASUREMENT)[1].reshape(2, 2, 2, 2).trace(0, 1, 3).T
    np.testing.assert_allclose(repeated.effects()["1"].data, effect, atol=0.02)
    assert_near(repeated.probability("+", "1"), effect.sum().real / 2, 0.02)
    assert (repeated.mean["0"] + repeated.mean["1"]).is_cptp()
    for place, outcome in enumerate("01"):
        miss = (repeated.mean[outcome].data - instruments.chois(MEASUREMENT)[place]).view(float)
        assert (abs(miss) < 4 * repeated.std[outcome].view(float) + 1e-12).all()
    np.testing.assert_allclose(
        repeated.samples["1"].mean((0, 1)), repeated.mean["1"].data, atol=1e-3
    )


def test_it_is_saved_pickled_and_reported(repeated, tmp_path):
    repeated.save(tmp_path / "fit.npz")
    for copy in (
        InstrumentPosterior.load(tmp_path / "fit.npz"),
        pickle.loads(pickle.dumps(repeated)),
    ):
        assert (copy.mean, copy.counts, repr(copy)) == (
            repeated.mean,
            repeated.counts,
            repr(repeated),
        )
    assert f"QND fidelity is {repeated.qnd_fidelity().value:.4f}" in repeated.report()


def test_intervals_span_what_positivity_allows():
    """With flips both ways, the counts cannot tell a misreading from a faulty preparation."""
    flips = channels.depolarising(1, 0.03)
    truth = instruments.read([ZERO, ONE], instruments.assignment(0.03, 0.03), flips)
    found = fit(instruments.measure(truth, 10**6, 0, (0, 1, 2), DEVICE), **SHORT)
    error, qnd = instruments.errors(truth, [ZERO, ONE])
    low, high = found.assignment_error().interval()
    assert low < error - 0.015 < error + 0.015 < high < low + 0.06
    low, high = found.qnd_fidelity().interval()
    assert low < qnd < high < low + 0.005


@pytest.mark.parametrize("repeats", [(1,), (0, 1, 2)])
def test_coverage(repeats):
    hits = np.zeros(2)
    for seed in range(30):
        counts = instruments.measure(
            MEASUREMENT, 300, seed, repeats, DEVICE if repeats[1:] else None
        )
        found = fit(counts, **SHORT)
        ends = found.assignment_error().interval(0.9), found.qnd_fidelity().interval(0.9)
        hits += [
            low <= true <= high for true, (low, high) in zip((ASSIGNMENT, QND), ends, strict=True)
        ]
    assert hits.min() >= 24


def test_a_right_calibration_of_two_measured_qubits_does_not_over_correct():
    device, rng = channels.Apparatus(2, 0, [0.02, 0.05]), np.random.default_rng(0)
    one = instruments.measurement(0.02, 0.05, 0)
    counts = instruments.measure(instruments.product(one, one), 500, 0, (1,), device)
    read = channels.probabilities(SuperOp(np.eye(16)), "01", device)[:, -1]
    found = fit(counts.with_readout(dict(enumerate(rng.multinomial(10**4, read)))), **SHORT)
    assert not found.diagnostics.over_corrected


@pytest.mark.parametrize("flips", [0, 0.02])
def test_a_calibration_corrects_the_last_readout_and_shares_the_preparation(flips):
    device, rng = channels.Apparatus(1, flips, [0.03, 0.05]), np.random.default_rng(1)
    counts = instruments.measure(MEASUREMENT, 20_000, 0, (1,), device, measuring(1))
    read = channels.probabilities(SuperOp(np.eye(4)), "01", device)[:, 2]
    found = fit(counts.with_readout(dict(enumerate(rng.multinomial(10**4, read)))), **SHORT)
    assert_near(found.assignment_error(), ASSIGNMENT, 0.006)
    assert_near(found.qnd_fidelity(), QND, 0.004)
    assert found.qnd_fidelity().calibration_share > 0.5
    as_read = counts.frequencies[[2, 5], [0, 3]].mean()
    assert found.uncorrected_fidelity().value == pytest.approx(as_read, abs=0.002)


def test_a_heralded_gate_and_an_outcome_that_never_occurred():
    gate = SuperOp(SGate()).compose(channels.depolarising(1, 0.02)).data
    truth = np.array([0.8 * gate, 0.2 * channels.depolarising(1, 0.6).data, 0 * gate, 0 * gate])
    found = fit(instruments.measure(truth, 2000, 0, target={"00": SGate()}), **SHORT)
    assert_near(found.fidelity(outcome="00"), 0.98, 0.01)
    assert_near(found.probability(None, "00"), 0.8, 0.005)
    assert_near(found.fidelity(), 0.8 * 0.98, 0.01)
    assert list(found.mean) == ["00", "01", "10", "11"]
    assert 0 < found.probability(Statevector([0.6, 0.8j]), "11").interval()[1] < 0.003
    assert "hardly ever" in found.fidelity(SGate(), "10").caveat
    mixed = found.fidelity({"01": Choi(channels.depolarising(1, 0.6))}, "01")
    assert (mixed.kind, mixed.value > 0.95) == ("posterior", True)
    for ask, cause in [
        (lambda: found.fidelity(outcome="01"), "rules out"),
        (lambda: found.probability("0", 0), "no outcome 0"),
        (found.assignment_error, "projective"),
        (found.as_readout, "bit of its own"),
    ]:
        with pytest.raises(TomographyError, match=cause):
            ask()


def test_what_a_measurement_does_to_a_neighbour():
    neighbour = SuperOp(RZGate(0.2)).compose(channels.damping(0, 0.03)).data
    truth = instruments.product(MEASUREMENT, [neighbour])
    found = fit(instruments.measure(truth, 2000, 0, target=measuring(2)), **SHORT)
    assert set(found.errors()["qubits"]) == {(1,)}
    assert_near(found.error("rz", 1), 0.2, 0.015)
    assert_near(found.error("pauli_z", 1), -np.log(1 - 0.06) / 2, 0.006)
    assert_near(found.qnd_fidelity(), QND, 0.003)


def test_a_joint_measurement_serves_as_readout():
    matrix = np.kron(instruments.assignment(0.02, 0.05), instruments.assignment(0.01, 0.03))
    matrix[:, 2] += [0, 0, -0.08, 0.08]
    truth = instruments.read(map(np.diag, np.eye(4)), matrix, SuperOp(np.eye(16)))
    detector = fit(instruments.measure(truth, 300, 0), **SHORT)
    np.testing.assert_allclose(detector.as_readout().joint_matrix(), matrix, atol=0.02)
    ket = np.array([0.3, 0.1j, 0.9, 0.3])
    table = dense.probabilities(np.outer(ket, ket.conj())) @ matrix.T
    counts = TomographyCounts(np.random.default_rng(0).multinomial(10**5, table), target=ket)
    found = fit(counts, readout=detector, **SHORT).expectation("IZ")
    assert abs(found.value - 0.8) < 3 * found.std < 0.06
    assert found.calibration_share > 0.9
    tilted = fit(instruments.measure(MEASUREMENT, 10**4, 0), **SHORT)
    with pytest.raises(TomographyError, match="tilted basis"):
        fit(TomographyCounts(TABLE["0"]), readout=tilted)


def test_maximum_likelihood_and_pooling():
    truth = instruments.random_instrument(1, 4, 2)
    first, second = (instruments.measure(truth, 20_000, seed, (0, 1, 2)) for seed in (0, 1))
    found = maximum_likelihood(first + second)
    np.testing.assert_allclose(
        [each.data for each in found.values()], instruments.chois(truth), atol=0.01
    )


def test_an_undetermined_quantity_says_so():
    counts = instruments.measure(MEASUREMENT, 500, 0, letters="01")
    with pytest.warns(UserWarning, match="do not determine the instrument"):
        found = fit(counts, **SHORT)
    assert_near(found.qnd_fidelity(), QND, 0.01)
    assert "do not determine" in found.probability("+", "0").caveat


def test_the_order_of_bits():
    data = {"0 1": {"+": {"X": {"0": 7}}}, "11": {"+": {}}}
    assert ProcessCounts.from_outcomes(data).counts[0].tolist() == [0, 0, 7, 0, 0, 0, 0, 0]
    assert ProcessCounts.from_outcomes(data, qubit0_first=True).counts[0].argmax() == 4


@pytest.mark.parametrize(
    ("data", "repeated", "cause"),
    [
        ({}, False, "Expected"),
        ({0: TABLE}, False, "repeated=True"),
        ({"0": TABLE, "01": TABLE}, False, "Outcome '0': Mixed widths"),
        ({"00000": TABLE}, False, "at most 16 outcomes"),
        ({"0": {"000": {"ZZZ": {"000": 1}}}}, False, "at most 2 qubits"),
        ({"0": {"00": {"ZI": {"00": 1}}}}, False, "every qubit"),
        ({"0": {"0": {}}}, False, "no data"),
        ({1: {"0": TABLE}, 2: {"00": TABLE}}, True, "include 0 and 1"),
        ({0: {"": TABLE}, 1: {"0": TABLE}, 9: {"0" * 9: TABLE}}, True, "at most 8 repeats"),
    ],
)
def test_refusals(data, repeated, cause):
    with pytest.raises(TomographyError, match=cause):
        ProcessCounts.from_outcomes(data, repeated=repeated)


@pytest.mark.filterwarnings("ignore:No instrument fits")
def test_a_measurement_on_ibm_perth(measured_data):
    data = json.loads((measured_data / "instruments" / "ibm_measurement.json").read_text())
    found = fit(ProcessCounts.from_outcomes(data["outcomes"]), seed=1)
    assert found.diagnostics.converged
    assert found.assignment_error().value == pytest.approx(0.034, abs=0.002)
    assert found.qnd_fidelity().value == pytest.approx(0.926, abs=0.003)
