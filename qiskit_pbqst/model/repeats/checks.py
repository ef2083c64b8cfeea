"""Whether one channel explains every number of repeats, and if not, which it fails.

Drift, leakage and memory mostly change how fast the signal decays. Spread over all the cells, that
is easily lost in the deviance, so it gets a test of its own.
"""

import itertools

import numpy as np
from scipy.stats import chi2

from qiskit_pbqst.measurement.maps.base import Measurement
from qiskit_pbqst.model.repeats.linearised import Linearised

# How rarely chance may fail each test.
_FALSE_ALARMS = 1e-3
# A misfit of one number of repeats must also be large enough to matter to an error bar.
_LEAST_DISPERSION = 1.3
# Two explanations are as good as each other if their χ² differ by less than this.
_TIE = 4.0
_SIMULATIONS = 30


def misfitting_repeats(near: Linearised, measurement: Measurement) -> tuple[list[int], float]:
    """The numbers of repeats that misfit, and the factor by which variances should grow."""
    decayed, decay_excess = _wrong_decay(near)
    scattered, excess = _scattered(near, measurement)
    # A wrong decay at one number pulls the fit away from the others, which then scatter too.
    return near.repeats[sorted(decayed or scattered)].tolist(), max(decay_excess, excess)


def _wrong_decay(near: Linearised) -> tuple[list[int], float]:
    """Give each number of repeats a contrast of its own, and see what that gains."""
    forgetful = near.image.copy()
    forgetful[1 : near.layout.size**2] = 0
    flat = near.powers.probabilities(forgetful)[-1] * near.tables.sum(axis=-1, keepdims=True)
    own_cells = np.eye(len(near.repeats)).repeat(near.tables[0].size, axis=1)
    rows = own_cells * near.standardised(near.expected - flat)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300
    information, scores = near.unexplained(rows) @ rows.T, rows @ near.residuals

    def gain(freed: list[int]) -> tuple[float, int]:
        values, vectors = np.linalg.eigh(information[np.ix_(freed, freed)])
        # The overall contrast and the rate of decay are already parameters.
        is_new = values > 1e-3
        return float(
            np.sum((scores[freed] @ vectors[:, is_new]) ** 2 / values[is_new])
        ), is_new.sum()

    everything = list(range(len(rows)))
    whole, freedom = gain(everything)
    freed, named = list[int](), set[int]()
    while (left := freedom - len(freed)) > 0 and whole - gain(freed)[0] > chi2.isf(
        _FALSE_ALARMS, left
    ):
        gains = {place: gain([*freed, place])[0] for place in everything if place not in freed}
        freed.append(max(gains, key=gains.__getitem__))
        named |= {place for place, own in gains.items() if own > gains[freed[-1]] - _TIE}
    return list(named), whole / freedom if named else 1.0


def _scattered(near: Linearised, measurement: Measurement) -> tuple[list[int], float]:
    """Compare each number of repeats' residuals with those of simulated counts."""

    def squares(residuals: np.ndarray) -> np.ndarray:
        return np.sum(residuals.reshape(len(near.repeats), -1) ** 2, axis=1)

    tables = measurement.simulate(
        near.expected.reshape(measurement.shape), np.random.default_rng(0)
    )
    noises = (table.reshape(near.expected.shape) - near.expected for table in tables)
    null = [squares(near.standardised(each)) for each in itertools.islice(noises, _SIMULATIONS)]
    usual = np.mean(null, axis=0).clip(1)
    # Rare outcomes make a sum of squares vary more than χ² does, as if it had fewer terms.
    terms = 2 * usual**2 / np.maximum(np.var(null, axis=0), 2 * usual)
    limits = chi2.isf(_FALSE_ALARMS / len(usual), terms) / terms
    dispersions = squares(near.residuals) / usual
    named = np.flatnonzero(dispersions > np.maximum(limits, _LEAST_DISPERSION))
    return named.tolist(), float(dispersions[named].max(initial=1.0))
