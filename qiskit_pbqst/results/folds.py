"""The folds of a fit as matrices: where a quantity's tangents are taken, and their noise."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from qiskit_pbqst.model.draws import Draws
from qiskit_pbqst.results.cross_fit import FOLDS, CrossFit
from qiskit_pbqst.results.estimator import Estimator
from qiskit_pbqst.results.marginal import Subspace
from qiskit_pbqst.sources import Sources

#: Where there is a choice of brackets, it is made for intervals of this many standard errors.
USUAL_SCORE = 2.0
#: Beyond this rank, what is left of the spectrum is not examined by itself.
HIGHEST_RANK = 4
# The gap between a quantity and its tangent is of second order in a draw's noise, so a few draws
# give its mean.
FEW_DRAWS = 12


class FitFolds:
    """What a bracket needs of one fit. An argument ``tangents`` has a matrix for each fold."""

    def __init__(
        self, estimator: Estimator, cross_fit: CrossFit, subspace: Subspace, draws: Draws
    ) -> None:
        self._estimator, self._cross_fit, self._subspace = estimator, cross_fit, subspace
        self.few_draws = draws.thinned(FEW_DRAWS)
        self.draws = list(self.few_draws.matrices())
        self.mean = functools.reduce(np.add, self.draws) / len(self.draws)
        #: For each fold, the state of maximum likelihood of the other folds.
        self.pilots = [subspace.state(fold.pilot) for fold in cross_fit.folds]
        self.best = subspace.state(estimator.best.coefficients)
        # A marginal's rank is not that of the whole.
        is_whole = self.best.size == estimator.best.coefficients.size
        self._rank = estimator.best.rank if is_whole else None
        #: The share of the data that one independent shot is.
        self.one_shot = estimator.dispersion / estimator.data.counts.sum()
        #: After a misfit an unbiased estimate may be that of no state, and the plain one is given.
        self.is_misfit = estimator.dispersion > 1
        self.doubt = cross_fit.doubt()
        self._estimates = [subspace.state(fold.estimate) for fold in cross_fit.folds]
        self._weights = np.array([fold.weight for fold in cross_fit.folds])
        self.population_noise = functools.cache(self._noise_of_eigenvectors)

    @functools.cached_property
    def sparsest(self) -> np.ndarray:
        """Maximum likelihood, less the components whose whole weight may be noise.

        Where a quantity is steep, even those move it by more than its standard error.
        """
        values, vectors = np.linalg.eigh(self.best)
        # Beyond a given rank there is only white noise, whose eigenvectors mean nothing.
        for rank in range(1, min(len(values) - 1, HIGHEST_RANK, self._rank or len(values)) + 1):
            if self.crossed_spectrum[rank:].sum() < USUAL_SCORE * self.population_noise(0, rank):
                kept = vectors[:, -rank:]
                return (kept * values[-rank:] / values[-rank:].sum()) @ kept.conj().T
        return self.best

    def crossed(self, tangents: np.ndarray) -> float:
        """The mean of each fold's unbiased estimate of its tangent."""
        return self._averaged(tangents, self._estimates)

    def believed(self, tangents: np.ndarray) -> float:
        """The mean of the tangents over the draws."""
        return self._averaged(tangents, [self.mean] * FOLDS)

    def noise(self, tangents: np.ndarray) -> float:
        """The standard error of the cross-fitted estimate.

        Each fold's counts also move the other folds' tangents. So the part of a tangent that is
        noise counts twice, and the scatter between the folds says how large that part is.
        """
        observables = np.array([*map(self._subspace.observable, tangents)])
        traceless = self._estimator.data.constraint.free(observables)
        scatter, size = FOLDS * traceless.var(axis=0).sum(), np.sum(traceless**2) / FOLDS
        doubled = min(scatter / size, 1.0) if size else 0.0
        variance = self._estimator.variance(self._cross_fit, [*observables])
        of_calibration = sum(slope**2 for slope in self.sources(tangents).slopes.values())
        return math.sqrt(variance + doubled * (variance - of_calibration))

    def sources(self, tangents: np.ndarray) -> Sources:
        """The shots, and how the readout calibration moves the mean tangent."""
        observable = self._subspace.observable(tangents.mean(axis=0))
        return self._estimator.sources(self._estimator.shifts_of(self._cross_fit) @ observable)

    def spectrum_sources(self) -> list[Sources]:
        """Those of each eigenvalue, for which the first fold's eigenvectors stand."""
        basis, shifts = self._bases[0], self._estimator.shifts_of(self._cross_fit)
        slopes = [np.vecdot(basis.T, (self._subspace.state(s) @ basis).T).real for s in shifts]
        return [self._estimator.sources(each[k] for each in slopes) for k in range(len(basis))]

    @functools.cached_property
    def crossed_spectrum(self) -> np.ndarray:
        """The unbiased populations of the pilots' eigenvectors, the leading one first."""
        return self.populations(self._estimates)

    def populations(self, states: Sequence[np.ndarray]) -> np.ndarray:
        """Those of each pilot's eigenvectors in one state a fold, averaged over the folds."""
        each = np.sum(self._bases.conj() * (np.array(states) @ self._bases), axis=1).real
        return self._weights @ each

    @functools.cached_property
    def _bases(self) -> np.ndarray:
        return np.array([np.linalg.eigh(pilot)[1][:, ::-1] for pilot in self.pilots])

    def _noise_of_eigenvectors(self, start: int, end: int) -> float:
        vectors = self._bases[:, :, start:end]
        return self.noise(vectors @ vectors.conj().mT)

    def _averaged(self, tangents: np.ndarray, states: Sequence[np.ndarray]) -> float:
        pairs = zip(tangents, states, strict=True)
        return float(self._weights @ [np.vdot(tangent, state).real for tangent, state in pairs])


class PairFolds:
    """The same of two fits of separate shots. A state or a tangent is a stack of two."""

    def __init__(self, first: FitFolds, second: FitFolds) -> None:
        self._first, self._second = first, second
        self.pilots = [np.array(pair) for pair in zip(first.pilots, second.pilots, strict=True)]
        self.best = np.array([first.best, second.best])
        self.sparsest = np.array([first.sparsest, second.sparsest])
        # Fits with one seed draw alike, so the second's draws are taken in reverse.
        self.draws = [np.array(pair) for pair in zip(first.draws, second.draws[::-1], strict=False)]
        self.one_shot = first.one_shot + second.one_shot
        self.is_misfit = first.is_misfit or second.is_misfit

    def crossed(self, tangents: np.ndarray) -> float:
        """The sum over both fits."""
        return self._first.crossed(tangents[:, 0]) + self._second.crossed(tangents[:, 1])

    def believed(self, tangents: np.ndarray) -> float:
        """The sum over both fits."""
        return self._first.believed(tangents[:, 0]) + self._second.believed(tangents[:, 1])

    def noise(self, tangents: np.ndarray) -> float:
        """That of both fits, in which a calibration that they share counts once."""
        own, other = self._halves(tangents)
        noises = self._first.noise(tangents[:, 0]), self._second.noise(tangents[:, 1])
        return own.noise_of_difference(noises[0], other, noises[1])

    def sources(self, tangents: np.ndarray) -> Sources:
        """Those of both fits."""
        own, other = self._halves(tangents)
        return own.less(other)

    def _halves(self, tangents: np.ndarray) -> tuple[Sources, Sources]:
        """The sources of two estimates whose difference is the sum over both fits."""
        return self._first.sources(tangents[:, 0]), self._second.sources(-tangents[:, 1])
