"""A point of the parameter space: the vectors z, the weights y, α and plain real numbers."""

from typing import NamedTuple

import numpy as np
from numba import types

from qiskit_pbqst.kernels.compiler import MATRIX, VECTOR, aligned_copy, kernel
from qiskit_pbqst.kernels.lanes import DOUBLES, floats_like

LOSS, LOG_ALPHA, SHADOW = range(3)


class Point(NamedTuple):
    """The parameters, with the features and loss that were last worked out from them."""

    #: One real row z_j for each vector.
    vectors: np.ndarray
    #: log y. There may be one more than there are vectors, which has no vector of its own.
    log_weights: np.ndarray
    #: Parameters of a model's own. Each has a standard normal prior, which the model rescales.
    plain: np.ndarray
    #: What the density wants averaged. Warm-up also measures a step's length by their change.
    features: np.ndarray
    #: Indexed by ``LOSS``, ``LOG_ALPHA`` and ``SHADOW``. The last is the white noise that a
    #: gradient which only steers may take out of the mixture, to cancel an integrator's error.
    scalars: np.ndarray


POINT = types.NamedTuple([MATRIX, VECTOR, VECTOR, VECTOR, VECTOR], Point)


def clone(point: Point) -> Point:
    """An independent copy, laid out as kernels need it."""
    return Point(*map(aligned_copy, point))


def weights_of(point: Point) -> np.ndarray:
    """The normalised weights γ."""
    weights = np.exp(point.log_weights - point.log_weights.max())
    return weights / weights.sum()


def factor_of(point: Point) -> np.ndarray:
    """The complex rows √γ_j·v_j, where each real row is (Re z_j, Im z_j)."""
    real, imag = np.hsplit(point.vectors, 2)
    scales = np.sqrt(weights_of(point)[: len(real)] / np.vecdot(point.vectors, point.vectors))
    return scales[:, None] * (real + 1j * imag)


@kernel
def copy_floats(source: np.ndarray, destination: np.ndarray) -> None:
    """``destination[:] = source``, without the temporary that numba makes for that."""
    for index in range(source.size):
        destination[index] = source[index]


@kernel
def copy_parameters(source: Point, destination: Point) -> None:
    """Copy all but the features, which every evaluation overwrites."""
    copy_floats(
        floats_like(DOUBLES, source.vectors, 0), floats_like(DOUBLES, destination.vectors, 0)
    )
    copy_floats(source.log_weights, destination.log_weights)
    copy_floats(source.plain, destination.plain)
    copy_floats(source.scalars, destination.scalars)
