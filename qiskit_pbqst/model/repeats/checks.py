"""Whether one channel explains every number of repeats, and if not, which it fails.

Drift, leakage and memory mostly change how fast the signal decays. Spread over all the cells, that
is easily lost in the deviance, so it gets a test of its own.
"""

import numpy as np
from scipy.special import chdtri

from qiskit_pbqst.errors import listed
from qiskit_pbqst.model.repeats.linearised import Linearised
from qiskit_pbqst.model.repeats.search import refitted

# How rarely chance may fail each test.
_FALSE_ALARMS = 1e-3
# The scatter of one number of repeats must also be large enough to matter to an error bar.
_LEAST_DISPERSION = 1.3
_SIMULATIONS = 30


def excess_of(near: Linearised) -> float:
    """The factor by which variances should grow, which is 1 unless a test fails."""
    return max(_decay_excess(near), _scatter_excess(near))


def misfitting_repeats(near: Linearised) -> str:
    """After a test has failed, a phrase for the repeats without which the others agree.

    The fit cannot say which is at fault, since it follows the longest and then misses the others.
    If no single number will do, they are the fewest of the longest that do, or else all.
    """
    places = np.arange(len(near.repeats))

    def agree(kept: np.ndarray) -> bool:
        return kept.sum() > 1 and excess_of(refitted(near, near.series.among(kept))) == 1

    if single := [place for place in places if agree(places != place)]:
        return listed(near.repeats[single].tolist(), "or")
    first = next((first for first in places[-2::-1] if agree(places < first)), 0)
    return listed(near.repeats[first:].tolist())


def _decay_excess(near: Linearised) -> float:
    """Give each number of repeats a contrast of its own, and see what that gains."""
    forgetful = near.image.copy()
    forgetful[1 : near.layout.size**2] = 0
    flat = near.powers.probabilities(forgetful)[-1] * near.tables.sum(axis=-1, keepdims=True)
    own_cells = np.eye(len(near.repeats)).repeat(near.tables[0].size, axis=1)
    rows = own_cells * near.standardised(near.expected - flat)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300
    values, vectors = np.linalg.eigh(near.unexplained(rows) @ rows.T)
    # The overall contrast and the rate of decay are already parameters.
    is_new = values > 1e-3
    gain = float(np.sum((rows @ near.residuals @ vectors[:, is_new]) ** 2 / values[is_new]))
    freedom = int(is_new.sum())
    return gain / freedom if freedom and gain > chdtri(freedom, _FALSE_ALARMS) else 1.0


def _scatter_excess(near: Linearised) -> float:
    """Compare each number of repeats' residuals with those of simulated counts."""

    def squares(residuals: np.ndarray) -> np.ndarray:
        return np.sum(residuals.reshape(len(near.repeats), -1) ** 2, axis=1)

    shots, rng = near.tables.sum(axis=-1), np.random.default_rng(0)
    probabilities = near.expected / np.maximum(near.expected.sum(axis=-1, keepdims=True), 1)
    tables = rng.multinomial(shots, probabilities, (_SIMULATIONS, *shots.shape))
    null = [squares(near.standardised(table - near.expected)) for table in tables]
    usual = np.mean(null, axis=0).clip(1)
    # Rare outcomes make a sum of squares vary more than χ² does, as if it had fewer terms.
    terms = 2 * usual**2 / np.maximum(np.var(null, axis=0), 2 * usual)
    limits = np.maximum(chdtri(terms, _FALSE_ALARMS / len(usual)) / terms, _LEAST_DISPERSION)
    dispersions = squares(near.residuals) / usual
    return float(dispersions[dispersions > limits].max(initial=1.0))
