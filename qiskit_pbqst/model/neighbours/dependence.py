"""Whether two groups of a layer depend on each other, whatever their gates.

A coupling σ_k ⊗ σ_l turns one qubit about the axis k by an angle in proportion to the other's
⟨σ_l⟩. So circuits in which a group has the same input, and a qubit of it the same basis, differ
according to the neighbour's state. The coupling also correlates the outcomes of the two qubits,
which is all that shows where no two circuits are so alike.
"""

import functools
from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc

from qiskit_pbqst.model.neighbours.moments import Moments, Pair, shot_variance

# How rarely chance may name any pair of a layer.
_FALSE_ALARMS = 2e-3
# With a cell that expects fewer counts, a 2 × 2 table is far from χ².
_FEWEST_EXPECTED = 5


def dependent_pairs(moments: Moments, pairs: Sequence[Pair]) -> list[Pair]:
    """Those of the pairs that fail a test at some number of repeats."""
    lengths = [(moments.repeats == r) & (moments.shots > 0) for r in set(moments.repeats) - {0}]
    qubit = functools.cache(functools.partial(_Qubit, moments))

    def least_chance(first: int, second: int) -> float:
        one, other = qubit(first), qubit(second)
        tests = (
            functools.partial(one.follows, other),
            functools.partial(other.follows, one),
            functools.partial(_correlated, moments, (first, second)),
        )
        return len(tests) * min(test(chosen) for test in tests for chosen in lengths)

    return [p for p in pairs if least_chance(*p) * len(pairs) * len(lengths) < _FALSE_ALARMS]


class _Qubit:
    """A qubit's outcomes, about their mean over the circuits that are alike for its group."""

    def __init__(self, moments: Moments, place: int) -> None:
        self._shots, axes = moments.shots, moments.axes[:, place]
        inputs, means = moments.alike(moments.group_of[place]), moments.means[:, place]
        self._classes = 3 * inputs + axes.argmax(axis=1)
        size = 3 * (inputs.max() + 1)
        self._totals = np.bincount(self._classes, self._shots, size).clip(1)
        pooled = self._pooled(means)
        outputs = pooled.reshape(-1, 3)[inputs]
        variances = shot_variance(pooled, self._totals)[self._classes]
        self._scales = np.sqrt(self._shots / variances)
        self._residuals = self._scales * (means - pooled[self._classes])
        #: How a turn about each axis moves its mean, and the state by which it turns others.
        self._slopes = np.cross(outputs, axes)
        self._state = np.c_[moments.inputs[:, place], outputs]

    def _pooled(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._classes, self._shots * values, len(self._totals)) / self._totals

    def follows(self, other: "_Qubit", chosen: np.ndarray) -> float:
        """The chance that its residuals would follow the other's state so closely."""
        spare = chosen.sum() - len(np.unique(self._classes[chosen]))
        if not spare:
            return 1.0
        means = np.transpose([self._pooled(each) for each in other._state.T])
        state = self._scales[:, None] * (other._state - means[self._classes])
        design = (self._slopes[chosen, :, None] * state[chosen, None]).reshape(chosen.sum(), -1)
        residuals = self._residuals[chosen]
        angles, _, rank, _ = np.linalg.lstsq(design, residuals, 1e-6)
        explained = np.sum((design @ angles) ** 2)
        # Drift and other neighbours add scatter, for which this one is not to blame.
        dispersion = (residuals @ residuals - explained) / max(spare - rank, 1)
        return float(chdtrc(rank, explained / max(dispersion, 1))) if rank else 1.0


def _correlated(moments: Moments, pair: Pair, chosen: np.ndarray) -> float:
    """The chance that independent outcomes would be so correlated, by Pearson's χ²."""
    means, shots = moments.means[:, list(pair)], moments.shots
    chosen = chosen & (shots * np.prod((1 - np.abs(means)) / 2, axis=1) >= _FEWEST_EXPECTED)
    variances = np.prod(1 - means[chosen] ** 2, axis=1) / (shots[chosen] - 1)
    squares = moments.covariances[pair][chosen] ** 2 / variances
    return float(chdtrc(squares.size, squares.sum())) if squares.size else 1.0
