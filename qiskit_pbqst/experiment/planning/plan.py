"""The shots of every circuit of a run, and the number that an error bar needs.

On most devices a job has one number of shots. So shots are dealt in *halves*, each half of an even
share, and a circuit is run once for each half that it gets.
"""

import functools
import heapq
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment.planning.forecast import Forecast, Goal
from qiskit_pbqst.kernels.blas import single_threaded_blas
from qiskit_pbqst.measurement.readout import Readout
from qiskit_pbqst.results.cross_fit import FOLDS

# Shares are chosen for this fidelity and these shots. They hardly depend on either.
_USUAL_FIDELITY, _USUAL_SHOTS = 0.9, 1000
# Every circuit keeps one half, so that no other variance can more than double. That half must be
# enough for the error bars of the purity and its like, which need a shot for each fold.
_KEPT_SHARE, _FEWEST_FOCUSED_SHOTS = 0.5, 2 * FOLDS
_MOST_ROUNDS, _SMALLEST_GAIN = 30, 0.002
_MOST_SHOTS = 10**10
# A fit reports the larger of two estimates of the variance, which adds about this much.
_MARGIN = 1.15
# The prior lowers a high fidelity by about this many shots for each dimension of the state. It was
# read off fits of GHZ and W states, at 2 to 4 qubits.
_PULL_OF_THE_PRIOR = 4


@dataclass(frozen=True)
class ShotPlan:
    """The circuits that share the shots of a run.

    They are the two that calibrate the readout, unless those have shots of their own, and then
    those of the goals in turn.

    Attributes:
        goals: The fidelities to be measured, with as many circuits each. A sweep has several.
        readout: The readout error that is expected, if it will be corrected.
        is_calibrated: Whether the run itself calibrates it.
        calibration_shots: The shots of each calibration circuit, if it has its own.
        calibration_multiple: Otherwise, its shots in an even run over those of another circuit.
        is_focused: Whether the shots go where they narrow the fidelities' intervals most.
    """

    goals: Sequence[Goal]
    readout: Readout | None = None
    is_calibrated: bool = False
    calibration_shots: int | None = None
    calibration_multiple: int = 1
    is_focused: bool = False

    @single_threaded_blas()
    def shots(self, mean: int) -> np.ndarray:
        """Return the shots of each circuit. An odd `mean` may leave less than one half unspent."""
        if self.is_focused and mean < _FEWEST_FOCUSED_SHOTS:
            raise TomographyError(
                f"focus needs at least {_FEWEST_FOCUSED_SHOTS} shots, got {mean}: with fewer, no "
                "setting can spare any."
            )
        if not self.is_focused or self._costs is None:
            return mean * self._even_shares
        half = mean // 2
        return half * _best_halves(self._costs, self._even_shares.sum() * mean // half)

    @single_threaded_blas()
    def shots_for(self, std: float, fidelity: float) -> int:
        """Return the ``shots`` of a run that give every goal at most this standard error."""

        def growth(mean: float) -> float:
            forecasts = self._forecasts(mean * shares, self._as_fitted(fidelity, mean * shares))
            return max(self._growth(each, std) for each in forecasts)

        shares = self.shots(_USUAL_SHOTS) / _USUAL_SHOTS
        if not self.is_focused:
            return fewest_shots(growth, std)
        return 2 * math.ceil(fewest_shots(growth, std, _FEWEST_FOCUSED_SHOTS) / 2)

    def _as_fitted(self, fidelity: float, shots: np.ndarray) -> float:
        """Return the fidelity of the posterior mean, whose noise the error bar allows for."""
        of_each_goal = shots[self._num_calibrations :].sum() / len(self.goals)
        pull = _PULL_OF_THE_PRIOR * (self.goals[0].target.size ** 0.5 - 1) / of_each_goal
        # The variance is largest near one half, so going past it would ask for too few shots.
        return max(fidelity - pull, min(fidelity, 0.5))

    def _growth(self, forecast: Forecast, std: float) -> float:
        """Return the factor on the shots that would bring the standard error to `std`.

        The variance depends on the kind of noise, by up to a factor of two for a GHZ state. The
        plan is for halfway between the best kind and the worst.
        """
        best, *_, worst = sorted(forecast.with_any_noise(), key=lambda each: each.std)
        of_calibration = (best.of_calibration + worst.of_calibration).sum() / 2
        fixed = 0 if self._num_calibrations else of_calibration
        if fixed >= std**2:
            raise TomographyError(
                f"The readout calibration alone gives a standard error of {fixed**0.5:.2g}, so no "
                f"number of shots reaches {std:g}. Make calibration_shots about "
                f"{math.ceil(2 * fixed / std**2)} times as large."
            )
        return _MARGIN * ((best.std**2 + worst.std**2) / 2 - fixed) / (std**2 - fixed)

    @property
    def _num_calibrations(self) -> int:
        return 2 * (self.is_calibrated and self.calibration_shots is None)

    @property
    def _even_shares(self) -> np.ndarray:
        sizes = self._num_calibrations, len(self.goals) * len(self.goals[0].rows)
        return np.repeat([self.calibration_multiple, 1], sizes)

    @functools.cached_property
    def _costs(self) -> np.ndarray | None:
        """Each circuit's variance times its share, or ``None`` if even shots are the best."""
        # The best scores for given shots, and the best shots for given scores, are found in turn.
        variances, total = self._variances(self._even_shares), self._even_shares.sum()
        costs = variances * self._even_shares
        least = of_even_shots = variances.sum()
        for _ in range(_MOST_ROUNDS):
            shares = _best_shares(costs, total)
            variances = self._variances(shares)
            costs, gain, least = variances * shares, 1 - variances.sum() / least, variances.sum()
            if gain < _SMALLEST_GAIN:
                break
        # Where even shots are nearly the best, halves may be too coarse to beat them.
        dealt = _KEPT_SHARE * _best_halves(costs, 2 * total)
        return costs if self._variances(dealt).sum() < of_even_shots else None

    def _variances(self, shares: np.ndarray) -> np.ndarray:
        """Return what each circuit adds to the variances of all the goals."""
        forecasts = self._forecasts(_USUAL_SHOTS * shares, _USUAL_FIDELITY)
        found = [each.with_usual_noise() for each in forecasts]
        calibration = np.sum([each.of_calibration for each in found], axis=0)
        own = np.column_stack([each.of_circuits for each in found])
        return np.r_[calibration[: self._num_calibrations], own.ravel()]

    def _forecasts(self, shots: np.ndarray, fidelity: float) -> Iterator[Forecast]:
        calibration, own = np.split(shots, [self._num_calibrations])
        readout = self.readout
        if readout is not None and self.is_calibrated:
            each = np.rint(self.calibration_shots or calibration).astype(np.int64)
            readout = Readout(readout.matrices, np.broadcast_to(each, (readout.num_qubits, 2)))
        for goal, its_shots in zip(self.goals, own.reshape(-1, len(self.goals)).T, strict=True):
            yield Forecast(goal, its_shots, readout, fidelity)


def fewest_shots(growth: Callable[[float], float], std: float, fewest: int = 1) -> int:
    """Return the shots at which `growth`, the factor on them that `std` still needs, is 1."""

    @functools.cache
    def shortfall(log_shots: float) -> float:
        return math.log(growth(math.exp(log_shots)))

    ends = math.log(fewest), math.log(_MOST_SHOTS)
    if shortfall(ends[1]) > 0:
        raise TomographyError(f"No run of these circuits reaches a standard error of {std:g}.")
    if shortfall(ends[0]) < 0:
        return fewest
    return math.ceil(math.exp(brentq(shortfall, *ends, xtol=1e-3)))


def _best_shares(costs: np.ndarray, total: int) -> np.ndarray:
    """Return the shares, of this total and none below the floor, with the least Σ cost / share."""
    roots = np.sqrt(costs)
    # Were the k largest above the floor, they would get this much for each unit of root.
    above = np.arange(1, len(roots) + 1)
    rates = (total - _KEPT_SHARE * (len(roots) - above)) / np.sort(roots)[::-1].cumsum()
    return np.maximum(rates.min() * roots, _KEPT_SHARE)


def _best_halves(costs: np.ndarray, total: int) -> np.ndarray:
    """Give each circuit one half, and each of the rest to the one whose variance falls most."""

    def change(circuit: int) -> tuple[float, int]:
        # Rounded, so that circuits that are alike take turns in the same order on any machine.
        fall = costs[circuit] / (halves[circuit] * (halves[circuit] + 1))
        return -float(f"{fall:.6e}"), circuit

    halves = np.ones(len(costs), dtype=np.int64)
    queue = sorted(map(change, range(len(costs))))
    for _ in range(total - len(costs)):
        halves[queue[0][1]] += 1
        heapq.heapreplace(queue, change(queue[0][1]))
    return halves
