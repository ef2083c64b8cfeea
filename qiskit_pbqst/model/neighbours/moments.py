"""The means and covariances of single qubits' outcomes, in each circuit of a layer."""

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

#: The places of two qubits among the measured ones, which are in different groups.
Pair = tuple[int, int]


@dataclass(frozen=True)
class Moments:
    """An outcome counts as +1 or −1. Every array starts with the circuit, and then the qubit."""

    #: The places of each group's qubits.
    groups: Sequence[Sequence[int]]
    repeats: np.ndarray
    #: The Bloch vectors that went in, and the Pauli axes that were read.
    inputs: np.ndarray
    axes: np.ndarray
    shots: np.ndarray
    means: np.ndarray
    covariances: dict[Pair, np.ndarray]

    @classmethod
    def of(
        cls,
        groups: Sequence[Sequence[int]],
        repeats: np.ndarray,
        inputs: np.ndarray,
        axes: np.ndarray,
        outcomes: Iterable[tuple[np.ndarray, np.ndarray]],
        pairs: Sequence[Pair],
    ) -> "Moments":
        """From each circuit's rows of bits and their counts. Only `pairs` get a covariance."""
        (first, second), found = np.array(pairs, int).reshape(-1, 2).T, []
        for bits, counts in outcomes:
            weights, signs = counts / max(counts.sum(), 1), 1.0 - 2 * bits
            means = weights @ signs
            products = weights @ (signs[:, first] * signs[:, second])
            found.append((counts.sum(), means, products - means[first] * means[second]))
        shots, means, covariances = map(np.array, zip(*found, strict=True))
        # So that they are unbiased.
        covariances *= (shots / np.maximum(shots - 1, 1))[:, None]
        by_pair = dict(zip(pairs, covariances.T, strict=True))
        return cls(groups, repeats, inputs, axes, shots, means, by_pair)

    @functools.cached_property
    def group_of(self) -> dict[int, Sequence[int]]:
        """The group that each qubit is in."""
        return {qubit: group for group in self.groups for qubit in group}

    def alike(self, qubits: Sequence[int]) -> np.ndarray:
        """A number for each circuit, which is shared if the repeats and these inputs are."""
        keys = np.c_[self.repeats, self.inputs[:, list(qubits)].reshape(len(self.repeats), -1)]
        return np.unique(keys.round(9), axis=0, return_inverse=True)[1]


def shot_variance(means: np.ndarray, shots: np.ndarray) -> np.ndarray:
    """That of one shot, 1 − mean², with a mean that a few shots cannot push to ±1."""
    return 1 - (means * shots / (shots + 4)) ** 2
