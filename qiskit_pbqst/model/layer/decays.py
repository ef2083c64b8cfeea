"""Pauli rates, from the circuits that measure each qubit along the axis of its input.

Twirled, each generator k flips its own few outcomes, independently and at the rate λₖ. So a parity
has the mean exp(−2·(depth·Σλₖ + Σεⱼ)), over the generators k and the errors of preparation or
readout j that flip it. The Walsh transform of its parities gives the outcomes of a few qubits.

The loss is Σ ρ·ℓ(window) + Σ (1 − Σρ)·ℓ(block), where ℓ is the log likelihood of some qubits'
outcomes and a window is two neighbouring blocks. With ρ = 1 on a line or a tree, that is the whole
likelihood to first order in the rates between blocks, and costs the same for each qubit.
"""

import functools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from qiskit_pbqst.measurement.counts.layer_counts import LayerCounts
from qiskit_pbqst.model.layer.generators import Generators, LocalPaulis
from qiskit_pbqst.model.layer.prior import inverse
from qiskit_pbqst.targets.clifford_layer import CliffordLayer, anticommute

# A letter that differs from every axis, so that it always flips the outcome.
_ALWAYS = 4
# No rate that leaves a signal is this large, so a normal prior of this width only keeps the
# information invertible where there is none.
_WIDEST_RATE = 1.0
# Products in single precision must not leave the information with a negative eigenvalue.
_ROUNDING = 1e-5
_MOST_STEPS = 20
# In standard errors.
_TOLERANCE = 0.5


class Rates(NamedTuple):
    """An unbiased estimate of each unknown, which noise may have made negative."""

    values: np.ndarray
    covariance: np.ndarray
    #: How far each circuit's own noise has moved the values.
    influence: np.ndarray
    #: The most likely values that are not negative.
    point: np.ndarray
    #: Whether the search has failed to settle on each qubit.
    is_unsettled: np.ndarray


class _Region(NamedTuple):
    """A window or a block."""

    qubits: np.ndarray
    weight: float
    #: The unknowns that can flip its outcomes.
    columns: np.ndarray
    #: The share of the time in which each flips each pattern, indexed (axes, pattern, unknown).
    patterns: np.ndarray


class Decays:
    """The model of these circuits.

    Its unknowns are the orbits' rates, and then those of a wrong outcome at depth 0, on each qubit
    and on both qubits of each edge.

    Args:
        generators: The errors.
        axes: The letter of each circuit and qubit.
        depths: The depth of each circuit.
        shots: The shots of each circuit.
    """

    def __init__(
        self, generators: Generators, axes: np.ndarray, depths: np.ndarray, shots: np.ndarray
    ) -> None:
        self.layer, self.axes, self.depths, self.shots = generators.layer, axes, depths, shots
        self._flippers = _flippers(generators)
        self._is_rate = np.arange(self._flippers.qubits.shape[1]) < len(generators.leaders)
        windows = _windows(self.layer)
        self._least_weight = min(windows.values(), default=1.0)
        self._regions = [self._region(*each) for each in _regions(self.layer, windows)]
        # One flip in the whole run, below which the weight of an unseen outcome has no bound.
        self._least = 1 / np.where(self._is_rate, shots @ depths, shots.sum())

    def fit(self, counts: LayerCounts, circuits: np.ndarray) -> Rates:
        """Fisher scoring among rates that are not negative, and then one step without that bound.

        The bound keeps every probability positive, and the last step takes its bias away.
        """
        seen = self._parities(counts, circuits)
        unit = 1 / np.where(self._is_rate, self.depths.max(), 1)
        point, is_held = np.maximum(1e-3 * unit, self._least), np.zeros(len(unit), bool)
        for _ in range(_MOST_STEPS):
            information, scores = self._scored(point, seen)
            gradient, least = scores.sum(axis=0), self._least - point
            step = _bounded_step(sparse.csc_array(information), gradient, least, is_held)
            is_moving = step**2 * information.diagonal() > _TOLERANCE**2
            if not is_moving.any():
                break
            # From too high a rate, where nothing is left to decay, the way back is long.
            point = np.minimum(point + step, np.minimum(2 * point + 0.05 * unit, _WIDEST_RATE))

        covariance = inverse(information)
        values = point + covariance @ gradient
        influence = (scores - scores.mean(axis=0)) @ covariance
        # Rotations scatter the circuits by more than shot noise, which only their scores show.
        ratios = np.sum(influence**2, axis=0) / covariance.diagonal()
        scales = np.sqrt(np.maximum(ratios, self._least_weight))
        covariance *= np.outer(scales, scales)
        is_unsettled = np.isin(range(self.layer.num_qubits), self._flippers.support[:, is_moving])
        return Rates(values, covariance, influence, point, is_unsettled)

    def covariance(self, point: np.ndarray) -> np.ndarray:
        """That which shot noise would give the unknowns, if these were their true values."""
        return inverse(self._scored(point, None)[0])

    def flip_rates(self, point: np.ndarray) -> Iterator[np.ndarray]:
        """For each circuit, the total rate at which two qubits flip together, or one at all."""
        (qubits, letters), size = self._flippers, self.layer.num_qubits
        pairs = (size * qubits[..., None].astype(int) + qubits[..., None, :]).ravel()
        for axes, depth in zip(self.axes, self.depths, strict=True):
            flips = anticommute(letters, axes[qubits])
            own = np.where(self._is_rate, depth * point, point)[:, None, None] / len(letters)
            both = own * (flips[..., None] & flips[..., None, :])
            yield np.bincount(pairs, both.ravel(), size**2).reshape(size, size)

    def _parities(self, counts: LayerCounts, circuits: np.ndarray) -> list[np.ndarray]:
        """Those of each region, indexed (circuit, subset), as a symmetric readout would give them.

        A detector that prefers one outcome adds ±δ to its qubit's sign, according to the twirl's
        last flip. That averages to nothing, but would scatter the circuits.
        """
        signs = 1 - 2 * np.array([counts.choices[each].flips for each in circuits])
        single = counts.parities(circuits[:, None], np.arange(counts.num_qubits)[:, None])
        alike = np.unique(self.depths, return_inverse=True)[1]
        means = np.array([single[alike == each].mean(axis=0) for each in range(alike.max() + 1)])
        weights = self.shots[:, None] / (1.01 - means[alike] ** 2)
        offsets = signs * np.average(signs * (single - means[alike]), axis=0, weights=weights)
        found = []
        for qubits, *_ in self._regions:
            subsets = _subsets(len(qubits))
            found.append(own := counts.parities(circuits[:, None], np.where(subsets, qubits, -1)))
            for qubit, holds in zip(qubits, subsets.T, strict=True):
                own[:, holds] -= offsets[:, [qubit]] * own[:, ~holds]
        return found

    def _scored(
        self, point: np.ndarray, seen: Sequence[np.ndarray] | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The Fisher information, and each circuit's gradient of the log likelihood."""
        point = np.maximum(point, self._least)
        information = np.eye(len(point)) / _WIDEST_RATE**2
        scores = np.zeros((len(self.depths), len(point)))
        for number, (qubits, weight, columns, table) in enumerate(self._regions):
            size = table.shape[1]
            walsh, outcomes = _walsh(size), np.arange(size)
            lengths = np.where(self._is_rate[columns], self.depths[:, None], 1).astype(np.float32)
            patterns = table[(self.axes[:, qubits] - 1) @ 3 ** np.arange(len(qubits))]
            totals = (patterns @ (lengths * point[columns]).astype(np.float32)[..., None])[..., 0]
            chances = np.exp(totals @ (walsh - 1)) @ walsh / size
            # More of a pattern moves probability between the outcomes that differ by it.
            slopes = chances[:, outcomes[:, None] ^ outcomes] - chances[..., None]
            scales = np.sqrt(self.shots[:, None] / chances.clip(1e-14))
            jacobian = np.float32(scales[..., None] * slopes) @ patterns
            jacobian *= lengths[:, None]
            flat = jacobian.reshape(-1, len(columns))
            information[np.ix_(columns, columns)] += weight * (flat.T @ flat)
            if seen is not None:
                residuals = scales * (seen[number] @ walsh / size - chances)
                scores[:, columns] += weight * (np.float32(residuals[:, None]) @ jacobian)[:, 0]
        information[np.diag_indices_from(information)] *= 1 + _ROUNDING
        return information, scores

    def _region(self, own: Sequence[int], weight: float) -> _Region:
        qubits, support = np.array(own), self._flippers.support
        columns = np.flatnonzero(np.isin(support, qubits).any(axis=(0, 2)))
        is_there = support[:, columns, :, None] == qubits
        letters = (is_there * self._flippers.letters[:, columns, :, None]).sum(axis=2)
        places = np.arange(len(qubits))
        axes = np.arange(3 ** len(qubits))[:, None] // 3**places % 3 + 1
        flipped = anticommute(letters, axes[:, None, None]) @ 2**places
        shares = (flipped[:, None] == np.arange(2 ** len(qubits))[:, None, None]).mean(axis=2)
        return _Region(qubits, weight, columns, shares.astype(np.float32))


def _bounded_step(
    information: sparse.csc_array, gradient: np.ndarray, least: np.ndarray, is_held: np.ndarray
) -> np.ndarray:
    """Newton's step above a bound. ``is_held`` guesses which are at it, and is corrected."""
    scales = np.sqrt(information.diagonal())
    for _ in range(_MOST_STEPS):
        step, free = least * is_held, np.flatnonzero(~is_held)
        # It is positive, so it needs no pivots, and its factors stay sparse.
        factors = splu(information[free][:, free], "MMD_AT_PLUS_A", diag_pivot_thresh=0)
        step[free] = factors.solve((gradient - information @ step)[free])
        excess = np.where(
            is_held, (gradient - information @ step) / scales, (least - step) * scales
        )
        if excess.max() < _TOLERANCE / 2:
            break
        is_held ^= excess > 0
    return np.maximum(step, least)


def _flippers(generators: Generators) -> LocalPaulis:
    """The path of each orbit, and then a wrong outcome on each qubit and on each edge."""
    layer, (qubits, letters) = generators.layer, generators.paths
    places = [*((qubit,) for qubit in range(layer.num_qubits)), *layer.edges]
    on, kinds = (
        np.zeros((layer.period, len(places), a.shape[2]), a.dtype) for a in (qubits, letters)
    )
    for row, place in enumerate(places):
        on[:, row, : len(place)], kinds[:, row, : len(place)] = place, _ALWAYS
    own = generators.leaders
    return LocalPaulis(np.hstack([qubits[:, own], on]), np.hstack([letters[:, own], kinds]))


def _windows(layer: CliffordLayer) -> dict[tuple[int, int], float]:
    """Each pair of neighbouring blocks, with the share ρ of spanning trees that hold it.

    That share is the pair's effective resistance. It keeps the information positive on loops.
    """
    ends = np.sort(layer.block_of[np.array(layer.edges, int).reshape(-1, 2)])
    pairs = np.unique(ends[ends[:, 0] != ends[:, 1]], axis=0)
    incidence = np.subtract(*np.eye(len(layer.blocks))[pairs.T])
    shares = np.sum(incidence @ linalg.pinvh(incidence.T @ incidence) * incidence, axis=1)
    return {(a, b): share for (a, b), share in zip(pairs.tolist(), shares.tolist(), strict=True)}


def _regions(
    layer: CliffordLayer, windows: dict[tuple[int, int], float]
) -> Iterator[tuple[tuple[int, ...], float]]:
    counted: dict[int, float] = defaultdict(float)
    for (first, second), share in windows.items():
        counted[first] += share
        counted[second] += share
        yield layer.blocks[first] + layer.blocks[second], share
    for number, block in enumerate(layer.blocks):
        yield block, 1 - counted[number]


def _subsets(size: int) -> np.ndarray:
    return (np.arange(2**size)[:, None] >> np.arange(size) & 1).astype(bool)


@functools.cache
def _walsh(size: int) -> np.ndarray:
    return linalg.hadamard(size, float)
