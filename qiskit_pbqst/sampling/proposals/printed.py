"""a-MH exactly as Algorithm 1 of the paper prints it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from qiskit_pbqst.kernels.compiler import Kernel, kernel
from qiskit_pbqst.sampling.density import Evaluate, Work
from qiskit_pbqst.sampling.move import Context
from qiskit_pbqst.sampling.point import LOG_ALPHA, Point
from qiskit_pbqst.sampling.prior import blend_with_noise, scale_weight
from qiskit_pbqst.sampling.proposals.base import Proposal


@dataclass(frozen=True)
class PrintedPcn(Proposal):
    """One joint move: y ← y·exp(β_y·U(−½, ½)) and z ← √(1 − β_z²)·z + β_z·ξ."""

    beta_y: float
    beta_z: float

    def move(self) -> Kernel:
        """The kernel below."""
        return _move

    def warmup_steps(self, dim: int, num_weights: int) -> int:
        """Small fixed steps take long to forget where they started."""
        return 20_000 * num_weights

    def tuning(self) -> np.ndarray:
        """The two step sizes."""
        return np.array([self.beta_y, self.beta_z], dtype=float)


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
    beta_y, beta_z = context.tuning[0], context.tuning[1]
    alpha, log_ratio = math.exp(point.scalars[LOG_ALPHA]), 0.0
    for j in range(point.log_weights.size):
        log_ratio += scale_weight(point.log_weights, j, beta_y * (rng.random() - 0.5), alpha)
    for j in range(len(point.vectors)):
        blend_with_noise(point.vectors[j], beta_z, rng)
    evaluate(work, point, True, False)
    return log_ratio
