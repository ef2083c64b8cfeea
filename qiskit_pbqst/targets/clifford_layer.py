"""A layer of disjoint Clifford gates, and what it does to Paulis.

A Pauli is an array with a letter for each qubit: 0, 1, 2 and 3 for I, X, Y and Z. Up to a phase,
the product of two is then their exclusive or.
"""

import functools
import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Clifford, Pauli

LETTERS = "IXYZ"


def anticommute(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Whether two letters anticommute, for each pair."""
    return (first != 0) & (second != 0) & (first != second)


class CliffordGate(NamedTuple):
    """A gate on one or two qubits, with the signed Paulis that it makes of each X and each Z."""

    name: str
    qubits: tuple[int, ...]
    images: tuple[str, ...]

    @classmethod
    def of(cls, name: str, qubits: Iterable[int], clifford: Clifford) -> Self:
        """The gate that does what a ``Clifford`` does."""
        return cls(name, tuple(qubits), tuple(clifford.to_labels(mode="B")))


@dataclass(frozen=True)
class CliffordLayer:
    """The ideal layer U, and the pairs of qubits on which it may have errors.

    Attributes:
        num_qubits: The qubits, idle ones included.
        gates: Gates that share no qubit.
        edges: Pairs in rising order, among them that of each two-qubit gate.
    """

    num_qubits: int
    gates: tuple[CliffordGate, ...]
    edges: tuple[tuple[int, int], ...]

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> Self:
        """The inverse of :meth:`plain`."""
        gates = [CliffordGate(name, tuple(on), tuple(to)) for name, on, to in plain["gates"]]
        return cls(plain["num_qubits"], tuple(gates), tuple((a, b) for a, b in plain["edges"]))

    def plain(self) -> dict[str, Any]:
        """The layer as JSON can hold it."""
        return {
            "num_qubits": self.num_qubits,
            "gates": [[name, list(qubits), list(images)] for name, qubits, images in self.gates],
            "edges": list(map(list, self.edges)),
        }

    def circuit(self) -> QuantumCircuit:
        """The ideal circuit."""
        circuit, standard = QuantumCircuit(self.num_qubits), get_standard_gate_name_mapping()
        for name, qubits, images in self.gates:
            gate, clifford = standard.get(name), _clifford(images)
            is_standard = gate is not None and not gate.params and Clifford(gate) == clifford
            circuit.compose(gate if is_standard else clifford.to_circuit(), qubits, inplace=True)
        return circuit

    @property
    def partners(self) -> np.ndarray:
        """For each qubit, the other one of its gate, or else itself."""
        return self._tables[0]

    @functools.cached_property
    def blocks(self) -> list[tuple[int, ...]]:
        """The qubits of each two-qubit gate, and each other qubit by itself."""
        return sorted({tuple(sorted({*pair})) for pair in enumerate(self.partners.tolist())})

    @functools.cached_property
    def block_of(self) -> np.ndarray:
        """For each qubit, the place of its block among :attr:`blocks`."""
        return np.unique(np.minimum(self.partners, range(self.num_qubits)), return_inverse=True)[1]

    @property
    def period(self) -> int:
        """The fewest applications that amount to a Pauli."""
        return self._cycle[0]

    @property
    def remainder(self) -> np.ndarray:
        """The Pauli that they amount to."""
        return self._cycle[1]

    @functools.cached_property
    def keeps_z(self) -> np.ndarray:
        """Whether each Z is itself when it is carried back, indexed (application, qubit)."""
        own = 3 * np.eye(self.num_qubits, dtype=np.uint8)
        return np.all(self.carried_back(own)[0] == own, axis=-1)

    def conjugated(self, paulis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """U·P·U† for each P: its letters, and whether its sign is negative."""
        partners, letters, signs = self._tables
        places = (
            16 * np.arange(self.num_qubits, dtype=np.int32) + 4 * paulis[..., partners] + paulis
        )
        return letters.take(places), np.logical_xor.reduce(signs.take(places), axis=-1)

    def carried_back(self, paulis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """U⁻ᵗ·P·Uᵗ for t = 1 to the period, which is the first axis of the letters and the signs.

        An error P after application t does the same as this one before the first.
        """
        letters, signs = [paulis], [np.zeros(paulis.shape[:-1], bool)]
        while len(letters) < self.period:
            later, flips = self.conjugated(letters[-1])
            letters.append(later)
            signs.append(signs[-1] ^ flips)
        # Going on to the period's end is going back to its start, but for the remainder.
        back = np.array(letters[::-1])
        return back, signs[::-1] ^ np.logical_xor.reduce(anticommute(back, self.remainder), axis=-1)

    @functools.cached_property
    def _tables(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each qubit's partner, then its new letter and its sign, by (qubit, partner's, own)."""
        partners = np.arange(self.num_qubits)
        letters = np.tile(np.arange(4, dtype=np.uint8), (self.num_qubits, 4, 1))
        signs = np.zeros(letters.shape, bool)
        for _, qubits, images in self.gates:
            first, last = qubits[0], qubits[-1]
            partners[[first, last]] = last, first
            new, signs[first] = _action(images)
            letters[last], letters[first] = new[-1].T, new[0]
        return partners, letters, signs

    @functools.cached_property
    def _cycle(self) -> tuple[int, np.ndarray]:
        start = np.multiply.outer(
            np.array([1, 3], np.uint8), np.eye(self.num_qubits, dtype=np.uint8)
        )
        period, (paulis, signs) = 1, self.conjugated(start)
        while not np.array_equal(paulis, start):
            paulis, flips = self.conjugated(paulis)
            period, signs = period + 1, signs ^ flips
        # It has a Z where X has changed sign, and an X where Z has.
        return period, (3 * signs[0] ^ signs[1]).astype(np.uint8)


def _clifford(images: Sequence[str]) -> Clifford:
    size = len(images) // 2
    return Clifford.from_dict({"destabilizer": images[:size], "stabilizer": images[size:]})


@functools.cache
def _action(images: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The new letter of each qubit, and the sign, by the old letters of (last qubit, first)."""
    clifford = _clifford(images)
    size = clifford.num_qubits
    letters, signs = np.zeros((size, 4, 4), np.uint8), np.zeros((4, 4), bool)
    for last, first in itertools.product(range(4), repeat=2):
        image = Pauli((LETTERS[last] + LETTERS[first])[-size:]).evolve(clifford, frame="s")
        letters[:, last, first] = 3 * image.z ^ image.x
        signs[last, first] = image.phase == 2
    return letters, signs
