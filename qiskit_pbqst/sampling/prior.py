"""The Gamma-Gaussian prior on weights γ = y / Σy and unit vectors v = z / ‖z‖.

The y_j are Gamma(α, 1) and the z_j are standard Gaussians. When α is learnt,
log α ~ N(−log K, 2²) for K weights. Weights are kept as logarithms, because a small α puts most of
them far below the smallest float.
"""

import math

import numpy as np
from numpy.random import Generator

from qiskit_pbqst.kernels.compiler import kernel

LOG_ALPHA_STD = 2.0
# Lighter weights count as zero, since arithmetic on subnormal floats is slow.
_NEGLIGIBLE_LOG_WEIGHT = -200.0


@kernel
def log_alpha_density(log_alpha: float, num_weights: int) -> float:
    """The prior's log density of log α, up to a constant."""
    score = (log_alpha + math.log(num_weights)) / LOG_ALPHA_STD
    return -0.5 * score * score


@kernel
def draw_log_gamma(shape: float, rng: Generator) -> float:
    """The logarithm of a Gamma(shape, 1) draw, which does not underflow however small the shape."""
    return math.log(rng.standard_gamma(shape + 1.0)) - rng.standard_exponential() / shape


@kernel
def log_max(log_weights: np.ndarray) -> float:
    """log max y."""
    largest = log_weights[0]
    for log_weight in log_weights:
        largest = max(largest, log_weight)
    return largest


@kernel
def log_sum(log_weights: np.ndarray) -> float:
    """log Σy."""
    largest = log_max(log_weights)
    relative = 0.0
    for log_weight in log_weights:
        relative += math.exp(max(log_weight - largest, -100.0))
    return largest + math.log(relative)


@kernel
def normalise(log_weights: np.ndarray, weights: np.ndarray) -> None:
    """Write γ = y / Σy to ``weights``."""
    largest, weight_sum = log_max(log_weights), 0.0
    for j in range(weights.size):
        relative = log_weights[j] - largest
        weights[j] = 0.0 if relative < _NEGLIGIBLE_LOG_WEIGHT else math.exp(relative)
        weight_sum += weights[j]
    for j in range(weights.size):
        weights[j] /= weight_sum


@kernel
def set_log_sum(log_weights: np.ndarray, value: float) -> None:
    """Rescale y so that log Σy = ``value``. The weights γ do not change."""
    shift = value - log_sum(log_weights)
    for j in range(log_weights.size):
        log_weights[j] += shift


@kernel
def scale_weight(log_weights: np.ndarray, j: int, log_factor: float, alpha: float) -> float:
    """Multiply y_j by a factor, and return the change in the log prior density of log y_j."""
    before = log_weights[j]
    log_weights[j] += log_factor
    return alpha * log_factor - math.exp(log_weights[j]) + math.exp(before)


@kernel
def blend_with_noise(vector: np.ndarray, beta: float, rng: Generator) -> None:
    """The pCN step z ← √(1 − β²)·z + β·ξ, which leaves the Gaussian prior as it is."""
    kept = math.sqrt(1 - beta * beta)
    for i in range(vector.size):
        vector[i] = kept * vector[i] + beta * rng.standard_normal()
