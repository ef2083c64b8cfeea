"""Angles and damping, from the circuits that measure each qubit along another axis than its input.

Without errors every parity of such a circuit is 0. A rotation by θ about P, after application t,
turns the input's parity P·Q into the measured parity Q, with a sign sₜ that the frame gives. So

    mean of Q = θ · Σₜ sₜ · (contrast of P·Q before t) · (contrast of Q after t).

Damping does the same for Q = P = Z, from the input's parity 1. Terms of higher order go with
products of the signs, so they scatter the circuits, and do not bias a regression on the signs.
"""

from collections.abc import Iterator

import numpy as np
from scipy import linalg, sparse

from qiskit_pbqst.measurement.counts.layer_counts import LayerCounts
from qiskit_pbqst.measurement.twirls import DAMPING, ROTATIONS, Twirl
from qiskit_pbqst.model.layer.generators import Generators, LocalPaulis
from qiskit_pbqst.model.layer.prior import inverse
from qiskit_pbqst.targets.clifford_layer import anticommute

# Past this angle over one hold, the signal no longer grows with it, and shorter holds must say.
_LARGEST_HELD_ANGLE = 0.75
# The contrasts are those of the fully twirled noise. That leaves out terms of third order in the
# angles, and the way in which rotations interfere while the qubits are kept on one side.
_ANGLE_ERROR, _DAMPING_ERROR = 0.02, 0.1
_WIDEST_ANGLE = 1.0
_STEPS = 3


def twirled_rates(angles: np.ndarray, stds: np.ndarray) -> np.ndarray:
    """The rate −½·log cos θ ≈ θ²/4 of each rotation when twirled, less what noise adds to θ²."""
    return (-np.log(np.cos(angles)) / 2 - stds**2 / 4).clip(0)


class Signals:
    """The parities in which errors show at first order, for circuits of one depth and hold.

    Args:
        counts: The run.
        circuits: The numbers of those circuits.
        generators: The rotations.
        damped: The generators Z whose qubit's damping is an unknown too, after the angles.
    """

    def __init__(
        self, counts: LayerCounts, circuits: np.ndarray, generators: Generators, damped: np.ndarray
    ) -> None:
        kind = Twirl(*counts.twirls[circuits[0]])
        self.depth, self.hold = kind.depth, kind.hold
        own = [counts.choices[each] for each in circuits]
        prepared, measured, frames = map(np.array, zip(*own, strict=True))
        unknowns = np.r_[: len(generators), damped]
        qubits, letters = (each[:, unknowns] for each in generators.paths)

        # On each of P's qubits, P is the input's axis, or the measured one, or the third.
        is_read = anticommute(letters, prepared[:, qubits])
        is_given = anticommute(letters, measured[:, qubits])
        is_turned = np.logical_xor.reduce(is_read & is_given, axis=-1) & (kind.shows == ROTATIONS)
        is_rotation = np.arange(len(unknowns)) < len(generators)
        shows = np.where(is_rotation, is_turned, ~is_given.any(axis=-1))
        circuit, step, self.columns = np.nonzero(shows)
        is_read, is_given = is_read[shows], is_given[shows]
        qubits, letters = qubits[step, self.columns], letters[step, self.columns]
        places = circuit[:, None], qubits
        self.read = LocalPaulis(qubits, is_read * measured[places])
        self.given = LocalPaulis(qubits, is_given * prepared[places])

        # i·P·Q, where a product of two letters has the phase i in the order XYZ, or else −i.
        turns = (is_read & is_given) * np.where(letters % 3 + 1 == self.read.letters, 1, 3)
        is_negative = (turns.sum(axis=1) + is_rotation[self.columns]) % 4 == 2
        is_negative ^= generators.signs[step, unknowns[self.columns]]
        period = generators.layer.period
        self._times = (step[:, None] + np.arange(0, self.depth, period)).astype(np.int16)
        held = frames[circuit[:, None, None], self._times[..., None], qubits[:, None]]
        flipped = np.logical_xor.reduce(anticommute(held, letters[:, None]), axis=-1)
        self.signs = 1 - 2 * (flipped ^ is_negative[:, None]).astype(np.int8)

        # Several errors may show in one parity of one circuit, which is one row.
        support = np.sort(self.read.support)
        kinds, _ = _distinct(support)
        self._rows, first = _distinct(np.c_[circuit, kinds])
        self.circuits, self._kinds = circuits[circuit[first]], kinds[first]
        self.parities = counts.parities(self.circuits, support[first])
        self.shot_noise = 1 / counts.shots[self.circuits]
        self._shape = len(first), len(unknowns)

    def slopes(self, given: np.ndarray, read: np.ndarray) -> np.ndarray:
        """Σₜ sₜ·contrast of each entry, from the log contrast that an application takes of each."""
        before = self._times + 0.5
        losses = given[:, None] * before + read[:, None] * (self.depth - before)
        return np.sum(self.signs * np.exp(-losses), axis=1)

    def matrix(self, entries: np.ndarray) -> sparse.csr_array:
        """The entries, added up by (parity, unknown)."""
        return sparse.csr_array((entries, (self._rows, self.columns)), self._shape)

    def variances(self, residuals: np.ndarray) -> np.ndarray:
        """That of each row: the scatter of its parity over the circuits, or at least shot noise."""
        # Weights from n residuals make a fit look better than it is, by about 4/n.
        number = np.maximum(np.bincount(self._kinds) - 4, 1)
        excess = np.bincount(self._kinds, residuals**2 - self.shot_noise) / number
        return self.shot_noise + excess.clip(0)[self._kinds]


def groups(counts: LayerCounts, what: int) -> Iterator[np.ndarray]:
    """The circuits of each depth and hold that show rotations, or damping."""
    circuits = counts.showing(what)
    kinds = np.c_[counts.circuits.hold, counts.circuits.depth][circuits]
    for kind in np.unique(kinds, axis=0):
        yield circuits[(kinds == kind).all(axis=1)]


class _Regression:
    """One group's parities as a function of the unknowns, given the twirled noise."""

    def __init__(
        self,
        counts: LayerCounts,
        circuits: np.ndarray,
        generators: Generators,
        apparatus: np.ndarray,
    ) -> None:
        size = counts.num_qubits
        self.signals = signals = Signals(counts, circuits, generators, 3 * np.arange(size) + 2)
        both = LocalPaulis(*map(np.vstack, zip(signals.given, signals.read, strict=True)))
        self._which, first = _distinct(np.c_[both.support, both.letters])
        distinct = LocalPaulis(both.qubits[first], both.letters[first])
        self._exposure = generators.exposure(distinct)
        self._clashes = generators.layer.period * generators.exposure(
            LocalPaulis(*(each[0] for each in generators.paths))
        )
        # How far each entry's contrast is exposed to its own rotation.
        own = np.tile(signals.columns.clip(max=len(generators) - 1), 2)
        self._own = self._exposure[self._which, own].reshape(2, -1).mean(axis=0)
        # Decays give only the product of preparation and readout. Half goes to each, and the
        # error of that cancels between the paths from P·Q to Q and from Q to P·Q.
        halves = np.exp(-np.r_[apparatus[:size], 0][distinct.support].sum(axis=1))
        self._start = halves[self._which].reshape(2, -1).prod(axis=0)

    def linearised(
        self, rates: np.ndarray, values: np.ndarray
    ) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
        """The Jacobian, the residuals and their weights."""
        signals, size = self.signals, len(rates)
        angles = np.r_[values[:size], np.zeros(len(values) - size)]
        held = signals.hold * angles
        # Held, a rotation takes more contrast than it does in the twirled noise.
        own, whole = np.log(np.abs(np.cos([angles[:size], held[:size]])).clip(0.05))
        losses = self._exposure @ (2 * rates + own - whole / signals.hold)
        entries = self._start * signals.slopes(*losses[self._which].reshape(2, -1))
        # Two rotations that anticommute turn about one axis, which takes φ²/6 in place of φ²/4.
        entries *= np.exp(np.r_[self._clashes @ held[:size] ** 2 / 12, 0 * values[size:]])[
            signals.columns
        ]
        # Those contrasts have a cosine for the hold in which the rotation shows, and it has a sine.
        is_usable = (signals.hold == 1) | (np.abs(held) < _LARGEST_HELD_ANGLE)
        tangents = np.tan(held * is_usable)
        sizes = np.r_[tangents[:size] / signals.hold, values[size:]]
        residuals = signals.parities - signals.matrix(entries) @ sizes
        shrinking = signals.depth * tangents / signals.hold * (tangents - np.tan(angles))
        slopes = (1 + tangents**2)[signals.columns] - self._own * shrinking[signals.columns]
        jacobian = signals.matrix(entries * slopes * is_usable[signals.columns])
        return jacobian, residuals, 1 / signals.variances(residuals)


def fit_angles(
    counts: LayerCounts, generators: Generators, rates: np.ndarray, apparatus: np.ndarray
) -> np.ndarray:
    """Weighted least squares, which takes in longer holds once shorter ones have been fitted.

    Args:
        counts: The run.
        generators: The errors.
        rates: Each generator's rate in the twirled noise.
        apparatus: The rates of wrong outcomes at depth 0.

    Returns:
        A row of each generator's angle and then each qubit's damping, and one of their errors.
    """
    kinds = [*groups(counts, ROTATIONS), *groups(counts, DAMPING)]
    regressions = [_Regression(counts, each, generators, apparatus) for each in kinds]
    values = np.zeros(len(generators) + counts.num_qubits)
    for longest in np.repeat(np.unique(counts.circuits.hold), _STEPS):
        used = [each for each in regressions if each.signals.hold <= longest]
        parts = [each.linearised(rates, values) for each in used]
        jacobians, residuals, weights = zip(*parts, strict=True)
        jacobian = sparse.vstack(jacobians, format="csr")
        weighted = (jacobian * np.concatenate(weights)[:, None]).tocsr()
        information = (weighted.T @ jacobian).toarray() + np.eye(len(values)) / _WIDEST_ANGLE**2
        step = linalg.cho_solve(
            linalg.cho_factor(information), weighted.T @ np.concatenate(residuals)
        )
        values = (values + step).clip(-_WIDEST_ANGLE, _WIDEST_ANGLE)

    circuits = np.concatenate([each.signals.circuits for each in regressions])
    by_circuit = sparse.csr_array((np.concatenate(residuals), (circuits, np.arange(len(circuits)))))
    covariance = inverse(information)
    scatter = np.sum(((by_circuit @ weighted) @ covariance) ** 2, axis=0)
    relative = np.where(np.arange(len(values)) < len(generators), _ANGLE_ERROR, _DAMPING_ERROR)
    variances = np.maximum(covariance.diagonal(), scatter) + (relative * values) ** 2
    return np.array([values, np.sqrt(variances)])


def _distinct(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A number for each row of small integers, shared by equal rows, and the first of each."""
    rows = rows.astype(np.int64) + 1
    keys = np.ravel_multi_index(tuple(rows.T), rows.max(axis=0) + 1)
    _, first, numbers = np.unique(keys, return_index=True, return_inverse=True)
    return numbers, first
