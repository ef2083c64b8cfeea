"""Every kind of measurement, against its dense twin and a posterior that is known without it."""

import math
import pickle

import numpy as np
import pytest
from arviz_stats.base import array_stats

from qiskit_pbqst import Posterior, fit, linear_inversion, maximum_likelihood
from qiskit_pbqst.kernels.pauli import to_coefficients, to_matrix
from qiskit_pbqst.measurement.counts import tomography_counts as counts_module
from qiskit_pbqst.measurement.designs.general import DenseDesign, IterativeDesign
from qiskit_pbqst.model.losses import LOSSES
from qiskit_pbqst.results.linear import OneStep
from qiskit_pbqst.results.residuals import setting_residuals
from tests import dense
from tests.measurement.kinds import KINDS, local

every_kind = pytest.mark.parametrize("kind", KINDS)
every_size = pytest.mark.parametrize("num_qubits", [1, 2, 3])


def prepared(kind, num_qubits, shots=200):
    rng = np.random.default_rng(1)
    case, rho = KINDS[kind](num_qubits, rng), dense.random_state(num_qubits, 2)
    return case, rho, case.table(rho, shots, rng)


def evaluate(loss, coefficients):
    gradient, scratch = np.zeros(coefficients.size), np.zeros(loss.scratch_size)
    value = loss.kernel()(loss.terms.writable(), coefficients, scratch, gradient, True, True)
    return loss.offset + value, gradient


def test_the_harness_has_every_kind():
    cases = [prepared(kind, 2) for kind in KINDS]
    assert {case.build(table).observations.kind for case, _, table in cases} == {
        *counts_module.KINDS
    }


@every_kind
@every_size
def test_probabilities_and_their_adjoint(kind, num_qubits):
    case, rho, table = prepared(kind, num_qubits)
    measurement, twin = case.dataset(table).measurement, case.probabilities(rho)
    found = measurement.probabilities(to_coefficients(rho))
    scale = 1 if case.background is None else twin.sum() / found.sum()  # The unit of time is free.
    np.testing.assert_allclose(scale * found, twin, atol=1e-12)

    rng = np.random.default_rng(0)
    left, right = rng.normal(size=table.shape), rng.normal(size=rho.size)
    assert measurement.adjoint(left) @ right == pytest.approx(
        np.vdot(left, measurement.probabilities(right))
    )


@every_kind
@every_size
def test_likelihood(kind, num_qubits):
    case, rho, table = prepared(kind, num_qubits)
    loss = LOSSES["likelihood"](case.dataset(table))
    value, _ = evaluate(loss, to_coefficients(rho))
    assert loss.matched_lam * value == pytest.approx(case.divergence(rho, table))


@every_kind
@pytest.mark.parametrize("name", LOSSES)
def test_gradients(kind, name):
    case, rho, table = prepared(kind, 2)
    loss, point = LOSSES[name](case.dataset(table)), to_coefficients(rho)
    step = 1e-6 * np.random.default_rng(0).normal(size=point.size)
    change = evaluate(loss, point + step)[0] - evaluate(loss, point - step)[0]
    assert evaluate(loss, point)[1] @ step == pytest.approx(change / 2, rel=1e-5)


@pytest.mark.parametrize("kind", ["idle qubits", "local, misread", "povm"])
def test_prob_loss(kind):
    case, rho, table = prepared(kind, 2)
    ideal = KINDS[kind.split(",")[0]](2, np.random.default_rng(1))
    traces = np.einsum("asii->as", ideal.effects).real
    squares = (table / 200 - case.probabilities(rho)) ** 2 / np.where(traces > 0, traces, np.inf)
    loss = LOSSES["prob"](case.dataset(table))
    assert evaluate(loss, to_coefficients(rho))[0] == pytest.approx(squares.sum())


@every_kind
@every_size
def test_scores_are_unbiased_whatever_the_pilot(kind, num_qubits):
    case, rho, table = prepared(kind, num_qubits)
    data, state = case.dataset(table), to_coefficients(rho)
    signal = data.design.exposure * data.measurement.probabilities(state)
    observable = np.random.default_rng(0).normal(size=state.size)
    solver = OneStep(data.design, data.expected(to_coefficients(dense.random_state(num_qubits, 9))))
    for scores in data.design.scores(observable), solver.scores(observable):
        assert np.vdot(scores, signal) == pytest.approx(observable @ state)
    noise = table - signal
    assert solver.invert(noise) @ observable == pytest.approx(np.vdot(scores, noise))


@every_kind
def test_simulations_and_folds_have_the_stated_variance(kind):
    case, rho, table = prepared(kind, 2)
    data, rng = case.dataset(table), np.random.default_rng(0)
    expected = data.expected(to_coefficients(rho))
    scores = rng.normal(size=table.shape)
    scores -= np.vdot(scores, expected) / expected.sum()
    tables = data.measurement.simulate(expected, rng)
    sums, halves = [], []
    for _ in range(500):
        counts = next(tables)
        (first, _), (second, _) = data.measurement.split(counts, 2, rng)
        np.testing.assert_array_equal(first + second, counts)
        sums.append(np.vdot(scores, counts))
        halves.append(np.vdot(scores, first - second))
    variance = data.measurement.variance(scores, expected)
    assert abs(np.mean(sums)) < 4 * math.sqrt(variance / 500)
    assert [np.var(sums), np.var(halves)] == pytest.approx([variance] * 2, rel=0.2)


@every_kind
def test_point_estimators_find_the_state(kind):
    case, rho, _ = prepared(kind, 2)
    counts = case.build(np.rint(case.means(rho, 1e9)))
    for estimator, tolerance in (linear_inversion, 1e-7), (maximum_likelihood, 1e-4):
        estimate = estimator(counts, readout=case.readout)
        np.testing.assert_allclose(estimate.data, rho, atol=tolerance)


@every_kind
def test_a_known_posterior(kind):
    case, _, table = prepared(kind, 1, shots=12)
    lam = case.dataset(table).mean_shots
    posterior = fit(case.build(table), readout=case.readout, lam=lam, alpha=1, steps=2000, seed=1)
    states = dense.prior_states(1, 1.0, 30_000, np.random.default_rng(0))
    weights = np.exp(-case.divergence(states, table))
    weights /= weights.sum()
    for letter in "XYZ":
        exact = np.einsum("sij,ji->s", states, dense.PAULIS[letter]).real
        draws = np.einsum("csij,ji->cs", posterior.samples, dense.PAULIS[letter]).real
        for power in 1, 2:
            mean = weights @ exact**power
            error = np.linalg.norm(weights * (exact**power - mean))
            assert abs(np.mean(draws**power) - mean) < 4 * math.hypot(
                error, array_stats.mcse(draws**power)
            )


@every_kind
def test_a_fit_is_right_and_comes_back_from_a_file(kind, tmp_path):
    case, rho, table = prepared(kind, 2, shots=4000)
    posterior = fit(case.build(table), readout=case.readout, seed=1)
    assert np.linalg.norm(posterior.mean.data - rho) < 0.1
    assert max(map(abs, setting_residuals(posterior).values())) < 4
    part = posterior.marginal([1])
    purity, reduced = part.purity(), to_matrix(to_coefficients(rho)[::4])
    assert purity.kind == "calibrated"
    assert abs(purity.value - np.vdot(reduced, reduced).real) < 4 * purity.std
    for original in posterior, part:
        original.save(tmp_path / "saved.npz")
        for copy in Posterior.load(tmp_path / "saved.npz"), pickle.loads(pickle.dumps(original)):
            assert (copy.counts, copy.options) == (original.counts, original.options)
            assert copy.entropy().interval() == original.entropy().interval()


@pytest.mark.parametrize("size", [4, 40])
def test_the_iterative_design_agrees_with_the_dense_one(size):
    rng = np.random.default_rng(0)
    case = local(3, rng, size)
    data = case.dataset(case.table(dense.random_state(3, 0), 50, rng))
    exact, iterative = (
        design(data.measurement, data.design.exposure) for design in (DenseDesign, IterativeDesign)
    )
    assert iterative.is_complete == exact.is_complete == (size == 40)
    assert iterative.num_determined >= exact.num_determined
    diagonal = [exact.gram(unit) @ unit for unit in np.eye(64)]
    np.testing.assert_allclose(iterative.information, 8 * np.array(diagonal))
    if exact.is_complete:
        vector = rng.normal(size=64)
        np.testing.assert_allclose(iterative.solve(vector), exact.solve(vector), atol=1e-8)
