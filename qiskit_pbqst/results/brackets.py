"""Bracketing a nonlinear quantity between estimates that err on opposite sides.

A convex quantity lies above each of its tangents, so the cross-fitted estimate of a tangent errs
downwards, whatever the state. The other side has two candidates, and takes the farther. Maximum
likelihood fits noise, which raises a convex quantity, unless positivity pulls it back. The
*corrected* estimate adds to the tangent's the gap that the posterior expects it to leave.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import brentq, isotonic_regression

from qiskit_pbqst.estimate import Bounds, Bracket
from qiskit_pbqst.model.draws import Draws
from qiskit_pbqst.results.cross_fit import FOLDS, CrossFit
from qiskit_pbqst.results.evidence import Evidence
from qiskit_pbqst.results.quantities.base import Quantity
from qiskit_pbqst.results.subspace import Subspace

# The gap is of second order in a draw's noise, so a few draws give its mean.
_GAP_DRAWS = 12
# Smoothing starts at so many shots' worth, and grows by a factor for as long as that helps.
_FIRST_SMOOTHING, _SMOOTHING_STEP, _MOST_SMOOTHING = 8.0, 6.0, 0.5
# Where there is a choice of brackets, it is made for intervals of this many standard errors.
_USUAL_SCORE = 2.0
# Beyond this rank, what is left of the spectrum is not examined by itself.
_HIGHEST_RANK = 4
# A second bound on an eigenvalue is taken only if it is clearly the tighter, and not by luck.
_CLEARLY = 0.6


class Brackets:
    """The brackets of one fit's quantities."""

    def __init__(
        self, evidence: Evidence, folds: CrossFit, subspace: Subspace, draws: Draws
    ) -> None:
        self._evidence, self._folds, self._subspace = evidence, folds, subspace
        self._draws = draws.thinned(_GAP_DRAWS)
        self._mean = functools.reduce(np.add, self._draws.matrices()) / len(self._draws.rows)
        self._pilots = [subspace.state(fold.pilot) for fold in folds.folds]
        self._estimates = [subspace.state(fold.estimate) for fold in folds.folds]
        self._weights = np.array([fold.weight for fold in folds.folds])
        self._best = subspace.state(evidence.best.coefficients)
        self._one_shot = 1 / evidence.data.counts.sum()
        # After a misfit an unbiased estimate may be that of no state, and the plain one is given.
        self._is_misfit = evidence.dispersion > 1
        self._bases = np.array([np.linalg.eigh(pilot)[1][:, ::-1] for pilot in self._pilots])
        self._crossed = self._populations(self._estimates)
        self._population_noise = functools.cache(self._noise_of_eigenvectors)

    def of_quantity(self, quantity: Quantity) -> Bracket:
        """The narrowest bracket, as the tangents are smoothed more and more.

        A tangent that is too steep near the pilot's zero eigenvalues is noisy, and one that is too
        flat is biased.
        """
        plain, sparse = quantity.value(self._best), quantity.value(self._sparsest)
        believed = np.mean([quantity.value(draw) for draw in self._draws.matrices()])
        found: list[Bracket] = []
        last, smoothing = None, min(_FIRST_SMOOTHING * self._one_shot, _MOST_SMOOTHING)
        while smoothing <= _MOST_SMOOTHING:
            tangents = np.array([quantity.tangent(pilot, smoothing) for pilot in self._pilots])
            smoothing *= _SMOOTHING_STEP if quantity.is_steep else math.inf
            if last is not None and np.abs(tangents - last).max() < 1e-9:
                continue
            last, noise = tangents, self._noise(tangents)
            crossed = self._averaged(tangents, self._estimates)
            corrected = crossed + believed - self._averaged(tangents, [self._mean] * FOLDS)
            low, middle, high = sorted([crossed, plain, corrected])
            middle = plain if self._is_misfit else middle
            low, high = min(low, sparse + noise), max(high, sparse - noise)
            found.append(Bracket(low, middle, high, noise, noise, self._one_shot))
            if _width(found[-1]) > 1.1 * min(map(_width, found)):
                break
        return self._widened(min(found, key=_width))

    def of_spectrum(self) -> list[tuple[Bracket, Bounds]]:
        """The bracket and the range of each eigenvalue, largest first.

        The sum of the k largest is convex, and its tangent is the projector on the pilot's k
        leading eigenvectors. So the populations of those vectors are too alike, and the
        eigenvalues of maximum likelihood too unlike.
        """
        dim, noise = len(self._best), self._population_noise
        crossed, plain = self._crossed, np.linalg.eigvalsh(self._best)[::-1]
        gaps = self._draws.spectra().mean(axis=0) - self._populations([self._mean] * FOLDS)
        lows, middles, highs = np.sort([crossed, plain, crossed + gaps], axis=0)
        # Far down the spectrum the noise changes slowly, so it is found at two places only.
        probed = sorted({*range(min(dim, _HIGHEST_RANK)), dim // 3, dim - 1})
        below = np.interp(range(dim), probed, [noise(k, k + 1) for k in probed])

        # The eigenvalues from the j-th on are positive, and their sum is known far better than
        # any one of them. So the k-th is at most that sum, shared among the j-th to the k-th.
        above = below.copy()
        for j in range(1, min(dim - 1, _HIGHEST_RANK + 1)):
            rest = max(crossed[j:].sum(), plain[j:].sum())
            shares, spread = 1 / np.arange(1, dim - j + 1), noise(0, j)
            own_ends = (highs + _USUAL_SCORE * above)[j:]
            is_tighter = (rest + _USUAL_SCORE * spread) * shares < _CLEARLY * own_ends
            highs[j:] = np.where(is_tighter, rest * shares, highs[j:])
            above[j:] = np.where(is_tighter, spread * shares, above[j:])
        lows = np.minimum(lows, highs)

        middles = plain if self._is_misfit else middles.clip(lows, highs)
        values = _as_spectrum(middles, (above + self._one_shot) ** 2)
        return [
            (
                self._widened(
                    Bracket(
                        lows[k], values[k], highs[k], below[k], above[k], self._one_shot / (k + 1)
                    )
                ),
                (0.0, 1 / (k + 1)) if k else (1 / dim, 1.0),
            )
            for k in range(dim)
        ]

    def _widened(self, bracket: Bracket) -> Bracket:
        """Stretch the gap for a misfit, as the noise already is."""
        stretch, value = math.sqrt(self._evidence.dispersion) - 1, bracket.value
        low, high = bracket.low, bracket.high
        return bracket._replace(
            low=low - stretch * max(value - low, 0), high=high + stretch * max(high - value, 0)
        )

    @functools.cached_property
    def _sparsest(self) -> np.ndarray:
        """Maximum likelihood, less the components whose whole weight may be noise.

        Where a quantity is steep, even those move it by more than its standard error.
        """
        values, vectors = np.linalg.eigh(self._best)
        for rank in range(1, min(len(values), _HIGHEST_RANK + 1)):
            if self._crossed[rank:].sum() < _USUAL_SCORE * self._population_noise(0, rank):
                kept = vectors[:, -rank:]
                return (kept * values[-rank:] / values[-rank:].sum()) @ kept.conj().T
        return self._best

    def _populations(self, states: Sequence[np.ndarray]) -> np.ndarray:
        """Those of each pilot's eigenvectors in one state a fold, averaged over the folds."""
        each = np.sum(self._bases.conj() * (np.array(states) @ self._bases), axis=1).real
        return self._weights @ each

    def _noise_of_eigenvectors(self, start: int, end: int) -> float:
        vectors = self._bases[:, :, start:end]
        return self._noise(vectors @ vectors.conj().mT)

    def _averaged(self, tangents: np.ndarray, states: Sequence[np.ndarray]) -> float:
        pairs = zip(tangents, states, strict=True)
        return float(self._weights @ [np.vdot(tangent, state).real for tangent, state in pairs])

    def _noise(self, tangents: np.ndarray) -> float:
        """The standard error of the cross-fitted estimate.

        Each fold's counts also move the other folds' tangents. So the part of a tangent that is
        noise counts twice, and the scatter between the folds says how large that part is.
        """
        observables = np.array([*map(self._subspace.observable, tangents)])
        traceless = self._evidence.data.constraint.free(observables)
        scatter, size = FOLDS * traceless.var(axis=0).sum(), np.sum(traceless**2) / FOLDS
        doubled = min(scatter / size, 1.0) if size else 0.0
        return math.sqrt((1 + doubled) * self._evidence.variance(self._folds, [*observables]))


def _width(bracket: Bracket) -> float:
    low, high = bracket.ends(_USUAL_SCORE)
    return high - low


def _as_spectrum(values: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Nearby values that fall, are not negative and sum to 1. The least certain move the most."""

    def moved(shift: float) -> np.ndarray:
        return (values + shift * variances).clip(0)

    reach = (2 + np.abs(values).max()) / variances.min()
    spectrum = moved(brentq(lambda shift: moved(shift).sum() - 1, -reach, reach, maxiter=500))
    return isotonic_regression(spectrum, increasing=False).x
