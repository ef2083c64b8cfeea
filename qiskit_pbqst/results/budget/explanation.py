"""Some errors that act on the target in turn, with the sizes that suit the data best."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from qiskit_pbqst.results.budget.kinds import WHITE_NOISE, Error, LocalError
from qiskit_pbqst.results.budget.residuals import Data

#: The chance of finding that some errors do not explain the counts, when they do.
FALSE_MISFIT = 0.005
#: Deviances that differ by less are equal, but for the precision of the fits.
TIE = 0.1

_NUDGE = 1e-7
_MOST_STEPS, _MOST_HALVINGS = 30, 8
# In deviance, where 1 is one standard error.
_TOLERANCE = 0.01


@dataclass(frozen=True, eq=False)
class Explanation:
    """The target, followed by each error in turn. Those that have a name come first."""

    data: Data
    target: np.ndarray
    errors: tuple[Error, ...]
    sizes: np.ndarray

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
        states = [self.target]
        for error, size in zip(self.errors, self.sizes, strict=True):
            states.append(error.apply(states[-1], size))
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
        slopes = np.empty((len(self.errors), self.residuals.size))
        for place, (error, size) in enumerate(zip(self.errors, self.sizes, strict=True)):
            nudge = _NUDGE if size + _NUDGE < error.bounds[1] else -_NUDGE
            state = error.apply(self.states[place], size + nudge)
            for later, its_size in zip(
                self.errors[place + 1 :], self.sizes[place + 1 :], strict=True
            ):
                state = later.apply(state, its_size)
            slopes[place] = (self.data.residuals(state) - self.residuals) / nudge
        return slopes

    @property
    def covariance(self) -> np.ndarray:
        """That of the sizes. One that the data do not fix is known only to about 1."""
        return np.linalg.inv(self.slopes @ self.slopes.T + np.eye(len(self.errors)))

    def with_error(self, error: Error, size: float, place: int) -> "Explanation":
        """One more error, at this place in the order."""
        errors = (*self.errors[:place], error, *self.errors[place:])
        sizes = np.concatenate([self.sizes[:place], [size], self.sizes[place:]])
        return Explanation(self.data, self.target, errors, sizes)

    def without(self, dropped: Sequence[Error]) -> "Explanation":
        """The other errors, at the sizes that they have."""
        kept = [place for place, error in enumerate(self.errors) if error not in dropped]
        return replace(self, errors=tuple(self.errors[k] for k in kept), sizes=self.sizes[kept])

    def fitted(self) -> "Explanation":
        """The same errors at the sizes of least deviance, by Gauss-Newton steps within bounds.

        A budget makes dozens of these small fits, and SciPy's would spend most on setting up.
        """
        found = self
        lows, highs = np.reshape([error.bounds for error in self.errors], (-1, 2)).T
        for _ in range(_MOST_STEPS):
            pull = -found.slopes @ found.residuals
            is_free = np.where(pull > 0, found.sizes < highs, found.sizes > lows)
            slopes, step = found.slopes[is_free], np.zeros_like(pull)
            step[is_free] = np.linalg.solve(slopes @ slopes.T + np.eye(len(slopes)), pull[is_free])
            if pull @ step < _TOLERANCE:
                break
            for halving in range(_MOST_HALVINGS):
                trial = replace(found, sizes=(found.sizes + step / 2**halving).clip(lows, highs))
                if trial.deviance < found.deviance:
                    break
            else:
                break
            found, gain = trial, found.deviance - trial.deviance
            if gain < _TOLERANCE:
                break
        return found
