"""Whether the model of a layer explains its counts, and on which qubits it does not."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import stats

from qiskit_pbqst.measurement.counts.layer_counts import LayerCounts
from qiskit_pbqst.measurement.twirls import ROTATIONS
from qiskit_pbqst.model.layer.decays import Decays
from qiskit_pbqst.model.layer.generators import Generators
from qiskit_pbqst.model.layer.rotations import Signals, groups

#: The chance that one of the three tests cries wolf, whatever the width.
_FALSE_ALARMS = 0.004
# A generator on two qubits flips both in this share of the circuits.
_FLIPS_BOTH = 4 / 9
# With less contrast than this at the first depth, a qubit's rates can be anything above a bound.
_LEAST_CONTRAST = 0.1
_PAIRS_AT_ONCE = 2000


class Misfit(NamedTuple):
    """What the model leaves unexplained."""

    #: The rate of an error on each two qubits that share no edge, at its most, or 0 if none shows.
    crosstalk: np.ndarray
    #: For each qubit, the squared residuals over their noise, or 1 if chance explains them.
    dispersions: np.ndarray
    #: The qubits of which no signal is left at the first depth above 0.
    is_lost: np.ndarray


def check(
    counts: LayerCounts,
    circuits: np.ndarray,
    decays: Decays,
    rates: np.ndarray,
) -> Misfit:
    """Test the decay ``circuits`` against these rates, and the others for a ZZ off the edges."""
    size = counts.num_qubits
    far = sorted({*itertools.combinations(range(size), 2)} - {*counts.layer.edges})
    pairs = np.array(far, int).reshape(-1, 2)
    seen = counts.parities(circuits[:, None], np.arange(size)[:, None])
    means, joint = [], []
    for flips in decays.flip_rates(rates):
        means.append(np.exp(-2 * flips.diagonal()))
        joint.append(flips[*pairs.T])
    expected = np.array(means)

    crosstalk = np.zeros((size, size))
    if far:
        score = stats.norm.isf(_FALSE_ALARMS / len(far) / 2)
        both = counts.parities(circuits[:, None], pairs)
        flipping = _correlated(decays, both, seen[:, pairs], expected[:, pairs], joint, score)
        pieces = np.array_split(pairs, 1 + len(far) // _PAIRS_AT_ONCE)
        turning = np.concatenate([_turning(counts, each, score) for each in pieces])
        crosstalk[*pairs.T] = np.maximum(flipping, turning)
    is_first = decays.depths == decays.depths[decays.depths > 0].min()
    is_lost = np.abs(seen[is_first].mean(axis=0)) < _LEAST_CONTRAST
    return Misfit(crosstalk, _dispersions(decays, seen, expected), is_lost)


def _correlated(
    decays: Decays,
    both: np.ndarray,
    seen: np.ndarray,
    expected: np.ndarray,
    joint: list[np.ndarray],
    score: float,
) -> np.ndarray:
    """The rate at which each pair flips together more than the model has it, if that stands out."""
    apart = expected.prod(axis=-1)
    crossed = np.sum(seen * expected[..., ::-1], axis=-1)
    excess = both - crossed + 2 * apart - apart * np.exp(4 * np.array(joint))
    slopes = 4 * _FLIPS_BOTH * decays.depths[:, None] * apart
    weights = decays.shots[:, None] * slopes / (np.prod(1 - expected**2, axis=-1) + 0.01)
    # Divided by its own scatter, the sum has no heavier tail than a normal.
    total, noise = np.sum(weights * excess, axis=0), np.linalg.norm(weights * excess, axis=0)
    return (total > score * noise) * (total + 2 * noise) / np.sum(weights * slopes, 0).clip(1e-300)


def _turning(counts: LayerCounts, pairs: np.ndarray, score: float) -> np.ndarray:
    """The rate θ²/4 of an rzz on each pair, if one stands out."""
    generators = Generators(counts.layer, [("ZZ", pair) for pair in map(tuple, pairs.tolist())])
    total, information = np.zeros(len(pairs)), np.full(len(pairs), 1e-300)
    for circuits in groups(counts, ROTATIONS):
        signals = Signals(counts, circuits, generators, np.empty(0, int))
        matrix = signals.matrix(signals.signs.sum(axis=1, dtype=float))
        matrix.eliminate_zeros()
        squares = np.maximum(signals.parities**2, signals.shot_noise)
        # Each row weighs as its square does, so that a few large parities raise no alarm.
        noise, spread = (matrix**2).T @ squares, (matrix**2).sum(axis=0)
        weights = spread / noise.clip(1e-300)
        total += weights * (matrix.T @ signals.parities)
        information += weights * spread
    noise = np.sqrt(information)
    return (np.abs(total) > score * noise) * ((np.abs(total) + 2 * noise) / information) ** 2 / 4


def _dispersions(decays: Decays, seen: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Each qubit's mean residual at each depth and along each axis, in a χ² test."""
    residuals, size = seen - expected, seen.shape[1]
    depths = np.unique(decays.depths, return_inverse=True)[1]
    cells = ((3 * depths[:, None] + decays.axes - 1) * size + np.arange(size)).ravel()
    shot_noise = (1 - expected**2 + 2 / decays.shots[:, None]) / decays.shots[:, None]
    number, total, squares, least = (
        np.bincount(cells, each.ravel(), 3 * (depths.max() + 1) * size).reshape(-1, size)
        for each in (np.ones_like(seen), residuals, residuals**2, shot_noise)
    )
    chi_squared = np.sum(total**2 / np.maximum(squares, least).clip(1e-300), axis=0)
    freedom = np.count_nonzero(number, axis=0)
    is_misfit = stats.chi2.sf(chi_squared, freedom) < _FALSE_ALARMS / size
    scatter = np.maximum(squares - total**2 / number.clip(1), least).clip(1e-300)
    return np.where(is_misfit, np.sum(total**2 / scatter, axis=0) / freedom, 1.0)
