"""Some errors that act on the target in turn, with the sizes that suit the data best."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from qiskit_pbqst.estimate import UNBOUNDED
from qiskit_pbqst.results.budget.kinds import WHITE_NOISE, Error, LocalError
from qiskit_pbqst.results.budget.residuals import Data

#: The chance of finding that some errors do not explain the counts, when they do.
FALSE_MISFIT = 0.005
#: Deviances that differ by less are equal, but for the precision of the fits.
TIE = 0.1

_NUDGE = 1e-7
_MOST_EVALUATIONS = 30
# With a slope over so many standard errors, an error that was never seen gets Poisson's bound.
_REACH, _WIDENINGS = 3, 8


@dataclass(frozen=True, eq=False)
class Explanation:
    """The target, followed by each error in turn. Those that have a name come first."""

    data: Data
    target: np.ndarray
    errors: tuple[Error, ...]
    #: One for each error, and then the shifts of the readout calibration.
    sizes: np.ndarray
    #: The first few :attr:`states`, where they are known already.
    known: Sequence[np.ndarray] = ()

    @property
    def named(self) -> list[LocalError]:
        """The errors on particular qubits."""
        return [error for error in self.errors if isinstance(error, LocalError)]

    @property
    def place_of_noise(self) -> int:
        """That of the white noise among the errors, or their number if there is none."""
        return (*self.errors, WHITE_NOISE).index(WHITE_NOISE)

    @functools.cached_property
    def states(self) -> list[np.ndarray]:
        """The state before each error, and after the last."""
        states = [*self.known] or [self.target]
        for place in range(len(states) - 1, len(self.errors)):
            states.append(self.errors[place].apply(states[-1], self.sizes[place]))
        return states

    @functools.cached_property
    def residuals(self) -> np.ndarray:
        """What it leaves of the data, in standard errors."""
        return self.data.residuals(self.states[-1], self.sizes[len(self.errors) :])

    @property
    def deviance(self) -> float:
        """Twice the log likelihood that a perfect fit would gain."""
        return float(self.residuals @ self.residuals)

    @functools.cached_property
    def slopes(self) -> np.ndarray:
        """A row for each size, with the derivatives of the residuals."""
        return self._slopes_over(np.full(self.sizes.size, _NUDGE))

    @functools.cached_property
    def covariance(self) -> np.ndarray:
        """That of the sizes."""
        return covariance_of(self.slopes)

    @functools.cached_property
    def bounds(self) -> np.ndarray:
        """The least of each size, and the most."""
        shifts = [UNBOUNDED] * self.data.num_shifts
        return np.reshape([*(error.bounds for error in self.errors), *shifts], (-1, 2)).T

    def standard_errors(self) -> np.ndarray:
        """Those of the errors' sizes. A probability's is from how the deviance rises above it.

        Where an outcome is all but impossible, the slope at the fit itself is far too steep.
        """
        stds = np.sqrt(self.covariance.diagonal()).clip(self.data.one_shot)
        is_bounded = np.isfinite(self.bounds[1])
        for _ in range(_WIDENINGS):
            nudges = np.where(is_bounded, (_REACH * stds).clip(_NUDGE, 0.2), _NUDGE)
            before, stds = stds, np.sqrt(covariance_of(self._slopes_over(nudges)).diagonal())
            if np.allclose(before, stds, rtol=0.2, atol=0):
                break
        return stds[: len(self.errors)]

    def size_of(self, error: Error) -> float:
        """That of one of the errors."""
        return float(self.sizes[self.errors.index(error)])

    def gain(self, error: Error) -> float:
        """About how far the deviance would rise without one of the errors."""
        place = self.errors.index(error)
        return float(self.sizes[place] ** 2 / self.covariance[place, place])

    def with_error(self, error: Error, size: float, place: int) -> "Explanation":
        """One more error, at this place in the order."""
        errors = (*self.errors[:place], error, *self.errors[place:])
        sizes = np.concatenate([self.sizes[:place], [size], self.sizes[place:]])
        return Explanation(self.data, self.target, errors, sizes, self.states[: place + 1])

    def without(self, dropped: Sequence[Error]) -> "Explanation":
        """The other errors, at the sizes that they have."""
        sizes = np.delete(self.sizes, [self.errors.index(error) for error in dropped])
        errors = tuple(error for error in self.errors if error not in dropped)
        return Explanation(self.data, self.target, errors, sizes)

    def fitted(self) -> "Explanation":
        """The same errors at the sizes of least deviance."""

        @functools.lru_cache(2)
        def at(*sizes: float) -> Explanation:
            return Explanation(self.data, self.target, self.errors, np.array(sizes))

        if not self.sizes.size:
            return self
        found = least_squares(
            lambda sizes: at(*sizes).residuals,
            self.sizes.clip(*self.bounds),
            lambda sizes: at(*sizes).slopes.T,
            self.bounds,
            method="dogbox",
            ftol=None,  # A step that a bound cuts short gains little, and is no reason to stop.
            xtol=None,
            gtol=0.01 / self.data.one_shot**0.5,
            max_nfev=_MOST_EVALUATIONS,
        )
        return at(*found.x)

    def _slopes_over(self, nudges: np.ndarray) -> np.ndarray:
        nudges = np.where(self.sizes + nudges < self.bounds[1], nudges, -nudges)
        slopes = np.empty((nudges.size, self.residuals.size))
        for place, steps in enumerate(np.diag(nudges)):
            moved = replace(self, sizes=self.sizes + steps, known=self.states[: place + 1])
            slopes[place] = (moved.residuals - self.residuals) / nudges[place]
        return slopes


def covariance_of(slopes: np.ndarray) -> np.ndarray:
    """(J·Jᵀ + 1)⁻¹. A size that the data do not fix is known only to about 1."""
    return np.linalg.inv(slopes @ slopes.T + np.eye(len(slopes)))
