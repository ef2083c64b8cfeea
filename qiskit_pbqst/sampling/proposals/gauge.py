"""Fixing the gauge of the flat prior, so that the first vector holds the main component.

With d vectors and α = d, the scaled vectors √y_j·v_j are independent Gaussians. Mixing them by a
unitary then changes neither their prior nor their state, so each carries a share of the main
component, and all must move as slowly as that one may.

Take a fixed unit vector e near that component, and the share s of ⟨e|ρ|e⟩ that the first vector
gives. Whatever the state, s has the same law, so a factor exp(−strength·(1 − s)) leaves the
posterior of the state exactly as it was. But it makes the first vector heavy and the others light,
and light vectors can be given small masses.
"""

import numpy as np

from qiskit_pbqst.kernels.compiler import kernel
from qiskit_pbqst.kernels.lanes import LANES, inner, load, store
from qiskit_pbqst.sampling.density import Work
from qiskit_pbqst.sampling.point import Point, clone, factor_of


def can_fix_gauge(point: Point, alpha: float | None) -> bool:
    """Whether the prior is flat, and the vectors fill whole lanes."""
    num_vectors, size = point.vectors.shape
    return alpha == num_vectors == point.log_weights.size == size / 2 and size >= LANES


def main_direction(point: Point) -> np.ndarray:
    """The leading eigenvector of a point's state."""
    factor = factor_of(point)
    return np.linalg.eigh(factor.T @ factor.conj())[1][:, -1]


def gathered(point: Point, direction: np.ndarray) -> Point:
    """A point of the same state, in which only the first vector has a part along ``direction``."""
    factor, moved = factor_of(point), clone(point)
    mixing = np.linalg.qr((factor @ direction.conj())[:, None], mode="complete")[0]
    factor = mixing.conj().T @ factor
    moved.vectors[:] = np.hstack([factor.real, factor.imag])
    moved.log_weights[:] = np.log(np.vecdot(moved.vectors, moved.vectors))
    return moved


def as_numbers(strength: float, direction: np.ndarray) -> np.ndarray:
    """The gauge as the kernel below reads it: the strength, and the real rows e and i·e."""
    return np.r_[strength, direction.real, direction.imag, -direction.imag, direction.real]


@kernel
def gauge_potential(
    gauge: np.ndarray, work: Work, point: Point, spare: tuple[np.ndarray, np.ndarray], scale: float
) -> float:
    """Return strength·(1 − s), and add ``scale`` times its gradient to the slopes in ``work``.

    The vectors must have unit length, and ``work`` must hold their weights. ``spare`` is two rows.
    """
    size, (reals, imags) = point.vectors.shape[1], spare
    along, across = gauge[1 : 1 + size], gauge[1 + size :]
    first = rest = 0.0
    for j in range(len(point.vectors)):
        reals[j], imags[j] = inner(along, point.vectors[j]), inner(across, point.vectors[j])
        part = work.weights[j] * (reals[j] * reals[j] + imags[j] * imags[j])
        first, rest = (first, rest + part) if j else (part, 0.0)
    unit = scale * gauge[0] / ((first + rest) * (first + rest))
    for j in range(len(point.vectors) if scale else 0):
        vector, slope = point.vectors[j], work.vector_slopes[j]
        overlap, pull = reals[j] * reals[j] + imags[j] * imags[j], unit * work.weights[j]
        pull *= first if j else -rest
        work.weight_slopes[j] += pull * overlap
        for i in range(0, size, LANES):
            towards = reals[j] * load(along, i) + imags[j] * load(across, i)
            store(slope, i, load(slope, i) + 2 * pull * (towards - overlap * load(vector, i)))
    return gauge[0] * rest / (first + rest)
