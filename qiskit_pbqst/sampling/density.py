"""What the sampler is handed: a loss over weighted unit vectors, and how much it counts."""

import timeit
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numba import types
from numba.core.types import Type
from numba.core.typing import Signature

from qiskit_pbqst.kernels.compiler import VECTOR, Compiled, Kernel
from qiskit_pbqst.sampling.point import POINT, Point


class Work(Protocol):
    """A named tuple of all that one thread needs to evaluate a density. Moves read these fields."""

    @property
    def weights(self) -> np.ndarray:
        """The normalised weights γ, which every evaluation fills in."""

    @property
    def vector_slopes(self) -> np.ndarray:
        """∂loss / ∂z."""

    @property
    def weight_slopes(self) -> np.ndarray:
        """∂loss / ∂log y."""

    @property
    def plain_slopes(self) -> np.ndarray:
        """∂loss / ∂(plain parameters)."""


Evaluate = Callable[[Work, Point, bool, bool], None]


def evaluate_signature(workspace: Type) -> Signature:
    """``evaluate(work, point, wants_value, wants_gradient)``, for a numba type of workspace.

    For the value it fills in the point's loss and features, and for the gradient the slopes in
    ``work``. The gradient only steers proposals, so it may be approximate, but it must depend on
    the point alone.
    """
    return types.void(workspace, POINT, types.boolean, types.boolean)


def describe_signature(workspace: Type) -> Signature:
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
    def jumps(self) -> bool:
        """Whether the extra move crosses the posterior, so that the proposal need not."""
        return False

    @property
    @abstractmethod
    def draw_size(self) -> int:
        """How many floats a stored draw has."""

    @abstractmethod
    def workspace(self, point: Point) -> Work:
        """Allocate for points shaped like ``point``."""

    @abstractmethod
    def evaluate_kernel(self) -> Compiled:
        """The compiled kernel of :func:`evaluate_signature`."""

    @abstractmethod
    def describe_kernel(self) -> Compiled:
        """The compiled kernel of :func:`describe_signature`."""

    @abstractmethod
    def extra_move(self, is_wanted: bool) -> Kernel | None:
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
