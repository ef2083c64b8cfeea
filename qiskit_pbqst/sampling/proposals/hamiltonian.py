"""The Hamiltonian proposal, and how warm-up tunes its trajectories."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import softmax

from qiskit_pbqst.kernels.compiler import Kernel
from qiskit_pbqst.sampling.density import Density
from qiskit_pbqst.sampling.point import Point, factor_of, weights_of
from qiskit_pbqst.sampling.proposals.base import Proposal
from qiskit_pbqst.sampling.proposals.gauge import (
    as_numbers,
    can_fix_gauge,
    gathered,
    main_direction,
)
from qiskit_pbqst.sampling.proposals.trajectory import FEWEST_LEAPS, MOST_LEAPS, follow_trajectory

if TYPE_CHECKING:
    from qiskit_pbqst.sampling.ensemble import Stretch

# About two leaps of the usual length, and about half the period of a heavy vector.
_USUAL_DURATION, _SHORTEST_DURATION = 4.0, 2.0
# A vector's stiffness is its weight, times its share in the outcomes that it leads to. For a light
# one that share is some times its weight, since it counts most where the heavy ones leave a gap.
# The cost of a sample hardly changes if this factor is three times larger or smaller.
_SHARE_PER_WEIGHT = 30.0
_ERROR_PER_COORDINATE = 0.1
# A trajectory that crosses about half of a faint component's width gives the cheapest samples.
_CROSSING_SHARE = 0.55
# Fixing the gauge makes a gradient dearer and the leaps shorter, which long trajectories repay.
_LONGEST_IN_FREE_GAUGE = 8.0
# Where jumps cross the posterior, a trajectory needs only to cross one of its ripples.
_LEAPS_BESIDE_JUMPS = 5


@dataclass(frozen=True, eq=False)
class Hamiltonian(Proposal):
    """One trajectory of all the vectors and weights."""

    target_acceptance = 0.93
    can_diverge = True

    duration: float = 0.0
    #: How many times longer that has proved it must be than the points suggest.
    extension: float = 1.0
    most_leaps: int = MOST_LEAPS
    #: The mass of an invisible vector, for each of its real coordinates.
    mass_floor: float = 2.0
    #: How much less than in proportion to its weight a light vector's mass is.
    light_share: float = 1.0
    #: The direction that the first vector gathers, as in ``gauge.py``, and how firmly.
    gauge: np.ndarray | None = None
    gauge_strength: float = 0.0

    def move(self) -> Kernel:
        """One trajectory."""
        return follow_trajectory

    def warmup_steps(self, dim: int, num_weights: int) -> int:
        """Each step is a whole trajectory, so few are needed.

        A small state gets more. Its steps cost little, and a mean of its few features is noisy.
        """
        return 80 if dim <= 4 else 60

    def usual_evaluations(self, num_weights: int) -> int:
        """Those of a typical trajectory."""
        return 10

    def initial_log_scales(self, point: Point, precision: float) -> np.ndarray:
        """The masses make a heavy vector's frequency about 2, which is stable up to a leap of 2.3.

        The light vectors, moving together, are about as stiff as the root of their total weight.
        """
        stiffness = math.sqrt(max(1 - weights_of(point).max(), 0.0)) / self.light_share
        return np.log([1.7 / math.sqrt(max(1.2 * stiffness, 1.0))])

    def leniency(self, point: Point) -> float:
        """Far from equilibrium, all coordinates err alike, and their errors add up.

        An exact chain would stand still until its leaps had become tiny. An unstable trajectory
        errs by far more than this, and is still rejected.
        """
        return max(_ERROR_PER_COORDINATE * point.vectors.size, 1.0)

    def tuning(self) -> np.ndarray:
        """In the order in which the move reads them."""
        gauge = np.zeros(0) if self.gauge is None else as_numbers(self.gauge_strength, self.gauge)
        return np.r_[self.duration, self.mass_floor, self.light_share, gauge]

    @property
    def takes_extra_move(self) -> bool:
        """Not in a fixed gauge, which that move knows nothing of. A flat prior does not need it."""
        return self.gauge is None

    def prepared(self, points: list[Point], density: Density) -> tuple["Proposal", list[Point]]:
        """In a fixed gauge, if the trajectories would otherwise be long."""
        plain = self.suited_to(points, density.precision)
        if density.jumps:
            return replace(plain, most_leaps=_LEAPS_BESIDE_JUMPS), points
        if plain.duration < _LONGEST_IN_FREE_GAUGE or not can_fix_gauge(points[0], density.alpha):
            return plain, points
        gauge = main_direction(points[0])
        moved = [gathered(point, gauge) for point in points]
        return replace(self, gauge=gauge).suited_to(moved, density.precision), moved

    def suited_to(self, points: list[Point], precision: float) -> "Hamiltonian":
        """With the masses that these points call for, and time enough to move them."""
        weights = np.sort(softmax([point.log_weights for point in points], axis=1))
        size = points[0].vectors.shape[1]
        # Shot noise can hide a weight of this size, so those that are lighter now may grow to it.
        hidden = math.sqrt(size / (8 * precision + size))
        others = np.sort(weights[:, :-1], axis=None)
        light = max(others[others.size // 4], hidden) if others.size else 1.0
        share = min(_SHARE_PER_WEIGHT * light / weights[:, -1].mean(), 1.0)

        # A high floor weakens the centrifugal force that keeps light weights from growing. It must
        # stay well under the masses of the vectors that the data see, or it would slow them.
        masses = np.sort(precision * weights * (share + (1 - share) * weights) / size, axis=None)
        seen = masses[masses > 2]
        lightest = float(seen[len(seen) // 4]) if seen.size else 0.0

        # Lighter masses need less time, until the light weights are of many different sizes. In a
        # fixed gauge they are all alike.
        shortest = -0.8 * math.log(share) if self.gauge is None else _SHORTEST_DURATION
        duration = max(_USUAL_DURATION * math.sqrt(share), shortest)
        # Where heavy vectors share a faint component, its motion is slow but holds little of the
        # variance. A window is too short to show that, so the time to cross it is worked out.
        crossing = _CROSSING_SHARE * math.sqrt(precision * (share + (1 - share) * light) / size)
        if crossing * math.sqrt(2 * hidden) > duration:
            faint = max(_median_eigenvalue(points[0]), hidden)
            duration = max(duration, crossing * min(2 * hidden, faint) / math.sqrt(faint))
        return replace(
            self,
            duration=duration * self.extension,
            mass_floor=min(max(lightest / 4, 2.0), 32.0),
            light_share=float(share),
            # The light vectors then swing about that gauge with a frequency of 1.
            gauge_strength=precision * share / 2,
        )

    def retuned(self, window: "Stretch", precision: float) -> "Hamiltonian":
        """Lengthen the trajectories to a quarter period. After a phase θ, mobility is 1 − cos θ."""
        leap = math.exp(window.per_step.log_scales[0])
        factor = min(math.pi / 2 / math.acos(max(1 - window.mobility, -0.6)), 4.0)
        wanted = min(max(self.duration, FEWEST_LEAPS * leap) * factor, self.most_leaps * leap)
        suggested = replace(self, extension=1.0).suited_to(window.points, precision)
        duration = max(wanted, suggested.duration)
        return replace(suggested, duration=duration, extension=duration / suggested.duration)

    def suits(self, window: "Stretch") -> bool:
        """Whether the trajectories get well across the posterior, or can grow no longer."""
        longest = self.most_leaps * math.exp(window.per_step.log_scales[0])
        return window.mobility > 0.5 or self.duration > 0.7 * longest


def _median_eigenvalue(point: Point) -> float:
    """Of Σ γ_j·v_j v_j†, among as many as there are vectors."""
    factor = factor_of(point)
    return float(np.linalg.eigvalsh(factor @ factor.conj().T)[(len(factor) - 1) // 2])
