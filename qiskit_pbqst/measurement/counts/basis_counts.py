"""Counts of qubits that are each read in a basis: a list of the outcomes, or the full table."""

import functools
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.measurement.counts.observations import (
    MOST_COMPARED_CELLS,
    MOST_ENTRIES,
    Cells,
    Observations,
    require,
)
from qiskit_pbqst.measurement.dataset import Dataset
from qiskit_pbqst.measurement.labels import MAX_QUBITS, basis_labels, check_num_qubits, pauli_axes
from qiskit_pbqst.measurement.maps.local_bases import LocalBases
from qiskit_pbqst.measurement.maps.pauli_table import PauliTable
from qiskit_pbqst.measurement.readout import Readout

# The full table is the faster map, until nearly all its rows are empty.
_SPARSEST_TABLE = 1 / 64


class BasisCounts(Observations):
    """Either form answers from the list. The table is a shortcut for counts that nearly fill it."""

    @abstractmethod
    def sparse(self) -> "LocalCounts":
        """The list of the outcomes that occurred."""

    @property
    def has_pauli_table(self) -> bool:
        """Whether every qubit is read along X, Y or Z, and there are few enough for a table."""
        return True

    @property
    def settings(self) -> tuple[str, ...]:
        """All the labels of the Pauli table if there is one, and else those that were measured."""
        if self.has_pauli_table:
            return tuple(basis_labels(self.num_qubits))
        return names_of_bases(self.sparse().axes)

    @property
    def missing(self) -> tuple[str, ...]:
        """The labels of the empty rows."""
        shots = self.shots
        return () if shots.all() else tuple(np.array(self.settings)[shots == 0].tolist())

    def describe(self) -> str:
        """The settings and shots, in a phrase."""
        bases = f"{self.num_bases} of {3**self.num_qubits} settings"
        if self.random_bases or not self.has_pauli_table:
            axes, drawn = self.sparse().axes, self.sparse().repeats.sum()
            number = f"{drawn} random" if drawn else len(axes)
            bases = f"{number} {'Pauli' if axes.dtype.kind == 'i' else 'local'} bases"
        return f"{bases}, {self.total_shots} shots in all"

    def dataset_by_basis(self, readout: Readout | None) -> Dataset:
        """The counts with a row for each setting that was measured, and no other."""
        own = self.sparse()
        if readout is not None and readout.is_joint and not own.axes.any(axis=2).all():
            raise TomographyError(
                "A joint readout matrix needs every qubit's bit, and some settings have an I. "
                "Give a 2 × 2 matrix for each qubit."
            )
        table, drawn = own.tabulated(), own.repeats if own.random_bases else None
        return Dataset(LocalBases(own.axes, readout), table, names_of_bases(own.axes), drawn)

    def joined(self, other: Observations) -> Observations:
        """The bases are random only if those of both runs are."""
        if not isinstance(other, BasisCounts):
            return super().joined(other)
        if isinstance(self, PauliCounts) and isinstance(other, PauliCounts):
            return PauliCounts(self.counts + other.counts)
        own, more = self.sparse().arrays(), other.sparse().arrays()
        more["rows"] = more["rows"] + len(own["axes"])
        both = {name: np.concatenate([own[name], more[name]]) for name in own}
        both["repeats"] *= self.random_bases and other.random_bases
        return LocalCounts.pooled(**both)


@dataclass(frozen=True, eq=False)
class PauliCounts(BasisCounts):
    """The 3^n × 2^n table."""

    kind = "pauli"

    counts: np.ndarray

    def __post_init__(self) -> None:
        require(self.counts.shape == (3**self.num_qubits, 2**self.num_qubits))

    @property
    def num_qubits(self) -> int:
        """The number of qubits."""
        return self.counts.shape[1].bit_length() - 1

    @property
    def num_bases(self) -> int:
        """How many rows have shots."""
        return int(np.count_nonzero(self.shots))

    def dataset(self, readout: Readout | None) -> Dataset:
        """A joint readout error does not factor into qubits, as the full table's model must."""
        if readout is not None and readout.is_joint:
            return self.dataset_by_basis(readout)
        return Dataset(PauliTable(self.num_qubits, readout), self.counts)

    def marginal(self, qubits: Sequence[int]) -> "PauliCounts":
        """Sum over the other qubits' bases and bits."""
        n, size = self.num_qubits, len(qubits)
        axes = [n - 1 - qubit for qubit in reversed(qubits)]
        kept = [*axes, *(n + axis for axis in axes)]
        summed = np.einsum(self.counts.reshape((3,) * n + (2,) * n), range(2 * n), kept)
        return PauliCounts(summed.reshape(3**size, 2**size))

    def sparse(self) -> "LocalCounts":
        """The same data, without the empty cells."""
        measured = np.flatnonzero(self.shots)
        rows, outcomes = np.nonzero(self.counts[measured])
        bits = pack(outcomes[:, None] >> np.arange(self.num_qubits) & 1)
        axes, counts = pauli_axes(self.num_qubits)[measured], self.counts[measured[rows], outcomes]
        return LocalCounts(axes, np.zeros(len(axes), dtype=np.int64), rows, bits, counts)


@dataclass(frozen=True, eq=False)
class LocalCounts(BasisCounts):
    """A list of the outcomes that occurred, for any number of qubits.

    Attributes:
        axes: The Bloch vector that reads 0, indexed (setting, qubit, xyz), or zero for a qubit that
            was not measured. They are integers exactly when every axis is X, Y or Z.
        repeats: How often each setting was drawn at random, or all zero if they were chosen.
        rows: The setting of each entry.
        bits: Its outcome, eight qubits a byte, with qubit 0 as the lowest bit of the first.
        counts: How often it occurred.
    """

    kind = "local"

    axes: np.ndarray
    repeats: np.ndarray
    rows: np.ndarray
    bits: np.ndarray
    counts: np.ndarray

    def __post_init__(self) -> None:
        require(self.axes.shape == (len(self.repeats), self.num_qubits, 3))
        require(self.rows.shape == self.counts.shape and self.bits.dtype == np.uint8)
        require(self.bits.shape == (len(self.rows), -(-self.num_qubits // 8)))
        require(0 <= self.rows.min() <= self.rows.max() < len(self.axes))

    @classmethod
    def pooled(
        cls, axes: np.ndarray, repeats: np.ndarray, rows: np.ndarray, bits: np.ndarray,
        counts: np.ndarray,
    ) -> "LocalCounts":  # fmt: skip
        """Merge equal settings and equal outcomes, and drop what is empty or was not measured."""
        rounded = np.rint(axes)
        if np.abs(axes - rounded).max() < 1e-12 and rounded.min() >= 0:
            axes = rounded.astype(np.int8)
        rows, bits, counts = (array[counts > 0] for array in (rows, bits, counts))
        if not counts.size:
            raise TomographyError("There is no data: every count is zero.")
        used, rows = np.unique(rows, return_inverse=True)
        bits = bits & pack(axes[used].any(axis=2))[rows]

        first, merged = _distinct_rows(axes[used].reshape(len(used), -1))
        # Settings keep the order in which they first came, and the outcomes of each are sorted.
        first, merged = np.sort(first), np.argsort(np.argsort(first))[merged]
        axes, repeats = axes[used[first]], _sums(merged, repeats[used])
        rows = merged[rows]
        first, merged = _distinct_rows(np.hstack([rows.astype(">u4")[:, None].view("u1"), bits]))
        return cls(axes, repeats, rows[first], bits[first], _sums(merged, counts))

    @property
    def num_qubits(self) -> int:
        """The number of qubits."""
        return self.axes.shape[1]

    @property
    def random_bases(self) -> bool:
        """Whether the settings were drawn at random."""
        return bool(self.repeats.any())

    @property
    def num_bases(self) -> int:
        """How many distinct settings there are."""
        return len(self.axes)

    @property
    def measured_qubits(self) -> np.ndarray:
        """The qubits that have an axis in some setting."""
        return np.flatnonzero(self.axes.any(axis=(0, 2)))

    @functools.cached_property
    def has_pauli_table(self) -> bool:
        """Whether every qubit is read along X, Y or Z, and there are few enough for a table."""
        is_pauli = self.axes.dtype.kind == "i" and self.axes.any(axis=2).all()
        return self.num_qubits <= MAX_QUBITS and bool(is_pauli)

    @functools.cached_property
    def table(self) -> np.ndarray:
        """The full Pauli table if there is one, and else a row for each distinct setting."""
        return self._in_table(self.tabulated())

    @property
    def shots(self) -> np.ndarray:
        """The sum of each row of the table."""
        return self._in_table(_sums(self.rows, self.counts))

    def canonical(self) -> Observations:
        """The full Pauli table, if it holds everything."""
        return PauliCounts(self.table) if self.has_pauli_table and not self.random_bases else self

    def sparse(self) -> "LocalCounts":
        """They are that list."""
        return self

    def cells(self) -> Cells:
        """The list, or an even spread of its settings."""
        stride = 1 + max(len(self.rows), 64 * len(self.axes)) // MOST_COMPARED_CELLS
        kept = self.rows % stride == 0
        return Cells(self.rows[kept], self.counts[kept, None])

    def dataset(self, readout: Readout | None) -> Dataset:
        """The counts in whichever map is the faster."""
        check_num_qubits(self.num_qubits)
        is_joint = readout is not None and readout.is_joint
        is_sparse = len(self.axes) < _SPARSEST_TABLE * 3**self.num_qubits
        if is_joint or is_sparse or not self.has_pauli_table:
            return self.dataset_by_basis(readout)
        drawn = self._in_table(self.repeats) if self.random_bases else None
        return Dataset(PauliTable(self.num_qubits, readout), self.table, None, drawn)

    def marginal(self, qubits: Sequence[int]) -> "LocalCounts":
        """Keep the shots in which at least one of the qubits was measured."""
        picked = np.array(qubits)
        axes, bits = self.axes[:, picked], self.bits[:, picked // 8] >> picked % 8 & 1
        counts = self.counts * (np.count_nonzero(axes, axis=(1, 2)) > 0)[self.rows]
        if not counts.any():
            raise TomographyError(f"No setting measures any of the qubits {list(qubits)}.")
        return self.pooled(axes, self.repeats, self.rows, pack(bits), counts)

    def tabulated(self) -> np.ndarray:
        """The counts with a row for each of the ``axes``."""
        check_num_qubits(self.num_qubits)
        if len(self.axes) << self.num_qubits > MOST_ENTRIES:
            raise TomographyError(
                f"{len(self.axes)} bases of {self.num_qubits} qubits are too many: a fit takes at "
                f"most {MOST_ENTRIES >> self.num_qubits}. Fit a part, from counts.marginal(qubits)."
            )
        table = np.zeros((len(self.axes), 2**self.num_qubits), dtype=np.int64)
        table[self.rows, self.bits @ 256 ** np.arange(self.bits.shape[1])] = self.counts
        return table

    def _in_table(self, rows: np.ndarray) -> np.ndarray:
        """Move what belongs to each setting to its row of the full Pauli table, if there is one."""
        if not self.has_pauli_table:
            return rows
        table = np.zeros((3**self.num_qubits, *rows.shape[1:]), dtype=np.int64)
        table[self.axes.argmax(axis=2) @ 3 ** np.arange(self.num_qubits)] = rows
        return table


def names_of_bases(axes: np.ndarray) -> tuple[str, ...]:
    """Their Pauli labels, or else their places."""
    if axes.dtype.kind != "i":
        return tuple(f"basis {index}" for index in range(len(axes)))
    return tuple(map("".join, np.array(list("IXYZ"))[axes[:, ::-1] @ [1, 2, 3]]))


def pack(bits: np.ndarray) -> np.ndarray:
    """Rows of bits, qubit 0 first, as rows of bytes."""
    return np.packbits(bits.astype(np.uint8), axis=-1, bitorder="little")


def _distinct_rows(array: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each distinct row first occurs, in sorted order, and which of them each row is."""
    whole_rows = np.ascontiguousarray(array + 0).view(f"V{array[0].nbytes}").ravel()
    _, first, which = np.unique(whole_rows, return_index=True, return_inverse=True)
    return first, which


def _sums(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    sums = np.zeros(groups.max() + 1, dtype=np.int64)
    np.add.at(sums, groups, values)
    return sums
