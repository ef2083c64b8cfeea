"""A forecast for every error that could be added, so that few need a full fit."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qiskit_pbqst.results.budget.explanation import TIE, Explanation, covariance_of
from qiskit_pbqst.results.budget.kinds import WHITE_NOISE, LocalError, by_local_pauli, is_rotation
from qiskit_pbqst.results.errors.kinds import Kind

# Without a little white noise, one stray count would make a good start look impossible.
_LEAST_NOISE = 1e-3


class Addition(NamedTuple):
    """An error to add, the deviance that a full fit should reach, and where that fit starts."""

    error: LocalError
    deviance: float
    start: Explanation


def screened(base: Explanation, errors: Sequence[LocalError]) -> list[Addition]:
    """Each error in the better of two places, first or last, since errors need not commute.

    At a rough size it changes the residuals r by c. Refitting that size and all the others leaves
    about |r|² − (c·r)² / |c|², once their slopes are projected out of c.
    """
    slopes = base.slopes[base.sizes > base.bounds[0]]
    covariance, touched = covariance_of(slopes), {q for e in base.named for q in e.qubits}
    found: dict[LocalError, Addition] = {}
    firsts = [error for error in errors if touched & {*error.qubits}]
    for place, candidates in (len(base.named), errors), (0, firsts):
        wanted = _undone(base, place)
        products = functools.cache(functools.partial(_products, base.states[place], wanted))
        for error in candidates:
            size, contrast = _closest(error.kind, *products(error.qubits))
            start = base.with_error(error, size, place)
            if WHITE_NOISE in base.errors:
                least = min(base.size_of(WHITE_NOISE), _LEAST_NOISE)
                start.sizes[start.place_of_noise] = max(1 - contrast, least)
            change = start.residuals - base.residuals
            change -= slopes @ change @ covariance @ slopes
            pull = -change @ base.residuals
            gain = pull**2 / (change @ change + 1e-12) * (pull > 0 or error.kind.is_rotation)
            deviance = base.deviance - gain
            if error not in found or deviance < found[error].deviance - TIE:
                bare = Explanation(base.data, base.target, start.errors, start.sizes)
                found[error] = Addition(error, deviance, bare)
    return [*found.values()]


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


def _products(state: np.ndarray, wanted: np.ndarray, qubits: tuple[int, ...]) -> list[np.ndarray]:
    own = by_local_pauli(state, qubits)
    return [(each @ own.T).ravel() for each in (own, by_local_pauli(wanted, qubits))]


def _closest(kind: Kind, own: np.ndarray, crossed: np.ndarray) -> tuple[float, float]:
    """The size, and the factor that white noise leaves, that come closest to the best fit.

    Distance in the coefficients needs only two small matrices, so it is searched over the whole
    range. A slope at zero would miss a rotation by π, which has none.
    """
    sizes, transfers, squares = _grid(kind)
    overlaps, norms = transfers @ crossed, np.maximum(squares @ own - 1, 1e-12)
    contrasts = (overlaps / norms).clip(0, 1)
    best = np.argmax(contrasts * (2 * overlaps - contrasts * norms) - 1e-9 * np.abs(sizes))
    return float(sizes[best]), float(contrasts[best])


@functools.cache
def _grid(kind: Kind) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Sizes, and for each its transfer matrix T and TᵀT as rows."""
    sizes = np.r_[np.geomspace(1e-4, 0.09, 25), np.linspace(0.1, 1, 61)]
    sizes = kind.ceiling * sizes if kind.ceiling else np.pi * np.r_[sizes, -sizes[:-1]]
    transfers = np.array([kind.transfer(size) for size in sizes])
    squares = transfers.mT @ transfers
    return sizes, transfers.reshape(len(sizes), -1), squares.reshape(len(sizes), -1)
