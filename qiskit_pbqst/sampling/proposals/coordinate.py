"""r-MH, the coordinate sampler of the paper's appendix, with its acceptance ratios corrected."""

import math

import numpy as np
from numpy.random import Generator

from qiskit_pbqst.kernels.compiler import Kernel, kernel
from qiskit_pbqst.sampling.density import Evaluate, Work
from qiskit_pbqst.sampling.move import Context
from qiskit_pbqst.sampling.point import LOG_ALPHA, Point
from qiskit_pbqst.sampling.prior import blend_with_noise, scale_weight
from qiskit_pbqst.sampling.proposals.base import Proposal


class Coordinate(Proposal):
    """Each weight in turn is multiplied by exp(U(−½, ½)); then each vector is drawn afresh."""

    def move(self) -> Kernel:
        """The kernel below."""
        return _move

    def warmup_steps(self, dim: int, num_weights: int) -> int:
        """A step is a whole sweep, so the number does not grow with the size."""
        return 5000

    def usual_evaluations(self, num_weights: int) -> int:
        """One for each weight and each vector."""
        return 2 * num_weights

    def initial_log_scales(self, point: Point, precision: float) -> np.ndarray:
        """One move for each weight and each vector. None of them has a scale."""
        return np.zeros(point.log_weights.size + len(point.vectors))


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
    log_ratio, num_weights = 0.0, point.log_weights.size
    if index < num_weights:
        alpha = math.exp(point.scalars[LOG_ALPHA])
        log_ratio = scale_weight(point.log_weights, index, rng.random() - 0.5, alpha)
    else:
        blend_with_noise(point.vectors[index - num_weights], 1.0, rng)
    evaluate(work, point, True, False)
    return log_ratio
