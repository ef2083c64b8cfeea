"""Which columns of a table hold what."""

import abc
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from qiskit_pbqst.measurement.labels import looks_like_basis
from qiskit_pbqst.readers.tables import headings
from qiskit_pbqst.readers.tables.cells import looks_like_projector
from qiskit_pbqst.readers.tables.columns import Columns


@dataclass(frozen=True)
class Header(abc.ABC):
    """The row that heads a table, and the columns that hold counts."""

    row: int
    delimiter: str
    columns: Columns
    count_columns: list[int]

    @property
    @abc.abstractmethod
    def used_columns(self) -> list[int]:
        """The columns that are read."""

    @abc.abstractmethod
    def has_label(self, cells: Sequence[str]) -> bool:
        """Return whether a row says what was measured, and so is no comment or total."""


@dataclass(frozen=True)
class PauliHeader(Header):
    """A long table has a column for the basis, the outcome and the count.

    A wide table lacks one of the first two, and the headings of its counts stand in for it. A
    table with a row for each shot has no counts.
    """

    basis_column: int | None
    outcome_column: int | None
    #: If the counts are rates, what turns a rate times the time into a count.
    count_rate: float | None = None

    @property
    def time_column(self) -> int | None:
        """The column that may say how long each outcome of a long table was counted."""
        found = headings.columns_of(headings.TIME, self.columns.names)
        return found[0] if found and len(self.count_columns) == 1 else None

    @property
    def shots_column(self) -> int | None:
        """The column that states the shots of each basis. It may also tell data sets apart."""
        found = headings.columns_of(headings.SHOTS, self.columns.names)
        is_checked = self.basis_column is not None and self.count_columns
        return found[0] if found and is_checked else None

    @property
    def used_columns(self) -> list[int]:
        """The columns of bases, outcomes and counts, and of the time that a rate needs."""
        labels = (
            self.basis_column,
            self.outcome_column,
            self.time_column if self.count_rate else None,
        )
        return [column for column in labels if column is not None] + self.count_columns

    def has_label(self, cells: Sequence[str]) -> bool:
        """Return whether a row names a basis."""
        column = self.basis_column
        return column is not None and column < len(cells) and looks_like_basis(cells[column])

    def entries(self, cells: Sequence[str]) -> Iterator[tuple[str, str, str]]:
        """Yield the basis, outcome and count of each entry in a row."""
        is_wide = self.basis_column is None or self.outcome_column is None
        if not self.count_columns:
            basis, outcome = (cells[column] for column in self.used_columns)
            yield basis, outcome, "1"
        for column in self.count_columns:
            heading = self.columns.names[column]
            yield (
                heading if self.basis_column is None else cells[self.basis_column],
                heading if self.outcome_column is None else cells[self.outcome_column],
                # A wide table leaves blank an outcome that never came up.
                cells[column] or ("0" if is_wide else ""),
            )


@dataclass(frozen=True)
class ProjectorHeader(Header):
    """A projector is spelt by a row's `label_columns`, then in a wide table by a count's heading.

    Attributes:
        letters: The letters that name a ket.
        names_qubits: Whether the headings number the qubits, which settles their order.
        count_rate: If the counts are rates, what turns a rate times the time into a count.
        background_rate: The same for the background.
    """

    letters: str
    label_columns: list[int]
    is_wide: bool
    names_qubits: bool
    time_column: int | None
    background_column: int | None
    efficiency_column: int | None
    count_rate: float | None
    background_rate: float | None

    @property
    def roles(self) -> dict[str, int]:
        """The columns that correct the counts, by what they are taken for."""
        found = {
            "count rate": self.count_columns[0] if self.count_rate else None,
            "time": self.time_column,
            "background rate" if self.background_rate else "background": self.background_column,
            "efficiency": self.efficiency_column,
        }
        return {role: column for role, column in found.items() if column is not None}

    @property
    def used_columns(self) -> list[int]:
        """The columns of projectors and counts, and those that correct them."""
        return [*self.label_columns, *self.count_columns, *self.roles.values()]

    def has_label(self, cells: Sequence[str]) -> bool:
        """Return whether a row names a projector."""
        columns = [column for column in self.label_columns if column < len(cells)]
        return bool(columns) and all(
            looks_like_projector(cells[column], self.letters) for column in columns
        )

    def entries(self, cells: Sequence[str]) -> Iterator[tuple[list[str], str]]:
        """Yield the parts of the label, and the count, of each entry in a row."""
        start = [cells[column] for column in self.label_columns]
        for column in self.count_columns:
            yield [*start, self.columns.names[column]] if self.is_wide else start, cells[column]
