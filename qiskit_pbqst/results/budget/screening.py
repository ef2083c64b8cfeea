"""A quick look at every error that could be added, so that only a few need a full fit."""

import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qiskit_pbqst.results.budget.explanation import TIE, Explanation
from qiskit_pbqst.results.budget.kinds import (
    WHITE_NOISE,
    Kind,
    LocalError,
    by_local_pauli,
    is_rotation,
)

# Without a little white noise, one stray count would make a good start look impossible.
_LEAST_NOISE = 1e-3
# An error that the best fit does not show at all is still tried, at this size.
_LEAST_SIZE = 1e-5


class Prospect(NamedTuple):
    """An added error at a rough size, and the deviance that a full fit should reach."""

    error: LocalError
    start: Explanation
    deviance: float


def prospects(base: Explanation, errors: Sequence[LocalError]) -> list[Prospect]:
    """Each new error as the last of the named ones, or as the first if that does better.

    Errors on the same qubits may not commute, and nothing says in which order they came.
    """
    errors = [error for error in errors if error not in base.errors]
    found = {each.error: each for each in _at(len(base.named), base, errors)}
    touched = {qubit for error in base.named for qubit in error.qubits}
    for first in _at(0, base, [error for error in errors if touched & set(error.qubits)]):
        if first.deviance < found[first.error].deviance - TIE:
            found[first.error] = first
    return [*found.values()]


def _at(place: int, base: Explanation, errors: Sequence[LocalError]) -> Iterator[Prospect]:
    """Each error at one place in the order, for one evaluation of the residuals."""
    has_noise = WHITE_NOISE in base.errors
    before, wanted = base.states[place], _undone(base, place)

    @functools.cache
    def products(places: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        own = by_local_pauli(before, places)
        return (own @ own.T).ravel(), (by_local_pauli(wanted, places) @ own.T).ravel()

    # The present sizes can be refitted, so whatever lies along their slopes is forgiven.
    forgiven = np.linalg.qr(base.slopes.T)[0].T

    def remaining(residuals: np.ndarray) -> np.ndarray:
        return residuals - (forgiven @ residuals) @ forgiven

    left = remaining(base.residuals)
    for error in errors:
        size, scale = _closest(error.kind, *products(error.places), has_noise)
        start = base.with_error(error, size, place)
        if has_noise:
            least = min(base.sizes[base.place_of_noise], _LEAST_NOISE)
            start.sizes[start.place_of_noise] = min(max(1 - scale, least), 1)
        change = remaining(start.residuals) - left
        stride = -(left @ change) / max(change @ change, 1e-300)
        stride = stride if error.kind.is_rotation else max(stride, 0)
        yield Prospect(error, start, float(np.sum((left + stride * change) ** 2)))


def _undone(base: Explanation, place: int) -> np.ndarray:
    """Roughly the best fit before the errors from ``place`` on, but for white noise and trace."""
    state, weight = base.data.best.copy(), 1.0
    for k in reversed(range(place, len(base.errors))):
        error, size = base.errors[k], base.sizes[k]
        if error is WHITE_NOISE:
            weight = 1 - size
        elif is_rotation(error):
            state = error.apply(state, -size)
        else:
            state -= weight * (base.states[k + 1] - base.states[k])
    state[0] = 0
    return state


def _closest(
    kind: Kind, own: np.ndarray, crossed: np.ndarray, can_scale: bool
) -> tuple[float, float]:
    """The size, and the factor that white noise leaves, that come closest to the best fit.

    Distance in the coefficients needs only two small matrices, so it is searched over the whole
    range. A slope at zero would miss a rotation by π, which has none.
    """
    sizes, transfers, squares = _grid(kind)
    overlaps, norms = transfers @ crossed, np.maximum(squares @ own - 1, 1e-12)
    scales = (overlaps / norms).clip(0, 1) if can_scale else np.ones_like(norms)
    gains = scales * (2 * overlaps - scales * norms)
    best = int(gains.argmax())
    size = sizes[best]
    if 0 < best < len(sizes) - 1:  # The top of the parabola through three points.
        widths, rises = np.diff(sizes[best - 1 : best + 2]), np.diff(gains[best - 1 : best + 2])
        left, right = rises / widths
        size += (left * widths.sum() / (left - right) - widths[0]) / 2
    return float(size), float(scales[best])


@functools.cache
def _grid(kind: Kind) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Sizes, and for each its transfer matrix T and TᵀT as rows."""
    sizes = np.r_[np.geomspace(_LEAST_SIZE, 0.02, 8), np.linspace(0.05, 1, 20)]
    sizes = np.pi * np.r_[-sizes[-2::-1], sizes] if kind.is_rotation else kind.bounds[1] * sizes
    transfers = np.array([kind.transfer(size) for size in sizes])
    squares = transfers.mT @ transfers
    return sizes, transfers.reshape(len(sizes), -1), squares.reshape(len(sizes), -1)
