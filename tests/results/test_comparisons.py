"""Two fits side by side, and differences of estimates."""

import pickle

import numpy as np
import pytest
from qiskit import quantum_info as qi

from benchmarks.planted import Gate
from benchmarks.replicates import covers, quiet_fit
from qiskit_pbqst import Estimate, Posterior, TomographyCounts, TomographyError
from tests import dense

SHORT = {"chains": 2, "steps": 50}
KET = qi.random_statevector(4, 3).data
RHO = 0.9 * np.outer(KET, KET.conj()) + 0.1 * dense.random_state(2, 1)
OTHER = 0.85 * RHO + 0.15 * dense.random_state(2, 2, rank=1)
READOUT = np.array([[[0.97, 0.05], [0.03, 0.95]], [[0.98, 0.06], [0.02, 0.94]]])


def run(rho, seed, shots=1000, **options):
    counts = dense.sample_counts(rho, shots, seed, READOUT if "readout" in options else None)
    return quiet_fit(TomographyCounts(counts, target=KET), 1, **SHORT, **options)


def calibration(seed, shots=300):
    rng, joint = np.random.default_rng(seed), dense.kron(READOUT[::-1])
    return {f"{k:02b}": dict(enumerate(rng.multinomial(shots, joint[:, k]))) for k in (0, 3)}


def distance(first, second):
    return np.abs(np.linalg.eigvalsh(first - second)).sum() / 2


@pytest.fixture(scope="module")
def runs():
    return [run(RHO, seed, 10_000 if seed % 2 else 1000) for seed in range(20)]


@pytest.fixture(scope="module")
def other():
    return run(OTHER, 100)


def test_two_runs_of_one_state_are_rarely_called_different(runs):
    pairs = [(runs[k], runs[k - step]) for k in range(len(runs)) for step in (1, 2)]
    assert np.mean([covers(a.trace_distance(b), 0) for a, b in pairs]) >= 0.85
    assert np.mean([covers(a.fidelity(b), 1) for a, b in pairs]) >= 0.85
    assert np.mean([covers(a.fidelity() - b.fidelity(), 0) for a, b in pairs]) >= 0.8
    assert np.mean([covers(a.entropy() - b.entropy(), 0) for a, b in pairs]) >= 0.85


def test_fits_with_one_seed_are_not_biased_apart(runs):
    brackets = [a.trace_distance(b)._bracket for a, b in zip(runs, runs[2:], strict=False)]
    assert np.mean([each.low / each.high_noise for each in brackets]) < 0.6
    assert runs[0].trace_distance(runs[2]).interval() == runs[2].trace_distance(runs[0]).interval()


def test_two_states_are_told_apart_and_their_distance_is_covered(runs):
    pairs = [(each, run(OTHER, 50 + seed)) for seed, each in enumerate(runs[:10])]
    distances = [a.trace_distance(b) for a, b in pairs]
    assert all(each.interval(0.9)[0] > 0 and each.kind == "calibrated" for each in distances)
    assert np.mean([covers(each, distance(RHO, OTHER)) for each in distances]) >= 0.8
    assert np.mean([covers(a.trace_distance(OTHER), distance(RHO, OTHER)) for a in runs]) >= 0.85
    assert np.mean([covers(a.fidelity(b), qi.state_fidelity(RHO, OTHER)) for a, b in pairs]) >= 0.8


def test_the_fidelity_of_a_pure_state_to_a_mixed_one_is_covered():
    pure = np.outer(KET, KET.conj())
    mixed = 0.87 * pure + 0.13 * np.eye(4) / 4
    found = [run(pure, seed).fidelity(run(mixed, seed + 20)) for seed in range(10)]
    assert np.mean([covers(each, 0.9025) for each in found]) >= 0.9


def test_two_processes_are_compared_and_a_process_and_a_state_are_not(other):
    gate, rng = Gate(qi.random_unitary(2, 1)), np.random.default_rng(0)
    truths = [gate.with_errors(errors, 0.05) for errors in ([], [("ry", (0,), 0.7)])]
    before, after = (quiet_fit(gate.counts(each, 1000, rng), 1, **SHORT) for each in truths)
    assert covers(before.trace_distance(after), distance(*truths), 0.99)
    assert covers(before.unitarity() - after.unitarity(), 0, 0.99)
    assert (before.average_gate_fidelity() - after.average_gate_fidelity()).interval()[0] > 0
    with pytest.raises(TomographyError, match="same shots"):
        before.average_gate_fidelity() - pickle.loads(pickle.dumps(before)).unitarity()
    with pytest.raises(TomographyError, match="cannot be compared"):
        before.trace_distance(other)


def test_pooled_counts_share_the_shots_of_their_parts(runs, other):
    pooled = quiet_fit(runs[0].counts + runs[1].counts, 1, **SHORT)
    with pytest.raises(TomographyError, match="same shots"):
        pooled.fidelity() - runs[1].fidelity()
    assert isinstance(pooled.fidelity() - other.fidelity(), Estimate)


def test_independent_errors_add_in_squares(runs, other):
    first, second = runs[0].fidelity(), other.fidelity()
    change = first - second
    assert change.value == pytest.approx(first.value - second.value)
    assert change.std == pytest.approx(np.hypot(first.std, second.std), rel=0.03)
    assert (change.kind, change.bounds) == ("bias-corrected", (-1, 1))
    assert change.draws.mean() == pytest.approx(first.draws.mean() - second.draws.mean())
    assert (second - first).interval() == pytest.approx([-end for end in change.interval()[::-1]])
    assert (first - other.purity()).kind == "calibrated"
    assert (first - other.estimate(lambda rho: rho.purity().real > 0.5)).kind == "posterior"


def test_a_number_moves_an_interval_without_changing_it(other):
    for estimate in other.purity(), other.fidelity(), other.estimate(lambda rho: rho.purity()):
        low, high = estimate.interval()
        assert (1 - estimate).interval() == pytest.approx((1 - high, 1 - low))
        assert (estimate - np.float64(0.5)).interval() == pytest.approx((low - 0.5, high - 0.5))
    with pytest.raises(TypeError):
        other.purity() - "0.5"


def test_the_same_shots_are_refused_however_they_are_reached(runs, other, tmp_path):
    whole = runs[0]
    whole.marginal([0]).save(tmp_path / "part.npz")
    relatives = [
        whole,
        pickle.loads(pickle.dumps(whole)),
        quiet_fit(whole.counts.counts, 2, readout=READOUT, **SHORT),
        whole.marginal([1, 0]),
        Posterior.load(tmp_path / "part.npz"),
        quiet_fit(whole.counts.marginal([1]), 1, **SHORT),
    ]
    for relative in relatives:
        with pytest.raises(TomographyError, match="same shots"):
            whole.marginal([1]).purity() - pickle.loads(pickle.dumps(relative.purity()))
        assert isinstance(other.purity() - relative.purity(), Estimate)
    for ask in (
        lambda: whole.trace_distance(relatives[1]),
        lambda: whole.fidelity(relatives[2]),
        lambda: (whole.fidelity() - other.fidelity()) - other.eigenvalues()[0],
        lambda: whole.witness() - whole.trace_distance(other),
    ):
        with pytest.raises(TomographyError, match="same shots"):
            ask()


def test_a_shared_calibration_cancels_and_a_separate_one_does_not():
    rho = 0.7 * RHO + 0.3 * np.eye(4) / 4
    first, second = (run(rho, seed, 10**5, readout=calibration(0)) for seed in (0, 1))
    apart = run(rho, 1, 10**5, readout=calibration(1))
    exact = [run(rho, seed, 10**5, readout=READOUT).fidelity() for seed in (0, 1)]
    assert (first.fidelity() - second.fidelity()).std == pytest.approx(
        (exact[0] - exact[1]).std, rel=0.2
    )
    assert (first.fidelity() - apart.fidelity()).std == pytest.approx(
        2**0.5 * first.fidelity().std, rel=0.2
    )
    assert (first.purity() - second.purity()).std < 0.3 * first.purity().std
    assert first.trace_distance(second).interval()[1] < 0.02 < first.trace_distance(apart).std * 4
    parts = [each.marginal([1]).expectation("Z") for each in (first, second)]
    assert (parts[0] - parts[1]).std < 0.3 * parts[0].std
    direct = second.counts.expectation("ZI", readout=calibration(0))
    assert (parts[0] - direct).std < 0.3 * direct.std


def test_a_fit_that_rests_on_the_prior_passes_that_on(other):
    paper = run(RHO, 0, method="paper")
    assert paper.trace_distance(other).kind == other.fidelity(paper).kind == "posterior"
    assert other.fidelity(paper).value == pytest.approx(qi.state_fidelity(RHO, OTHER), abs=0.08)


def test_bad_comparisons_are_refused(runs, other):
    with pytest.raises(TomographyError, match="different numbers of qubits"):
        runs[0].trace_distance(other.marginal([0]))
    with pytest.raises(TomographyError, match="exact target"):
        runs[0].fidelity(other, up_to_phases=True)
