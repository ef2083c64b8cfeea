"""What the counts of a fit say by themselves, free of the prior. Each part is built on demand."""

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from qiskit_pbqst.inference.choice import choose_model, model_of
from qiskit_pbqst.inference.record import Record
from qiskit_pbqst.kernels.pauli import to_matrix
from qiskit_pbqst.measurement.dataset import Dataset
from qiskit_pbqst.measurement.designs import design_of
from qiskit_pbqst.measurement.designs.base import Design
from qiskit_pbqst.measurement.readout import Readout
from qiskit_pbqst.model.base import BestFit, Model
from qiskit_pbqst.results.cross_fit import FOLDS, CrossFit, OverBases, OverShots
from qiskit_pbqst.results.linear import OneStep, shot_variance, skew
from qiskit_pbqst.results.subspace import Subspace
from qiskit_pbqst.sources import Sources

# With fewer, a fold's pilot is arbitrary, and its estimate is far from normal.
_FEWEST_SHOTS = 6 * FOLDS
_FEWEST_BASES = FOLDS


class Linear(NamedTuple):
    """An unbiased estimate, its variance, and how that grows with the true value."""

    value: float
    variance: float
    skew: float
    sources: Sources


class Estimator:
    """Unbiased estimates and their variances, in terms of all the qubits of the counts.

    Args:
        record: The fit.
        subspace: The part of the state that will be asked about.
    """

    def __init__(self, record: Record, subspace: Subspace) -> None:
        self._record, self._subspace = record, subspace
        diagnostics = record.diagnostics
        #: How many times the variance of shot noise the counts have.
        self.dispersion = 1.0 if diagnostics.fits_data else diagnostics.dispersion

    @functools.cached_property
    def model(self) -> Model:
        """That of the fit's likelihood."""
        return self._model(self._record.options.readout)

    @property
    def data(self) -> Dataset:
        """The counts with their measurement."""
        return self.model.data

    @functools.cached_property
    def best(self) -> BestFit:
        """The state of maximum likelihood."""
        return self.model.best_fit(self._rank, to_matrix(self._record.mean))

    def linear(self, observable: np.ndarray, pilot: np.ndarray | None) -> Linear | None:
        """The estimate of observable·c, or ``None`` if none is unbiased.

        The pilot, if there is one, must not follow the noise in the counts.
        """
        data, design, mean = self.data, self._design, self._record.mean
        offsets = data.constraint.centred(observable, mean)
        if not (self._can_condition(design) and design.determines(offsets)):
            folds = self._over_bases
            if folds is None:
                return None
            repeated = [observable] * FOLDS
            sources = self.sources(observable @ shift for shift in self.shifts_of(folds))
            return Linear(folds.value(repeated), self.variance(folds, repeated), 0.0, sources)
        expected = data.expected(mean)
        candidates = [design.scores(offsets)]
        if pilot is not None:
            candidates.append(OneStep(design, data.expected(pilot)).scores(offsets))
        scores = min(candidates, key=lambda each: data.measurement.variance(each, expected))
        value = observable @ mean + np.vdot(scores, data.counts - data.measurement.background)
        slopes = np.array([observable @ shift for shift in self.readout_shifts])
        variance = self.dispersion * shot_variance(data, scores, expected) + slopes @ slopes
        growth = self.dispersion * skew(data, scores, expected)
        return Linear(float(value), variance, growth, self.sources(slopes))

    def sources(self, slopes: Iterable[float]) -> Sources:
        """Those of an estimate that each of the :attr:`readout_shifts` moves by so much."""
        return self._record.counts.sources(self._record.options.readout, slopes)

    @functools.cached_property
    def cross_fit(self) -> CrossFit | None:
        """The folds, or ``None`` if the data are too few or leave the state undetermined."""
        if self._record.counts.total_shots < _FEWEST_SHOTS:
            return None
        design = self._design
        is_shareable = design.exposure >= FOLDS
        if not is_shareable.any():
            return self._over_bases
        if design.exposure[~is_shareable].any():
            design = design_of(design.measurement, design.exposure * is_shareable)
        # A design that determines a random combination of the Paulis determines them all.
        size = self._record.mean[self._subspace.paulis].size
        probe = self._subspace.lifted(np.random.default_rng(0).uniform(1, 2, size))
        probe = self.data.constraint.centred(probe, self._record.mean)
        if not (self._can_condition(design) and design.determines(probe)):
            return self._over_bases
        return OverShots(self.model, design, self._record.mean, self.dispersion, self._generator())

    def variance(self, folds: CrossFit, observables: Sequence[np.ndarray]) -> float:
        """That of ``folds.value(observables)``, with the uncertainty of a readout calibration."""
        mean = np.mean(observables, axis=0)
        readout = sum((mean @ shift) ** 2 for shift in self.shifts_of(folds))
        return folds.variance(observables, self.dispersion) + readout

    @functools.cached_property
    def readout_shifts(self) -> list[np.ndarray]:
        """For each error rate that was measured, how one standard error of it moves the state."""

        def response(change: np.ndarray) -> np.ndarray:
            measurement = self.data.measurement
            return self._design.solve(measurement.adjoint(measurement.cell_weights * change))

        return self._shifts(response, self._model)

    @functools.cached_property
    def shifts_of(self) -> Callable[[CrossFit], list[np.ndarray]]:
        """Gives the :attr:`readout_shifts` of the estimates of some folds."""

        @functools.cache
        def shifts(folds: CrossFit) -> list[np.ndarray]:
            return self._shifts(
                folds.response, self._drawn if isinstance(folds, OverBases) else self._model
            )

        return shifts

    def _shifts(
        self,
        response: Callable[[np.ndarray], np.ndarray],
        model: Callable[[Readout | None], Model],
    ) -> list[np.ndarray]:
        readout, step = self._record.options.readout, 1e-4
        if readout is None or not readout.is_uncertain:
            return []

        def expected(shifts: np.ndarray) -> np.ndarray:
            data = model(readout.shifted(shifts)).data
            return data.design.exposure * data.measurement.probabilities(self._record.mean)

        steps = step * np.eye(2 * readout.num_qubits)
        centre = expected(0 * steps[0])
        return [response(centre - expected(shifts)) / step for shifts in steps]

    def _model(self, readout: Readout | None) -> Model:
        return choose_model(self._record.counts.observations, readout, self._record.options.rank)

    def _drawn(self, readout: Readout | None) -> Model:
        """The model with a row for each basis that was drawn."""
        data = self._record.counts.observations.dataset_by_basis(readout)
        return model_of(data, self._record.options.rank)

    @functools.cached_property
    def _design(self) -> Design:
        """The design at the rate of the posterior mean, where the rate is unknown."""
        data = self.data
        exposure = data.measurement.exposure(data.counts, self._record.mean)
        is_same = np.array_equal(exposure, data.design.exposure)
        return data.design if is_same else design_of(data.measurement, exposure)

    def _can_condition(self, design: Design) -> bool:
        """Random bases may be taken as given, which is the more precise if they invert well."""
        return not self._record.counts.observations.random_bases or design.inverts_stably

    @functools.cached_property
    def _over_bases(self) -> OverBases | None:
        drawn = self.data.times_drawn
        if drawn is None or drawn.sum() < _FEWEST_BASES:
            return None
        model = self._drawn(self._record.options.readout)
        return OverBases(
            model, self._rank, self._record.mean, self._record.draws, self._generator()
        )

    @property
    def _rank(self) -> int | None:
        """The fit's own limit on the rank is kept only where the data cannot do without it."""
        rank = self._record.options.rank
        return None if rank is None or self._design.is_complete else rank

    def _generator(self) -> np.random.Generator:
        return np.random.default_rng([self._record.options.seed, FOLDS])
