"""The rows of a table that hold counts."""

import csv
import functools
import itertools
import re
from collections.abc import Iterator, Sequence

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.readers.reading import Conventions
from qiskit_pbqst.readers.tables import headings, units
from qiskit_pbqst.readers.tables.cells import clean, find_decimal_mark
from qiskit_pbqst.readers.tables.columns import UNUSED, Roles, find
from qiskit_pbqst.readers.tables.header import (
    MAX_HEADER_ROW,
    find_header,
    looks_like_data,
    looks_like_projector_data,
)
from qiskit_pbqst.readers.tables.layouts import Header

SUMMARY_LABELS = {"total", "totals", "sum", "grand total", "shots", "all"}


class TextTable:
    """A text with a header. Its rows are read anew for each pass, so none are held in memory."""

    def __init__(self, text: str, conventions: Conventions, by: Sequence[str] = ()) -> None:
        self._text = text
        lines = list(itertools.islice(_lines(text), MAX_HEADER_ROW))
        self.header: Header = find_header(lines, conventions, by)
        #: The columns that `by` names.
        self.group_columns = [self._group_column(name) for name in by]
        #: For a process, the column of inputs, and then that of repeats if there is one.
        self.process_columns = self._process_columns() if conventions.process else []
        #: The rows of totals that a pass has come across, by their number.
        self.total_rows: dict[int, list[str]] = {}
        self.decimal_mark = functools.cache(self._decimal_mark)
        self._check_declared(conventions.columns or {})

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield the number and cells of each row of counts, as wide as the header."""
        header = self.header
        width, used = len(header.columns.typed), header.used_columns
        needed = max(used) + 1
        for row, cells in self._records():
            if not any(cells) or self._is_annotation(row, cells):
                continue
            if len(cells) < needed or any(cells[width:]):
                raise TomographyError(
                    f"row {row}: The row has {len(cells)} cell(s) and the header has {width}, when "
                    f"split at {header.delimiter!r}: {quoted(header.delimiter.join(cells))}."
                )
            if any(map(cells.__getitem__, used)):
                yield row, cells + [""] * (width - len(cells))

    @property
    def other_columns(self) -> list[int]:
        """The columns that say neither what was measured nor which data set a row is in."""
        used = {*self.header.used_columns, *self.group_columns, *self.process_columns}
        return [column for column in range(len(self.header.columns.typed)) if column not in used]

    def _group_column(self, name: str) -> int:
        used = set(self.header.used_columns)
        titles = [UNUSED if k in used else each for k, each in enumerate(self.header.columns.typed)]
        if found := [column for column in find(name, titles) if column not in used]:
            return self.header.columns.only(found)
        others = ", ".join([quoted(title) for title in titles if title not in ("", UNUSED)][:20])
        choice = f"Choose from {others}." if others else "It has no column besides its counts."
        raise TomographyError(f"The table has no column {quoted(name)} to split by. {choice}")

    def _process_columns(self) -> list[int]:
        columns = self.header.columns
        names = [
            UNUSED if k in self.group_columns else name for k, name in enumerate(columns.names)
        ]
        inputs, repeats = (
            headings.columns_of(r, names) for r in (headings.INPUT, headings.REPEATS)
        )
        if not inputs:
            raise TomographyError(
                f"row {self.header.row}: The header has no 'input' column, which a process needs. "
                "If it has another heading, name it with columns= (--column). If the counts are of "
                "a state, leave out process (--process)."
            )
        return [columns.only(found) for found in (inputs, repeats) if found]

    def _check_declared(self, roles: Roles) -> None:
        """Refuse an entry of ``columns`` that would have no effect."""
        header, typed = self.header, self.header.columns.typed
        read = [*header.used_columns, *self.process_columns, getattr(header, "shots_column", None)]
        for name, role in roles.items():
            if not (found := find(name, typed)):
                raise TomographyError(
                    f"columns (--column) names {quoted(name)}, and the table has no such column. "
                    f"Choose from {', '.join(map(quoted, filter(None, typed[:20])))}."
                )
            if role is not None and found[0] not in read:
                raise TomographyError(
                    f"columns (--column) calls {quoted(name)} the {role}, which a table of this "
                    "kind has no use for."
                )

    def _decimal_mark(self, column: int | None = None) -> str | None:
        """Return the decimal mark of the counts, or of a `column` that need not be whole."""
        columns = self.header.count_columns if column is None else [column]
        numbers = (cells[each] for _, cells in self.rows() for each in columns)
        mark = find_decimal_mark(numbers, self.header.delimiter)
        if mark is not None:
            return mark
        if self.header.delimiter == ",":
            return None if column is None else "."
        # Times and other numbers in the same rows may show the convention.
        columns = self.header.used_columns + self.group_columns
        numbers = (cells[each] for _, cells in self.rows() for each in columns)
        return find_decimal_mark(numbers, self.header.delimiter)

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        """Yield the row number and cells of each record below the header."""
        header = self.header
        lines = itertools.islice(_lines(self._text), header.row, None)
        reader = csv.reader(lines, delimiter=header.delimiter, skipinitialspace=True)
        row = header.row + 1
        try:
            for cells in reader:
                next_row = header.row + reader.line_num + 1
                if next_row > row + 1 and _swallows_rows(cells, header.delimiter):
                    raise TomographyError(
                        f"row {row}: A quotation mark is not closed, and hides the rows after it."
                    )
                yield row, list(map(clean, cells))
                row = next_row
        except csv.Error as error:
            raise TomographyError(
                f"row {row}: The row cannot be read ({error}). Is a quotation mark left open?"
            ) from None

    def _is_annotation(self, row: int, cells: list[str]) -> bool:
        """Return whether a row is a comment, a total, the columns' units, or the header again."""
        if self.header.has_label(cells):
            return False
        names = [cell.lower() for cell in cells]
        typed = self.header.columns.typed
        if names == [heading.lower() for heading in typed[: len(names)]]:
            return True
        if next(filter(None, names)).rstrip(":") in SUMMARY_LABELS:
            self.total_rows[row] = cells + [""] * (len(typed) - len(cells))
            return True
        return cells[0].startswith(("#", "```")) or (
            row == self.header.row + 1 and units.are_units(cells)
        )


def _lines(text: str) -> Iterator[str]:
    # Unlike str.splitlines, this holds one line at a time, and breaks at newlines only.
    return (match[0] for match in re.finditer(r".*\n|.+", text))


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    inner_lines = (line for cell in cells for line in cell.split("\n")[1:])
    rows = ([clean(cell) for cell in line.split(delimiter)] for line in inner_lines)
    return any(
        looks_like_data(row) or looks_like_projector_data(row) or sum(map(str.isdigit, row)) > 2
        for row in rows
    )
