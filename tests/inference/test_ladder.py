"""The rules that choose λ, on scripted scores. With 300 shots, plain Bayes has λ = 300."""

import numpy as np
import pytest

from qiskit_pbqst import fit
from qiskit_pbqst.inference.ladder import Ladder, Score
from qiskit_pbqst.kernels.pauli import to_coefficients
from qiskit_pbqst.sampling import convergence
from tests import dense

COUNTS = dense.sample_counts(dense.random_state(2, 0), 300, seed=0)


@pytest.fixture
def chosen(monkeypatch):
    """The multiple of λ that is taken, from scores in trials and in sampling. Others lose."""

    def choose(in_trials, in_sampling=None):
        def score(self, density, stretch, steps):
            scores = in_trials | (in_sampling or {}) if stretch.draws.size else in_trials
            return scores.get(density.lam / 300, Score(9, 0, 1))

        monkeypatch.setattr(Ladder, "score", score)
        posterior = fit(COUNTS, seed=1)
        assert posterior.diagnostics.converged
        assert (posterior.alpha == 4) == (posterior.lam > 300)
        return posterior.lam / 300

    return choose


@pytest.mark.parametrize(
    ("risks", "best"),
    [
        ({1: 0, 0.5: -0.1}, 0.5),
        ({1: 0, 12: -0.05}, 1),
        ({1: 0, 12: 0.1, 36: -0.2}, 36),
        ({1: 0, 12: -0.2, 4: -0.3, 1.5: -0.4}, 1.5),
    ],
)
def test_each_ladder_is_searched_downhill(chosen, risks, best):
    assert chosen({rung: Score(risk, 0, 1) for rung, risk in risks.items()}) == best


@pytest.mark.parametrize(("error", "best"), [(0.1, 12), (1.0, 1)])
def test_a_rung_must_beat_plain_bayes_by_more_than_chance(chosen, error, best):
    assert chosen({1: Score(1, error, 1), 12: Score(0, error, 1)}) == best


@pytest.mark.parametrize(
    ("when_sampled", "best"), [(Score(0, 0, 2), 1), (Score(1, 0, 1), 12), (Score(0, 0, 30), 12)]
)
def test_a_rung_is_left_if_it_proves_worse_or_slow(chosen, when_sampled, best):
    assert chosen({1: Score(0, 0, 1), 12: Score(0.2, 0, 1)}, {1: when_sampled}) == best


def test_a_rung_that_is_taken_up_again_goes_on_where_it_was_left(chosen, monkeypatch):
    monkeypatch.setattr(convergence, "MIN_ESS", 1500)  # More than the first steps can give.
    trials = {1: Score(0, 0, 1), 0.5: Score(0.1, 0, 1)}
    assert chosen(trials) == 1
    straight = fit(COUNTS, seed=1).mean
    assert chosen(trials, {1: Score(0.2, 0, 1), 0.5: Score(1, 0, 1)}) == 1
    assert fit(COUNTS, seed=1).mean == straight


def test_the_estimated_risks_differ_as_the_true_errors_do(monkeypatch):
    """Stein's estimate is unbiased, so the two agree on average over counts."""
    state, score, gaps = dense.random_state(3, 0, rank=2), Ladder.score, []

    def watched(self, density, stretch, steps):
        found = score(self, density, stretch, steps)
        error = np.sum((stretch.per_step.sums - to_coefficients(state)) ** 2)
        trials.setdefault(density.lam, np.array([found.risk * self._unit, error]))
        return found

    monkeypatch.setattr(Ladder, "score", watched)
    for seed in range(12):
        trials = {}
        fit(dense.sample_counts(state, 100, seed=seed), seed=seed)
        gaps.append(trials[1200] - trials[100])
    estimated, true = np.mean(gaps, axis=0)
    assert true > 0
    assert estimated == pytest.approx(true, rel=0.6)
