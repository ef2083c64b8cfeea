"""What the sampler is handed: a loss over weighted unit vectors, and how much it counts."""

import timeit
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import types

from qiskit_pbqst.kernels.compiler import VECTOR
from qiskit_pbqst.sampling.point import POINT, Point


def evaluate_signature(workspace: Any) -> Any:
    """``evaluate(work, point, wants_value, wants_gradient)``, for a numba type of workspace.

    It always fills in ``work.weights``, the normalised weights. For the value it fills in the
    point's loss and features. For the gradient it fills in ``work.vector_slopes``,
    ``work.weight_slopes`` and ``work.plain_slopes``: those along z, log y and the plain parameters.
    The gradient only steers proposals, so it may be approximate, but it must depend on the point
    alone.
    """
    return types.void(workspace, POINT, types.boolean, types.boolean)


def describe_signature(workspace: Any) -> Any:
    """``describe(work, point, trace, draw)``, for a numba type of workspace.

    It writes the traced quantities and the draw of a point whose features are up to date. Either
    output is empty when it is not wanted.
    """
    return types.void(workspace, POINT, VECTOR, VECTOR)


@dataclass(frozen=True)
class Density(ABC):
    """The law to sample: the prior times exp(−λ·loss). It is pickled to reach other processes.

    The loss may depend on the vectors and weights only through their mixture, Σ γ_j·v_j v_j†.
    """

    lam: float
    #: ``None`` if α is learnt.
    alpha: float | None

    @property
    @abstractmethod
    def curvature(self) -> float:
        """About half the loss's second derivative along a vector that has all the weight."""

    @property
    @abstractmethod
    def traced(self) -> list[str]:
        """The names of the quantities that are traced, besides the loss."""

    @property
    def judged(self) -> np.ndarray:
        """For the loss and each traced quantity, whether convergence is judged on it."""
        return np.ones(1 + len(self.traced), dtype=bool)

    @property
    def plain_masses(self) -> np.ndarray:
        """About the posterior's precision in each plain parameter."""
        return np.zeros(0)

    @property
    def slowdown(self) -> int:
        """About how many times longer an evaluation takes than is usual for such a point."""
        return 1

    @property
    @abstractmethod
    def draw_size(self) -> int:
        """How many floats a stored draw has."""

    @abstractmethod
    def workspace(self, point: Point) -> Any:
        """A named tuple of all that one thread needs for points shaped like ``point``."""

    @abstractmethod
    def evaluate_kernel(self) -> Any:
        """The compiled kernel of :func:`evaluate_signature`."""

    @abstractmethod
    def describe_kernel(self) -> Any:
        """The compiled kernel of :func:`describe_signature`."""

    @abstractmethod
    def extra_move(self, is_wanted: bool) -> Any:
        """The kernel of a move that ends each step, if it is wanted or needed, or ``None``."""

    @property
    def precision(self) -> float:
        """How sharply the loss fixes a vector that has all the weight."""
        return self.lam * self.curvature

    def seconds(self, point: Point) -> float:
        """The time of one gradient, once the caches are warm."""
        evaluate, work = self.evaluate_kernel(), self.workspace(point)
        evaluate(work, point, False, True)
        return timeit.timeit(lambda: evaluate.unchecked(work, point, False, True), number=1)
