"""Choosing λ, and with it α, from the data.

With α learnt and the λ of full Bayes, the prior favours a few isotropic components. That suits pure
states and white noise, which a slightly lower λ smooths better still. But it dissolves faint
structured components, and its chains can stick between one rank and the next. The alternative is
α = d, the flat prior on density matrices: its posterior is log-concave and keeps such components,
and a raised λ offsets its pull towards mixed states.

So there are two ladders of λ. Short trials on their rungs give Stein's unbiased estimate of the
squared error of the mean, ‖mean − inversion‖² + 2·(λ / matched λ)·Tr(covariance) + a constant. The
rung that is sampled has the least sum of that risk and a price on the work that it still needs.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from qiskit_pbqst.measurement.dataset import Dataset
from qiskit_pbqst.model.density import StateDensity
from qiskit_pbqst.sampling.density import Density
from qiskit_pbqst.sampling.ensemble import Stretch
from qiskit_pbqst.sampling.run import Sampled, forecast_length, sample, usual_length
from qiskit_pbqst.sampling.warmup import Tuned, WarmUp

#: About how many warm-ups' worth of steps a choice takes.
USUAL_WARM_UPS = 3

# Multiples of the matched λ, with α learnt and with the flat prior.
_LEARNT, _FLAT = (0.5, 1.0), (1.5, 4.0, 12.0, 36.0)
_FIRST_LEARNT, _FIRST_FLAT = 1.0, 12.0
# The next four are in units of the variance of plain Bayes. The flat prior must win by a margin,
# since its draws are narrower than the error bars. So must any rung over one that is being sampled,
# since a trial shows less of what is slow.
_FLAT_MARGIN, _LEAD = 0.1, 0.06
# A ladder is searched while it is so near the best, and as much again for each usual run made.
_NEAR = 0.25
# What the work of a usual run is worth.
_PRICE = 0.04
# The variance of so many qubits is an average over so many Paulis that shorter trials give it.
_MANY_QUBITS, _SHORTER = 5, 0.6


class Score(NamedTuple):
    """What speaks against a rung."""

    risk: float
    #: The Monte Carlo error of the risk.
    error: float
    #: The work that is left until its chains converge, in usual runs.
    work: float


@dataclass
class _Rung:
    tuned: Tuned
    score: Score
    #: Its sampling, which goes on whenever it is the best rung, and how far that has come.
    checks: Iterator[Sampled]
    run: Sampled | None = None


class Ladder:
    """The rungs around a density whose λ is the matched one. A given α is kept on all of them.

    Args:
        warm_up: Makes the trials.
        density: Plain Bayes.
        data: What the risk is estimated from.
        dispersion: How much larger than shot noise the variance of the data is.
        steps: The length of the chains, if it is given.
    """

    def __init__(
        self,
        warm_up: WarmUp,
        density: StateDensity,
        data: Dataset,
        dispersion: float,
        steps: int | None,
    ) -> None:
        self._usual_steps = usual_length(warm_up.steps, len(warm_up.seeds))
        self._usual_work = self._usual_steps * warm_up.evaluations_a_step
        if warm_up.spare_evaluations and data.num_qubits >= _MANY_QUBITS:
            warm_up = replace(warm_up, steps=math.ceil(_SHORTER * warm_up.steps))
        self._warm_up, self._density, self._data, self._steps = warm_up, density, data, steps
        # Everything is compared as the detectors read it, and only where they read it.
        information = data.design.information
        self._gains = np.where(information > 0, data.design.gains**2, 0)
        curvature = density.objective.loss.curvature / np.where(information > 0, information, 1)
        self._optimism = 2 * dispersion * curvature * self._gains

        plain = warm_up.run(density)
        assert plain.preview is not None
        self._unit = dispersion * self._gains @ plain.preview.variance or 1.0
        self._rungs = {_FIRST_LEARNT: self._rung(plain)}
        alpha = density.alpha or 2.0**data.num_qubits
        flat = warm_up.run(replace(density, lam=_FIRST_FLAT * density.lam, alpha=alpha))
        self._rungs[_FIRST_FLAT] = self._rung(flat)

    def climb(self) -> Sampled:
        """Sample the best rung, and score it again at each check, until the best has ended.

        A trial may be too short to show that a component dissolves, or that the chains stick.
        """
        while True:
            rung = self._rungs[self._best(*self._rungs)]
            if rung.run and not rung.run.steps_left:
                return rung.run
            work = len(rung.tuned.chains) * self._usual_work * rung.score.work
            self._warm_up.ensemble.monitor.expect(work)
            if not self._try_another(rung):
                rung.run = run = next(rung.checks)
                # A run that has overrun is likely to overrun its forecast by as much again.
                overrun = max(run.steps / self._usual_steps, 1)
                rung.score = self.score(run.density, run.stretch, overrun * run.steps_left)

    def _try_another(self, leader: _Rung) -> bool:
        """Try a neighbour of a ladder's best rung, if that is near the best of all."""
        spent = leader.run.steps * leader.run.stretch.evaluations_a_step if leader.run else 0
        limit = min(map(self._cost, self._rungs)) + _NEAR * (1 + spent / self._usual_work)
        for ladder in _FLAT, _LEARNT:
            best = self._best(*ladder)
            place = ladder.index(best)
            untried = [m for m in ladder[max(place - 1, 0) : place + 2] if m not in self._rungs]
            if untried and self._cost(best) < limit:
                tuned = self._warm_up.shift(self._rungs[best].tuned, untried[0] * self._density.lam)
                self._rungs[untried[0]] = self._rung(tuned)
                return True
        return False

    def _best(self, *multiples: float) -> float:
        return min((each for each in multiples if each in self._rungs), key=self._cost)

    def _cost(self, multiple: float) -> float:
        """A rung must beat plain Bayes, or one that is being sampled, by more than chance."""
        rung = self._rungs[multiple]
        risk, error, work = rung.score
        doubt = -error - _LEAD if rung.run else error * (multiple != _FIRST_LEARNT)
        return risk + doubt + _FLAT_MARGIN * (multiple in _FLAT) + _PRICE * work

    def _rung(self, tuned: Tuned) -> _Rung:
        trial = tuned.preview
        assert trial is not None
        score = self.score(tuned.density, trial, forecast_length(trial, self._usual_steps))
        return _Rung(tuned, score, sample(self._warm_up, self._steps, tuned))

    def score(self, density: Density, stretch: Stretch, steps: float) -> Score:
        """The score of chains that have so many steps to go."""
        design, per_step = self._data.design, stretch.per_step
        optimism, is_read = density.lam * self._optimism, self._gains > 0
        residuals = is_read * design.as_read(per_step.sums - self._data.inversion)
        risk = residuals @ residuals + optimism @ stretch.variance

        shares, wander = [], 0.0
        for chain in stretch.chains:
            # What one chain adds to the risk, to first order.
            mean, squares = chain.tally.sums / chain.steps, chain.tally.squares / chain.steps
            offset = mean - per_step.sums
            spread = squares - mean**2 + offset**2
            shares.append(2 * residuals @ design.as_read(offset) + optimism @ spread)
            wander += (optimism - self._gains) @ offset**2 / len(stretch.chains)
        # The mean of short chains wanders. That adds to its residuals, and takes from the variance.
        others = max(len(shares) - 1, 1)
        risk, error = risk + wander / others, np.std(shares) / math.sqrt(others)

        work = steps * stretch.evaluations_a_step / self._usual_work
        return Score(risk / self._unit, error / self._unit, work)
