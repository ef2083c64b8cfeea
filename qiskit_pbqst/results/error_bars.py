"""The estimate of any quantity: calibrated where the data allow, and else from the draws."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from qiskit_pbqst.estimate import OF_THE_PRIOR, Bounds, Bracket, Estimate, bracketed
from qiskit_pbqst.inference.record import Record
from qiskit_pbqst.kernels.blas import single_threaded_blas
from qiskit_pbqst.kernels.pauli import to_coefficients, to_matrix
from qiskit_pbqst.measurement.constraint import Constraint
from qiskit_pbqst.model.base import ModelErrorBars
from qiskit_pbqst.results.brackets import bracket_of, spectrum_brackets
from qiskit_pbqst.results.cross_fit import OverShots
from qiskit_pbqst.results.estimator import Estimator
from qiskit_pbqst.results.folds import FEW_DRAWS, FitFolds
from qiskit_pbqst.results.joint import JointEstimate
from qiskit_pbqst.results.linear import with_white_noise
from qiskit_pbqst.results.marginal import Subspace
from qiskit_pbqst.results.quantities.base import Quantity
from qiskit_pbqst.results.quantities.function import MOST_QUBITS, UNDEFINED, SmoothFunction
from qiskit_pbqst.unbiased import unbiased


class ErrorBars:
    """Works out estimates from a record, for the qubits that it keeps.

    Those from the draws are widened by all that the draws leave out: a λ above the matched one, a
    misfit, and the uncertainty of a readout calibration. ``method="paper"`` reports the posterior
    as it is, and adds only the last.
    """

    def __init__(self, record: Record) -> None:
        self._record = record
        self._subspace = Subspace(record)
        self.draws = record.draws.marginal(record.kept) if record.kept else record.draws
        self.mean = record.mean[self._subspace.paulis]
        self.estimator = Estimator(record, self._subspace)
        self._corrects = record.options.method != "paper"
        widening = self.estimator.dispersion * max(record.sharpness, 1)
        #: The factor on a variance over the draws.
        self.inflation = widening if self._corrects else 1.0
        #: Why no interval of this fit is calibrated, or else nothing.
        self.doubt = record.diagnostics.caveat

    @functools.cached_property
    def own(self) -> ModelErrorBars | None:
        """The model's own, if its mean counts are not linear in the matrix."""
        return self.estimator.model.error_bars(self.estimator.dispersion)

    @property
    def anchor(self) -> np.ndarray:
        """The coefficients of a valid matrix at which to linearise a function."""
        return self.mean if self.own is None else self.estimator.best.coefficients

    def determines(self, matrix: np.ndarray) -> bool:
        """Whether the settings, taken as given, determine Tr(matrix·ρ)."""
        return self.estimator.determines(self._subspace.observable(matrix))

    @single_threaded_blas()
    def linear(self, rows: np.ndarray) -> JointEstimate:
        """rows·c, for a matrix whose rows are observables or the gradients of smooth functions."""
        estimator, lifted = self.estimator, np.array([*map(self._subspace.lifted, rows)])
        doubt, gauge, skews = self.doubt, np.zeros((len(rows), 0)), np.zeros(len(rows))
        if own := self.own:
            values, noise, gauge = rows @ own.coefficients, rows @ own.noise.T, rows @ own.gauge.T
            of_shots, shifts = noise @ noise.T, np.zeros((0, rows.shape[1]))
        elif self._corrects and isinstance(folds := estimator.cross_fit, OverShots):
            values = lifted @ np.mean([fold.estimate for fold in folds.folds], axis=0)
            (of_shots, skews), shifts = (
                folds.covariance(lifted, estimator.dispersion),
                estimator.shifts,
            )
        else:
            values, shifts, doubt = rows @ self.mean, estimator.shifts, OF_THE_PRIOR
            of_shots = self.inflation * np.cov([*map(self.draws.expectations, rows)])
        slopes = lifted @ shifts.T
        return JointEstimate(
            values=values,
            covariance=of_shots + slopes @ slopes.T,
            gauge=gauge @ gauge.T,
            skews=skews,
            doubt=doubt,
            sources=lambda index: estimator.sources(slopes[index]),
            draws=lambda index: self.draws.expectations(rows[index]),
        )

    @single_threaded_blas()
    def of_observable(self, matrix: np.ndarray, bounds: Bounds, is_projector: bool) -> Estimate:
        """Tr(matrix·ρ), free of the prior's bias if the method and the settings allow."""
        observable = to_coefficients(matrix) / len(matrix)
        draws = functools.partial(self.draws.expectations, observable)
        fitted, lifted = float(observable @ self.mean), self._subspace.lifted
        if self.own and is_projector:
            return self._calibrated(self.own.fidelity(matrix), draws, bounds)
        pilot = lifted(with_white_noise(len(matrix) * observable, fitted)) if is_projector else None
        is_linear = self._corrects and not self.own
        found = self.estimator.unbiased(lifted(observable), pilot) if is_linear else None
        if found is None:
            return self._linear_from_draws(observable, bounds)
        value, std, doubt = found.value, math.sqrt(found.variance), self.doubt or found.doubt
        if self._is_unphysical(value, bounds):
            bracket = Bracket(min(value, fitted), fitted, max(value, fitted), std, std)
            return bracketed(bracket, "calibrated", draws, bounds, found.sources).doubted(doubt)
        return unbiased(value, std, bounds, found.skew, draws, found.sources).doubted(doubt)

    @single_threaded_blas()
    def of_quantity(self, quantity: Quantity) -> Estimate:
        """A nonlinear quantity."""
        draws = functools.partial(quantity.over, self.draws)
        return self._bracketed(quantity, draws) or self._of_draws(
            quantity.value, draws(), quantity.bounds
        )

    @single_threaded_blas()
    def of_function(self, function: Callable[[np.ndarray], float], bounds: Bounds) -> Estimate:
        """A user's function, which is calibrated if it is smooth."""
        values = np.array([*map(function, self.draws.affordable().matrices())])
        size, found = self.draws.num_qubits, None
        if size <= MOST_QUBITS and self._corrects and len(values) > 1:
            few = list(self.draws.thinned(FEW_DRAWS).matrices())
            constraint = Constraint(size, self.estimator.data.constraint.num_inputs)
            best = self._subspace.state(self.estimator.best.coefficients)
            with contextlib.suppress(*UNDEFINED), np.errstate(all="ignore"):
                quantity = SmoothFunction(function, bounds, constraint, few, best)
                found = self._bracketed(quantity, lambda: values)
        return found or self._of_draws(function, values, bounds)

    @single_threaded_blas()
    def of_spectrum(self) -> list[Estimate]:
        """The eigenvalues, largest first."""
        spectra = functools.cache(self.draws.spectra)
        if self.folds is None:
            slopes = [*self.slopes(lambda state: np.linalg.eigvalsh(state)[::-1])]
            return self._from_draws(spectra(), (0.0, 1.0), np.array(slopes))

        def draws_of(k: int) -> Callable[[], np.ndarray]:
            return lambda: spectra()[:, k]

        sources, doubt = self.folds.spectrum_sources(), self.doubt or self.folds.doubt
        return [
            bracketed(bracket, "calibrated", draws_of(k), bounds, sources[k]).doubted(doubt)
            for k, (bracket, bounds) in enumerate(spectrum_brackets(self.folds))
        ]

    @single_threaded_blas()
    def of_entries(self) -> np.ndarray:
        """The error bars of the real and imaginary parts of each entry, as one complex matrix."""
        beyond = sum(slope**2 for slope in self.slopes(lambda matrix: matrix.view(float)))
        return np.sqrt(self.inflation * self.draws.entry_variances() + beyond).view(complex)

    def of_coefficients(self) -> np.ndarray:
        """The error bar of each Pauli coefficient."""
        beyond = sum(shift**2 for shift in self._shifts)
        variances = self.inflation * self.draws.coefficient_variances() + beyond
        constraint = self._record.counts.observations.constraint
        return constraint.with_free(np.sqrt(constraint.free(variances)), 0.0)

    def of_trace(self, name: str, bounds: Bounds) -> Estimate:
        """The mean and spread of a quantity that the chains traced."""
        return self._from_draws(self._record.traces[name].reshape(-1, 1), bounds, np.zeros(0))[0]

    def apart_from(self, other: "ErrorBars") -> "ErrorBars":
        """These error bars, with folds that are dealt independently of the other's.

        One seed deals like counts alike. The folds' own noise would then cancel in a difference,
        and each pilot would share its noise with the fold that is meant to check it.
        """
        return self._redealt if self._record.options.seed == other._record.options.seed else self

    def slopes(self, function: Callable[[np.ndarray], object]) -> Iterator[np.ndarray]:
        """How far each error that the draws leave out moves a function of the mean."""

        def at(coefficients: np.ndarray) -> np.ndarray:
            return np.asarray(function(nearest(to_matrix(coefficients))))

        nearest = self._record.counts.observations.constraint.nearest
        centre = at(self.mean) if len(self._shifts) else np.zeros(())
        for shift in self._shifts:
            # Next to a pure state, the projection undoes the shift on one side.
            up, down = at(self.mean + shift) - centre, centre - at(self.mean - shift)
            yield np.where(np.abs(up) > np.abs(down), up, down)

    @functools.cached_property
    def folds(self) -> FitFolds | None:
        """The cross-fitted states that calibrate a nonlinear quantity, if there can be any."""
        folds = self.estimator.cross_fit if self._corrects and not self.own else None
        return FitFolds(self.estimator, folds, self._subspace, self.draws) if folds else None

    def _bracketed(self, quantity: Quantity, draws: Callable[[], np.ndarray]) -> Estimate | None:
        """The calibrated estimate, if there is one."""
        if self.folds is not None:
            bracket, sources = bracket_of(quantity, self.folds)
            found = bracketed(bracket, "calibrated", draws, quantity.bounds, sources)
            return found.doubted(self.doubt or self.folds.doubt)
        if not self.own or quantity.is_steep:
            return None
        # With no folds, the tangent is taken at the best fit.
        best, floor = self.estimator.best.state, 1 / self.estimator.data.num_trials
        tangent = to_coefficients(quantity.tangent(best, floor)) / len(best)
        linear, plain = self.linear(tangent[None]).bracket(0), quantity.value(best)
        ends, splits = [linear.value, plain], np.zeros((0, 2))
        if not quantity.is_gauge_free:
            # The draws stray from the best fit as that does from the truth.
            ends.append(linear.value + plain - draws().mean())
            splits = self.own.splits @ tangent
        low = min(ends) + splits.min(axis=1, initial=0).sum()
        high = max(ends) + splits.max(axis=1, initial=0).sum()
        bracket = linear._replace(low=low, high=high, floor=floor)
        return self._calibrated(bracket, draws, quantity.bounds)

    def _calibrated(
        self, bracket: Bracket, draws: Callable[[], np.ndarray], bounds: Bounds
    ) -> Estimate:
        sources = self.estimator.sources(())
        return bracketed(bracket, "calibrated", draws, bounds, sources).doubted(self.doubt)

    def _linear_from_draws(self, observable: np.ndarray, bounds: Bounds) -> Estimate:
        slopes = np.array([observable @ shift for shift in self._shifts])
        [estimate] = self._from_draws(self.draws.expectations(observable)[:, None], bounds, slopes)
        return replace(estimate, value=float(np.clip(observable @ self.mean, *bounds)))

    def _of_draws(
        self, function: Callable[[np.ndarray], float], values: np.ndarray, bounds: Bounds
    ) -> Estimate:
        return self._from_draws(values[:, None], bounds, np.array([*self.slopes(function)]))[0]

    def _from_draws(self, values: np.ndarray, bounds: Bounds, slopes: np.ndarray) -> list[Estimate]:
        """The mean and spread of each column of ``values``, whose rows are draws."""
        slopes = slopes.reshape(-1, values.shape[1])
        stds = np.sqrt(self.inflation * values.var(axis=0) + np.sum(slopes**2, axis=0))
        means, sources = values.mean(axis=0).clip(*bounds), map(self.estimator.sources, slopes.T)
        return [
            Estimate(float(mean), float(std), "posterior", draws, bounds, None, own)
            for mean, std, draws, own in zip(means, stds, values.T, sources, strict=True)
        ]

    @functools.cached_property
    def _redealt(self) -> "ErrorBars":
        options = replace(self._record.options, seed=self._record.options.seed + 1)
        return type(self)(replace(self._record, options=options))

    @functools.cached_property
    def _shifts(self) -> np.ndarray:
        """Rows of ways in which the mean may be off by one standard error, beyond the draws."""
        return self.own.shifts if self.own else self.estimator.shifts[:, self._subspace.paulis]

    def _is_unphysical(self, value: float, bounds: Bounds) -> bool:
        """Whether the model is at fault in a way that can put an unbiased value beyond any state.

        The estimate is then that of the state that fits, and its interval spans both.
        """
        diagnostics = self._record.diagnostics
        is_suspect = self._record.options.readout is not None or not bounds[0] <= value <= bounds[1]
        return diagnostics.over_corrected or (is_suspect and not diagnostics.fits_data)
