"""Bracketing a nonlinear quantity between estimates that err on opposite sides.

A convex quantity lies above each of its tangents, so the cross-fitted estimate of a tangent errs
downwards, whatever the state. The other side has two candidates, and takes the farther. Maximum
likelihood fits noise, which raises a convex quantity, unless positivity pulls it back. The
*corrected* estimate adds to the tangent's the gap that the posterior expects it to leave.
"""

import math

import numpy as np
from scipy.optimize import brentq, isotonic_regression

from qiskit_pbqst.estimate import Bounds, Bracket
from qiskit_pbqst.results.cross_fit import FOLDS
from qiskit_pbqst.results.folds import HIGHEST_RANK, USUAL_SCORE, FitFolds, PairFolds
from qiskit_pbqst.results.quantities.base import Quantity
from qiskit_pbqst.sources import Sources

# Smoothing starts at so many shots' worth, and grows by a factor for as long as that helps.
_FIRST_SMOOTHING, _SMOOTHING_STEP, _MOST_SMOOTHING = 8.0, 6.0, 0.5
# A second bound on an eigenvalue is taken only if it is clearly the tighter, and not by luck.
_CLEARLY = 0.6


def bracket_of(quantity: Quantity, folds: FitFolds | PairFolds) -> tuple[Bracket, Sources]:
    """The narrowest bracket, as the tangents are smoothed more and more.

    A tangent that is too steep near the pilot's zero eigenvalues is noisy, and one that is too
    flat is biased.
    """
    plain, sparse = quantity.value(folds.best), quantity.value(folds.sparsest)
    believed = np.mean([quantity.value(draw) for draw in folds.draws])
    found: list[tuple[Bracket, Sources]] = []
    floors = _least_noises(quantity, folds)
    last, smoothing = None, min(_FIRST_SMOOTHING * folds.one_shot, _MOST_SMOOTHING)
    while smoothing <= _MOST_SMOOTHING:
        tangents = np.array([quantity.tangent(pilot, smoothing) for pilot in folds.pilots])
        smoothing *= _SMOOTHING_STEP if quantity.is_steep else math.inf
        if last is not None and np.abs(tangents - last).max() < 1e-9:
            continue
        last, noise, crossed = tangents, folds.noise(tangents), folds.crossed(tangents)
        corrected = crossed + believed - folds.believed(tangents)
        low, middle, high = sorted([crossed, plain, corrected])
        middle = plain if folds.is_misfit else middle
        low, high = min(low, sparse + noise), max(high, sparse - noise)
        below, above = np.maximum([quantity.low_margin * noise, noise], floors)
        bracket = Bracket(low, middle, high, below, above, folds.one_shot)
        found.append((bracket, folds.sources(tangents)))
        if _width(bracket) > 1.1 * min(_width(each) for each, _ in found):
            break
    return min(found, key=lambda each: _width(each[0]))


def spectrum_brackets(folds: FitFolds) -> list[tuple[Bracket, Bounds]]:
    """The bracket and the range of each eigenvalue, largest first.

    The sum of the k largest is convex, and its tangent is the projector on the pilot's k leading
    eigenvectors. So the populations of those vectors are too alike, and the eigenvalues of maximum
    likelihood too unlike.
    """
    dim, noise, one_shot = len(folds.best), folds.population_noise, folds.one_shot
    crossed, plain = folds.crossed_spectrum, np.linalg.eigvalsh(folds.best)[::-1]
    gaps = folds.few_draws.spectra().mean(axis=0) - folds.populations([folds.mean] * FOLDS)
    lows, middles, highs = np.sort([crossed, plain, crossed + gaps], axis=0)
    # Far down the spectrum the noise changes slowly, so it is found at two places only.
    probed = sorted({*range(min(dim, HIGHEST_RANK)), dim // 3, dim - 1})
    below = np.interp(range(dim), probed, [noise(k, k + 1) for k in probed])

    # The eigenvalues from the j-th on are positive, and their sum is known far better than any one
    # of them. So the k-th is at most that sum, shared among the j-th to the k-th.
    above = below.copy()
    for j in range(1, min(dim - 1, HIGHEST_RANK + 1)):
        rest = max(crossed[j:].sum(), plain[j:].sum())
        shares, spread = 1 / np.arange(1, dim - j + 1), noise(0, j)
        own_ends = (highs + USUAL_SCORE * above)[j:]
        is_tighter = (rest + USUAL_SCORE * spread) * shares < _CLEARLY * own_ends
        highs[j:] = np.where(is_tighter, rest * shares, highs[j:])
        above[j:] = np.where(is_tighter, spread * shares, above[j:])
    lows = np.minimum(lows, highs)

    middles = plain if folds.is_misfit else middles.clip(lows, highs)
    values = _as_spectrum(middles, (above + one_shot) ** 2)
    return [
        (
            Bracket(lows[k], values[k], highs[k], below[k], above[k], one_shot / (k + 1)),
            (0.0, 1 / (k + 1)) if k else (1 / dim, 1.0),
        )
        for k in range(dim)
    ]


def _least_noises(quantity: Quantity, folds: FitFolds | PairFolds) -> np.ndarray:
    """At the far end, the noise of a tangent that is smoothed only as far as shot noise reaches."""
    floors = np.zeros(2)
    if quantity.far_end is not None:
        smoothing = min(USUAL_SCORE * math.sqrt(folds.one_shot), _MOST_SMOOTHING)
        tangents = np.array([quantity.tangent(pilot, smoothing) for pilot in folds.pilots])
        floors[quantity.far_end] = folds.noise(tangents)
    return floors


def _width(bracket: Bracket) -> float:
    low, high = bracket.ends(USUAL_SCORE)
    return high - low


def _as_spectrum(values: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Nearby values that fall, are not negative and sum to 1. The least certain move the most."""

    def moved(shift: float) -> np.ndarray:
        return (values + shift * variances).clip(0)

    reach = (2 + np.abs(values).max()) / variances.min()
    spectrum = moved(brentq(lambda shift: moved(shift).sum() - 1, -reach, reach, maxiter=500))
    return isotonic_regression(spectrum, increasing=False).x
