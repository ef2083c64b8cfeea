"""The fidelity to a stabiliser state, from stabilisers that were drawn at random.

It is the mean of ⟨S⟩ over the group. Each stratum's draws estimate its share of that mean, and
their spread holds both the shot noise and the luck of the draw.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from scipy.special import stdtrit

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.estimate import Estimate
from qiskit_pbqst.measurement.parities import Parities
from qiskit_pbqst.targets.stabilizers import Draw
from qiskit_pbqst.unbiased import unbiased

# The error bar is widened so that the 95% interval is Student's.
_QUANTILE = 0.975


@dataclass(frozen=True)
class Reading:
    """What the shots of one draw say of its stabiliser.

    Attributes:
        draw: The stabiliser.
        support: The qubits on which it is not the identity.
        shots: The number of shots.
        mean: Their mean value.
        variance: The variance of that mean, from shot noise.
        shifts: How one standard error of each calibrated readout rate moves it.
    """

    draw: Draw
    support: np.ndarray
    shots: float
    mean: float
    variance: float
    shifts: np.ndarray

    @classmethod
    def of(
        cls, draw: Draw, outcomes: np.ndarray, counts: np.ndarray, parities: Parities
    ) -> "Reading":
        """Average the stabiliser over outcomes, which are rows of bytes, read in its own bases."""
        support = np.flatnonzero(np.frombuffer(draw.label[:0:-1].encode(), np.uint8) != ord("I"))
        values = parities.values(outcomes, support) * (-1 if draw.label[0] == "-" else 1)
        shots = float(counts.sum())
        mean = counts @ values / shots
        # One shot shows no spread, so it is given the most that it can have.
        spread = counts @ (values - mean) ** 2 / (shots - 1) if shots > 1 else mean**2
        shifts = parities.shifts(outcomes, support, counts * values / shots)
        return cls(draw, support, shots, float(mean), float(spread / shots), shifts)


class StabilizerMean:
    """The weighted mean of some readings, and the parts of its variance."""

    def __init__(self, readings: Sequence[Reading]) -> None:
        self._readings = readings
        num_qubits = len(readings[0].draw.label) - 1
        strata, splits = _strata([each.draw for each in readings], num_qubits)
        #: Whether every stabiliser was measured, so that the draw adds no error.
        self.is_exhaustive = splits == num_qubits
        if len(readings) < 2 and not self.is_exhaustive:
            raise TomographyError("Only one stabiliser has results, which gives no error bar.")

        identity = 0.5**num_qubits  # Its value is 1, so it is never measured.
        sizes = np.bincount(strata)
        self._weights = weights = (0.5**splits - identity * (strata == 0)) / sizes[strata]
        self._means = means = np.array([each.mean for each in readings])
        self.value = float(identity + weights @ means)

        # One shot that disagrees changes the value by this much. One is always allowed for.
        self._step = 2 * float(weights @ (weights / [each.shots for each in readings]))
        self._of_shots = max(weights**2 @ [each.variance for each in readings], self._step**2 / 2)
        self._of_draws = self._of_shots
        if not self.is_exhaustive:
            deviations = means - np.bincount(strata, means)[strata] / sizes[strata]
            parts = np.bincount(strata, (weights * deviations) ** 2) * sizes / (sizes - 1)
            if parts.any():  # Satterthwaite's degrees of freedom.
                freedom = 1 / np.sum((parts / parts.sum()) ** 2 / (sizes - 1))
                student = stdtrit(freedom, _QUANTILE) / NormalDist().inv_cdf(_QUANTILE)
                self._of_draws = max(student**2 * parts.sum(), self._of_shots)
        shifts = sum(weight * each.shifts for weight, each in zip(weights, readings, strict=True))
        self._of_calibration = float(np.sum(np.square(shifts)))

    @property
    def std(self) -> float:
        """The standard error, from the shots, the draw and the calibration."""
        return math.sqrt(self._of_draws + self._of_calibration)

    @property
    def calibration_share(self) -> float:
        """The share of the variance that comes from the readout calibration."""
        return self._of_calibration / self.std**2

    def fidelity(self) -> Estimate:
        """The fidelity."""
        return unbiased(self.value, self.std, (0.0, 1.0), -self._step * min(self.value, 1))

    def inflation(self, flips: np.ndarray) -> float:
        """How much of the value is owed to a calibration that counts errors of preparation.

        Args:
            flips: For each qubit, the chance that it starts in the wrong state. The correction
                then divides each stabiliser by 1 − 2·chance for each qubit of its support.
        """
        logs = np.log1p(-2 * flips)
        kept = np.exp([logs[each.support].sum() for each in self._readings])
        return float(self._weights @ (self._means * (1 - kept)))


def _strata(draws: Sequence[Draw], num_qubits: int) -> tuple[np.ndarray, int]:
    """Return the stratum of each draw, and the number of splits.

    If lost jobs left a stratum with too few, or runs were split differently, the draws still are
    a fair sample of the whole group.
    """
    splits, strata = draws[0].splits, np.array([draw.stratum for draw in draws])
    if all(draw.splits == splits for draw in draws):
        sizes = np.bincount(strata, minlength=2**splits)
        if sizes[1:].all() if splits == num_qubits else sizes.min() >= 2:
            return strata, splits
    return np.zeros_like(strata), 0
