"""The move that changes α together with the weights that are too light for the data to see.

Given all the weights, α is pinned, and given α so are the light weights: a funnel that separate
steps cannot cross. This move integrates the light weights out, steps log α, and then draws them
afresh from their conditional prior.
"""

import math

from numpy.random import Generator

from qiskit_pbqst.kernels.compiler import kernel
from qiskit_pbqst.sampling.density import Evaluate, Work
from qiskit_pbqst.sampling.move import Context
from qiskit_pbqst.sampling.point import LOG_ALPHA, Point
from qiskit_pbqst.sampling.prior import (
    draw_log_gamma,
    log_alpha_density,
    log_max,
    log_sum,
    set_log_sum,
)

_RANDOM_WALK_STEPS = 8


@kernel
def _collapsed_density(
    log_alpha: float, size: int, num_light: int, log_product: float, log_total: float
) -> float:
    """The log density of log α, with weights relative to the largest and light ones summed over."""
    alpha = math.exp(log_alpha)
    dirichlet = math.lgamma(size * alpha) - size * math.lgamma(alpha)
    weights = alpha * (log_product - size * log_total) - num_light * log_alpha
    return log_alpha_density(log_alpha, size) + dirichlet + weights


@kernel
def _draw_log_threshold(size: int, precision: float, rng: Generator) -> float:
    """Below what share of the largest a weight counts as light. Any choice leaves the move exact.

    No loss sees a weight under 1 / precision. Most see none under 1 / √precision either, and other
    moves cross that gap slowly. But many such weights together do show, so the threshold varies.
    """
    log_unseen = -math.log(4.0 * size + 4.0 * precision)
    log_faint = -0.5 * math.log(16.0 * size * size + precision)
    return max(log_faint - (2.5 + 0.5 * math.log(size)) * rng.random(), log_unseen)


@kernel
def move_concentration(
    evaluate: Evaluate,
    work: Work,
    context: Context,
    point: Point,
    index: int,
    scale: float,
    rng: Generator,
) -> float:
    """Propose α, if it is learnt, and the light weights. Returns what any move does.

    The point's features must be up to date, since they are kept if no weight is light.
    """
    log_weights, size = point.log_weights, point.log_weights.size
    largest = log_max(log_weights)
    log_threshold = _draw_log_threshold(size, context.precision, rng)

    num_light, log_product, heavy_total = 0, 0.0, 0.0
    for j in range(size):
        log_weights[j] -= largest
        log_product += max(log_weights[j], log_threshold)
        if log_weights[j] < log_threshold:
            num_light += 1
        else:
            heavy_total += math.exp(log_weights[j])
    log_heavy = math.log(heavy_total)

    # A short Metropolis chain on the collapsed density is reversible, so it needs no Hastings term.
    old = new = point.scalars[LOG_ALPHA]
    if context.learns_alpha:
        density = _collapsed_density(new, size, num_light, log_product, log_heavy)
        for _ in range(_RANDOM_WALK_STEPS):
            trial = new + 2.5 / math.sqrt(size - num_light) * rng.standard_normal()
            trial_density = _collapsed_density(trial, size, num_light, log_product, log_heavy)
            if trial_density - density > -rng.standard_exponential():
                new, density = trial, trial_density
    old_alpha, new_alpha = math.exp(old), math.exp(new)

    # The collapsed density left the light weights out of Σy. The ratio puts them back.
    log_ratio = size * old_alpha * (log_sum(log_weights) - log_heavy)
    for j in range(size):
        if log_weights[j] < log_threshold:
            log_weights[j] = log_threshold - rng.standard_exponential() / new_alpha
    log_ratio -= size * new_alpha * (log_sum(log_weights) - log_heavy)

    point.scalars[LOG_ALPHA] = new
    set_log_sum(log_weights, draw_log_gamma(size * new_alpha, rng))
    if num_light:
        evaluate(work, point, True, False)
    else:
        context.extra_evaluations[0] -= 1
    return log_ratio
