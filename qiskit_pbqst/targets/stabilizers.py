"""The stabiliser group of a Clifford circuit's state, and random draws from it, at any width.

The fidelity to such a state is the mean of ⟨S⟩ over the 2^n Paulis S of its group.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import PauliList
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.targets.cliffords import as_clifford

# A stratum needs a few draws to show its spread, and beyond eight strata little is gained.
_FEWEST_DRAWS_A_STRATUM = 5
_MOST_SPLITS = 3


class Draw(NamedTuple):
    """A stabiliser other than the identity, and the part of the group that it was drawn from.

    The group is halved `splits` times, into strata of equal size. The identity is in stratum 0.
    With as many splits as qubits, each stratum is one stabiliser, and nothing is left to chance.
    """

    #: A Qiskit label with its sign, such as ``"-YYX"``.
    label: str
    stratum: int
    splits: int


class StabilizerGroup:
    """The stabilisers of the state that a circuit leaves on some of its qubits.

    Raises:
        TomographyError: If the circuit is not Clifford, or that state is mixed.
    """

    def __init__(self, circuit: QuantumCircuit, qubits: Sequence[int]) -> None:
        self._clifford, self._qubits = as_clifford(circuit), list(qubits)
        self.num_qubits, width = len(qubits), circuit.num_qubits
        x, z = self._clifford.stab_x, self._clifford.stab_z
        others = np.setdiff1d(np.arange(width), qubits)
        # With the other qubits' columns first, the last rows are those that leave them alone.
        columns = [
            x[:, others],
            z[:, others],
            x[:, qubits],
            z[:, qubits],
            np.eye(width, dtype=bool),
        ]
        rows, pivots = _row_reduced(np.hstack(columns))
        own = rows[pivots >= 2 * len(others), 2 * len(others) :]
        if len(own) < self.num_qubits:
            raise TomographyError(
                "The circuit entangles the measured qubits with others, so their state is mixed "
                "and has no stabiliser fidelity."
            )
        #: The generators, and which of the circuit's own generators each is the product of.
        self._x, self._z, self._factors = np.hsplit(own, [self.num_qubits, 2 * self.num_qubits])

    @property
    def is_entangled_across_every_cut(self) -> bool:
        """Whether the state is no product. If it were, its reduced generators would split too."""
        supports = csr_array(self._x | self._z)
        return self.num_qubits > 1 and connected_components(supports.T @ supports)[0] == 1

    def draw(self, count: int, rng: np.random.Generator) -> list[Draw]:
        """Return so many stabilisers, evenly from every stratum, in random order."""
        is_exhaustive = count >= 2**self.num_qubits - 1
        checks = np.eye(self.num_qubits, dtype=bool) if is_exhaustive else self._syndromes(count)
        checks, pivots = _row_reduced(checks)
        splits = len(checks)
        turns = rng.permutation(np.arange(is_exhaustive, 2**splits))
        strata = rng.permutation(np.resize(turns, count))
        wanted = (strata[:, None] >> np.arange(splits) & 1).astype(bool)

        powers = np.zeros((count, self.num_qubits), dtype=bool)
        while (is_identity := ~powers.any(axis=1)).any():
            powers[is_identity] = rng.integers(2, size=(is_identity.sum(), self.num_qubits))
            powers[:, pivots] ^= _product(powers, checks.T) ^ wanted
        labels = self._labels(powers)
        return [Draw(*each, splits) for each in zip(labels, strata.tolist(), strict=True)]

    def _syndromes(self, count: int) -> np.ndarray:
        """Return the generators that are flipped by the commonest errors of one qubit.

        Stabilisers that such an error flips have lower values than the rest. In a GHZ state, a Z
        on any qubit flips the same half, and drawing the halves apart removes most of the spread.
        """
        splits = min(max(count // _FEWEST_DRAWS_A_STRATUM, 1).bit_length() - 1, _MOST_SPLITS)
        errors = np.hstack([self._x, self._z, self._x ^ self._z]).T
        tally = Counter(error.tobytes() for error in errors if error.any())
        common = np.array([np.frombuffer(each, bool) for each, _ in tally.most_common(2**splits)])
        independent = _row_reduced(common.T)[1]
        return common[independent[:splits]]

    def _labels(self, powers: np.ndarray) -> list[str]:
        """Return the products of the generators that each row of `powers` picks, with signs."""
        before = _product(powers, self._factors)
        after = PauliList.from_symplectic(before, np.zeros_like(before))
        after = after.evolve(self._clifford, frame="s")
        codes = (after.x + 2 * after.z)[:, self._qubits[::-1]]
        letters = np.frombuffer(b"IXZY", np.uint8)[codes]
        signs = ["-" if phase else "+" for phase in after.phase]
        return [sign + row.tobytes().decode() for sign, row in zip(signs, letters, strict=True)]


def _product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return the matrix product modulo 2. Floats hold these sums exactly, and are the fastest."""
    return (left.astype(np.float32) @ right.astype(np.float32) % 2).astype(bool)


def _row_reduced(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the nonzero rows of the reduced echelon form modulo 2, and their leading columns."""
    rows, width = np.packbits(matrix, axis=1), matrix.shape[1]
    pivots: list[int] = []
    for column in range(width):
        has_one = rows[:, column // 8] & 128 >> column % 8 > 0
        if not has_one[len(pivots) :].any():
            continue
        top = len(pivots)
        chosen = top + int(has_one[top:].argmax())
        has_one[chosen] = False
        rows[has_one] ^= rows[chosen]
        rows[[top, chosen]] = rows[[chosen, top]]
        pivots.append(column)
    reduced = np.unpackbits(rows[: len(pivots)], axis=1, count=width).astype(bool)
    return reduced, np.array(pivots, dtype=int)
