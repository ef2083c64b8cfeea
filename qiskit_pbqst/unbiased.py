"""An unbiased value and its standard error, as an `Estimate` that stays within its range."""

from collections.abc import Callable

import numpy as np

from qiskit_pbqst.estimate import Bounds, Bracket, Estimate
from qiskit_pbqst.sources import NO_SOURCES, Sources

# Chance puts a value this many standard errors outside its range less than once in 700 times.
_BEYOND_CHANCE = 3


def unbiased(
    value: float,
    std: float,
    bounds: Bounds,
    skew: float = 0.0,
    draws: Callable[[], np.ndarray] | None = None,
    sources: Sources = NO_SOURCES,
) -> Estimate:
    """The estimate of a linear quantity. Without a posterior, it has no draws."""
    value = float(np.clip(value, *bounds))
    bracket = Bracket(value, value, value, std, std, skew=skew)
    # With few rare counts or none, the plain standard error understates the interval.
    reach = float(np.abs(np.subtract(bracket.ends(2), value)).max()) / 2
    std = max(std, reach)
    return Estimate(value, std, "bias-corrected", draws or np.empty(0), bounds, bracket, sources)


def is_beyond(value: float, std: float, bounds: Bounds) -> bool:
    """Whether an unbiased value is further outside its range than chance explains."""
    return not bounds[0] - _BEYOND_CHANCE * std <= value <= bounds[1] + _BEYOND_CHANCE * std
