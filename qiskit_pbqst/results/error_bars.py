"""The estimate of any quantity: calibrated where the data allow, and else from the draws."""

import functools
import math
from collections.abc import Callable

import numpy as np

from qiskit_pbqst.estimate import Bounds, Bracket, Estimate, bracketed
from qiskit_pbqst.inference.record import Record
from qiskit_pbqst.kernels.blas import single_threaded_blas
from qiskit_pbqst.kernels.pauli import to_coefficients, to_matrix
from qiskit_pbqst.measurement.constraint import nearest_state
from qiskit_pbqst.results.brackets import Brackets
from qiskit_pbqst.results.evidence import Evidence
from qiskit_pbqst.results.quantities.base import Quantity
from qiskit_pbqst.results.subspace import Subspace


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
        self.evidence = Evidence(record, self._subspace)
        self._corrects = record.options.method != "paper"
        widening = self.evidence.dispersion * max(record.sharpness, 1)
        self._inflation = widening if self._corrects else 1.0

    @single_threaded_blas()
    def of_observable(self, matrix: np.ndarray, bounds: Bounds, is_projector: bool) -> Estimate:
        """Tr(matrix·ρ), free of the prior's bias if the method and the settings allow."""
        observable = to_coefficients(matrix) / len(matrix)
        draws = functools.partial(self.draws.expectations, observable)
        fitted = float(observable @ self.mean)
        pilot = self._subspace.lifted(_depolarised(observable, fitted)) if is_projector else None
        found = (
            self.evidence.linear(self._subspace.lifted(observable), pilot)
            if self._corrects
            else None
        )
        if found is None:
            readout = sum((observable @ shift) ** 2 for shift in self._readout_shifts)
            std = math.sqrt(self._inflation * draws().var() + readout)
            return Estimate(float(np.clip(fitted, *bounds)), std, "posterior", draws, bounds)
        value, std = found.value, math.sqrt(found.variance)
        if self._is_unphysical(value, bounds):
            bracket = Bracket(min(value, fitted), fitted, max(value, fitted), std, std)
            return bracketed(bracket, "calibrated", draws, bounds)
        value = float(np.clip(value, *bounds))
        bracket = Bracket(value, value, value, std, std, skew=found.skew)
        # With few rare counts or none, the plain standard error understates the interval.
        reach = float(np.abs(np.subtract(bracket.ends(2), value)).max()) / 2
        return Estimate(value, max(std, reach), "bias-corrected", draws, bounds, bracket)

    @single_threaded_blas()
    def of_quantity(self, quantity: Quantity) -> Estimate:
        """A nonlinear quantity."""
        draws = functools.partial(quantity.over, self.draws)
        if self._brackets is None:
            return self._from_draws(draws()[:, None], quantity.value, quantity.bounds)[0]
        return bracketed(self._brackets.of_quantity(quantity), "calibrated", draws, quantity.bounds)

    @single_threaded_blas()
    def of_spectrum(self) -> list[Estimate]:
        """The eigenvalues, largest first."""
        spectra = functools.cache(self.draws.spectra)
        if self._brackets is None:
            return self._from_draws(spectra(), _spectrum, (0.0, 1.0))
        return [
            bracketed(
                bracket, "calibrated", functools.partial(lambda k: spectra()[:, k], k), bounds
            )
            for k, (bracket, bounds) in enumerate(self._brackets.of_spectrum())
        ]

    @single_threaded_blas()
    def of_function(self, function: Callable[[np.ndarray], float], bounds: Bounds) -> Estimate:
        """The mean and spread over the draws."""
        values = np.array([[function(matrix)] for matrix in self.draws.affordable().matrices()])
        return self._from_draws(values, function, bounds)[0]

    @single_threaded_blas()
    def of_entries(self) -> np.ndarray:
        """The error bars of the real and imaginary parts of each entry, as one complex matrix."""
        readout = self._readout_variance(lambda matrix: matrix.view(float))
        return np.sqrt(self._inflation * self.draws.entry_variances() + readout).view(complex)

    def _from_draws(
        self, values: np.ndarray, function: Callable[[np.ndarray], object], bounds: Bounds
    ) -> list[Estimate]:
        """One estimate for each column of ``values``, which are ``function`` of each draw."""
        variances = self._inflation * values.var(axis=0) + self._readout_variance(function)
        return [
            Estimate(float(np.clip(draws.mean(), *bounds)), float(std), "posterior", draws, bounds)
            for draws, std in zip(values.T, np.sqrt(variances), strict=True)
        ]

    def _readout_variance(self, function: Callable[[np.ndarray], object]) -> np.ndarray:
        def at(coefficients: np.ndarray) -> np.ndarray:
            return np.asarray(function(nearest_state(to_matrix(coefficients))))

        variance = np.zeros(())
        if not self._readout_shifts:
            return variance
        centre = at(self.mean)
        for shift in self._readout_shifts:
            # Next to a pure state, the projection undoes the shift on one side.
            changes = [(at(self.mean + sign * shift) - centre) ** 2 for sign in (1, -1)]
            variance = variance + np.maximum(*changes)
        return variance

    @functools.cached_property
    def _readout_shifts(self) -> list[np.ndarray]:
        return [shift[self._subspace.paulis] for shift in self.evidence.readout_shifts]

    def _is_unphysical(self, value: float, bounds: Bounds) -> bool:
        """Whether the model is at fault in a way that can put an unbiased value beyond any state.

        The estimate is then that of the state that fits, and its interval spans both.
        """
        diagnostics = self._record.diagnostics
        is_suspect = self._record.options.readout is not None or not bounds[0] <= value <= bounds[1]
        return diagnostics.over_corrected or (is_suspect and not diagnostics.fits_data)

    @functools.cached_property
    def _brackets(self) -> Brackets | None:
        folds = self.evidence.cross_fit if self._corrects else None
        return None if folds is None else Brackets(self.evidence, folds, self._subspace, self.draws)


def _spectrum(state: np.ndarray) -> np.ndarray:
    return np.linalg.eigvalsh(state)[::-1].clip(0)


def _depolarised(projector: np.ndarray, fidelity: float) -> np.ndarray:
    """The target with as much white noise as gives it this fidelity."""
    dim = round(projector.size**0.5)
    state = dim * projector * np.clip((dim * fidelity - 1) / (dim - 1), 0, 1)
    state[0] = 1
    return state
