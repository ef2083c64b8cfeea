"""a-MH with weight-aware steps.

One step size must suit the heaviest vector, and then the light ones barely move. Here vector j and
its weight take steps ∝ 1/√γ_j, so that each changes the loss about as much.
"""

import math

import numpy as np
from numpy.random import Generator

from qiskit_pbqst.kernels.compiler import Kernel, kernel
from qiskit_pbqst.sampling.density import Evaluate, Work
from qiskit_pbqst.sampling.move import Context
from qiskit_pbqst.sampling.point import LOG_ALPHA, Point
from qiskit_pbqst.sampling.prior import (
    blend_with_noise,
    draw_log_gamma,
    normalise,
    scale_weight,
    set_log_sum,
)
from qiskit_pbqst.sampling.proposals.base import Proposal

_VECTORS = 0


class WeightAwarePcn(Proposal):
    """A pCN move of all the vectors, then a random walk of all the log weights."""

    target_acceptance = 0.3

    def move(self) -> Kernel:
        """The kernel below."""
        return _move

    def warmup_steps(self, dim: int, num_weights: int) -> int:
        """A random walk needs steps in proportion to its dimension."""
        return 2000 + 40 * dim * num_weights

    def usual_evaluations(self, num_weights: int) -> int:
        """Its two moves, and that of the light weights."""
        return 3

    def initial_log_scales(self, point: Point, precision: float) -> np.ndarray:
        """Scales that suit a Gaussian posterior of this precision."""
        return np.full(2, -0.5 * math.log(1 + precision * len(point.vectors)))


@kernel
def _step_size(scale: float, weight: float) -> float:
    return 1.0 if weight <= scale * scale else scale / math.sqrt(weight)


@kernel
def _move(
    evaluate: Evaluate,
    work: Work,
    context: Context,
    point: Point,
    index: int,
    scale: float,
    rng: Generator,
) -> float:
    weights, shifts = context.spare_weights[0][: point.log_weights.size], context.spare_weights[1]
    normalise(point.log_weights, weights)
    if index == _VECTORS:
        for j in range(len(point.vectors)):
            blend_with_noise(point.vectors[j], _step_size(scale, weights[j]), rng)
        evaluate(work, point, True, False)
        return 0.0

    # Σy does not affect the loss, so it can be drawn from its prior for free.
    alpha, log_ratio = math.exp(point.scalars[LOG_ALPHA]), 0.0
    set_log_sum(point.log_weights, draw_log_gamma(weights.size * alpha, rng))
    for j in range(weights.size):
        shifts[j] = _step_size(scale, weights[j]) * rng.standard_normal()
        log_ratio += scale_weight(point.log_weights, j, shifts[j], alpha)
    evaluate(work, point, True, False)
    for j in range(weights.size):
        out, back = _step_size(scale, weights[j]), _step_size(scale, work.weights[j])
        log_ratio += math.log(out / back) + 0.5 * shifts[j] ** 2 * (1 / out**2 - 1 / back**2)
    return log_ratio
