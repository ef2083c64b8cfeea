"""Point estimators, on the same measurements as the posterior."""

import warnings
from typing import Any

from qiskit.quantum_info import DensityMatrix

from qiskit_pbqst.errors import TomographyWarning
from qiskit_pbqst.inference import cautions
from qiskit_pbqst.inference.choice import model_of
from qiskit_pbqst.kernels.blas import single_threaded_blas
from qiskit_pbqst.kernels.pauli import to_matrix
from qiskit_pbqst.measurement.constraint import nearest_state
from qiskit_pbqst.measurement.counts import TomographyCounts
from qiskit_pbqst.measurement.dataset import Dataset


def linear_inversion(counts: Any, *, readout: Any = None) -> DensityMatrix:
    """ρ̂ = Σ ĉ_P·P / d, where ĉ_P averages the Pauli P over all the shots that measure it.

    It is unbiased, and usually has negative eigenvalues. A Pauli that was not measured is left out.
    For other measurements it is the least-squares solution, scaled to unit trace.

    Args:
        counts: Anything that :func:`fit` takes.
        readout: Readout error, as for :func:`fit`.
    """
    return DensityMatrix(to_matrix(checked_dataset(counts, readout).inversion))


def projected_inversion(counts: Any, *, readout: Any = None) -> DensityMatrix:
    """The density matrix nearest to :func:`linear_inversion`, in the Frobenius norm.

    This is the default estimator of ``StateTomography``.

    Args:
        counts: Anything that :func:`fit` takes.
        readout: Readout error, as for :func:`fit`.
    """
    return DensityMatrix(nearest_state(to_matrix(checked_dataset(counts, readout).inversion)))


def maximum_likelihood(counts: Any, *, readout: Any = None) -> DensityMatrix:
    """The density matrix under which the counts are most probable.

    Args:
        counts: Anything that :func:`fit` takes.
        readout: Readout error, as for :func:`fit`.
    """
    data = checked_dataset(counts, readout)
    with single_threaded_blas():
        return DensityMatrix(model_of(data).best_fit(tolerance=1e-7).state)


def checked_dataset(given: Any, readout: Any) -> Dataset:
    """The arguments of a point estimator, with a warning if they do not determine the state."""
    counts = TomographyCounts(given).with_readout(readout)
    data = counts.observations.dataset(counts.readout)
    for message in cautions.incompleteness(counts.observations, data):
        warnings.warn(message, TomographyWarning, stacklevel=3)
    return data
