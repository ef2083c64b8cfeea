"""Choosing λ, and with it α, from the data.

With α learnt and the λ of full Bayes, the prior favours a few isotropic components. That suits pure
states and white noise, which a slightly lower λ smooths better still. But it dissolves faint
structured components, and its chains stick between one rank and the next. The alternative is α = d,
the flat prior on density matrices: its posterior is log-concave and keeps such components, and a
raised λ offsets its pull towards mixed states.

The warm-up is run on a few such rungs, and each is scored by Stein's unbiased estimate of the
squared Frobenius error of its mean. The degrees of freedom that this needs come free, since the
mean's response to the data is λ times the posterior's variance.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from qiskit_pbqst.model.born import as_read, readout_gains
from qiskit_pbqst.sampling.chain import Target
from qiskit_pbqst.sampling.warmup import Tuned, WarmUp

#: About how many warm-ups a choice takes.
USUAL_RUNGS = 3

# Multiples of the matched λ: with α learnt, and with the flat prior.
_SOFTER = 0.5
_FLAT_FIRST, _FLAT_HIGHER, _FLAT_LOWER = 4.0, (12.0, 36.0), (1.5,)
# By how much they must beat the matched λ, in units of its posterior's variance. The scores are
# noisy, and in a tie the plain Bayesian answer is the one to give.
_SOFTER_MARGIN, _FLAT_MARGIN = 0.05, 0.1
# A shorter warm-up gives scores that are mostly Monte Carlo noise.
_FEWEST_STEPS = 100


@dataclass(frozen=True)
class Measurement:
    """For each Pauli, its measured average and the shots behind it."""

    averages: np.ndarray
    shots: np.ndarray
    #: How much larger than shot noise the variance of the data is.
    dispersion: float


class _Rung(NamedTuple):
    tuned: Tuned
    #: The estimated squared error of the mean, up to a constant.
    risk: float
    variance: float


def climb(warm_up: WarmUp, target: Target, measurement: Measurement) -> Tuned:
    """Warm up at ``target`` and at other rungs, and return the best. A given α is kept on all."""
    if warm_up.steps < _FEWEST_STEPS:
        return warm_up.run(target)

    def try_rung(multiple: float, alpha: float | None) -> _Rung:
        rung = replace(target, lam=multiple * target.lam, alpha=alpha)
        return _score(warm_up.run(rung), measurement)

    flat_alpha = target.alpha or 2.0**target.objective.num_qubits
    matched, rival = try_rung(1.0, target.alpha), try_rung(_FLAT_FIRST, flat_alpha)
    if rival.risk >= matched.risk:
        rival, margin = try_rung(_SOFTER, target.alpha), _SOFTER_MARGIN
    else:
        first, margin = rival, _FLAT_MARGIN
        for multiples in _FLAT_HIGHER, _FLAT_LOWER:
            for multiple in multiples if rival is first else ():
                rung = try_rung(multiple, flat_alpha)
                if rung.risk >= rival.risk:
                    break
                rival = rung
    return (rival if rival.risk + margin * matched.variance < matched.risk else matched).tuned


def _score(tuned: Tuned, measurement: Measurement) -> _Rung:
    """The risk and variance are those of the measured Paulis, as they are read."""
    assert tuned.preview is not None
    objective, measured = tuned.target.objective, measurement.shots > 0
    mean = as_read(tuned.preview.per_step.sums, objective.assignments)[measured]
    variances = (readout_gains(objective.assignments) ** 2 * tuned.preview.variance)[measured]
    response = tuned.target.lam * objective.loss.curvature[measured] / measurement.shots[measured]
    optimism = 2 * measurement.dispersion * response @ variances
    residual = np.sum((mean - measurement.averages[measured]) ** 2)
    return _Rung(tuned, residual + optimism, variances.sum())
