"""A first guess at the size of an error, however large, from the best fit alone."""

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from qiskit_pbqst.results.budget.explanation import Explanation
from qiskit_pbqst.results.budget.kinds import (
    WHITE_NOISE,
    Kind,
    LocalError,
    by_local_pauli,
    is_rotation,
)

# Without a little white noise, one stray count would make a good start look impossible.
_LEAST_NOISE = 1e-3
_LEAST_SIZE = 1e-5


def rough_starts(
    base: Explanation, errors: Sequence[LocalError], place: int
) -> Iterator[Explanation]:
    """The explanation with each error added at one place, and the white noise that it leaves."""
    before, wanted = base.states[place], _undone(base, place)
    least = min(base.sizes[base.place_of_noise], _LEAST_NOISE)

    @functools.cache
    def products(places: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        own = by_local_pauli(before, places)
        return (own @ own.T).ravel(), (by_local_pauli(wanted, places) @ own.T).ravel()

    for error in errors:
        size, scale = _closest(error.kind, *products(error.places))
        start = base.with_error(error, size, place)
        start.sizes[start.place_of_noise] = max(1 - scale, least)
        yield start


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


def _closest(kind: Kind, own: np.ndarray, crossed: np.ndarray) -> tuple[float, float]:
    """The size, and the factor that white noise leaves, that come closest to the best fit.

    Distance in the coefficients needs only two small matrices, so it is searched over the whole
    range. A slope at zero would miss a rotation by π, which has none.
    """
    sizes, transfers, squares = _grid(kind)
    overlaps, norms = transfers @ crossed, np.maximum(squares @ own - 1, 1e-12)
    scales = (overlaps / norms).clip(0, 1)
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
