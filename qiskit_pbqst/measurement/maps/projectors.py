"""Poisson counts behind projectors, with an unknown rate.

Projector k expects rate·t_k·Tr(P_k·ρ) + background_k counts, and each state is given the rate that
suits it best. With no background, that is the exact likelihood of the counts given their total.

A projector is the product of a *high* and a *low* factor on two halves of the qubits. Labelled
projectors share few distinct factors, so two small matrix products give all the probabilities.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import xlogy

from qiskit_pbqst.kernels.compiler import compiled, kernel, multiply
from qiskit_pbqst.kernels.functional import (
    FUNCTIONAL_SIGNATURE,
    SMALLEST_PROBABILITY,
    Functional,
    Terms,
)
from qiskit_pbqst.kernels.pauli import to_coefficients
from qiskit_pbqst.measurement.maps.base import Measurement

_COUNT, _TIME, _BACKGROUND, _PLACE = range(4)
_MOST_RATE_STEPS = 50


class Projectors(Measurement):
    """One setting of one outcome for each projector.

    Args:
        high: The distinct kets of the high qubits, one a row. They may have one entry, for none.
        low: Those of the low qubits.
        places: For each projector, its place in the grid high × low.
        times: How long each was counted.
        background: The accidental counts that each expects.
    """

    shares_shots = False

    def __init__(
        self,
        high: np.ndarray,
        low: np.ndarray,
        places: np.ndarray,
        times: np.ndarray,
        background: np.ndarray,
    ) -> None:
        self.num_qubits = (high.shape[1] * low.shape[1]).bit_length() - 1
        self.shape = (len(places), 1)
        self._high, self._low, self._places = _coefficients(high), _coefficients(low), places
        self._times = (times / times.mean())[:, None]
        self.background = background[:, None]
        self.cell_weights = 1 / self._times

    def probabilities(self, coefficients: np.ndarray) -> np.ndarray:
        """t·Tr(P·ρ), with times in units of their mean."""
        grid = self._high @ coefficients.reshape(self._high.shape[1], -1) @ self._low.T
        return self._times * grid.ravel()[self._places, None]

    def adjoint(self, table: np.ndarray) -> np.ndarray:
        """The transpose of :meth:`probabilities`."""
        return (self._high.T @ self._on_grid(table) @ self._low).ravel()

    def information(self, exposure: np.ndarray) -> np.ndarray:
        """The diagonal of the Fisher information at I / d, with no background."""
        squares = self._high.T**2 @ self._on_grid(exposure) @ self._low**2
        return 2**self.num_qubits * squares.ravel()

    def divergence(self, counts: np.ndarray, unit: float) -> Functional:
        """Σ [n·log(n / μ) − n + μ] / unit, at the best rate."""
        seen, background = counts[:, 0] / unit, np.ravel(self.background) / unit
        data = np.array([seen, self._times[:, 0], background, self._places])
        offset = float(np.sum(xlogy(seen, seen) - seen + background))
        scratch_size = len(self._high) * (len(self._low) + self._low.shape[1]) + len(seen)
        return Functional(
            _compiled_kernel, Terms(data, self._high, self._low), offset, scratch_size
        )

    def exposure(self, counts: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """The rate at which this state gives as many counts in all as were seen."""
        signal = max(counts.sum() - np.sum(self.background), 1e-9 * counts.sum())
        return np.full(self.shape, signal / max(self.probabilities(coefficients).sum(), 1e-12))

    def simulate(self, expected: np.ndarray, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Endless tables with the same total, which says nothing about the state."""
        return (table.T for table in super().simulate(expected.T, rng))

    def deviations(self, scores: np.ndarray, expected: np.ndarray) -> np.ndarray:
        """Poisson counts are independent, so one more takes no other's place."""
        return scores

    def split(
        self, counts: np.ndarray, parts: int, rng: np.random.Generator
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Thinning a Poisson process gives independent ones."""
        for part in rng.multinomial(counts[:, 0], np.full(parts, 1 / parts)).T:
            yield part[:, None], np.full(self.shape, 1 / parts)

    def _on_grid(self, table: np.ndarray) -> np.ndarray:
        size = len(self._high) * len(self._low)
        grid = np.bincount(self._places, (self._times * table).ravel(), size)
        return grid.reshape(len(self._high), -1)


def _coefficients(kets: np.ndarray) -> np.ndarray:
    """For each ket, the vector whose product with a state's coefficients is its probability."""
    if kets.shape[1] == 1:
        return np.ones((len(kets), 1))
    return np.array([to_coefficients(np.outer(ket, ket.conj())) / len(ket) for ket in kets])


def _compiled_kernel() -> Any:
    return compiled(_poisson_loss, FUNCTIONAL_SIGNATURE)


@kernel
def _best_rate(data: np.ndarray, signals: np.ndarray, signal_sum: float) -> float:
    """Solve Σ n·s / (rate·s + b) = Σ s, by Newton's method on the reciprocal of each side."""
    seen, background = 0.0, 0.0
    for k in range(signals.size):
        seen, background = seen + data[_COUNT, k], background + data[_BACKGROUND, k]
    least = 1e-9 * seen / signal_sum
    rate = max((seen - background) / signal_sum, least)
    for _ in range(_MOST_RATE_STEPS if background else 0):
        first, second = 0.0, 0.0
        for k in range(signals.size):
            share = signals[k] / (rate * signals[k] + data[_BACKGROUND, k])
            first += data[_COUNT, k] * share
            second += data[_COUNT, k] * share * share
        old, rate = rate, max(rate + first * (first / signal_sum - 1) / second, least)
        if abs(rate - old) <= 1e-8 * rate:  # The error that is left is the square of this.
            break
    return rate


@kernel
def _poisson_loss(
    terms: Terms,
    coefficients: np.ndarray,
    scratch: np.ndarray,
    gradient: np.ndarray,
    wants_value: bool,
    wants_gradient: bool,
) -> float:
    data, high, low = terms
    grid_size, num_projectors = len(high) * len(low), data.shape[1]
    cells, signals = scratch[:grid_size], scratch[grid_size : grid_size + num_projectors]
    grid = cells.reshape(len(high), len(low))
    half_done = scratch[grid_size + num_projectors :].reshape(len(high), low.shape[1])
    multiply(high, coefficients.reshape(high.shape[1], low.shape[1]), half_done)
    multiply(half_done, low.T, grid)

    signal_sum = 0.0
    for k in range(num_projectors):
        signals[k] = data[_TIME, k] * max(cells[int(data[_PLACE, k])], SMALLEST_PROBABILITY)
        signal_sum += signals[k]
    rate = _best_rate(data, signals, signal_sum)

    value = rate * signal_sum
    for place in range(grid_size):
        cells[place] = 0.0
    for k in range(num_projectors):
        mean = rate * signals[k] + data[_BACKGROUND, k]
        if wants_value:
            value -= data[_COUNT, k] * math.log(mean)
        # The rate is at its best, so its own change adds nothing to the slope.
        cells[int(data[_PLACE, k])] += rate * data[_TIME, k] * (1 - data[_COUNT, k] / mean)
    if wants_gradient:
        multiply(grid, low, half_done)
        multiply(high.T, half_done, gradient.reshape(high.shape[1], low.shape[1]))
    return value
