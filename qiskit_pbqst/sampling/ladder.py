"""Choosing λ from the data.

The prior's vectors are isotropic, so at the λ of full Bayes it can dissolve faint components that
the data do show, and leave too much noise in a broad background. The warm-up is therefore run at
several multiples of that λ, and each is scored by Stein's unbiased estimate of the squared
Frobenius error of its mean. The degrees of freedom that this needs are free: the mean's response to
the data is λ times the posterior's variance.
"""

from dataclasses import dataclass, replace

import numpy as np

from qiskit_pbqst.model.born import as_read, readout_gains
from qiskit_pbqst.sampling.chain import Target
from qiskit_pbqst.sampling.warmup import Tuned, WarmUp

#: Multiples of the matched λ, each with the margin by which it must beat that λ, as a fraction of
#: the posterior's variance. Too low a λ can cost far more than too high a one.
RUNGS = {0.5: 0.05, 16.0: 0.0}
# A shorter warm-up gives scores that are mostly Monte Carlo noise.
_FEWEST_STEPS = 100


@dataclass(frozen=True)
class Measurement:
    """For each Pauli, its measured average and the shots behind it."""

    averages: np.ndarray
    shots: np.ndarray
    #: How much larger than shot noise the variance of the data is.
    dispersion: float


def climb(warm_up: WarmUp, target: Target, measurement: Measurement) -> Tuned:
    """Warm up at each rung above and below ``target.lam``, and return the best."""
    best = warm_up.run(target)
    if warm_up.steps < _FEWEST_STEPS:
        return best
    best_risk, variance = _risk(best, measurement)
    for multiple, margin in RUNGS.items():
        tuned = warm_up.run(replace(target, lam=multiple * target.lam))
        risk = _risk(tuned, measurement)[0] + margin * variance
        if risk < best_risk:
            best, best_risk = tuned, risk
    return best


def _risk(tuned: Tuned, measurement: Measurement) -> tuple[float, float]:
    """The estimated error up to a constant, and the variance, of the Paulis as they are read."""
    assert tuned.preview is not None
    objective, measured = tuned.target.objective, measurement.shots > 0
    residuals = as_read(tuned.preview.per_step.sums, objective.assignments) - measurement.averages
    variances = (readout_gains(objective.assignments) ** 2 * tuned.preview.variance)[measured]
    response = tuned.target.lam * objective.loss.curvature[measured] / measurement.shots[measured]
    optimism = 2 * measurement.dispersion * response @ variances
    return np.sum(residuals[measured] ** 2) + optimism, variances.sum()
