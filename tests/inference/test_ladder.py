"""The rules that choose λ, on scripted scores. With 300 shots, plain Bayes has λ = 300."""

import weakref

import pytest

from qiskit_pbqst import fit
from qiskit_pbqst.inference import ladder, pipeline
from qiskit_pbqst.inference.ladder import Ladder, _Rung, _Score
from qiskit_pbqst.sampling import convergence
from tests import dense

COUNTS = dense.sample_counts(dense.random_state(2, 0), 300, seed=0)


@pytest.mark.parametrize(("risk_when_sampled", "is_flat"), [(0.0, False), (2.0, True)])
def test_a_rung_is_scored_again_as_it_samples(monkeypatch, risk_when_sampled, is_flat):
    def scripted_score(self, density, stretch):
        if density.alpha is not None:
            return _Score(1.0, 0.0)
        return _Score(risk_when_sampled if stretch.draws.size else 0.0, 0.0)

    monkeypatch.setattr(Ladder, "_score", scripted_score)
    posterior = fit(COUNTS, seed=1)
    assert posterior.lam == (1200 if is_flat else 300)
    assert (posterior.alpha == 4) == is_flat


def test_an_abandoned_run_is_freed_before_the_next(monkeypatch):
    sample, draws = pipeline.sample, []

    def watched_sample(*arguments):
        assert all(earlier() is None for earlier in draws)
        run = sample(*arguments)
        draws.append(weakref.ref(run.stretch.draws))
        return run

    def scripted_score(self, density, stretch):
        return _Score(1.0 if density.alpha is not None else 2.0 * bool(stretch.draws.size), 0.0)

    monkeypatch.setattr(pipeline, "sample", watched_sample)
    monkeypatch.setattr(Ladder, "_score", scripted_score)
    monkeypatch.setattr(_Rung, "outpaces", lambda self, stretch: bool(stretch.draws.size))
    monkeypatch.setattr(convergence, "MIN_ESS", 1200)
    fit(COUNTS, seed=1)
    assert len(draws) == 3


@pytest.mark.parametrize(("error", "is_flat"), [(0.1, True), (1.0, False)])
def test_the_flat_prior_must_win_by_more_than_chance(monkeypatch, error, is_flat):
    def scripted_score(self, density, stretch):
        return _Score(float(density.alpha is None), error)

    monkeypatch.setattr(Ladder, "_score", scripted_score)
    assert (fit(COUNTS, seed=1).alpha == 4) == is_flat


@pytest.mark.parametrize(
    ("in_warm_up", "when_sampled", "softer", "lam"),
    [(8, 3, 3, 150), (4, 8, 3, 150), (40, 40, 35, 300), (5, 5, 2, 300)],
)
def test_a_tie_goes_to_plain_bayes_unless_it_mixes_slowly(
    monkeypatch, in_warm_up, when_sampled, softer, lam
):
    lam_of = {}

    def scripted_score(self, density, stretch):
        lam_of[id(stretch)] = density.lam
        return _Score(float(density.alpha is not None), 0.0)

    def scripted_steps(stretch):
        if stretch.draws.size:
            return when_sampled
        return in_warm_up if lam_of[id(stretch)] == 300 else softer

    monkeypatch.setattr(Ladder, "_score", scripted_score)
    monkeypatch.setattr(ladder, "_steps_a_sample", scripted_steps)
    monkeypatch.setattr(convergence, "MIN_ESS", 1200)  # More than the first steps can give.
    posterior = fit(COUNTS, seed=1)
    assert posterior.lam == lam
    assert posterior.diagnostics.converged
