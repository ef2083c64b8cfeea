"""Several linear quantities of one fit, with their covariance."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qiskit_pbqst.estimate import UNBOUNDED, Bounds, Bracket, Estimate, bracketed
from qiskit_pbqst.sources import Sources


@dataclass(frozen=True, kw_only=True)
class JointEstimate:
    """Estimates of J·c, for the Pauli coefficients c. J may be the Jacobian of smooth functions."""

    #: Unbiased, so they may be those of no state.
    values: np.ndarray
    #: From the shots, widened for a misfit, and from the calibration.
    covariance: np.ndarray
    #: The covariance that a prior gives to what no counts can fix. It is not in the other.
    gauge: np.ndarray
    #: As in `Bracket`, for each value.
    skews: np.ndarray
    #: Why the intervals are not calibrated, or else nothing.
    doubt: str
    sources: Callable[[int], Sources]
    draws: Callable[[int], np.ndarray]

    def bracket(self, index: int) -> Bracket:
        """That of one value, with both covariances."""
        value, skew = float(self.values[index]), float(self.skews[index])
        noise = math.sqrt(self.covariance[index, index] + self.gauge[index, index])
        return Bracket(value, value, value, noise, noise, skew=skew)

    def estimate(
        self,
        index: int,
        offset: float = 0.0,
        bounds: Bounds = UNBOUNDED,
        allowances: tuple[float, float] = (0.0, 0.0),
    ) -> Estimate:
        """One value plus an offset. Its intervals reach further by the allowances, down and up."""
        bracket = self.bracket(index).rescaled(1, offset)
        wider = bracket._replace(low=bracket.low - allowances[0], high=bracket.high + allowances[1])
        return bracketed(
            wider, "calibrated", lambda: self.draws(index) + offset, bounds, self.sources(index)
        ).doubted(self.doubt)
