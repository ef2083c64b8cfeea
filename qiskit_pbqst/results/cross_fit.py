"""Cross-fitting: a pilot state from most of the data, and an unbiased estimate from the rest.

Any observable that is chosen from a fold's pilot is independent of that fold's own counts, so its
estimate from them has no bias. Averaging over the folds then uses all the data.
"""

import functools
from collections.abc import Iterator, Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from qiskit_pbqst.kernels.pauli import to_matrix
from qiskit_pbqst.measurement.dataset import Dataset
from qiskit_pbqst.measurement.designs.base import Design
from qiskit_pbqst.measurement.designs.shadows import Shadows
from qiskit_pbqst.measurement.maps.base import deal
from qiskit_pbqst.measurement.maps.local_bases import LocalBases
from qiskit_pbqst.model.base import Model
from qiskit_pbqst.model.draws import Draws
from qiskit_pbqst.results.linear import OneStep, shot_variance, skew
from qiskit_pbqst.sampling.workers import side_by_side

FOLDS = 5

_SPREAD_DRAWS = 100
_LEAST_SHARE = 0.25
_LARGE_SHARE, _MOST_COMPONENTS = 0.1, 4
_MISSED = "the bases that were drawn miss coherences"
# With fewer, a pilot's time goes to Python, which threads cannot share.
_MANY_CELLS = 50_000


class Fold(NamedTuple):
    """Two states as Pauli coefficients, and the fold's share of the data."""

    pilot: np.ndarray
    estimate: np.ndarray
    weight: float


class OverShots:
    """For settings that determine the state: each fold has its share of every setting's shots."""

    def __init__(
        self,
        model: Model,
        design: Design,
        mean: np.ndarray,
        dispersion: float,
        rng: np.random.Generator,
    ) -> None:
        data, is_scored = model.data, design.exposure > 0
        self._data, self._mean, self._expected = data, mean, data.expected(mean)
        self.folds: list[Fold] = []
        self._solvers = []
        for part, share in _split(data, dispersion, rng):
            # Both are scaled up to the whole experiment, which a known background belongs to.
            rest = (data.counts - part) / np.where(share < 1, 1 - share, 1)
            own = part / np.where(share > 0, share, 1)
            pilot = model.on(rest).best_fit().coefficients
            expected = data.expected(pilot)
            solver = OneStep(design, expected)
            change = solver.invert(is_scored * (own - expected))
            self.folds.append(Fold(pilot, data.constraint.moved(pilot, change), 1 / FOLDS))
            self._solvers.append(solver)

    def variance(self, observables: Sequence[np.ndarray], dispersion: float) -> float:
        """The mean of what each fold's scores would have on all the counts."""
        pairs = zip(self._solvers, observables, strict=True)
        centred = self._data.constraint.centred
        scores = (solver.scores(centred(observable, self._mean)) for solver, observable in pairs)
        variances = [shot_variance(self._data, each, self._expected) for each in scores]
        return dispersion * float(np.mean(variances))

    def covariance(self, rows: np.ndarray, dispersion: float) -> tuple[np.ndarray, np.ndarray]:
        """The covariance and skews of rows·c. Only the variances take the counts into account."""
        data, expected, seen, modelled = self._data, self._expected, [], []
        centred = np.array([data.constraint.centred(row, self._mean) for row in rows])
        # Where each row must be solved by iteration, the first fold stands for all.
        for solver in self._solvers[: FOLDS if self._solvers[0].is_dense else 1]:
            scores = solver.scores(centred)
            seen.append([data.measurement.variance(each, data.counts) for each in scores])
            root = [data.measurement.deviations(each, expected) for each in scores] * expected**0.5
            modelled.append(root.reshape(len(rows), -1) @ root.reshape(len(rows), -1).T)
        covariance = np.mean(modelled, axis=0)
        variances = np.maximum(np.mean(seen, axis=0), covariance.diagonal())
        factors = np.sqrt(dispersion * variances / covariance.diagonal().clip(1e-300))
        return factors[:, None] * covariance * factors, dispersion * skew(data, scores, expected)

    def doubt(self) -> str:
        """Nothing, since the settings determine the state."""
        return ""


def _split(
    data: Dataset, dispersion: float, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each fold's counts, and its share of each setting.

    Counts with k times the variance of shot noise are like shots that come in clumps of k. Dealt
    one by one, every clump would reach every fold, and no fold would be independent of the others.
    """
    if dispersion == 1:
        yield from data.measurement.split(data.counts, FOLDS, rng)
        return
    flat = data.constraint.mixed
    whole = data.measurement.exposure(data.counts, flat).clip(1e-300)
    # However large the dispersion, every fold must get some of every setting.
    clumps = np.ceil(data.counts / (whole / (2 * FOLDS)).clip(1, dispersion)).astype(np.int64)
    for dealt, share in data.measurement.split(clumps, FOLDS, rng):
        part = data.counts * dealt / clumps.clip(1)
        # Clumps differ in size, so a fold has its share of the shots only roughly.
        scaled = part / np.where(share > 0, share, 1)
        yield part, share * data.measurement.exposure(scaled, flat) / whole


class OverBases:
    """For bases drawn at random: each fold has its share of the draws.

    The estimate is the pilot plus the classical shadow of what the pilot leaves unexplained, so
    only the pilot's error is at the mercy of which bases were drawn.
    """

    def __init__(
        self,
        model: Model,
        rank: int | None,
        mean: np.ndarray,
        states: Draws,
        rng: np.random.Generator,
    ) -> None:
        data = model.data
        assert data.times_drawn is not None
        self._free = data.constraint.free
        self._shadows, self._mean = Shadows(data.measurement), mean
        self._information = data.design.information
        self._states = states.thinned(_SPREAD_DRAWS)
        self._total, self._num_draws = data.counts.sum(), data.times_drawn.sum()
        rows = rng.permutation(np.repeat(np.arange(len(data.times_drawn)), data.times_drawn))
        self._draws = np.zeros((len(data.times_drawn), FOLDS), dtype=np.int64)
        np.add.at(self._draws, (rows, np.arange(len(rows)) % FOLDS), 1)
        shares = self._draws.cumsum(axis=1) / data.times_drawn[:, None]
        sizes = np.diff(np.rint(data.counts.sum(axis=1, keepdims=True) * shares), prepend=0)

        bases = data.measurement
        assert isinstance(bases, LocalBases)

        def fold_of(share: tuple[np.ndarray, np.ndarray]) -> tuple[Fold, np.ndarray, np.ndarray]:
            """The fold, and its counts and residuals in the bases that it drew."""
            part, drawn = share
            kept = np.flatnonzero((data.counts > part).any(axis=1))
            rest = Dataset(bases.only(kept), (data.counts - part)[kept])
            pilot = type(model)(rest, model.rank).best_fit(rank).coefficients
            residuals = part[drawn] - bases.only(drawn).expected(part[drawn], pilot)
            estimate = pilot + self._shadows.invert(residuals, drawn) / max(part.sum(), 1)
            return Fold(pilot, estimate, part.sum() / self._total), part[drawn], residuals

        dealt = list(zip(deal(data.counts, sizes, rng), self._draws.T > 0, strict=True))
        found = side_by_side(fold_of, dealt, is_worthwhile=data.counts.size > _MANY_CELLS)
        self.folds = [fold for fold, _, _ in found]
        self._parts, self._residuals = [each[1] for each in found], [each[2] for each in found]

    def value(self, observables: Sequence[np.ndarray]) -> float:
        """The mean estimate of one observable a fold."""
        pairs = zip(self.folds, observables, strict=True)
        return float(sum(fold.weight * (observable @ fold.estimate) for fold, observable in pairs))

    def variance(self, observables: Sequence[np.ndarray], dispersion: float) -> float:
        """From the scatter between the draws, which already holds any excess over shot noise.

        That scatter is blind to a rare basis that matters and was not drawn. So the variance also
        has what the posterior expects of such bases, and is at least the posterior's own.
        """
        centre = self.value(observables)
        squares = shot_noise = unseen = leverage = usual_leverage = 0.0
        for fold, observable, part, residuals, draws in zip(
            self.folds, observables, self._parts, self._residuals, self._draws.T, strict=True
        ):
            rows = part.any(axis=1)
            scores = self._shadows.scores(observable, draws > 0)[rows]
            part, draws = part[rows], draws[draws > 0][rows]
            shots = part.sum(axis=1)
            sums = np.sum(scores * residuals[rows], axis=1)
            between = (sums + shots * (observable @ fold.pilot - centre)) ** 2
            scatter = np.sum(part * scores**2, axis=1) - np.sum(part * scores, axis=1) ** 2 / shots
            within = np.where(shots > 1, scatter * shots / np.maximum(shots - 1, 1), between)
            # Merged draws of one basis no longer show how they differed, which was by shot noise.
            squares += np.sum((between + (draws - 1) * within) / draws)
            shot_noise += np.sum(within)
            leverage += draws @ scores.var(axis=1) / self._num_draws
            usual_leverage += fold.weight * (
                self._free(self._shadows.rarity) @ self._free(observable) ** 2
            )
            errors = observable * (self._mean - fold.pilot)
            unseen += fold.weight * (self._shadows.rarity @ errors**2)
        # What exceeds shot noise is the pilots' error. Each fold's bases also shape the other
        # folds' pilots, so that part counts twice. And bases that bear less on the observable than
        # usual show only a share of that error.
        share = np.clip(leverage / usual_leverage, _LEAST_SHARE, 1) if usual_leverage else 1.0
        squares += max(squares - shot_noise, 0) * (2 / share**2 - 1)
        freedom = self._num_draws - 1
        seen = squares / self._total**2 * self._num_draws / freedom
        student = stdtrit(freedom, 0.95) / NormalDist().inv_cdf(0.95)
        believed = self._states.expectations(np.mean(observables, axis=0)).var()
        return float(max(seen + unseen / self._num_draws, believed) * student**2)

    def doubt(self, observable: np.ndarray | None = None) -> str:
        """A few bases may miss all that tells a superposition from a mixture, or gives its phase.

        The scatter between them then shows nothing of it. So this looks for unseen directions among
        the state's large components, and among the kets that the observable's seen part favours.
        """
        if observable is None:
            return _MISSED * bool(len(self._unseen))
        whole = to_matrix(observable)
        values, vectors = np.linalg.eigh(to_matrix(observable * (self._information > 0)))
        reach = np.ptp(np.linalg.eigvalsh(whole))
        alike = vectors[:, values >= values[-1] - 1e-9 * reach]
        of_kets = np.ptp(np.linalg.eigvalsh(alike.conj().T @ whole @ alike))
        of_state = np.linalg.norm(self._unseen @ observable) / len(whole)
        return _MISSED * bool(max(of_kets, of_state) > _LARGE_SHARE * reach + 1e-12)

    @functools.cached_property
    def _unseen(self) -> np.ndarray:
        values, vectors = np.linalg.eigh(to_matrix(self._mean))
        kets = vectors.T[-np.sum(values > _LARGE_SHARE, dtype=int).clip(1, _MOST_COMPONENTS) :]
        return self._shadows.unseen(kets, self._information)

    def response(self, change: np.ndarray) -> np.ndarray:
        """How the estimates move with a small change in the counts, which is its shadow."""
        return self._shadows.invert(change, np.arange(len(change))) / self._total


CrossFit = OverShots | OverBases
