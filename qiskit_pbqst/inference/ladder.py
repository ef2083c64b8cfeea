"""Choosing λ, and with it α, from the data.

With α learnt and the λ of full Bayes, the prior favours a few isotropic components. That suits pure
states and white noise, which a slightly lower λ smooths better still. But it dissolves faint
structured components, and its chains stick between one rank and the next. The alternative is α = d,
the flat prior on density matrices: its posterior is log-concave and keeps such components, and a
raised λ offsets its pull towards mixed states.

A short run is made on a few such rungs, and each is scored by Stein's unbiased estimate of the
squared Frobenius error of its mean. The degrees of freedom that this needs come free, since the
mean's response to the data is λ times the posterior's variance.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from qiskit_pbqst.measurement.dataset import Dataset
from qiskit_pbqst.model.density import StateDensity
from qiskit_pbqst.sampling.chain import Chain
from qiskit_pbqst.sampling.density import Density
from qiskit_pbqst.sampling.driver import EVALUATIONS
from qiskit_pbqst.sampling.ensemble import Stretch
from qiskit_pbqst.sampling.run import Run
from qiskit_pbqst.sampling.warmup import Tuned, WarmUp

#: About how many warm-ups' worth of steps a choice takes.
USUAL_WARM_UPS = 3

# Multiples of the matched λ: with α learnt, and with the flat prior.
_SOFTER = 0.5
_FLAT_FIRST, _FLAT_HIGHER, _FLAT_LOWER = 4.0, (12.0, 36.0), 1.5
# Differences in risk, in units of the matched posterior's variance. The scores are noisy, so a rung
# must win by a margin, and a tie goes to the one that is nearer to plain Bayes.
_STEP_MARGIN, _FLAT_MARGIN, _CLOSE = 0.05, 0.1, 0.2
# A move away from plain Bayes to the flat prior, or higher on it, must also exceed so many Monte
# Carlo errors. Those are large for nearly pure states, which that prior suits least.
_ERRORS = 1.5
# Lowering λ needs less, since damped states gain much by it. With none, a tie would go by the seed.
_ERRORS_TO_LOWER = 0.75
# A tie does go to the softer rung if plain Bayes needs over so many steps for an effective sample,
# and so many times more. That happens when components swell to fit the noise, and shrink slowly.
# At that pace, going on would cost more than a whole run of the usual length on the other rung.
_SLOW_STEPS, _CLEARLY_FASTER = 6, 1.5
# Chains are taken to be stuck if they have not converged at the cost of so many usual warm-ups.
_PATIENCE = 40
# A shorter warm-up gives scores that are mostly Monte Carlo noise.
_FEWEST_STEPS = 60


class _Score(NamedTuple):
    risk: float
    #: The Monte Carlo error of the risk.
    error: float

    def beats(self, other: "_Score", margin: float, errors: float = _ERRORS) -> bool:
        """Whether the risk is lower by ``margin``, and by more than chance would make it."""
        return other.risk - self.risk > max(margin, errors * math.hypot(self.error, other.error))


class _Rung(NamedTuple):
    tuned: Tuned
    score: _Score

    @property
    def risk(self) -> float:
        return self.score.risk

    def outpaces(self, stretch: Stretch) -> bool:
        """Whether the chains of ``stretch`` mix slowly, and this rung's clearly faster."""
        assert self.tuned.preview is not None
        steps = _steps_a_sample(stretch)
        return steps > _SLOW_STEPS and steps > _CLEARLY_FASTER * _steps_a_sample(self.tuned.preview)


def _steps_a_sample(stretch: Stretch) -> float:
    """How many steps gave one effective sample of the slowest quantity."""
    steps = sum(chain.steps for chain in stretch.chains)
    return steps / max(stretch.convergence().ess, 1)


@dataclass(frozen=True)
class Ladder:
    """The rungs around a density whose λ is the matched one. A given α is kept on all of them."""

    warm_up: WarmUp
    density: StateDensity
    data: Dataset
    #: How much larger than shot noise the variance of the data is.
    dispersion: float

    def climb(self, sample: Callable[..., Run]) -> Run:
        """Run ``sample(tuned, gives_up)`` on the best rung."""
        tuned = self.warm_up.run(self.density)
        if tuned.preview is None or self.warm_up.steps < _FEWEST_STEPS:
            return sample(tuned)
        sparse = self._scored(tuned)
        unit = self._variances(tuned.preview).sum()

        alpha = self.density.alpha or 2.0**self.data.num_qubits
        flat_density = replace(self.density, lam=_FLAT_FIRST * self.density.lam, alpha=alpha)
        flat = self._scored(self.warm_up.run(flat_density))
        is_close = flat.risk < sparse.risk + _CLOSE * unit
        if is_close:
            flat = self._best_flat(flat, unit)
        if flat.score.beats(sparse.score, _FLAT_MARGIN * unit):
            return sample(flat.tuned)
        tied = None
        if flat.risk >= sparse.risk:
            sparse, tied = self._best_sparse(sparse, unit)

        def is_outpaced(run: Run) -> bool:
            """A warm-up may be too short to show how slow the chains are."""
            return tied is not None and not run.convergence.reached and tied.outpaces(run.stretch)

        def has_fallen_behind(run: Run) -> bool:
            """A component may outlive the warm-up, and dissolve only while the chains sample."""
            is_stuck = not run.convergence.reached and self._has_run_long(run)
            score = self._score(run.density, run.stretch)
            if is_stuck:
                return flat.risk < score.risk + _CLOSE * unit
            return flat.score.beats(score, _FLAT_MARGIN * unit)

        run = sample(sparse.tuned, lambda run: is_outpaced(run) or has_fallen_behind(run))
        if tied is not None and is_outpaced(run):
            del run  # Its draws would otherwise take memory beside the next run's.
            run = sample(tied.tuned, has_fallen_behind)
        if has_fallen_behind(run):
            del run
            return sample((flat if is_close else self._best_flat(flat, unit)).tuned)
        return run

    def _has_run_long(self, run: Run) -> bool:
        chain = run.stretch.chains[0]
        usual = self.warm_up.steps * self.warm_up.proposal.usual_evaluations(
            chain.point.log_weights.size
        )
        return bool(chain.tally.totals[EVALUATIONS] > _PATIENCE * usual)

    def _best_sparse(self, matched: _Rung, unit: float) -> tuple[_Rung, _Rung | None]:
        """The better of the two rungs with α learnt, and the softer one if it lost only a tie."""
        softer = self._step(matched, _SOFTER)
        gain = (matched.risk - softer.risk) / unit
        if abs(gain) > _STEP_MARGIN:
            return (softer if gain > 0 else matched), None
        assert matched.tuned.preview is not None
        return (softer, None) if softer.outpaces(matched.tuned.preview) else (matched, softer)

    def _best_flat(self, first: _Rung, unit: float) -> _Rung:
        best = first
        for multiple in _FLAT_HIGHER:
            higher = self._step(best, multiple)
            if not higher.score.beats(best.score, _STEP_MARGIN * unit):
                break
            best = higher
        if best is not first:
            return best
        lower = self._step(first, _FLAT_LOWER)
        return lower if lower.score.beats(first.score, 0, _ERRORS_TO_LOWER) else first

    def _step(self, rung: _Rung, multiple: float) -> _Rung:
        return self._scored(self.warm_up.shift(rung.tuned, multiple * self.density.lam))

    def _scored(self, tuned: Tuned) -> _Rung:
        assert tuned.preview is not None
        return _Rung(tuned, self._score(tuned.density, tuned.preview))

    def _score(self, density: Density, stretch: Stretch) -> _Score:
        """The estimated squared error of the measured Paulis as read, up to a constant."""
        design = self.data.design
        measured = design.information > 0
        mean, curvature = stretch.per_step.sums, self.density.objective.loss.curvature[measured]
        residuals = design.as_read(mean - self.data.inversion)[measured]
        optimism = 2 * self.dispersion * density.lam * curvature / design.information[measured]
        risk = residuals @ residuals + optimism @ self._variances(stretch)

        def share(chain: Chain) -> float:
            """What one chain adds to the risk, to first order."""
            sums, squares = chain.tally.sums / chain.steps, chain.tally.squares / chain.steps
            spread = design.gains**2 * (squares - 2 * mean * sums + mean**2)
            return (
                2 * residuals @ design.as_read(sums - mean)[measured] + optimism @ spread[measured]
            )

        shares = [share(chain) for chain in stretch.chains]
        return _Score(risk, float(np.std(shares)) / math.sqrt(max(len(shares) - 1, 1)))

    def _variances(self, stretch: Stretch) -> np.ndarray:
        design = self.data.design
        return (design.gains**2 * stretch.variance)[design.information > 0]
