"""Whether any state explains the counts.

The data are compared with counts simulated from the best state, because χ² tables are wrong for
sparse counts and for pure states. The simulations have a fixed seed, so the verdict depends on the
counts alone.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import xlogy

from qiskit_pbqst.inference.choice import choose_model
from qiskit_pbqst.measurement.calibration import calibration_slopes
from qiskit_pbqst.measurement.counts.observations import Observations
from qiskit_pbqst.measurement.maps.base import Measurement
from qiskit_pbqst.measurement.readout import Readout
from qiskit_pbqst.model.base import BestFit
from qiskit_pbqst.model.costs import SMALL_COST, dense_cost

# A misfit must be significant, in standard deviations of the deviance, and also large enough to
# matter to an error bar.
_MISFIT_SCORE = 4.0
MISFIT_DISPERSION = 1.2
# The relative error that is allowed in the mean of the simulated deviances.
_MEAN_ERROR = 0.012
_FEWEST_SIMULATIONS = 8


@dataclass(frozen=True)
class Goodness:
    """How well the best of all states explains the counts."""

    #: The deviance, over what shot noise alone would give.
    dispersion: float
    fits_data: bool
    #: Whether the counts are far better explained without the readout error.
    over_corrected: bool = False
    #: Whether the counts hold more independent numbers than a state needs to match them.
    is_checkable: bool = True
    #: What the model's own checks have to say.
    warnings: tuple[str, ...] = ()
    doubt: str = ""

    @property
    def inflation(self) -> float:
        """The factor to put on variances."""
        return 1.0 if self.fits_data else self.dispersion


def judge(best: BestFit, observations: Observations, readout: Readout | None) -> Goodness:
    """Compare the deviance of the best of all states with that of simulated counts."""
    if best.rank is not None:
        return judge_marginals(observations, readout)
    data = best.data
    expected = best.expected.clip(1e-300)  # A missing setting expects nothing.
    deviances = _simulated_deviances(data.measurement, expected)
    # Fitting a parameter lowers the deviance by one. Where counts are sparse it lowers the
    # simulated deviance just as much, so only the share of well-filled cells is subtracted.
    is_live = (
        np.broadcast_to(data.design.exposure * data.measurement.cell_weights, expected.shape) > 0
    )
    filled, parameters = np.mean(-np.expm1(-expected[is_live])), best.model.num_parameters(best)
    freedom = max(float(np.mean(deviances) - filled * parameters), 1.0)
    # Components that are only noise are held back by positivity, so half their parameters are idle.
    spare = max(data.design.num_determined - parameters, 0)
    idle = float(np.clip((parameters - data.constraint.num_parameters(1)) / 2, 0, spare))
    # Each parameter also takes two from the variance. With no spare counts nothing would be left of
    # it, and the limit stays vague. But fitting never raises a deviance.
    fitted_away = 2 * filled * parameters * data.is_overdetermined
    limits = (
        mean * _upper_ratio(mean, np.var(deviances) - less)
        for mean, less in [
            (freedom + filled * idle, fitted_away),
            (max(float(np.mean(deviances)), 1.0), 0.0),
        ]
    )
    limit = max(min(limits), freedom * MISFIT_DISPERSION)

    # Without its readout error, the state can use all its parameters to mimic that error.
    over_corrected = math.inf
    if readout is not None and spare:
        plain = choose_model(observations, None).best_fit(start=best.state)
        # An instrument has more of them than the channel that its design counts.
        gained = max(spare, plain.model.num_parameters(plain) - parameters) + idle
        excess = max(plain.deviance / freedom, 1)
        over_corrected = plain.deviance + gained * _upper_ratio(gained, 0) * excess

    deviance = best.deviance
    if deviance > min(limit, over_corrected) and readout is not None and readout.is_uncertain:
        deviance = min(deviance, _deviance_over_calibrations(best, observations, readout))
    checks = best.model.doubts()
    return Goodness(
        float(max(deviance / freedom, checks.dispersion or 0)),
        bool(deviance <= limit) and checks.dispersion is None,
        bool(deviance > over_corrected),
        data.is_overdetermined,
        checks.warnings,
        checks.doubt,
    )


def judge_marginals(observations: Observations, readout: Readout | None) -> Goodness:
    """The verdict on blocks of qubits, for when the best of all states is out of reach.

    A state that explains the counts explains those of every block, where the best of all states is
    cheap, and far better determined. Some blocks are as wide as that allows. The others are pairs,
    in which an error of one qubit is not lost among many outcomes.
    """
    measured, widest = observations.measured_qubits, 2
    while dense_cost(observations.num_bases, widest + 1) <= SMALL_COST:
        widest += 1

    def verdicts(width: int) -> Iterator[Goodness]:
        for block in np.array_split(measured, math.ceil(measured.size / width)):
            part = observations.marginal(block.tolist())
            errors = None if readout is None else readout.marginal(block.tolist())
            yield judge(choose_model(part, errors).best_fit(), part, errors)

    wide = list(verdicts(widest))
    found = [*wide, *verdicts(2)] if widest > 2 else wide
    misfits = [verdict.dispersion for verdict in found if not verdict.fits_data]
    usual = float(np.mean([verdict.dispersion for verdict in wide]))
    over_corrected = any(verdict.over_corrected for verdict in found)
    is_checkable = any(verdict.is_checkable for verdict in found)
    return Goodness(max(misfits, default=usual), not misfits, over_corrected, is_checkable)


def simulations(
    measurement: Measurement, expected: np.ndarray, most: int = 200
) -> Iterator[np.ndarray]:
    """Tables of counts with these means: as many as are cheap, and always the same."""
    tables = measurement.simulate(expected, np.random.default_rng(0))
    return itertools.islice(tables, min(max(300_000 // expected.size, _FEWEST_SIMULATIONS), most))


def _simulated_deviances(measurement: Measurement, expected: np.ndarray) -> np.ndarray:
    """Enough for their mean. One deviance D is off by about √(2 / D) of itself."""
    tables = simulations(measurement, expected)
    deviances = (2 * xlogy(counts, counts / expected).sum() for counts in tables)
    first = list(itertools.islice(deviances, _FEWEST_SIMULATIONS))
    wanted = int(2 / (_MEAN_ERROR**2 * max(np.mean(first), 1)))
    return np.array([*first, *itertools.islice(deviances, max(wanted - len(first), 0))])


def _upper_ratio(mean: float, variance: float) -> float:
    """The most that chance makes of a χ²-like variable, over its mean."""
    # The cube root of a χ² variable is nearly normal (Wilson and Hilferty).
    spread = max(variance, 2 * mean) / (3 * mean) ** 2
    deviation = _MISFIT_SCORE * math.sqrt(spread)
    return max((1 - spread + deviation) ** 3, 1 + 3 * deviation)


def _deviance_over_calibrations(
    best: BestFit, observations: Observations, readout: Readout
) -> float:
    """The least deviance, plus the calibration's own, as the error rates vary."""

    def profile(shifts: np.ndarray) -> tuple[float, np.ndarray]:
        found = choose_model(observations, readout.shifted(shifts)).best_fit(start=best.state)

        def deviance(other: Readout) -> float:
            objective = choose_model(observations, other).objective("likelihood")
            value = objective.evaluate(objective.workspace(found.point), found.point)
            return 2 * objective.matched_lam * value

        # At the best state, the slope is that with the state held fixed.
        slopes = np.array([*calibration_slopes(deviance, readout, shifts)])
        return found.deviance + shifts @ shifts, slopes + 2 * shifts

    rates, errors = (array.ravel() for array in readout.error_rates())
    bounds = np.column_stack([-rates / errors, (1 - rates) / errors - 1e-3]).clip(-6, 6)
    options = {"maxfun": 25, "ftol": 1e-3}
    return minimize(profile, np.zeros(rates.size), jac=True, bounds=bounds, options=options).fun
