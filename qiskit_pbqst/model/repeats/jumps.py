"""Jumps between the angles that very few shots leave possible.

Each long repeat ripples the posterior along the angle. Trajectories are paced for one ripple, and
would take thousands of steps to cross them all.
"""

import math
from dataclasses import dataclass

import numpy as np

from qiskit_pbqst.kernels.compiler import Kernel, kernel
from qiskit_pbqst.model.density import PauliDensity
from qiskit_pbqst.model.objective import Workspace
from qiskit_pbqst.sampling.concentration import move_concentration
from qiskit_pbqst.sampling.move import Context
from qiskit_pbqst.sampling.point import LOSS, Point

_JUMPS = 40


@dataclass(frozen=True)
class JumpingDensity(PauliDensity):
    """Every other step, on average, ends with jumps."""

    @property
    def jumps(self) -> bool:
        """They carry the angle from ripple to ripple."""
        return True

    def extra_move(self, is_wanted: bool) -> Kernel:
        """The jumps, or else the usual move."""
        return _jump


@kernel
def _jump(
    evaluate: Kernel,
    work: Workspace,
    context: Context,
    point: Point,
    index: int,
    scale: float,
    rng: np.random.Generator,
) -> float:
    """A Metropolis chain of its own, so the driver is told to accept it."""
    if rng.random() < 0.5:
        return move_concentration(evaluate, work, context, point, index, scale, rng)
    plain, masses = point.plain, context.plain_masses
    first = loss = point.scalars[LOSS]
    for _ in range(_JUMPS):
        # The stiffer a coordinate, the more often it jumps: by anything from its width to 1.
        place = int(rng.random() * plain.size)
        while rng.random() * 4 > math.log(masses[place]) + 0.01:
            place = int(rng.random() * plain.size)
        old = plain[place]
        plain[place] += 2 * masses[place] ** (-rng.random() / 2) * rng.standard_normal()
        evaluate(work, point, True, False)
        cost = context.lam * (point.scalars[LOSS] - loss) + (plain[place] ** 2 - old**2) / 2
        if rng.standard_exponential() > cost:
            loss = point.scalars[LOSS]
        else:
            plain[place] = old
    evaluate(work, point, True, False)
    context.extra_evaluations[0] += _JUMPS
    return context.lam * (point.scalars[LOSS] - first)
