"""The likelihood loss of a few vectors and white noise, with nothing of size 4^n formed."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import types

from qiskit_pbqst.kernels.compiler import MATRIX, VECTOR, Compiled, aligned_zeros, compiled, kernel
from qiskit_pbqst.kernels.lanes import inner
from qiskit_pbqst.measurement.maps.base import entropy_offset
from qiskit_pbqst.measurement.maps.factor_map import (
    SCRATCH,
    TILES,
    FactorMap,
    Scratch,
    Tiles,
    cross_entropy,
)
from qiskit_pbqst.sampling.density import evaluate_signature
from qiskit_pbqst.sampling.point import LOSS, Point
from qiskit_pbqst.sampling.prior import normalise


class FactorWorkspace(NamedTuple):
    """What one thread needs to evaluate the loss, which leaves its gradient here."""

    tiles: Tiles
    scratch: Scratch
    counts: np.ndarray
    offset: float
    #: The rows √γ_j·z_j / ‖z_j‖.
    factor: np.ndarray
    #: ∂loss / ∂z and ∂loss / ∂log y.
    vector_slopes: np.ndarray
    weight_slopes: np.ndarray
    #: γ, with that of white noise last.
    weights: np.ndarray
    #: It has no plain parameters.
    plain_slopes: np.ndarray = np.zeros(0)
    #: A point's features are its state applied to each of these rows.
    probes: np.ndarray = np.zeros((0, 0))
    #: The matrix entries that a chain traces.
    watched: np.ndarray = np.zeros((0, 3), dtype=np.intp)


_INDICES = types.intp[:, ::1]
FACTOR_WORKSPACE = types.NamedTuple(
    [TILES, SCRATCH, MATRIX, types.float64, MATRIX, MATRIX, *[VECTOR] * 3, MATRIX, _INDICES],
    FactorWorkspace,
)


@dataclass(frozen=True)
class FactorObjective:
    """Σ counts·log(frequency / probability) / m, where m is the mean number of shots."""

    effects: FactorMap
    #: Over m, and tiled.
    counts: np.ndarray
    offset: float
    #: The λ at which the posterior is full Bayes, which is m.
    matched_lam: float
    #: About half the loss's second derivative along any direction of a pure state's vector.
    curvature: float

    @property
    def plain_masses(self) -> np.ndarray:
        """It has no plain parameters."""
        return np.zeros(0)

    @classmethod
    def of(cls, effects: FactorMap, counts: np.ndarray) -> "FactorObjective":
        """The loss on a table of counts."""
        shots = counts.sum(axis=1)
        unit = float(shots[shots > 0].mean())
        curvature = float(shots @ effects.num_outcomes) / (effects.dim * unit)
        offset = entropy_offset(counts, unit)
        return cls(effects, effects.tiled(counts / unit), offset, unit, curvature)

    def workspace(self, point: Point) -> FactorWorkspace:
        """Allocate for points shaped like ``point``."""
        return FactorWorkspace(
            # Arrays that come over a network are read-only, which numba takes as another type.
            tiles=Tiles(*(np.require(array, requirements="W") for array in self.effects.tiles)),
            scratch=self.effects.scratch(len(point.vectors)),
            counts=np.require(self.counts, requirements="W"),
            offset=self.offset,
            factor=aligned_zeros(*point.vectors.shape),
            vector_slopes=aligned_zeros(*point.vectors.shape),
            weight_slopes=np.zeros(point.log_weights.size),
            weights=np.zeros(point.log_weights.size),
        )

    def evaluate(self, workspace: FactorWorkspace, point: Point) -> float:
        """The loss at ``point``. The gradient is in ``workspace``."""
        compiled_evaluate()(workspace, point, True, True)
        return float(point.scalars[LOSS])


def compiled_evaluate() -> Compiled:
    """The compiled :func:`_evaluate`."""
    return compiled(_evaluate, evaluate_signature(FACTOR_WORKSPACE))


@kernel
def _evaluate(work: FactorWorkspace, point: Point, wants_value: bool, wants_gradient: bool) -> None:
    build_factor(work, point)
    value, noise_slope = cross_entropy(
        work.tiles, work.scratch, work.counts, work.factor, work.weights[-1],
        work.vector_slopes, wants_value, wants_gradient,
    )  # fmt: skip
    if wants_value:
        point.scalars[LOSS] = work.offset + value
        _apply_state(work, point.features)
    if wants_gradient:
        _pull_back(work, point, noise_slope)


@kernel
def build_factor(work: FactorWorkspace, point: Point) -> None:
    """Fill in the weights and the factor."""
    normalise(point.log_weights, work.weights)
    for j in range(len(point.vectors)):
        vector = point.vectors[j]
        scale = math.sqrt(work.weights[j] / inner(vector, vector))
        for i in range(vector.size):
            work.factor[j, i] = scale * vector[i]


@kernel
def _apply_state(work: FactorWorkspace, out: np.ndarray) -> None:
    """Write ρ·v for each probe v. Unlike the factor, that ignores the vectors' order and phases."""
    dim = work.factor.shape[1] // 2
    for k in range(len(work.probes)):
        probe, image = work.probes[k], out[2 * dim * k : 2 * dim * (k + 1)]
        for i in range(2 * dim):
            image[i] = work.weights[-1] / dim * probe[i]
        for j in range(len(work.factor)):
            row = work.factor[j]
            real, imag = overlap(row, probe)
            for i in range(dim):
                image[i] += real * row[i] - imag * row[dim + i]
                image[dim + i] += real * row[dim + i] + imag * row[i]


@kernel
def overlap(left: np.ndarray, right: np.ndarray) -> tuple[float, float]:
    """The real and imaginary parts of ⟨left|right⟩, for two rows of factors."""
    dim = left.size // 2
    return inner(left, right), inner(left[:dim], right[dim:]) - inner(left[dim:], right[:dim])


@kernel
def _pull_back(work: FactorWorkspace, point: Point, noise_slope: float) -> None:
    """The chain rule, from the factor back to z and log y."""
    work.weight_slopes[-1] = mean_slope = work.weights[-1] * noise_slope
    for j in range(len(point.vectors)):
        vector, slope = point.vectors[j], work.vector_slopes[j]
        inverse_norm = 1 / inner(vector, vector)
        scale, along = math.sqrt(work.weights[j] * inverse_norm), inner(vector, slope)
        for i in range(vector.size):
            slope[i] = 2 * scale * (slope[i] - along * inverse_norm * vector[i])
        work.weight_slopes[j] = scale * along
        mean_slope += work.weight_slopes[j]
    for j in range(work.weights.size):
        work.weight_slopes[j] -= work.weights[j] * mean_slope
