"""The loss as a function of the parameters, and its gradient.

It takes three steps: build a matrix from the point, map it, and take the loss. For a state, the map
is the identity.

With z = x + iy, the packed matrix of z z† is (x + y)xᵀ + (y − x)yᵀ. So the state is one real matrix
product and its gradient two, and no complex arithmetic is needed.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numba import types

from qiskit_pbqst.kernels.compiler import MATRIX, VECTOR, aligned_zeros, compiled, kernel
from qiskit_pbqst.kernels.functional import TERMS, Terms, functional_at
from qiskit_pbqst.kernels.lanes import inner
from qiskit_pbqst.kernels.pauli import (
    PAULI_ORDER,
    PauliOrder,
    expand_packed,
    pauli_order,
    sum_packed,
)
from qiskit_pbqst.kernels.rough_products import (
    NO_ROUNDING,
    ROUNDING,
    Rounding,
    rough_product,
    rounding_for,
)
from qiskit_pbqst.model.losses.base import Loss
from qiskit_pbqst.model.mapping import IDENTITY, MAP_WORK, Mapping, MapWork, map_at
from qiskit_pbqst.sampling.density import evaluate_signature
from qiskit_pbqst.sampling.point import LOSS, Point, clone
from qiskit_pbqst.sampling.prior import normalise

# From about 10⁹ shots a setting, a posterior is so narrow that single precision would misdirect
# the trajectories. They would still be exact, but rarely accepted.
_MOST_LAM_TO_ROUND = 1e7


def make_point(
    vectors: np.ndarray,
    log_weights: np.ndarray,
    log_alpha: float = 0.0,
    num_features: int | None = None,
    plain: Sequence[float] | np.ndarray = (),
) -> Point:
    """The point of the state Σ γ_j·v_j v_j†, which has yet to be evaluated.

    ``vectors`` are complex, one a row. One more weight than vectors is that of white noise. By
    default, there is room for one feature a Pauli.
    """
    rows = np.hstack([vectors.real, vectors.imag])
    features = np.zeros(vectors.shape[1] ** 2 if num_features is None else num_features)
    return clone(Point(rows, log_weights, np.array(plain), features, np.r_[0.0, log_alpha]))


class Workspace(NamedTuple):
    """What one thread needs to evaluate the loss. ``evaluate`` leaves its gradient here."""

    order: PauliOrder
    terms: Terms
    offset: float
    #: Along z, log y and the plain parameters.
    vector_slopes: np.ndarray
    weight_slopes: np.ndarray
    plain_slopes: np.ndarray
    #: γ, and 1 / ‖z‖².
    weights: np.ndarray
    inverse_norms: np.ndarray
    tall: np.ndarray
    packed: np.ndarray
    square: np.ndarray
    pauli_slopes: np.ndarray
    loss_scratch: np.ndarray
    rounding: Rounding
    mapping: MapWork
    #: The address of the loss's kernel.
    loss: int
    #: The matrix entries that a chain traces.
    watched: np.ndarray = np.zeros((0, 3), dtype=np.intp)


WORKSPACE = types.NamedTuple(
    [PAULI_ORDER, TERMS, types.float64, MATRIX]
    + [VECTOR] * 4
    + [MATRIX] * 3
    + [VECTOR] * 2
    + [ROUNDING, MAP_WORK, types.intp, types.intp[:, ::1]],
    Workspace,
)
_EVALUATE = evaluate_signature(WORKSPACE)


@dataclass(frozen=True)
class Objective:
    """A loss, as a function of the vectors and weights."""

    loss: Loss
    num_qubits: int
    mapping: Mapping | None = None

    @property
    def plain_masses(self) -> np.ndarray:
        """About the posterior's precision in each plain parameter."""
        return np.zeros(0) if self.mapping is None else self.mapping.plain_masses

    @property
    def matched_lam(self) -> float:
        """The λ at which the posterior is as wide as the shot noise."""
        return self.loss.matched_lam

    @property
    def curvature(self) -> float:
        """About half the loss's second derivative along any direction of a pure state's vector."""
        return float(self.loss.curvature.sum()) / 2**self.num_qubits

    def workspace(self, point: Point) -> Workspace:
        """Allocate for points shaped like ``point``."""
        dim, num_vectors = 2**self.num_qubits, len(point.vectors)
        is_wide = self.matched_lam <= _MOST_LAM_TO_ROUND
        return Workspace(
            order=pauli_order(self.num_qubits),
            terms=self.loss.terms.writable(),
            offset=self.loss.offset,
            vector_slopes=aligned_zeros(num_vectors, 2 * dim),
            weight_slopes=np.zeros(point.log_weights.size),
            plain_slopes=np.zeros(point.plain.size),
            weights=np.zeros(point.log_weights.size),
            inverse_norms=np.zeros(num_vectors),
            tall=aligned_zeros(2 * num_vectors, dim),
            packed=aligned_zeros(dim, dim),
            square=aligned_zeros(dim, dim),
            pauli_slopes=aligned_zeros(dim * dim),
            loss_scratch=aligned_zeros(self.loss.scratch_size),
            rounding=rounding_for(2 * num_vectors, dim) if is_wide else NO_ROUNDING,
            mapping=IDENTITY if self.mapping is None else self.mapping.work(dim * dim),
            loss=self.loss.kernel().address,
        )

    def evaluate(self, workspace: Workspace, point: Point) -> float:
        """The loss at ``point``, whose state is filled in. The gradient is in ``workspace``."""
        compiled_evaluate()(workspace, point, True, True)
        return float(point.scalars[LOSS])


def compiled_evaluate() -> Any:
    """The compiled :func:`_evaluate`. Moves take it by its address, so it is compiled only once."""
    return compiled(_evaluate, _EVALUATE)


@kernel
def _evaluate(work: Workspace, point: Point, wants_value: bool, wants_gradient: bool) -> None:
    """Work out the state of ``point``, and its loss or gradient or both."""
    # The value decides what is accepted, so it is never rounded.
    may_round = not wants_value
    address, terms, scratch, source, image_slopes = work.mapping
    _build_state(work, point, may_round, source if address else point.features)
    mapping, value = map_at(address, terms), work.offset
    if address:
        value += mapping(work.order, terms, source, point.plain, point.features, scratch, False)

    loss = functional_at(work.loss, work.terms)
    slopes = image_slopes if address else work.pauli_slopes
    point.scalars[LOSS] = value + loss(
        work.terms, point.features, work.loss_scratch, slopes, wants_value, wants_gradient
    )
    if wants_gradient:
        if address:
            mapping(work.order, terms, work.pauli_slopes, work.plain_slopes, slopes, scratch, True)
        _pull_back(work, point, may_round)


@kernel
def _build_state(work: Workspace, point: Point, may_round: bool, coefficients: np.ndarray) -> None:
    normalise(point.log_weights, work.weights)
    halves, mixed = point.vectors.reshape(work.tall.shape), work.tall
    for j in range(len(point.vectors)):
        work.inverse_norms[j] = 1 / inner(point.vectors[j], point.vectors[j])
        scale = work.weights[j] * work.inverse_norms[j]
        for i in range(len(work.packed)):
            x, y = halves[2 * j, i], halves[2 * j + 1, i]
            mixed[2 * j, i], mixed[2 * j + 1, i] = scale * (x + y), scale * (y - x)
    rough_product(work.rounding, may_round, mixed, True, halves, work.packed)
    expand_packed(work.order, work.packed, work.square, coefficients)
    # White noise adds to the trace alone, and this is all it takes to include it.
    coefficients[0] = 1.0


@kernel
def _pull_back(work: Workspace, point: Point, may_round: bool) -> None:
    """The chain rule, from the Pauli coefficients back to z and log y."""
    work.pauli_slopes[0] = 0.0  # The trace is fixed.
    sum_packed(work.order, work.pauli_slopes, work.square, work.packed)
    halves = point.vectors.reshape(work.tall.shape)
    left, right = work.tall, work.vector_slopes.reshape(work.tall.shape)
    for i in range(len(work.packed)):
        for j in range(len(work.packed)):
            work.square[i, j] = work.packed[j, i]
    rough_product(work.rounding, may_round, halves, False, work.packed, left)
    rough_product(work.rounding, may_round, halves, False, work.square, right)

    mean_slope = 0.0
    for j in range(len(point.vectors)):
        for i in range(len(work.packed)):
            x_left, y_left = left[2 * j, i], left[2 * j + 1, i]
            x_right, y_right = right[2 * j, i], right[2 * j + 1, i]
            right[2 * j, i] = x_left + x_right + y_left - y_right
            right[2 * j + 1, i] = y_left + y_right - x_left + x_right
        vector, slope = point.vectors[j], work.vector_slopes[j]
        along = inner(vector, slope) * work.inverse_norms[j]
        scale = work.weights[j] * work.inverse_norms[j]
        for i in range(vector.size):
            slope[i] = scale * (slope[i] - along * vector[i])
        work.weight_slopes[j] = work.weights[j] * along / 2
        mean_slope += work.weight_slopes[j]
    for j in range(work.weights.size):
        own_slope = work.weight_slopes[j] if j < len(point.vectors) else 0.0
        work.weight_slopes[j] = own_slope - work.weights[j] * mean_slope
