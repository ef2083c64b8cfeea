"""One Hamiltonian trajectory, as a sequence of the flows in ``flows.py``.

A leap is the three-stage integrator of Blanes, Casas and Sanz-Serna (2014). Its energy error is so
small that, unlike a leapfrog's, its length need hardly shrink as the dimension grows.
"""

import math

from numpy.random import Generator

from qiskit_pbqst.kernels.compiler import kernel
from qiskit_pbqst.sampling.density import Evaluate, Work
from qiskit_pbqst.sampling.move import Context
from qiskit_pbqst.sampling.point import LOG_ALPHA, Point
from qiskit_pbqst.sampling.prior import normalise
from qiskit_pbqst.sampling.proposals.flows import (
    Masses,
    cancel_shadow,
    draw_momenta,
    drift,
    energy,
    kick,
    reflect_speeds,
)
from qiskit_pbqst.sampling.proposals.gauge import gauge_potential

#: The range of their mean number. Fewer would cost more gradients for an effective sample.
FEWEST_LEAPS, MOST_LEAPS = 1.8, 170

# What ``context.tuning`` holds.
_DURATION, _MASS_FLOOR, _LIGHT_SHARE, _GAUGE = range(4)
# The shares of a leap's time. Its last drift is joined to the first of the next leap.
_DRIFTS = (2 * 0.11888010966548, 0.5 - 0.11888010966548, 0.5 - 0.11888010966548)
_KICKS = (0.29619504261126, 1 - 2 * 0.29619504261126, 0.29619504261126)
# Leaps of length h conserve H + h²·(a·pᵀU″p + b·|U′|²), to that order. This is a + 2b, by which
# the two terms mix white noise into the state: 4d·(a + 2b)·h² / mass of each vector's weight.
_SHADOW = 0.001357 + 2 * 0.003884
# Tuned leaps are nearly as long as is stable, so a chain needs a few short ones to get out of a
# place that is stiffer than usual.
_CAUTIOUS_SHARE = 0.06


@kernel
def follow_trajectory(
    evaluate: Evaluate,
    work: Work,
    context: Context,
    point: Point,
    index: int,
    scale: float,
    rng: Generator,
) -> float:
    """The move: leaps of about ``scale`` each, with the speeds reflected half-way."""
    # Where the data are weak, the prior sets the scales.
    alpha = math.exp(point.scalars[LOG_ALPHA])
    precision = context.precision + 4 * point.log_weights.size * (1 + alpha)
    floor = context.tuning[_MASS_FLOOR] * point.vectors.shape[1]
    masses = Masses(precision, floor, context.tuning[_LIGHT_SHARE])
    # Random lengths keep the trajectories from resonating with the posterior.
    time = scale * (0.8 + 0.4 * rng.random())
    usual = min(max(context.tuning[_DURATION] / scale, FEWEST_LEAPS), MOST_LEAPS)
    leaps = 1 + int(usual * (0.5 + rng.random()))
    if rng.random() < _CAUTIOUS_SHARE:
        time /= 3
    # The energy is accurate only between leaps. If their number is odd, either side of the middle
    # one is as likely, so that the move is its own reverse.
    earlier = (leaps + (rng.random() < 0.5)) // 2

    weight_sum = draw_momenta(context, point, masses, rng)
    log_ratio = energy(context, point, masses, alpha, weight_sum)
    gauge, spare = context.tuning[_GAUGE:], (context.spare_weights[-1], context.spare_weights[-2])
    if gauge.size:
        normalise(point.log_weights, work.weights)
        log_ratio += gauge_potential(gauge, work, point, spare, 0.0)
    for half in range(2):
        last = len(_KICKS) * (leaps - earlier if half else earlier)
        for stage in range(last + (last > 0)):
            phase = stage % len(_KICKS)
            share = _DRIFTS[phase] if 0 < stage < last else _DRIFTS[0] / 2
            weight_sum = drift(context, point, masses, share * time)
            if context.halted[0] or not 0 < weight_sum < 1e6:
                return -math.inf
            if stage < last:
                cancel_shadow(context, point, 2 * point.vectors.shape[1] * _SHADOW * time * time)
                evaluate(work, point, False, True)
                context.extra_evaluations[0] += 1
                if gauge.size:
                    gauge_potential(gauge, work, point, spare, 1 / context.lam)
                kick(work, context, point, masses, alpha, weight_sum, _KICKS[phase] * time)
        if half == 0 and 0 < earlier < leaps:
            log_ratio += reflect_speeds(context, point, masses)
    evaluate(work, point, True, False)
    if gauge.size:
        log_ratio -= gauge_potential(gauge, work, point, spare, 0.0)
    return log_ratio - energy(context, point, masses, alpha, weight_sum)
