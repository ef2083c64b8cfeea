"""Some errors that act on the target in turn, with the sizes that suit the data best."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from qiskit_pbqst.results.budget.kinds import WHITE_NOISE, Error, LocalError
from qiskit_pbqst.results.budget.residuals import Data

#: The chance of finding that some errors do not explain the counts, when they do.
FALSE_MISFIT = 0.005
#: Deviances that differ by less are equal, but for the precision of the fits.
TIE = 0.1

_NUDGE = 1e-7
_MOST_STEPS, _MOST_HALVINGS = 20, 8
# With a slope over so many standard errors, an error that was never seen gets Poisson's bound.
_REACH, _WIDENINGS = 3, 8
# In deviance, where 1 is one standard error.
_TOLERANCE = 0.01


@dataclass(frozen=True, eq=False)
class Explanation:
    """The target, followed by each error in turn. Those that have a name come first."""

    data: Data
    target: np.ndarray
    errors: tuple[Error, ...]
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
        return self.errors.index(WHITE_NOISE) if WHITE_NOISE in self.errors else len(self.errors)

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
        return self.data.residuals(self.states[-1])

    @property
    def deviance(self) -> float:
        """Twice the log likelihood that a perfect fit would gain."""
        return float(self.residuals @ self.residuals)

    @functools.cached_property
    def slopes(self) -> np.ndarray:
        """A row for each size, with the derivatives of the residuals."""
        return self._slopes_over(np.full(len(self.errors), _NUDGE))

    @functools.cached_property
    def covariance(self) -> np.ndarray:
        """That of the sizes."""
        return _covariance(self.slopes)

    def standard_errors(self) -> np.ndarray:
        """Those of the sizes, with a probability's taken from how the deviance rises above it.

        Where an outcome is all but impossible, the slope at the fit itself is far too steep.
        """
        stds = np.sqrt(self.covariance.diagonal()).clip(self.data.one_shot)
        is_bounded = np.isfinite(self._bounds[1])
        for _ in range(_WIDENINGS):
            nudges = np.where(is_bounded, (_REACH * stds).clip(_NUDGE, 0.2), _NUDGE)
            before, stds = stds, np.sqrt(_covariance(self._slopes_over(nudges)).diagonal())
            if np.allclose(before, stds, rtol=0.2, atol=0):
                break
        return stds

    @property
    def is_in_bounds(self) -> bool:
        """Whether every size is one that its error can have."""
        return np.array_equal(self.sizes, self.sizes.clip(*self._bounds))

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

    def nudged(self, errors: Sequence[LocalError], place: int) -> Iterator["Explanation"]:
        """Each error in turn at this place, and just large enough to show its slope."""
        return (self.with_error(error, _NUDGE, place) for error in errors)

    def resized(self, sizes: np.ndarray) -> "Explanation":
        """The same errors, at the sizes within their bounds that are nearest to these."""
        return Explanation(self.data, self.target, self.errors, sizes.clip(*self._bounds))

    def without(self, dropped: Sequence[Error]) -> "Explanation":
        """The other errors, at the sizes that they have."""
        kept = [place for place, error in enumerate(self.errors) if error not in dropped]
        errors = tuple(self.errors[place] for place in kept)
        return Explanation(self.data, self.target, errors, self.sizes[kept])

    def fitted(self) -> "Explanation":
        """The same errors at the sizes of least deviance, by Gauss-Newton steps within bounds.

        A budget makes dozens of these small fits, and SciPy's would spend most on setting up.
        """
        found, (lows, highs) = self.resized(self.sizes), self._bounds
        for _ in range(_MOST_STEPS):
            pull = -found.slopes @ found.residuals
            is_free = np.where(pull > 0, found.sizes < highs, found.sizes > lows)
            slopes, step = found.slopes[is_free], np.zeros_like(pull)
            step[is_free] = np.linalg.solve(slopes @ slopes.T + np.eye(len(slopes)), pull[is_free])
            if pull @ step < _TOLERANCE:
                break
            for halving in range(_MOST_HALVINGS):
                trial = found.resized(found.sizes + step / 2**halving)
                if trial.deviance < found.deviance:
                    break
            else:
                break
            found, gain = trial, found.deviance - trial.deviance
            if gain < _TOLERANCE:
                break
        return found

    def _slopes_over(self, nudges: np.ndarray) -> np.ndarray:
        nudges = np.where(self.sizes + nudges < self._bounds[1], nudges, -nudges)
        slopes = np.empty((len(self.errors), self.residuals.size))
        for place, steps in enumerate(np.diag(nudges)):
            moved = replace(self, sizes=self.sizes + steps, known=self.states[: place + 1])
            slopes[place] = (moved.residuals - self.residuals) / nudges[place]
        return slopes

    @property
    def _bounds(self) -> np.ndarray:
        return np.reshape([error.bounds for error in self.errors], (-1, 2)).T


def _covariance(slopes: np.ndarray) -> np.ndarray:
    """A size that the data do not fix is known only to about 1."""
    return np.linalg.inv(slopes @ slopes.T + np.eye(len(slopes)))
