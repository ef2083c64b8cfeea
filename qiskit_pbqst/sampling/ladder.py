"""Choosing λ from the data.

The prior's vectors are isotropic, so at the λ of full Bayes it can dissolve faint components that
the data do show, and leave too much noise in a broad background. The warm-up is therefore run at
several multiples of that λ, and each is scored by Stein's unbiased estimate of the squared
Frobenius error of its mean. The degrees of freedom that this needs are free: the mean's response to
the data is λ times the posterior's variance.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from qiskit_pbqst.model.born import as_read, readout_gains
from qiskit_pbqst.sampling.chain import Target
from qiskit_pbqst.sampling.warmup import Tuned, WarmUp


class Rung(NamedTuple):
    """A multiple of the matched λ, and what it must show, in units of that posterior's variance."""

    multiple: float
    #: How much lower its estimated error must be.
    margin: float
    #: How far, squared, it must move the mean.
    least_shift: float


# Too low a λ can cost much accuracy, so it needs a margin. A high one costs little, but it narrows
# the draws and slows the chains, which is not worth while unless the answer changes.
RUNGS = (Rung(0.5, margin=0.05, least_shift=0.0), Rung(16.0, margin=0.0, least_shift=0.05))
# A shorter warm-up gives scores that are mostly Monte Carlo noise.
_FEWEST_STEPS = 100


@dataclass(frozen=True)
class Measurement:
    """For each Pauli, its measured average and the shots behind it."""

    averages: np.ndarray
    shots: np.ndarray
    #: How much larger than shot noise the variance of the data is.
    dispersion: float


class _Score(NamedTuple):
    """Of the measured Paulis, as they are read."""

    mean: np.ndarray
    variance: float
    #: The estimated squared error of the mean, up to a constant.
    risk: float


def climb(warm_up: WarmUp, target: Target, measurement: Measurement) -> Tuned:
    """Warm up at ``target.lam`` and at each rung, and return the best."""
    best = warm_up.run(target)
    if warm_up.steps < _FEWEST_STEPS:
        return best
    matched = _score(best, measurement)
    best_risk = matched.risk
    for rung in RUNGS:
        tuned = warm_up.run(replace(target, lam=rung.multiple * target.lam))
        score = _score(tuned, measurement)
        risk = score.risk + rung.margin * matched.variance
        shift = np.sum((score.mean - matched.mean) ** 2)
        if risk < best_risk and shift > rung.least_shift * matched.variance:
            best, best_risk = tuned, risk
    return best


def _score(tuned: Tuned, measurement: Measurement) -> _Score:
    assert tuned.preview is not None
    objective, measured = tuned.target.objective, measurement.shots > 0
    mean = as_read(tuned.preview.per_step.sums, objective.assignments)[measured]
    variances = (readout_gains(objective.assignments) ** 2 * tuned.preview.variance)[measured]
    response = tuned.target.lam * objective.loss.curvature[measured] / measurement.shots[measured]
    optimism = 2 * measurement.dispersion * response @ variances
    residual = np.sum((mean - measurement.averages[measured]) ** 2)
    return _Score(mean, variances.sum(), residual + optimism)
