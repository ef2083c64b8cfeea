"""The counts of an instrument, to first order about its best fit.

The parameters θ are the blocks, and then those of the apparatus. With J the derivative of the mean
counts μ, one step of least squares is θ + G⁻¹·Jᵀ·(counts − μ) / (μ + 1), for G = Jᵀ·J / (μ + 1). It
need not be positive, and so is free of the bias that positivity and the prior bring.
"""

import functools
from collections.abc import Iterator

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import linprog

from qiskit_pbqst.measurement.maps.sequences import Factors
from qiskit_pbqst.model.base import BestFit
from qiskit_pbqst.model.instruments.model import Instrument
from qiskit_pbqst.targets.instruments import choi_states, transfer_weights

# A longer sequence of outcomes that expects fewer counts in all says nothing.
_FEWEST_EXPECTED = 0.1
# Holds the sum of the blocks to preserving the trace, in units of the largest information.
_RIGIDITY = 1e3
# The least of several noisy bounds is too low by about so many standard errors.
_SELECTION = 0.4


class Linearised:
    """Every parameter has a normal prior of width 1, which for an entry of a block is vague."""

    def __init__(self, model: Instrument, best: BestFit) -> None:
        data, self._image = model.data, best.point.features
        self._data, self._sequences, self._size = data, data.sequences, best.coefficients.size
        self._changes = model.apparatus_slopes(best.point.plain)
        #: The mean counts of the best fit.
        self.expected = best.expected
        # The extra count keeps an outcome that the best fit rules out from having endless weight.
        self._weights = (data.design.exposure / (self.expected + 1)).reshape(data.sequences.shape)

        shots = np.broadcast_to(data.design.exposure, self.expected.shape)
        shots, residuals = (
            each.reshape(self._weights.shape) for each in (shots, data.counts - self.expected)
        )
        pull = np.r_[np.zeros(self._size), -best.point.plain]
        if model.apparatus is not None:  # The step keeps the gauge, which a prior would move.
            pull[self._size + model.apparatus.shares] = 0
        gram, side = np.eye(pull.size), data.ideal.shape[1]
        for cells, columns, rows in self._derivatives():
            weighted = rows * self._weights[cells].ravel()
            gram[np.ix_(columns, columns)] += weighted * shots[cells].ravel() @ rows.T
            pull[columns] += weighted @ residuals[cells].ravel()
        first_rows = np.arange(side)[:, None] + np.arange(0, self._size, side**2)
        gram[first_rows[:, :, None], first_rows[:, None]] += _RIGIDITY * gram.max()
        self._factor = cho_factor(gram, overwrite_a=True, check_finite=False)
        #: The estimate of θ, with the apparatus counted from its best fit.
        self.parameters = self.solve(pull)
        self.parameters[: self._size] += best.coefficients

    @property
    def blocks(self) -> np.ndarray:
        """The estimate of the blocks."""
        return self._data.blocks(self.parameters[: self._size])

    def solve(self, rows: np.ndarray) -> np.ndarray:
        """G⁻¹ times each row."""
        return cho_solve(self._factor, rows.T, check_finite=False).T

    def scores(self, response: np.ndarray) -> np.ndarray:
        """What one count in each cell adds to the estimate of row·θ, given G⁻¹·row."""
        change = response[self._size :] @ self._changes
        change[: self._size] = response[: self._size]
        slopes = self._sequences.slopes(self._image, change)
        return (self._weights * slopes).reshape(self.expected.shape)

    def response(self, change: np.ndarray) -> np.ndarray:
        """How the estimate of the blocks moves, if the counts change by so much."""
        pull, change = np.zeros(self.parameters.size), change.reshape(self._weights.shape)
        for cells, columns, rows in self._derivatives():
            pull[columns] += rows @ (self._weights * change)[cells].ravel()
        return self._data.blocks(self.solve(pull)[: self._size])

    def upper_bound(self, gradient: np.ndarray) -> tuple[np.ndarray, float, np.ndarray]:
        """The most that a change of gauge can add to gradient·blocks, to first order.

        Positivity asks c + B·g ≥ 0 of a gauge g. For any y ≥ 0 with y·B = −gradient·δblocks, the
        quantity plus y·c is then a bound that no gauge changes. The least is a linear program.

        Returns:
            The bound's row along θ, what it adds, and the rest of the blocks' change at that gauge.
        """
        row = np.r_[gradient, np.zeros(len(self._changes))]
        if not len(self._changes):
            return row, 0.0, 0 * self.blocks
        rows, room, noise, slopes = self._positivity
        moved = self._gauges.reshape(len(slopes), -1) @ gradient
        # Counts of pure noise may bound no gauge. It then stops at ±½.
        loose = np.hstack([slopes, np.eye(len(slopes)), -np.eye(len(slopes))])
        found = linprog(np.r_[room + noise, np.full(2 * len(slopes), 0.5)], A_eq=loose, b_eq=-moved)
        (weights, rest), gauge = np.split(found.x, [len(rows)]), -found.eqlin.marginals
        stretches = np.prod(1 + gauge[:, None] * self._acts, axis=0)
        beyond = (stretches[:, None] / stretches - 1) * self.blocks - np.tensordot(
            gauge, self._gauges, 1
        )
        added = weights @ (room + _SELECTION * noise) + rest.sum() / 2
        return row + weights @ rows, float(added), beyond

    @property
    def _acts(self) -> np.ndarray:
        """Whether each Pauli acts on each qubit, indexed (qubit, Pauli)."""
        qubits = np.arange(self._sequences.num_qubits)[:, None]
        return np.sign(np.arange(self.blocks.shape[1]) >> 2 * qubits & 3)

    @functools.cached_property
    def _gauges(self) -> np.ndarray:
        """How the blocks change if a qubit's states are stretched, and its effects shrunk."""
        return (self._acts[:, :, None] - self._acts[:, None])[:, None] * self.blocks

    @functools.cached_property
    def _positivity(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """What cannot be negative: its rows, values c, standard errors and slopes B.

        Those are the apparatus's error rates, and each block's weight along the directions in which
        a gauge moves it. Unlike the block's own eigenvectors, these do not follow the noise.
        """
        outcomes, count = len(self.blocks), 3 * len(self._gauges)
        vectors = np.linalg.eigh(choi_states(self._gauges))[1].mT
        own = transfer_weights(vectors[..., None] * vectors[..., None, :].conj())
        of_blocks = np.einsum("qmvab,mn->qmvnab", own, np.eye(outcomes)).reshape(-1, self._size)
        rows = np.zeros((len(of_blocks) + count, self.parameters.size))
        rows[:-count, : self._size], rows[-count:, self._size :] = (
            of_blocks,
            self._changes.T[-count:],
        )
        values = rows @ self.parameters
        values[-count:] += self._image[-count:]
        flips, from_zero, from_one = values[-count:].reshape(-1, 3).T
        gains = (1 - from_zero - from_one) / 2
        of_rates = np.eye(len(flips))[:, :, None] * np.column_stack([flips - 0.5, gains, gains])
        of_gauges = self._gauges.reshape(len(flips), -1) @ of_blocks.T
        slopes = np.hstack([of_gauges, of_rates.reshape(len(flips), -1)])
        responses = self.solve(rows)
        noise = np.sqrt(np.vecdot(responses, rows - responses).clip(0))
        # Noise may leave no gauge at all. The values are then raised as little as will make one.
        costs = np.r_[np.zeros(len(flips)), 1 / (noise + 1e-9)]
        bounds = [(None, None)] * len(flips) + [(0, None)] * len(rows)
        lifts = linprog(costs, -np.vstack([slopes, np.eye(len(rows))]).T, values, bounds=bounds).x
        return rows, values + lifts[len(flips) :], noise, slopes

    def _derivatives(self) -> Iterator[tuple[tuple[int | slice, ...], np.ndarray, np.ndarray]]:
        """For each sequence of outcomes: its cells, the parameters that move it, and their rows."""
        sequences, own = self._sequences, self._sequences.factors(self._image)
        expected, area = self.expected.reshape(sequences.shape), own.blocks[0].size
        for outcomes, cells in sequences.sequences():
            if len(outcomes) > 1 and expected[cells].sum() < _FEWEST_EXPECTED:
                self._weights[cells] = 0
                continue
            columns = [area * outcome + np.arange(area) for outcome in sorted({*outcomes})]
            columns.append(self._size + np.arange(len(self._changes)))
            rows = _slopes(own, sequences.factors(self._changes), outcomes)
            yield cells, np.concatenate(columns), rows


def _slopes(own: Factors, moved: Factors, outcomes: tuple[int, ...]) -> np.ndarray:
    """The derivative of effects·M[m_r]⋯M[m₁]·inputs, along those blocks and the apparatus."""
    states, effects = [own.inputs], own.effects
    for outcome in outcomes:
        states.append(states[-1] @ own.blocks[outcome].T)
    shape = *own.blocks.shape[1:], len(own.inputs), len(effects)
    by_outcome = {outcome: np.zeros(shape) for outcome in sorted({*outcomes})}
    for outcome, before in zip(outcomes[::-1], states[-2::-1], strict=True):
        by_outcome[outcome] += effects.T[:, None, None] * before.T[:, :, None]
        effects = effects @ own.blocks[outcome]
    of_apparatus = moved.inputs @ effects.T + states[-1] @ moved.effects.mT
    size = len(own.inputs) * len(effects)
    return np.vstack([each.reshape(-1, size) for each in (*by_outcome.values(), of_apparatus)])
