"""The shots of every circuit of a run, and the number that an error bar needs.

A job has one number of shots on most devices. So a circuit gets more by being run several times,
and those repeats also spread it over the run.
"""

import functools
import heapq
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment.planning.forecast import Forecast, Goal
from qiskit_pbqst.measurement.readout import Readout

# Shares are chosen for this fidelity and these shots. They hardly depend on either.
_USUAL_FIDELITY, _USUAL_SHOTS = 0.9, 1000
# Each circuit keeps half of an even share, so no other variance can more than double. It also keeps
# twice the shots that the error bars of the purity and its like need of every setting.
_KEPT_SHARE, _KEPT_SHOTS = 0.5, 10
_MOST_ROUNDS, _SMALLEST_GAIN = 30, 0.002
_MOST_SHOTS = 10**10
# A fit reports the larger of two estimates of the variance, which adds about this much.
_MARGIN = 1.15
# The prior lowers a high fidelity by about this many shots for each dimension of the state. It was
# read off fits of GHZ and W states, at 2 to 4 qubits.
_PULL_OF_THE_PRIOR = 4


@dataclass(frozen=True)
class Plan:
    """The circuits of a run: two that calibrate the readout, if any, and then those of each goal.

    Attributes:
        goals: The fidelities to be measured. A sweep has several.
        readout: The readout error that is expected, if it will be corrected.
        is_calibrated: Whether the run calibrates it.
        calibration_shots: The shots of each calibration circuit, if it has its own.
        is_focused: Whether the shots go where they narrow the fidelities' intervals most.
    """

    goals: Sequence[Goal]
    readout: Readout | None = None
    is_calibrated: bool = False
    calibration_shots: int | None = None
    is_focused: bool = False

    def parts(self, shots: int) -> tuple[int, int, np.ndarray]:
        """Return what every circuit keeps, the size of a further part, and how many each gets.

        A calibration with shots of its own is left out. The total is that of even shots.
        """
        kept = max(int(_KEPT_SHARE * shots), min(shots, _KEPT_SHOTS)) if self.is_focused else shots
        return kept, shots - kept, self._extra_parts

    def shots_for(self, std: float, fidelity: float) -> int:
        """Return the mean shots of a circuit that give every goal at most this standard error.

        The variance depends on the kind of noise, by a factor of two for a GHZ state. The plan is
        for halfway between the best kind and the worst.
        """

        @functools.cache
        def shortfall(log_shots: float) -> float:
            kept, part, extra = self.parts(round(math.exp(log_shots)))
            shots = kept + part * extra
            forecasts = self._forecasts(shots, self._as_fitted(fidelity, shots))
            return math.log(max(self._growth(each, std) for each in forecasts))

        most = math.log(_MOST_SHOTS)
        if shortfall(most) > 0:
            raise TomographyError(
                f"A standard error of {std:g} needs over {_MOST_SHOTS:.0e} shots."
            )
        return 1 if shortfall(0) < 0 else math.ceil(math.exp(brentq(shortfall, 0, most, xtol=1e-3)))

    def _as_fitted(self, fidelity: float, shots: np.ndarray) -> float:
        """Return the fidelity of the posterior mean, whose noise the error bar allows for."""
        of_each_goal = shots[self._num_shared_calibrations :].sum() / len(self.goals)
        pull = _PULL_OF_THE_PRIOR * (self.goals[0].target.size ** 0.5 - 1) / of_each_goal
        # The variance is largest near one half, so going past it would ask for too few shots.
        return max(fidelity - pull, min(fidelity, 0.5))

    def _growth(self, forecast: Forecast, std: float) -> float:
        """Return the factor on the shots that would bring the standard error to `std`."""
        best, *_, worst = sorted(forecast.with_any_noise(), key=lambda each: each.std)
        variance = _MARGIN * (best.std**2 + worst.std**2) / 2
        if self.calibration_shots is None:
            return variance / std**2
        fixed = (best.of_calibration + worst.of_calibration).sum() / 2
        if fixed >= std**2:
            enough = math.ceil(2 * self.calibration_shots * fixed / std**2)
            raise TomographyError(
                f"With calibration_shots={self.calibration_shots}, the calibration alone gives a "
                f"standard error of {fixed**0.5:.2g}, so no number of shots reaches {std:g}. "
                f"Raise calibration_shots to about {enough}."
            )
        return (variance - fixed) / (std**2 - fixed)

    @property
    def _num_shared_calibrations(self) -> int:
        return 2 * (self.is_calibrated and self.calibration_shots is None)

    @functools.cached_property
    def _extra_parts(self) -> np.ndarray:
        even = np.ones(self._num_shared_calibrations + sum(len(each.rows) for each in self.goals))
        if not self.is_focused:
            return 0 * even.astype(int)
        # The best scores for given shots, and the best shots for given scores, are found in turn.
        shares, least = even, math.inf
        for _ in range(_MOST_ROUNDS):
            variances = self._variances(shares)
            costs = variances * shares
            if variances.sum() > (1 - _SMALLEST_GAIN) * least:
                break
            shares, least = _best_shares(costs), variances.sum()

        def variance(parts: np.ndarray) -> float:
            return float(self._variances(_KEPT_SHARE + (1 - _KEPT_SHARE) * parts).sum())

        # Where even shots are nearly the best, whole parts may be too coarse to beat them.
        return min(even.astype(int), _best_parts(costs), key=variance)

    def _variances(self, shares: np.ndarray) -> np.ndarray:
        """Return what each circuit adds to the variances of all the goals."""
        forecasts = self._forecasts(_USUAL_SHOTS * shares, _USUAL_FIDELITY)
        found = [each.with_usual_noise() for each in forecasts]
        calibration = np.sum([each.of_calibration for each in found], axis=0)
        own = (each.of_circuits for each in found)
        return np.concatenate([calibration[: self._num_shared_calibrations], *own])

    def _forecasts(self, shots: np.ndarray, fidelity: float) -> Iterator[Forecast]:
        sizes = [self._num_shared_calibrations, *(len(goal.rows) for goal in self.goals)]
        calibration, *own, _ = np.split(shots.astype(float), np.cumsum(sizes))
        readout = self.readout
        if readout is not None and self.is_calibrated:
            each = np.rint(self.calibration_shots or calibration).astype(np.int64)
            readout = Readout(readout.matrices, np.broadcast_to(each, (readout.num_qubits, 2)))
        for goal, its_shots in zip(self.goals, own, strict=True):
            yield Forecast(goal, its_shots, readout, fidelity)


def _best_shares(costs: np.ndarray) -> np.ndarray:
    """Return the shares, of mean 1 and none below the floor, with the least Σ cost / share."""
    roots = np.sqrt(costs)
    # Were the k largest above the floor, they would get this much for each unit of root.
    above = np.arange(1, len(roots) + 1)
    rates = (len(roots) - _KEPT_SHARE * (len(roots) - above)) / np.sort(roots)[::-1].cumsum()
    return np.maximum(rates.min() * roots, _KEPT_SHARE)


def _best_parts(costs: np.ndarray) -> np.ndarray:
    """Deal as many parts as there are circuits, each to the one whose variance it lowers most."""

    def change(circuit: int) -> tuple[float, int]:
        share = _KEPT_SHARE + (1 - _KEPT_SHARE) * parts[circuit]
        return costs[circuit] * (1 / (share + 1 - _KEPT_SHARE) - 1 / share), circuit

    parts = np.zeros(len(costs), dtype=int)
    queue = sorted(map(change, range(len(costs))))
    for _ in costs:
        parts[queue[0][1]] += 1
        heapq.heapreplace(queue, change(queue[0][1]))
    return parts
