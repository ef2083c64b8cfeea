"""The loss as a function of the parameters, and its gradient.

It takes three steps: build a matrix from the point, map it, and take the loss. For a state, the map
is the identity.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import types

from qiskit_pbqst.kernels.compiler import MATRIX, VECTOR, Compiled, aligned_zeros, compiled, kernel
from qiskit_pbqst.kernels.functional import TERMS, Terms, functional_at
from qiskit_pbqst.kernels.mixture import Mixture, mixture_at, mixture_kernel, mixture_scratch
from qiskit_pbqst.kernels.pauli import PAULI_ORDER, PauliOrder, pauli_order
from qiskit_pbqst.model.losses.base import Loss
from qiskit_pbqst.model.mapping import IDENTITY, MAP_WORK, Mapping, MapWork, map_at
from qiskit_pbqst.sampling.density import evaluate_signature
from qiskit_pbqst.sampling.point import LOSS, SHADOW, Point, clone
from qiskit_pbqst.sampling.prior import normalise

# From about 10⁹ shots a setting, a posterior is so narrow that single precision would misdirect
# the trajectories. They would still be exact, but rarely accepted.
_MOST_LAM_TO_ROUND = 1e7
# Shorter vectors do not fill the lanes of single precision.
_SHORTEST_TO_ROUND = 16
# A vector so light changes no digit of a loss.
_NO_WEIGHT = 1e-30
# One that can change the log posterior by less than this need not steer a trajectory.
_NO_FORCE = 1e-4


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
    return clone(Point(rows, log_weights, np.array(plain), features, np.r_[0.0, log_alpha, 0.0]))


class Route(NamedTuple):
    """The kernels, by their addresses, through which a point is evaluated in one precision."""

    mixture: int
    loss: int
    terms: Terms


class Workspace(NamedTuple):
    """What one thread needs to evaluate the loss. ``evaluate`` leaves its gradient here."""

    exact: Route
    #: For a gradient alone, which only steers. It ignores vectors up to the ``lightest`` weight.
    rough: Route
    lightest: float
    offset: float
    order: PauliOrder
    #: Along z, log y and the plain parameters.
    vector_slopes: np.ndarray
    weight_slopes: np.ndarray
    plain_slopes: np.ndarray
    #: γ.
    weights: np.ndarray
    pauli_slopes: np.ndarray
    mixture_scratch: np.ndarray
    loss_scratch: np.ndarray
    mapping: MapWork
    #: The matrix entries that a chain traces.
    watched: np.ndarray = np.zeros((0, 3), dtype=np.intp)


_ROUTE = types.NamedTuple([types.intp, types.intp, TERMS], Route)
WORKSPACE = types.NamedTuple(
    [_ROUTE, _ROUTE, types.float64, types.float64, PAULI_ORDER, MATRIX]
    + [VECTOR] * 6
    + [MAP_WORK, types.intp[:, ::1]],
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
        dim, loss = 2**self.num_qubits, self.loss
        exact = rough = Route(
            mixture_kernel(dim).address, loss.kernel().address, loss.terms.writable()
        )
        if dim >= _SHORTEST_TO_ROUND and self.matched_lam <= _MOST_LAM_TO_ROUND:
            twin = loss.rough or loss
            rough = Route(
                mixture_kernel(dim, 32).address, twin.kernel().address, twin.terms.writable()
            )
        return Workspace(
            exact=exact,
            rough=rough,
            lightest=_NO_FORCE / max(self.matched_lam * self.curvature, 1.0),
            offset=loss.offset,
            order=pauli_order(self.num_qubits),
            vector_slopes=aligned_zeros(*point.vectors.shape),
            weight_slopes=np.zeros(point.log_weights.size),
            plain_slopes=np.zeros(point.plain.size),
            weights=np.zeros(point.log_weights.size),
            pauli_slopes=aligned_zeros(dim * dim),
            mixture_scratch=mixture_scratch(len(point.vectors), dim),
            loss_scratch=aligned_zeros(loss.scratch_size),
            mapping=IDENTITY if self.mapping is None else self.mapping.work(dim * dim),
        )

    def evaluate(self, workspace: Workspace, point: Point) -> float:
        """The loss at ``point``, whose state is filled in. The gradient is in ``workspace``."""
        compiled_evaluate()(workspace, point, True, True)
        return float(point.scalars[LOSS])


def compiled_evaluate() -> Compiled:
    """The compiled :func:`_evaluate`. Moves take it by its address, so it is compiled only once."""
    return compiled(_evaluate, _EVALUATE)


@kernel
def _evaluate(work: Workspace, point: Point, wants_value: bool, wants_gradient: bool) -> None:
    """Work out the state of ``point``, and its loss or gradient or both."""
    # The value decides what is accepted, so it is never rounded.
    route, lightest = work.rough, work.lightest
    if wants_value:
        route, lightest = work.exact, 0.0 if wants_gradient else _NO_WEIGHT
    address, terms, scratch, source, image_slopes = work.mapping
    coefficients = source if address else point.features
    mixture = Mixture(
        work.order, work.weights, work.vector_slopes, work.weight_slopes, work.mixture_scratch
    )
    mix, mapping, value = mixture_at(route.mixture, mixture), map_at(address, terms), work.offset

    normalise(point.log_weights, work.weights)
    mix(mixture, point.vectors, lightest, coefficients, False)
    contrast = 1 + point.scalars[SHADOW]
    for pauli in range(0 if wants_value else coefficients.size):
        coefficients[pauli] *= contrast
    # White noise adds to the trace alone, and this is all it takes to include it.
    coefficients[0] = 1.0
    if address:
        value += mapping(work.order, terms, source, point.plain, point.features, scratch, False)
    loss = functional_at(route.loss, route.terms)
    slopes = image_slopes if address else work.pauli_slopes
    point.scalars[LOSS] = value + loss(
        route.terms, point.features, work.loss_scratch, slopes, wants_value, wants_gradient
    )
    if wants_gradient:
        if address:
            mapping(work.order, terms, work.pauli_slopes, work.plain_slopes, slopes, scratch, True)
        work.pauli_slopes[0] = 0.0  # The trace is fixed.
        mix(mixture, point.vectors, lightest, work.pauli_slopes, True)
        _through_normalising(work.weights, work.weight_slopes, len(point.vectors))


@kernel
def _through_normalising(weights: np.ndarray, slopes: np.ndarray, num_vectors: int) -> None:
    """From slopes along log γ to those along log y. White noise has none of its own."""
    mean_slope = 0.0
    for j in range(num_vectors):
        mean_slope += slopes[j]
    for j in range(weights.size):
        slopes[j] = (slopes[j] if j < num_vectors else 0.0) - weights[j] * mean_slope
