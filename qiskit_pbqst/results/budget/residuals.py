"""All that a budget sees of the data: how badly any given state explains them."""

import functools

import numpy as np
from scipy.special import xlogy

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.inference.choice import choose_model
from qiskit_pbqst.inference.record import Record
from qiskit_pbqst.measurement.dataset import Dataset
from qiskit_pbqst.results.estimator import Estimator

_FEWEST_EXPECTED = 1e-9


class Data:
    """The counts of a fit, and its readout calibration.

    The calibration's error rates are fitted too, as *shifts* in units of their standard errors.
    Otherwise their shot noise would be named as an error of the state.
    """

    def __init__(self, record: Record, estimator: Estimator) -> None:
        if record.kept:
            raise TomographyError(
                "An error budget rests on the counts, and these have no part that belongs to the "
                "qubits of this marginal alone. Ask for the budget of the whole fit."
            )
        dataset, readout = estimator.best.data, record.options.readout
        self._record, self._dispersion = record, estimator.dispersion
        #: The coefficients of maximum likelihood.
        self.best = estimator.best.coefficients
        self.num_qubits = dataset.num_qubits
        self.num_determined = dataset.design.num_determined
        self.num_shifts = readout.num_rates if readout and readout.is_uncertain else 0
        #: The share of the data that one independent shot is. No size is known more closely.
        self.one_shot = self._dispersion / dataset.num_trials
        self._shifted = functools.lru_cache(2 * self.num_shifts + 2)(self._with_shifts)

    def residuals(self, state: np.ndarray, shifts: np.ndarray) -> np.ndarray:
        """Those of the counts, and then those of the calibration's."""
        dataset, of_calibration = self._shifted(*shifts)
        of_counts = _deviance_roots(dataset.counts, dataset.expected(state))
        return np.concatenate([of_counts / self._dispersion**0.5, of_calibration])

    def _with_shifts(self, *shifts: float) -> tuple[Dataset, np.ndarray]:
        options, residuals = self._record.options, np.zeros(0)
        readout = options.readout
        if readout and readout.shots is not None:
            measured, readout = readout, readout.shifted(np.array(shifts))
            shots = np.asarray(measured.shots)[:, None]
            # Half a count keeps the slope finite where no error was seen.
            counts = (each.matrices * shots + 0.5 for each in (measured, readout))
            residuals = _deviance_roots(*counts)
        return choose_model(self._record.counts.observations, readout, options.rank).data, residuals


def _deviance_roots(seen: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """±√(2·(n·log(n / μ) + μ − n)), for each count n of mean μ."""
    expected = np.maximum(expected, _FEWEST_EXPECTED)
    halves = np.maximum(xlogy(seen, seen / expected) + expected - seen, 0)
    return np.copysign(np.sqrt(2 * halves), seen - expected).ravel()
