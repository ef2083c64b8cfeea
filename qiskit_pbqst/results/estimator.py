"""What the counts of a fit say by themselves, free of the prior. Each part is built on demand."""

import functools
import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from qiskit_pbqst.inference.choice import choose_model, model_of
from qiskit_pbqst.inference.record import Record
from qiskit_pbqst.kernels.pauli import to_matrix
from qiskit_pbqst.measurement.calibration import calibration_slopes
from qiskit_pbqst.measurement.counts.observations import Observations
from qiskit_pbqst.measurement.dataset import Dataset
from qiskit_pbqst.measurement.designs import design_of
from qiskit_pbqst.measurement.designs.base import Design
from qiskit_pbqst.measurement.readout import Readout
from qiskit_pbqst.model.base import BestFit, Model
from qiskit_pbqst.results.cross_fit import FOLDS, CrossFit, OverBases, OverShots
from qiskit_pbqst.results.linear import OneStep, shot_variance, skew
from qiskit_pbqst.results.marginal import Subspace
from qiskit_pbqst.sources import Sources

# With fewer, a fold's pilot is arbitrary, and its estimate is far from normal.
_FEWEST_SHOTS = 6 * FOLDS
_FEWEST_BASES = FOLDS


class Unbiased(NamedTuple):
    """An unbiased estimate, its variance, and how that grows with the true value."""

    value: float
    variance: float
    skew: float
    sources: Sources
    #: Why its interval is not calibrated, or else nothing.
    doubt: str = ""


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
        self.dispersion = diagnostics.inflation

    @functools.cached_property
    def model(self) -> Model:
        """That of the fit's likelihood."""
        options, observations = self._record.options, self._record.counts.observations
        return self._record.model or choose_model(observations, options.readout, options.rank)

    @property
    def data(self) -> Dataset:
        """The counts with their measurement."""
        return self.model.data

    @functools.cached_property
    def best(self) -> BestFit:
        """The state of maximum likelihood."""
        return self.model.best_fit(self._rank, to_matrix(self._record.mean))

    def unbiased(self, observable: np.ndarray, pilot: np.ndarray | None) -> Unbiased | None:
        """The estimate of observable·c, or ``None`` if none is unbiased.

        The pilot, if there is one, must not follow the noise in the counts.
        """
        data, design, mean = self.data, self._design, self._record.mean
        offsets = data.constraint.centred(observable, mean)
        if not self.determines(observable):
            folds = self._over_bases
            if folds is None:
                return None
            repeated = [observable] * FOLDS
            sources = self.sources(self.shifts_of(folds) @ observable)
            value, variance = folds.value(repeated), self.variance(folds, repeated)
            return Unbiased(value, variance, 0.0, sources, folds.doubt(observable))
        expected = data.expected(mean)
        candidates = [design.scores(offsets)]
        if pilot is not None:
            candidates.append(OneStep(design, data.expected(pilot)).scores(offsets))
        scores = min(candidates, key=lambda each: data.measurement.variance(each, expected))
        value = observable @ mean + np.vdot(scores, data.counts - data.measurement.background)
        slopes = self.shifts @ observable
        variance = self.dispersion * shot_variance(data, scores, expected) + slopes @ slopes
        growth = self.dispersion * float(skew(data, scores, expected))
        return Unbiased(float(value), variance, growth, self.sources(slopes))

    def determines(self, observable: np.ndarray, design: Design | None = None) -> bool:
        """Whether observable·c has an unbiased estimate if the settings are taken as given.

        Random bases are so taken only if they invert well, when that is the more precise.
        """
        design, is_random = design or self._design, self._record.counts.observations.random_bases
        offsets = self.data.constraint.centred(observable, self._record.mean)
        return (not is_random or design.inverts_stably) and design.determines(offsets)

    def sources(self, slopes: Iterable[float]) -> Sources:
        """Those of an estimate that each of the :attr:`shifts` moves by so much."""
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
        if not self.determines(probe, design):
            return self._over_bases
        return OverShots(self.model, design, self._record.mean, self.dispersion, self._generator())

    def variance(self, folds: CrossFit, observables: Sequence[np.ndarray]) -> float:
        """That of the folds' mean estimate of one observable each, a calibration's included."""
        slopes = self.shifts_of(folds) @ np.mean(observables, axis=0)
        return folds.variance(observables, self.dispersion) + slopes @ slopes

    @functools.cached_property
    def shifts(self) -> np.ndarray:
        """How one standard error of each calibrated number moves the state, as rows."""

        def response(change: np.ndarray) -> np.ndarray:
            measurement = self.data.measurement
            return self._design.solve(measurement.adjoint(measurement.cell_weights * change))

        return self._shifts(response, is_by_basis=False)

    def shifts_of(self, folds: CrossFit) -> np.ndarray:
        """The :attr:`shifts` of the estimates of some folds."""
        return self._shifts_over_bases if isinstance(folds, OverBases) else self.shifts

    @functools.cached_property
    def _shifts_over_bases(self) -> np.ndarray:
        assert self._over_bases is not None
        return self._shifts(self._over_bases.response, is_by_basis=True)

    def _shifts(
        self, response: Callable[[np.ndarray], np.ndarray], is_by_basis: bool
    ) -> np.ndarray:
        record, readout = self._record, self._record.options.readout
        own = record.counts.observations

        def expected(readout: Readout | None, observations: Observations = own) -> np.ndarray:
            if is_by_basis:
                data = observations.dataset_by_basis(readout)
            else:
                data = choose_model(observations, readout, record.options.rank).data
            return data.design.exposure * data.measurement.probabilities(record.mean)

        # The calibration's rates come first, since sources name those alone.
        others = (expected(readout, each) - expected(readout) for each in own.perturbed())
        changes = itertools.chain(calibration_slopes(expected, readout), others)
        return np.reshape([response(-change) for change in changes], (-1, record.mean.size))

    @functools.cached_property
    def _design(self) -> Design:
        """The design at the rate of the posterior mean, where the rate is unknown."""
        data = self.data
        exposure = data.measurement.exposure(data.counts, self._record.mean)
        is_same = np.array_equal(exposure, data.design.exposure)
        return data.design if is_same else design_of(data.measurement, exposure)

    @functools.cached_property
    def _over_bases(self) -> OverBases | None:
        drawn = self.data.times_drawn
        if drawn is None or drawn.sum() < _FEWEST_BASES:
            return None
        options, observations = self._record.options, self._record.counts.observations
        model = model_of(observations.dataset_by_basis(options.readout), options.rank)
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
