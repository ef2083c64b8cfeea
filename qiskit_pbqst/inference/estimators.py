"""Point estimators, on the same measurements as the posterior."""

import warnings
from typing import Any

from qiskit_pbqst.errors import TomographyError, TomographyWarning
from qiskit_pbqst.inference import cautions
from qiskit_pbqst.inference.arguments import as_counts
from qiskit_pbqst.inference.choice import model_of
from qiskit_pbqst.kernels.blas import single_threaded_blas
from qiskit_pbqst.kernels.pauli import to_coefficients, to_matrix
from qiskit_pbqst.measurement.counts import BaseCounts, Shots
from qiskit_pbqst.measurement.counts.observations import Observations
from qiskit_pbqst.measurement.dataset import Dataset
from qiskit_pbqst.measurement.qubit_order import QubitOrder
from qiskit_pbqst.readers.reading import Conventions


def linear_inversion(
    counts: Any,
    *,
    shots: Shots | None = None,
    qubit0_first: QubitOrder = False,
    readout: Any = None,
) -> Any:
    """ρ̂ = Σ ĉ_P·P / d, where ĉ_P averages the Pauli P over all the shots that measure it.

    It is unbiased, and usually has negative eigenvalues. A Pauli that was not measured is left out.
    For other measurements it is the least-squares solution, scaled to unit trace. The arguments are
    those of :func:`fit`, and the result is a ``DensityMatrix``, or for a process a ``Choi``.
    """
    seen, data = checked_dataset(counts, shots, qubit0_first, readout)
    return seen.in_qiskit(data.inversion)


def projected_inversion(
    counts: Any,
    *,
    shots: Shots | None = None,
    qubit0_first: QubitOrder = False,
    readout: Any = None,
) -> Any:
    """The state or channel nearest to :func:`linear_inversion`, in the Frobenius norm.

    This is the default estimator of ``StateTomography``. The arguments are those of :func:`fit`.
    """
    seen, data = checked_dataset(counts, shots, qubit0_first, readout)
    return seen.in_qiskit(to_coefficients(data.constraint.nearest(to_matrix(data.inversion))))


def maximum_likelihood(
    counts: Any,
    *,
    shots: Shots | None = None,
    qubit0_first: QubitOrder = False,
    readout: Any = None,
) -> Any:
    """The state, channel or instrument under which the counts are most probable.

    The arguments are those of :func:`fit`, and the result has the form of a posterior's ``mean``.
    """
    seen, data = checked_dataset(counts, shots, qubit0_first, readout, inverts=False)
    with single_threaded_blas():
        return seen.in_qiskit(model_of(data).best_fit(tolerance=1e-7).coefficients)


def checked_dataset(
    given: Any, shots: Shots | None, qubit0_first: QubitOrder, readout: Any, inverts: bool = True
) -> tuple[Observations, Dataset]:
    """The arguments of a point estimator, with a warning if they do not determine the state."""
    counts = as_counts(given, Conventions(shots, qubit0_first), None, readout)
    data = counts.observations.dataset(counts.readout)
    if inverts and not data.has_inversion:
        raise TomographyError(
            "Counts with repeats or outcomes cannot be inverted. Use maximum_likelihood or fit."
        )
    unheard = () if isinstance(given, BaseCounts) else counts.warnings
    for message in *unheard, *cautions.incompleteness(counts.observations, data):
        warnings.warn(message, TomographyWarning, stacklevel=3)
    return counts.observations, data
