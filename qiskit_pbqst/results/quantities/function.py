"""Any smooth function that a user gives, with its tangents from finite differences."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from qiskit_pbqst.estimate import Bounds
from qiskit_pbqst.kernels.pauli import to_coefficients, to_matrix
from qiskit_pbqst.measurement.constraint import Constraint
from qiskit_pbqst.results.quantities.base import Quantity

#: A tangent takes 4^n calls of the function.
MOST_QUBITS = 5

_LEAST_STEP, _MOST_STEP = 1e-7, 1e-4
_PATH_STEPS = 8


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
        pairs = itertools.pairwise(draws)
        path = [function(each) for pair in pairs for each in np.linspace(*pair, _PATH_STEPS + 1)]
        if not np.abs(np.diff(path)).max() < np.ptp(path) / 2:
            raise NotSmoothError
        # The slope of an entropy towards mixed states grows without limit at a zero eigenvalue.
        near, far = (
            (function(_mixed(best, 2 * share)) - function(_mixed(best, share))) / share
            for share in (_LEAST_STEP, _MOST_STEP)
        )
        self.is_steep = abs(near - far) > 0.05 * abs(far) + np.ptp(path)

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


def _mixed(state: np.ndarray, share: float) -> np.ndarray:
    return (1 - share) * state + share * np.eye(len(state)) / len(state)
