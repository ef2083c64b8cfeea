"""The Paulis P of a layer's errors, which generate both a rotation and a random flip."""

import functools
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from qiskit_pbqst.targets.clifford_layer import LETTERS, CliffordLayer

# An error on two qubits spreads no further than the gates that hold them.
_WIDEST = 4


class LocalPaulis(NamedTuple):
    """Paulis on a few qubits each, listed along the last axis. A spare place has the letter 0."""

    qubits: np.ndarray
    letters: np.ndarray

    @property
    def support(self) -> np.ndarray:
        """The qubits that each acts on, with −1 in spare places."""
        return np.where(self.letters, self.qubits, -1)

    def symplectic(self, num_qubits: int, is_swapped: bool = False) -> sparse.csr_array:
        """A row of X bits and Z bits for each, or with ``is_swapped`` of Z bits and X bits."""
        bits = [self.letters % 3 > 0, self.letters > 1][:: -1 if is_swapped else 1]
        halves, rows, places = np.nonzero(bits)
        columns = halves * num_qubits + self.qubits[rows, places]
        shape = len(self.qubits), 2 * num_qubits
        return sparse.csr_array((np.ones(len(rows), np.int8), (rows, columns)), shape)


class Generators:
    """Paulis on one or two qubits, and where the layer takes them.

    Attributes:
        labels: The letters and the qubits of each, such as ``("ZX", (1, 2))``.
        paths: Each carried back to the start of a period, indexed (application, generator).
        signs: Whether that makes it negative.
    """

    def __init__(self, layer: CliffordLayer, labels: Sequence[tuple[str, tuple[int, ...]]]) -> None:
        self.layer, self.labels = layer, list(labels)
        paulis = np.zeros((len(labels), layer.num_qubits), np.uint8)
        for row, (letters, qubits) in zip(paulis, labels, strict=True):
            row[list(qubits)] = list(map(LETTERS.index, letters))
        back, self.signs = layer.carried_back(paulis)
        support = np.argsort(back == 0, axis=-1, kind="stable")[..., :_WIDEST].astype(np.int16)
        self.paths = LocalPaulis(support, np.take_along_axis(back, support, -1))

    @classmethod
    def of(cls, layer: CliffordLayer) -> "Generators":
        """Every Pauli on each qubit, with qubit q's at 3q to 3q + 2, and then on each edge."""
        places = [*((qubit,) for qubit in range(layer.num_qubits)), *layer.edges]
        words = {size: [*map("".join, itertools.product("XYZ", repeat=size))] for size in (1, 2)}
        return cls(layer, [(word, place) for place in places for word in words[len(place)]])

    def __len__(self) -> int:
        return len(self.labels)

    @functools.cached_property
    def orbits(self) -> np.ndarray:
        """For each, the number of its orbit: those that the layer turns into one another.

        Every period applies all of an orbit, so only the sum of their rates can be learnt.
        """
        codes = np.concatenate([self.paths.support, self.paths.letters], axis=-1).swapaxes(0, 1)
        numbers: dict[bytes, int] = {}
        keys = (min(each.tobytes() for each in path) for path in codes)
        return np.array([numbers.setdefault(key, len(numbers)) for key in keys])

    @functools.cached_property
    def leaders(self) -> np.ndarray:
        """The first generator of each orbit."""
        return np.unique(self.orbits, return_index=True)[1]

    def summed(self, rates: np.ndarray | sparse.sparray) -> Any:
        """Each orbit's rate, from each generator's, which are along the first axis."""
        return sparse.csr_array((np.ones(len(self)), (self.orbits, np.arange(len(self))))) @ rates

    def shared_out(self, rates: np.ndarray) -> np.ndarray:
        """Each generator's rate, as an even share of its orbit's."""
        return (rates / np.bincount(self.orbits))[self.orbits]

    @property
    def damping_shares(self) -> sparse.csr_array:
        """What a qubit's damping adds to each generator's twirled rate: a quarter, to X and Y."""
        qubits = np.repeat(np.arange(self.layer.num_qubits), 2)
        places = 3 * qubits + np.arange(len(qubits)) % 2, qubits
        shape = len(self), self.layer.num_qubits
        return sparse.csr_array((np.full(len(qubits), 1 / 4), places), shape)

    def exposure(self, paulis: LocalPaulis) -> sparse.csr_array:
        """For each Pauli and generator, the share of a period in which the two anticommute."""
        size, own = self.layer.num_qubits, paulis.symplectic(self.layer.num_qubits)
        total = sparse.csr_array((own.shape[0], len(self)))
        for path in zip(*self.paths, strict=True):
            overlaps = own @ LocalPaulis(*path).symplectic(size, is_swapped=True).T
            overlaps.data %= 2
            total += overlaps
        return total / self.layer.period
