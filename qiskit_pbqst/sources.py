"""Where an estimate's noise comes from, so that two estimates can tell what they share."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field

from qiskit_pbqst.errors import TomographyError


@dataclass(frozen=True)
class Sources:
    """The shots and the readout calibration behind an estimate. Counts give theirs."""

    #: The digests of the counts, and of those that they were cut or pooled from.
    shots: frozenset[str] = frozenset()
    #: How far one standard error of each calibrated error rate moves the estimate.
    slopes: Mapping[Hashable, float] = field(default_factory=dict)

    def require_other_shots(self, other: "Sources") -> None:
        """Refuse to compare two results whose shot noise is not independent."""
        if self.shots & other.shots:
            raise TomographyError(
                "These two results come from the same shots, or from identical counts. Their "
                "errors are not independent, so a comparison would have a wrong error bar. "
                "Compare two separate runs. For "
                "the difference of two linear quantities of one fit, ask expectation() for the "
                "difference of their operators."
            )

    def scaled(self, factor: float) -> "Sources":
        """Those of a multiple of this estimate."""
        return Sources(self.shots, {rate: factor * slope for rate, slope in self.slopes.items()})

    def less(self, other: "Sources") -> "Sources":
        """Those of this estimate minus the other."""
        rates = dict.fromkeys([*self.slopes, *other.slopes])
        slopes = {rate: self.slopes.get(rate, 0.0) - other.slopes.get(rate, 0.0) for rate in rates}
        return Sources(self.shots | other.shots, slopes)

    def noise_of_difference(self, noise: float, other: "Sources", other_noise: float) -> float:
        """The standard error of this estimate minus the other, from the standard error of each."""
        shared = self.slopes.keys() & other.slopes.keys()
        covariance = sum(self.slopes[rate] * other.slopes[rate] for rate in shared)
        # Two calibrations can agree on a qubit by chance. Noise is taken to cancel only where one
        # calibration is the other, or a part of it.
        if len(shared) < min(len(self.slopes), len(other.slopes)):
            covariance = min(covariance, 0.0)
        covariance = min(covariance, noise * other_noise)
        return math.sqrt(max(noise**2 + other_noise**2 - 2 * covariance, 0.0))


#: Those of an estimate of unknown origin, which is taken to be independent of any other.
NO_SOURCES = Sources()
