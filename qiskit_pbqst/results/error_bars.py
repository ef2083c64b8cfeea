"""The estimate of any quantity: calibrated where the data allow, and else from the draws."""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from qiskit_pbqst.estimate import Bounds, Bracket, Estimate, bracketed
from qiskit_pbqst.inference.record import Record
from qiskit_pbqst.kernels.blas import single_threaded_blas
from qiskit_pbqst.kernels.pauli import to_coefficients, to_matrix
from qiskit_pbqst.results.anchors import FitAnchors
from qiskit_pbqst.results.brackets import bracket_of, spectrum_brackets
from qiskit_pbqst.results.estimator import Estimator
from qiskit_pbqst.results.quantities.base import Quantity
from qiskit_pbqst.results.subspace import Subspace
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

    @single_threaded_blas()
    def of_observable(self, matrix: np.ndarray, bounds: Bounds, is_projector: bool) -> Estimate:
        """Tr(matrix·ρ), free of the prior's bias if the method and the settings allow."""
        observable = to_coefficients(matrix) / len(matrix)
        draws = functools.partial(self.draws.expectations, observable)
        fitted = float(observable @ self.mean)
        pilot = self._subspace.lifted(_depolarised(observable, fitted)) if is_projector else None
        found = (
            self.estimator.linear(self._subspace.lifted(observable), pilot)
            if self._corrects
            else None
        )
        if found is None:
            return self._linear_from_draws(observable, bounds)
        value, std = found.value, math.sqrt(found.variance)
        if self._is_unphysical(value, bounds):
            bracket = Bracket(min(value, fitted), fitted, max(value, fitted), std, std)
            return bracketed(bracket, "calibrated", draws, bounds, found.sources)
        return unbiased(value, std, bounds, found.skew, draws, found.sources)

    @single_threaded_blas()
    def of_quantity(self, quantity: Quantity) -> Estimate:
        """A nonlinear quantity."""
        draws = functools.partial(quantity.over, self.draws)
        if self.anchors is None:
            return self._from_draws(draws()[:, None], quantity.value, quantity.bounds)[0]
        bracket, sources = bracket_of(quantity, self.anchors)
        return bracketed(bracket, "calibrated", draws, quantity.bounds, sources)

    @single_threaded_blas()
    def of_spectrum(self) -> list[Estimate]:
        """The eigenvalues, largest first."""
        spectra = functools.cache(self.draws.spectra)
        if self.anchors is None:
            return self._from_draws(spectra(), _spectrum, (0.0, 1.0))

        def draws_of(k: int) -> Callable[[], np.ndarray]:
            return lambda: spectra()[:, k]

        sources = self.anchors.spectrum_sources()
        return [
            bracketed(bracket, "calibrated", draws_of(k), bounds, sources[k])
            for k, (bracket, bounds) in enumerate(spectrum_brackets(self.anchors))
        ]

    @single_threaded_blas()
    def of_function(self, function: Callable[[np.ndarray], float], bounds: Bounds) -> Estimate:
        """The mean and spread over the draws."""
        values = np.array([[function(matrix)] for matrix in self.draws.affordable().matrices()])
        return self._from_draws(values, function, bounds)[0]

    @single_threaded_blas()
    def of_entries(self) -> np.ndarray:
        """The error bars of the real and imaginary parts of each entry, as one complex matrix."""
        readout = sum(slope**2 for slope in self.readout_slopes(lambda matrix: matrix.view(float)))
        return np.sqrt(self.inflation * self.draws.entry_variances() + readout).view(complex)

    def of_coefficients(self) -> np.ndarray:
        """The error bar of each Pauli coefficient."""
        readout = sum(shift**2 for shift in self._shifts)
        variances = self.inflation * self.draws.coefficient_variances() + readout
        constraint = self._record.counts.observations.constraint
        return constraint.with_free(np.sqrt(constraint.free(variances)), 0.0)

    def apart_from(self, other: "ErrorBars") -> "ErrorBars":
        """These error bars, with folds that are dealt independently of the other's.

        One seed deals like counts alike. The folds' own noise would then cancel in a difference,
        and each pilot would share its noise with the fold that is meant to check it.
        """
        return self._redealt if self._record.options.seed == other._record.options.seed else self

    @functools.cached_property
    def _redealt(self) -> "ErrorBars":
        options = replace(self._record.options, seed=self._record.options.seed + 1)
        return type(self)(replace(self._record, options=options))

    def of_trace(self, name: str, bounds: Bounds) -> Estimate:
        """The mean and spread of a quantity that the chains traced."""
        values, sources = self._record.traces[name].ravel(), self.estimator.sources(())
        std = math.sqrt(self.inflation * values.var())
        return Estimate(float(values.mean()), std, "posterior", values, bounds, None, sources)

    def _linear_from_draws(self, observable: np.ndarray, bounds: Bounds) -> Estimate:
        draws = self.draws.expectations(observable)
        slopes = np.array([observable @ shift for shift in self._shifts])
        std = math.sqrt(self.inflation * draws.var() + slopes @ slopes)
        value = float(np.clip(observable @ self.mean, *bounds))
        return Estimate(
            value, std, "posterior", draws, bounds, None, self.estimator.sources(slopes)
        )

    def _from_draws(
        self, values: np.ndarray, function: Callable[[np.ndarray], object], bounds: Bounds
    ) -> list[Estimate]:
        """One estimate for each column of ``values``, which are ``function`` of each draw."""
        slopes = np.reshape([*self.readout_slopes(function)], (-1, values.shape[1]))
        stds = np.sqrt(self.inflation * values.var(axis=0) + np.sum(slopes**2, axis=0))
        means, sources = values.mean(axis=0).clip(*bounds), map(self.estimator.sources, slopes.T)
        return [
            Estimate(float(mean), float(std), "posterior", draws, bounds, None, own)
            for mean, std, draws, own in zip(means, stds, values.T, sources, strict=True)
        ]

    def readout_slopes(self, function: Callable[[np.ndarray], object]) -> Iterator[np.ndarray]:
        """How far one standard error of each calibrated rate moves a function of the mean."""

        def at(coefficients: np.ndarray) -> np.ndarray:
            return np.asarray(function(nearest(to_matrix(coefficients))))

        nearest = self._record.counts.observations.constraint.nearest
        centre = at(self.mean) if self._shifts else np.zeros(())
        for shift in self._shifts:
            # Next to a pure state, the projection undoes the shift on one side.
            up, down = at(self.mean + shift) - centre, centre - at(self.mean - shift)
            yield np.where(np.abs(up) > np.abs(down), up, down)

    @functools.cached_property
    def _shifts(self) -> list[np.ndarray]:
        """Ways in which the coefficients may be off, by one standard error, beyond the draws."""
        return [shift[self._subspace.paulis] for shift in self.estimator.readout_shifts]

    def _is_unphysical(self, value: float, bounds: Bounds) -> bool:
        """Whether the model is at fault in a way that can put an unbiased value beyond any state.

        The estimate is then that of the state that fits, and its interval spans both.
        """
        diagnostics = self._record.diagnostics
        is_suspect = self._record.options.readout is not None or not bounds[0] <= value <= bounds[1]
        return diagnostics.over_corrected or (is_suspect and not diagnostics.fits_data)

    @functools.cached_property
    def anchors(self) -> FitAnchors | None:
        """What calibrates a nonlinear quantity, or ``None`` if nothing can."""
        folds = self.estimator.cross_fit if self._corrects else None
        return (
            None if folds is None else FitAnchors(self.estimator, folds, self._subspace, self.draws)
        )


def _spectrum(state: np.ndarray) -> np.ndarray:
    return np.linalg.eigvalsh(state)[::-1].clip(0)


def _depolarised(projector: np.ndarray, fidelity: float) -> np.ndarray:
    """The target with as much white noise as gives it this fidelity."""
    dim = round(projector.size**0.5)
    state = dim * projector * np.clip((dim * fidelity - 1) / (dim - 1), 0, 1)
    state[0] = 1
    return state
