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
        self._dataset = functools.lru_cache(2 * self.num_shifts + 2)(self._shifted)

    def residuals(self, state: np.ndarray, shifts: np.ndarray) -> np.ndarray:
        """±√(2·(n·log(n / μ) + μ − n)) for each count n of mean μ, and then the shifts."""
        dataset = self._dataset(*shifts)
        expected = np.maximum(dataset.expected(state), _FEWEST_EXPECTED).ravel()
        seen = dataset.counts.ravel()
        halves = np.maximum(xlogy(seen, seen / expected) + expected - seen, 0)
        of_counts = np.copysign(np.sqrt(2 / self._dispersion * halves), seen - expected)
        return np.concatenate([of_counts, shifts])

    def _shifted(self, *shifts: float) -> Dataset:
        options = self._record.options
        readout = options.readout.shifted(np.array(shifts)) if shifts else options.readout
        return choose_model(self._record.counts.observations, readout, options.rank).data
