"""What every proposal provides."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from qiskit_pbqst.kernels.compiler import Kernel
from qiskit_pbqst.sampling.density import Density
from qiskit_pbqst.sampling.point import Point

if TYPE_CHECKING:
    from qiskit_pbqst.sampling.ensemble import Stretch


class Proposal(ABC):
    """The moves that make up one step of a chain. Proposals are immutable."""

    #: The acceptance rate that warm-up steers towards, or ``None`` if nothing is tuned.
    target_acceptance: ClassVar[float | None] = None
    #: Whether a hopeless proposal means that an integrator failed.
    can_diverge: ClassVar[bool] = False

    @abstractmethod
    def move(self) -> Kernel:
        """The kernel of the move, as :func:`~qiskit_pbqst.sampling.move.move_signature` has it."""

    @abstractmethod
    def warmup_steps(self, dim: int, num_weights: int) -> int:
        """How long a warm-up usually needs."""

    def usual_evaluations(self, num_weights: int) -> int:
        """About how often a step evaluates the loss."""
        return 1

    def usual_steps(self, point: Point, budget: int) -> int:
        """The default warm-up, within a quarter of a budget of evaluations."""
        dim, num_weights = point.vectors.shape[1] // 2, point.log_weights.size
        affordable = budget // (4 * self.usual_evaluations(num_weights))
        return max(1, min(self.warmup_steps(dim, num_weights), affordable))

    def initial_log_scales(self, point: Point, precision: float) -> np.ndarray:
        """One log scale for each move of a step."""
        return np.zeros(1)

    def leniency(self, point: Point) -> float:
        """How much to excuse of the log ratio, in the first steps of a warm-up."""
        return 1.0

    def tuning(self) -> np.ndarray:
        """The numbers that the kernel finds in ``context.tuning``."""
        return np.zeros(0)

    @property
    def takes_extra_move(self) -> bool:
        """Whether a step should end with the density's own move, even where that is optional."""
        return self.target_acceptance is not None

    def prepared(self, points: list[Point], density: Density) -> tuple["Proposal", list[Point]]:
        """The proposal with which to start, and points of the same states that suit it."""
        return self.suited_to(points, density.precision), points

    def suited_to(self, points: list[Point], precision: float) -> "Proposal":
        """The proposal for chains that are at these points."""
        return self

    def retuned(self, window: "Stretch", precision: float) -> "Proposal":
        """The proposal for the next stretch of warm-up. The driver itself tunes the scales."""
        return self

    def suits(self, window: "Stretch") -> bool:
        """Whether more of :meth:`retuned` would gain little."""
        return True
