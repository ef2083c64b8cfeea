"""Two estimators that drop the eigenvalues of linear inversion which noise alone could give.

Both tune themselves with random numbers of a fixed seed, so the estimate depends on the counts
alone.
"""

import itertools
import math
import numbers
from typing import Any

import numpy as np

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.inference.estimators import checked_dataset
from qiskit_pbqst.kernels.blas import single_threaded_blas
from qiskit_pbqst.kernels.pauli import to_coefficients, to_matrix
from qiskit_pbqst.measurement.constraint import nearest_state
from qiskit_pbqst.measurement.counts import Shots
from qiskit_pbqst.measurement.dataset import Dataset
from qiskit_pbqst.measurement.qubit_order import QubitOrder

# A component repays the noise that it brings once its eigenvalue is 2 / √3 times the noise's norm
# (Gavish and Donoho, 2014). The penalty is the square of the threshold.
_PENALTY_MARGIN = 4 / 3
_FOLDS = 5
_THRESHOLDS_TRIED = 41


def rank_penalised(
    counts: Any,
    *,
    penalty: float | None = None,
    shots: Shots | None = None,
    qubit0_first: QubitOrder = False,
    readout: Any = None,
) -> Any:
    """The matrix R that minimises ‖R − ρ̂‖² + penalty·rank(R), for ρ̂ from linear inversion.

    It keeps the eigenvalues of ρ̂ that are at least √penalty in size, unchanged. So its trace is not
    quite 1, and it may have a negative eigenvalue. From Alquier, Butucea, Hebiri, Meziani and
    Morimae, arXiv:1206.1711.

    Args:
        counts: Anything that :func:`fit` takes.
        penalty: By default, 4/3 of the squared operator norm of the noise in ρ̂, which is found by
            simulating the experiment. The default always keeps the largest eigenvalue.
        shots: As for :func:`fit`.
        qubit0_first: As for :func:`fit`.
        readout: As for :func:`fit`.
    """
    _check_level("penalty", penalty)
    seen, data = checked_dataset(counts, shots, qubit0_first, readout)
    values, vectors = np.linalg.eigh(to_matrix(data.inversion))
    if penalty is None:
        penalty = min(_PENALTY_MARGIN * _squared_noise(data), values[-1] ** 2)
    return seen.in_qiskit(
        to_coefficients((vectors * values * (values**2 >= penalty)) @ vectors.conj().T)
    )


def thresholded(
    counts: Any,
    *,
    threshold: float | None = None,
    shots: Shots | None = None,
    qubit0_first: QubitOrder = False,
    readout: Any = None,
) -> Any:
    """The state made from linear inversion by clearing its eigenvalues up to a threshold.

    The smallest eigenvalue is set to zero, and shared equally among the rest, until all that remain
    exceed the threshold or only one does. This is the "physical estimator" of Butucea, Guţă and
    Kypraios, arXiv:1504.08295. With a threshold of 0 it is :func:`projected_inversion`.

    Args:
        counts: Anything that :func:`fit` takes.
        threshold: By default, that with the least squared error in five-fold cross-validation.
        shots: As for :func:`fit`.
        qubit0_first: As for :func:`fit`.
        readout: As for :func:`fit`.
    """
    _check_level("threshold", threshold)
    seen, data = checked_dataset(counts, shots, qubit0_first, readout)
    level = _cross_validated_threshold(data) if threshold is None else threshold
    values, vectors = np.linalg.eigh(to_matrix(data.inversion))
    return seen.in_qiskit(to_coefficients((vectors * _cleared(values, level)) @ vectors.conj().T))


def _check_level(name: str, value: Any) -> None:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if value is not None and not (is_number and 0 <= value < math.inf):
        raise TomographyError(f"{name} must be a number, at least 0, got {quoted(value)}.")


def _cleared(values: np.ndarray, threshold: float) -> np.ndarray:
    """Ascending eigenvalues, with the smallest handed to the others until all exceed a level."""
    shares = (np.cumsum(values) - values) / np.arange(len(values), 0, -1)
    survives = values + shares > threshold
    first = survives.argmax() if survives.any() else len(values) - 1
    return np.r_[np.zeros(first), values[first:] + shares[first]]


@single_threaded_blas()
def _squared_noise(data: Dataset) -> float:
    """The mean of ‖ρ̂ − ρ‖² in the operator norm, if ρ were the state nearest to ρ̂."""
    expected = data.expected(to_coefficients(nearest_state(to_matrix(data.inversion))))
    centre = data.invert(expected)
    tables = data.measurement.simulate(expected, np.random.default_rng(0))
    # The norm of a larger random matrix varies less.
    tables = itertools.islice(tables, max(3, 160 >> data.num_qubits))
    errors = (np.linalg.eigvalsh(to_matrix(data.invert(table) - centre)) for table in tables)
    return float(np.mean([np.max(error**2) for error in errors]))


@single_threaded_blas()
def _cross_validated_threshold(data: Dataset) -> float:
    """Score the estimate from all folds but one by its distance from the inversion of that one."""
    thresholds = np.linspace(0, 2 * math.sqrt(_squared_noise(data)), _THRESHOLDS_TRIED)
    kept_share, errors = 1 - 1 / _FOLDS, np.zeros(len(thresholds))
    rng, left = np.random.default_rng(0), data.counts
    for folds_left in range(_FOLDS, 0, -1):
        # Each count picks its own fold, which also suits single shots and Poisson counts.
        held = rng.binomial(left, 1 / folds_left)
        left, kept = left - held, data.counts - held
        if not (held.any() and kept.any()):
            continue
        # At full scale, the counts match their background.
        estimate = Dataset(data.measurement, kept / kept_share).inversion
        values, vectors = np.linalg.eigh(to_matrix(estimate))
        check = to_matrix(data.invert(_FOLDS * held))
        diagonal = np.einsum("ij,ij->j", vectors.conj(), check @ vectors).real
        # With fewer shots, the noise is larger.
        for index, threshold in enumerate(thresholds / math.sqrt(kept_share)):
            errors[index] += np.sum((_cleared(values, threshold) - diagonal) ** 2)
    return float(np.median(thresholds[errors == errors.min()]))
