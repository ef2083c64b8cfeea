"""Counts of qubits that are each read in a basis: as the full Pauli table, or shot by shot."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.measurement.counts.observations import (
    MOST_ENTRIES,
    Observations,
    name_of_array,
    require,
)
from qiskit_pbqst.measurement.counts.pooling import Entry
from qiskit_pbqst.measurement.dataset import Dataset
from qiskit_pbqst.measurement.labels import MAX_QUBITS, basis_labels, check_num_qubits
from qiskit_pbqst.measurement.maps.local_bases import LocalBases
from qiskit_pbqst.measurement.maps.pauli_table import PauliTable
from qiskit_pbqst.measurement.readout import Readout

# The full table is the faster map, until nearly all its rows are empty.
_SPARSEST_TABLE = 1 / 64


@dataclass(frozen=True, eq=False)
class PauliCounts(Observations):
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
    def table(self) -> np.ndarray:
        """The counts."""
        return self.counts

    @property
    def settings(self) -> tuple[str, ...]:
        """All the labels."""
        return tuple(basis_labels(self.num_qubits))

    @property
    def missing(self) -> tuple[str, ...]:
        """The labels of the empty rows."""
        return _missing(self.num_qubits, self.shots)

    def dataset(self, readout: Readout | None) -> Dataset:
        """A joint readout error does not factor into qubits, as the full table's model must."""
        if readout is not None and readout.is_joint:
            return self.sparse().dataset(readout)
        return Dataset(PauliTable(self.num_qubits, readout), self.counts)

    def dataset_by_basis(self, readout: Readout | None) -> Dataset:
        """Without the empty rows."""
        return self.sparse().dataset_by_basis(readout)

    @property
    def num_bases(self) -> int:
        """How many rows have shots."""
        return int(np.count_nonzero(self.shots))

    @property
    def has_pauli_table(self) -> bool:
        """They are that table."""
        return True

    def describe(self) -> str:
        """The settings and shots, in a phrase."""
        return _describe_table(self.shots)

    def marginal(self, qubits: Sequence[int]) -> "PauliCounts":
        """Sum over the other qubits' bases and bits."""
        n, size = self.num_qubits, len(qubits)
        axes = [n - 1 - qubit for qubit in reversed(qubits)]
        kept = [*axes, *(n + axis for axis in axes)]
        summed = np.einsum(self.counts.reshape((3,) * n + (2,) * n), range(2 * n), kept)
        return PauliCounts(summed.reshape(3**size, 2**size))

    def joined(self, other: Observations) -> Observations | None:
        """The sum of two tables, or else the list of both runs' outcomes."""
        if isinstance(other, PauliCounts):
            return PauliCounts(self.counts + other.counts)
        return self.sparse().joined(other)

    def entries_by_setting(self) -> dict[str, Callable[[], list[Entry]]]:
        """As a list of outcomes gives them, since the other run may be one."""
        return self.sparse().entries_by_setting()

    def sparse(self) -> "LocalCounts":
        """The same data, without the empty cells."""
        measured = np.flatnonzero(self.shots)
        digits = measured[:, None] // 3 ** np.arange(self.num_qubits) % 3
        rows, outcomes = np.nonzero(self.counts[measured])
        bits = pack(outcomes[:, None] >> np.arange(self.num_qubits) & 1)
        axes, counts = np.eye(3, dtype=np.int8)[digits], self.counts[measured[rows], outcomes]
        return LocalCounts(axes, np.zeros(len(axes), dtype=np.int64), rows, bits, counts)


@dataclass(frozen=True, eq=False)
class LocalCounts(Observations):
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
    def table(self) -> np.ndarray:
        """The full Pauli table if there is one, and else a row for each distinct setting."""
        return self._own_table() if self._table_rows is None else self._full.counts

    @property
    def shots(self) -> np.ndarray:
        """The sum of each row of the table."""
        if self._table_rows is None:
            return _sums(self.rows, self.counts)
        return _sums(self._table_rows[self.rows], self.counts, 3**self.num_qubits)

    @property
    def settings(self) -> tuple[str, ...]:
        """The name of each row of the table."""
        return (
            names_of_bases(self.axes)
            if self._table_rows is None
            else tuple(basis_labels(self.num_qubits))
        )

    @property
    def missing(self) -> tuple[str, ...]:
        """The labels of the full Pauli table's empty rows, if there is one."""
        return () if self._table_rows is None else _missing(self.num_qubits, self.shots)

    def canonical(self) -> Observations:
        """The full Pauli table, if it holds everything."""
        return self if self._table_rows is None or self.random_bases else self._full

    def sparse(self) -> "LocalCounts":
        """The same data, without the empty cells."""
        return self

    def dataset(self, readout: Readout | None) -> Dataset:
        """The counts in whichever map is the faster."""
        check_num_qubits(self.num_qubits)
        is_joint = readout is not None and readout.is_joint
        size = 3**self.num_qubits
        if self._table_rows is None or is_joint or len(self.axes) < _SPARSEST_TABLE * size:
            return self.dataset_by_basis(readout)
        repeats = _sums(self._table_rows, self.repeats, size) if self.random_bases else None
        return Dataset(PauliTable(self.num_qubits, readout), self._full.counts, None, repeats)

    @property
    def num_bases(self) -> int:
        """How many distinct settings there are."""
        return len(self.axes)

    @property
    def has_pauli_table(self) -> bool:
        """Whether every qubit is read along X, Y or Z, and there are few enough for a table."""
        return self._table_rows is not None

    @property
    def measured_qubits(self) -> np.ndarray:
        """The qubits that have an axis in some setting."""
        return np.flatnonzero(self.axes.any(axis=(0, 2)))

    def dataset_by_basis(self, readout: Readout | None) -> Dataset:
        """The counts with a row for each setting that was measured, and no other."""
        if readout is not None and readout.is_joint and not self.axes.any(axis=2).all():
            raise TomographyError(
                "A joint readout matrix needs every qubit's bit, and some settings have an I. "
                "Give a 2 × 2 matrix for each qubit."
            )
        repeats = self.repeats if self.random_bases else None
        return Dataset(
            LocalBases(self.axes, readout), self._own_table(), names_of_bases(self.axes), repeats
        )

    def describe(self) -> str:
        """The settings and shots, in a phrase."""
        kind = "Pauli" if self.axes.dtype.kind == "i" else "local"
        if self.random_bases:
            return f"{self.repeats.sum()} random {kind} bases, {self.total_shots} shots in all"
        if self._table_rows is not None:
            return _describe_table(self.shots)
        return f"{len(self.axes)} {kind} bases, {self.total_shots} shots in all"

    def marginal(self, qubits: Sequence[int]) -> "LocalCounts":
        """Keep the shots in which at least one of the qubits was measured."""
        picked = np.array(qubits)
        axes, bits = self.axes[:, picked], self.bits[:, picked // 8] >> picked % 8 & 1
        counts = self.counts * (np.count_nonzero(axes, axis=(1, 2)) > 0)[self.rows]
        if not counts.any():
            raise TomographyError(f"No setting measures any of the qubits {list(qubits)}.")
        return self.pooled(axes, self.repeats, self.rows, pack(bits), counts)

    def joined(self, other: Observations) -> Observations | None:
        """The bases are random only if those of both runs are."""
        if not isinstance(other, PauliCounts | LocalCounts):
            return None
        more = other.sparse()
        shifted = more.arrays() | {"rows": more.rows + len(self.axes)}
        both = {name: np.concatenate([own, shifted[name]]) for name, own in self.arrays().items()}
        both["repeats"] *= self.random_bases and more.random_bases
        return self.pooled(**both)

    def entries_by_setting(self) -> dict[str, Callable[[], list[Entry]]]:
        """A setting is named by its axes."""
        order = np.argsort(self.rows, kind="stable")
        starts = np.searchsorted(self.rows[order], np.arange(len(self.axes) + 1))

        def entries(row: int, name: str) -> list[Entry]:
            own = order[starts[row] : starts[row + 1]]
            return [Entry(name, self.bits[each].tobytes(), self.counts[each]) for each in own]

        names = map(name_of_array, self.axes)
        return {name: functools.partial(entries, row, name) for row, name in enumerate(names)}

    @functools.cached_property
    def _table_rows(self) -> np.ndarray | None:
        """Where each setting is in the full Pauli table, if these data have one."""
        is_pauli = self.axes.dtype.kind == "i" and self.axes.any(axis=2).all()
        if self.num_qubits > MAX_QUBITS or not is_pauli:
            return None
        return self.axes.argmax(axis=2) @ 3 ** np.arange(self.num_qubits)

    @functools.cached_property
    def _full(self) -> PauliCounts:
        assert self._table_rows is not None
        return PauliCounts(self._tabulated(self._table_rows[self.rows], 3**self.num_qubits))

    def _own_table(self) -> np.ndarray:
        check_num_qubits(self.num_qubits)
        if len(self.axes) << self.num_qubits > MOST_ENTRIES:
            raise TomographyError(
                f"{len(self.axes)} bases of {self.num_qubits} qubits are too many: a fit takes at "
                f"most {MOST_ENTRIES >> self.num_qubits}. Fit a part, from counts.marginal(qubits)."
            )
        return self._tabulated(self.rows, len(self.axes))

    def _tabulated(self, rows: np.ndarray, size: int) -> np.ndarray:
        table = np.zeros((size, 2**self.num_qubits), dtype=np.int64)
        table[rows, self.bits @ 256 ** np.arange(self.bits.shape[1])] = self.counts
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


def _sums(groups: np.ndarray, values: np.ndarray, size: int | None = None) -> np.ndarray:
    sums = np.zeros(size or groups.max() + 1, dtype=np.int64)
    np.add.at(sums, groups, values)
    return sums


def _missing(num_qubits: int, shots: np.ndarray) -> tuple[str, ...]:
    labels = [] if shots.all() else basis_labels(num_qubits)
    return tuple(labels[row] for row in np.flatnonzero(shots == 0))


def _describe_table(shots: np.ndarray) -> str:
    return f"{np.count_nonzero(shots)} of {len(shots)} settings, {shots.sum()} shots in all"
