"""All that a budget sees of the data: how badly any given state explains them."""

from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.inference.choice import choose_model
from qiskit_pbqst.inference.record import Record
from qiskit_pbqst.measurement.constraint import Constraint
from qiskit_pbqst.measurement.dataset import Dataset
from qiskit_pbqst.measurement.readout import Readout
from qiskit_pbqst.model.base import Residuals
from qiskit_pbqst.results.estimator import Estimator

_FEWEST_EXPECTED = 1e-9


@dataclass(frozen=True)
class Data:
    """The residuals of a data set, and its best fit."""

    residuals: Residuals
    #: The coefficients of maximum likelihood.
    best: np.ndarray
    constraint: Constraint
    #: How many combinations of the free coefficients the data determine.
    num_determined: int
    #: The share of the data that one independent shot is. No size is known more closely.
    one_shot: float


def data_of(record: Record, estimator: Estimator) -> Data:
    """The data of a fit."""
    if record.kept:
        raise TomographyError(
            "An error budget rests on the counts, and these have no part that belongs to the "
            "qubits of this marginal alone. Ask for the budget of the whole fit."
        )
    best, dispersion = estimator.best, estimator.dispersion
    dataset, readout = best.data, record.options.readout

    def seen_through(other: Readout) -> Dataset:
        return choose_model(record.counts.observations, other, record.options.rank).data

    def residuals(state: np.ndarray, dataset: Dataset = dataset) -> np.ndarray:
        expected = np.maximum(dataset.expected(state), _FEWEST_EXPECTED).ravel()
        seen = dataset.counts.ravel()
        halves = np.maximum(xlogy(seen, seen / expected) + expected - seen, 0)
        return np.copysign(np.sqrt(2 / dispersion * halves), seen - expected)

    profiled: Residuals = residuals
    one_shot = dispersion / dataset.num_trials
    if own := best.model.own_residuals():
        profiled = _scaled(own, dispersion**-0.5)
    elif readout is not None and readout.is_uncertain:
        step = 1e-3
        nudged = map(readout.shifted, step * np.eye(2 * readout.num_qubits))
        # At maximum likelihood, an outcome that was never seen would have an endless slope.
        moved = np.array([residuals(record.mean, seen_through(each)) for each in nudged])
        profiled = _with_free_shifts(residuals, (moved - residuals(record.mean)) / step)
    return Data(
        profiled, best.coefficients, dataset.constraint, dataset.design.num_determined, one_shot
    )


def _scaled(residuals: Residuals, factor: float) -> Residuals:
    return lambda state: factor * residuals(state)


def _with_free_shifts(residuals: Residuals, shifts: np.ndarray) -> Residuals:
    """Let each row of ``shifts`` be added with a standard normal weight, and take the best.

    Otherwise the shot noise of a calibration would be named as an error of the state.
    """
    _, sizes, directions = np.linalg.svd(shifts, full_matrices=False)
    forgiven = 1 - 1 / np.hypot(1, sizes)

    def profiled(state: np.ndarray) -> np.ndarray:
        plain = residuals(state)
        return plain - (forgiven * (directions @ plain)) @ directions

    return profiled
