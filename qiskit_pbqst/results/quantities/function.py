"""Any smooth function that a user gives, with its tangents from finite differences."""

import contextlib
import itertools
from collections.abc import Callable, Sequence

import numpy as np
from qiskit.exceptions import QiskitError

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.estimate import Bounds
from qiskit_pbqst.kernels.pauli import to_coefficients, to_matrix
from qiskit_pbqst.measurement.constraint import Constraint
from qiskit_pbqst.results.quantities.base import Quantity

#: A tangent takes 4^n calls of the function.
MOST_QUBITS = 5
#: What a function of every draw may still raise at the best fit, which is singular.
UNDEFINED = ArithmeticError, ValueError, QiskitError, TomographyError

_LEAST_STEP, _MOST_STEP = 1e-7, 1e-4
_PATH_STEPS, _HALVINGS = 8, 16
# As a share of the spread over the draws.
_LARGEST_JUMP = 0.05
_ROUNDING = 1e-9


class NotSmoothError(ArithmeticError):
    """A function has no tangent that says how it varies."""


class SmoothFunction(Quantity):
    """It need be neither convex nor concave, and is only ever called on valid states or channels.

    Args:
        function: Of a density matrix, or of a Choi state.
        bounds: Its range.
        constraint: What such a matrix obeys.
        draws: A few draws from the posterior.
        best: The best fit.

    Raises:
        NotSmoothError: If it is constant among the draws, or jumps between them.
    """

    def __init__(
        self,
        function: Callable[[np.ndarray], float],
        bounds: Bounds,
        constraint: Constraint,
        draws: Sequence[np.ndarray],
        best: np.ndarray,
    ) -> None:
        self._function, self.bounds, self._constraint = function, bounds, constraint
        spread = np.ptp([*map(function, draws)])
        if not max(map(self._jump, itertools.pairwise(draws))) < _LARGEST_JUMP * spread:
            raise NotSmoothError
        # The slope of an entropy towards mixed states grows without limit at a zero eigenvalue.
        near, far = (
            (function(_mixed(best, 2 * share)) - function(_mixed(best, share))) / share
            for share in (_LEAST_STEP, _MOST_STEP)
        )
        self.is_steep = abs(near - far) > 0.05 * abs(far) + spread
        self._narrow_bounds(draws[0], draws[-1])

    def value(self, state: np.ndarray) -> float:
        """The function, of the nearest valid matrix."""
        return self._function(self._constraint.nearest(state))

    def tangent(self, pilot: np.ndarray, smoothing: float) -> np.ndarray:
        """From steps towards (1 + P) / d, which is valid for each free Pauli P, and 1 / d."""
        state, constraint = _mixed(pilot, smoothing), self._constraint
        step = float(np.clip(smoothing / 10, _LEAST_STEP, _MOST_STEP))
        start = _mixed(state, step)
        units = constraint.free(np.eye(state.size)).T
        moved = [self._function(start + step * to_matrix(unit)) for unit in units]
        centre = self._function(start)
        slopes = (np.array(moved) - centre) / step
        if not slopes.any():
            raise NotSmoothError
        constant = centre - slopes @ constraint.free(to_coefficients(start))
        return len(state) * to_matrix(constraint.with_free(slopes, constant))

    def _jump(self, ends: tuple[np.ndarray, np.ndarray]) -> float:
        """The change that is left, when the line between two matrices is halved where steepest."""
        points = [(each, self._function(each)) for each in ends]
        for _ in range(_HALVINGS):
            value = self._function(middle := (points[0][0] + points[1][0]) / 2)
            points[abs(value - points[1][1]) < abs(value - points[0][1])] = middle, value
        return abs(points[0][1] - points[1][1])

    def _narrow_bounds(self, *draws: np.ndarray) -> None:
        """Find an end of the range that was not given, such as a purity of 1.

        A tangent is extreme at a pure state. If the function runs steadily to one value there,
        whichever draw the tangent is taken at, then no nearby state goes beyond that value.
        """
        bases = [np.linalg.eigh(self.tangent(each, _MOST_STEP))[1] for each in draws]
        bounds = list(self.bounds)
        for end, sign in (0, -1), (-1, 1):
            first, second = (np.outer(each[:, end], each[:, end].conj()) for each in bases)
            with contextlib.suppress(*UNDEFINED):
                way = [
                    sign * self.value(each) for each in np.linspace(draws[0], first, _PATH_STEPS)
                ]
                is_same = abs(way[-1] - sign * self.value(second)) < _ROUNDING
                if is_same and np.diff(way).min() > -_ROUNDING:
                    bounds[end] = float(np.clip(sign * (way[-1] + _ROUNDING), *self.bounds))
        self.bounds = bounds[0], bounds[1]


def _mixed(state: np.ndarray, share: float) -> np.ndarray:
    return (1 - share) * state + share * np.eye(len(state)) / len(state)
