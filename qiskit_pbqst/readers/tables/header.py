"""Finding a table's header among the rows that start it."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, NoReturn

from qiskit_pbqst.errors import TomographyError, located
from qiskit_pbqst.measurement.labels import looks_like_basis
from qiskit_pbqst.readers.reading import EXPECTATION_VALUES, Conventions
from qiskit_pbqst.readers.tables.cells import Row, is_comment, looks_like_number, readings
from qiskit_pbqst.readers.tables.columns import Columns
from qiskit_pbqst.readers.tables.headings import EXPECTATION, ROLES, are_units, columns_of
from qiskit_pbqst.readers.tables.layouts import Layout, layout_of

MAX_HEADER_ROW = 1000

#: A source's rows, by the delimiter that they were split at. That of a sheet is "".
Splits = Mapping[str, Iterable[Row]]

_ROWS_TO_PREVIEW = 6
_EXPECTED = (
    "Expected JSON, or a table headed 'basis,outcome,count' (long), 'basis,00,01,10,11' (wide) or "
    "'projector,count' (photons). Name other headings with columns= (--column)."
)


class NoHeaderError(TomographyError):
    """No row heads a table of counts."""


class Header(NamedTuple):
    """The number of the row that heads a table, what it says, and the rows below it."""

    row: int
    delimiter: str
    columns: Columns
    layout: Layout
    body: Iterator[Row]


def find_header(splits: Splits, conventions: Conventions, by: Sequence[str] = ()) -> Header:
    """Return the first header, with the first delimiter that gives one."""
    seen: list[tuple[int, Row]] = []
    for delimiter, rows in splits.items():
        rest = iter(rows)
        start = list(itertools.islice(rest, MAX_HEADER_ROW))
        numbered = [(number, row) for number, row in enumerate(start, 1) if any(row[1:])]
        data = [each for each in numbered if not (is_comment(each[1]) or are_units(each[1]))]
        for number, cells in numbered:
            cells = cells[1:] if delimiter == " " and cells[0] == "#" else cells
            columns = Columns(cells, [*start, []][number], conventions.columns or {}, by)
            below = [row for k, row in data if k > number and row[0] != "All"][:_ROWS_TO_PREVIEW]
            with located(f"row {number}"):
                layout = layout_of(columns, below, conventions)
            if layout is not None:
                # "sample,A,7" is a title, unless it fits the table's own layout.
                above = [(k, row) for k, row in data if k < number]
                _refuse_counts(above, conventions, layout.roles.get("projector", ()), len(cells))
                body = itertools.chain(start[number:], rest)
                return Header(number, delimiter, columns, layout, body)
        seen += data if delimiter != " " or not seen else []
    _explain_absence(seen, conventions)


def has_header(splits: Splits, conventions: Conventions) -> bool:
    """Return whether some rows are a table of counts, even one with a fault."""
    try:
        find_header(splits, conventions)
    except TomographyError as error:
        return not isinstance(error, NoHeaderError)
    return True


def _refuse_counts(
    rows: list[tuple[int, Row]], conventions: Conventions, labels: Sequence[int], width: int
) -> None:
    for number, row in rows:
        has_label = len(row) == width and any(conventions.is_projector(row[k]) for k in labels)
        has_basis = any(map(looks_like_basis, row))
        if sum(map(looks_like_number, row)) >= (1 if has_label else 2) and (has_label or has_basis):
            raise NoHeaderError(
                f"row {number}: Counts come before any header that is recognised, so the meaning "
                f"of the columns is unknown. {_EXPECTED}"
            )


def _explain_absence(rows: list[tuple[int, Row]], conventions: Conventions) -> NoReturn:
    cells = list({cell for _, row in rows for cell in row})
    values = [abs(value) for cell in cells for value in readings(cell).values()]
    are_small = any(value % 1 for value in values) and max(values) < 1.5
    are_means = are_small or columns_of(EXPECTATION, cells)
    if are_means and any(map(looks_like_basis, cells)) and not columns_of(ROLES["count"], cells):
        raise NoHeaderError(EXPECTATION_VALUES)
    _refuse_counts(rows, conventions, range(2), 2)
    raise NoHeaderError(f"No header was found in the first {MAX_HEADER_ROW} rows. {_EXPECTED}")
