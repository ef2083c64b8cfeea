"""The density of a state that is held as a factor throughout."""

import math
from dataclasses import dataclass

import numpy as np

from qiskit_pbqst.kernels.compiler import Compiled, compiled, kernel
from qiskit_pbqst.model.density import StateDensity
from qiskit_pbqst.model.factor_objective import (
    FACTOR_WORKSPACE,
    FactorObjective,
    FactorWorkspace,
    build_factor,
    compiled_evaluate,
    overlap,
)
from qiskit_pbqst.sampling.density import describe_signature
from qiskit_pbqst.sampling.point import LOG_ALPHA, Point, copy_floats


@dataclass(frozen=True)
class FactorDensity(StateDensity[FactorObjective]):
    """A point's draw is its factor. What that lacks of unit trace is white noise."""

    #: The eigenvectors of an estimate, as the rows of a factor. To first order, a state of the same
    #: rank is known from what it does to them, so that serves as a point's features.
    probes: np.ndarray

    @property
    def draw_size(self) -> int:
        """Two floats for each amplitude."""
        return self.probes.size

    def workspace(self, point: Point) -> FactorWorkspace:
        """The objective's workspace, with the probes and the entries to trace."""
        work = self.objective.workspace(point)
        return work._replace(probes=self.probes.copy(), watched=self.watched.copy())

    def evaluate_kernel(self) -> Compiled:
        """That of the objective."""
        return compiled_evaluate()

    def describe_kernel(self) -> Compiled:
        """The compiled :func:`_describe`."""
        return compiled(_describe, describe_signature(FACTOR_WORKSPACE))


@kernel
def _describe(work: FactorWorkspace, point: Point, trace: np.ndarray, draw: np.ndarray) -> None:
    build_factor(work, point)
    if draw.size:
        copy_floats(work.factor.reshape(work.factor.size), draw)
    if trace.size:
        trace[0] = math.exp(point.scalars[LOG_ALPHA])
        trace[1] = _purity(work.factor, work.weights[-1])
        for entry in range(len(work.watched)):
            i, j, sign = work.watched[entry, 0], work.watched[entry, 1], work.watched[entry, 2]
            real, imag = _entry(work.factor, work.weights[-1], i, j)
            trace[2 + entry] = real if sign > 0 else imag


@kernel
def _purity(factor: np.ndarray, noise: float) -> float:
    purity = noise * (2 - noise) / (factor.shape[1] // 2)
    for j in range(len(factor)):
        for k in range(len(factor)):
            real, imag = overlap(factor[j], factor[k])
            purity += real * real + imag * imag
    return purity


@kernel
def _entry(factor: np.ndarray, noise: float, i: int, j: int) -> tuple[float, float]:
    dim = factor.shape[1] // 2
    real, imag = noise / dim if i == j else 0.0, 0.0
    for k in range(len(factor)):
        row = factor[k]
        real += row[i] * row[j] + row[dim + i] * row[dim + j]
        imag += row[dim + i] * row[j] - row[i] * row[dim + j]
    return real, imag
