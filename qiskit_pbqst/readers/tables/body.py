"""The rows below a header: which hold counts, which totals, and which are only notes."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.measurement.labels import looks_like_basis
from qiskit_pbqst.readers.reading import Conventions
from qiskit_pbqst.readers.tables import headings
from qiskit_pbqst.readers.tables.cells import (
    Row,
    is_comment,
    looks_like_any_outcome,
    looks_like_number,
)
from qiskit_pbqst.readers.tables.header import Header

#: The roles of the columns that hold numbers.
NUMBERS = ("count", "shots", "repeats", "time", "background", "efficiency", "by")

_TOTALS = {"total", "totals", "sum", "grand total", "shots", "all"}


def split_body(
    header: Header, roles: dict[str, list[int]], conventions: Conventions
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the rows of counts and those of totals, as text, by their number."""
    width, flat, lengths = len(header.columns.typed), list[str](), []
    for row in header.body:
        flat += row if len(row) == width else (row + [""] * width)[:width]
        # A negative length marks a row with something beyond the header.
        lengths.append(-len(row) if len(row) > width and any(row[width:]) else len(row))
    index = pd.RangeIndex(len(lengths)) + header.row + 1
    rows = pd.DataFrame(np.array(flat, object).reshape(-1, width), index, dtype=object)

    tests = {"basis": looks_like_basis, "outcome": looks_like_any_outcome}
    is_data = pd.Series(False, index)
    for role, test in (tests | {"projector": conventions.is_projector}).items():
        if roles.get(role):
            # Beside a label, "#3" or "all" is the name of a run.
            is_commented = matches(rows[0], lambda cell: cell[:2] in ("#", "# "))
            is_data = matches(rows[roles[role][0]], test) & ~is_commented
            break
    kinds = {number: _kind(header, number, row) for number, *row in rows[~is_data].itertuples()}
    is_data |= index.isin([number for number, kind in kinds.items() if kind == "counts"])
    _check_lengths(header, roles, rows[is_data], np.array(lengths, int)[is_data])
    return rows[is_data], rows.loc[[number for number, kind in kinds.items() if kind == "total"]]


def matches(cells: pd.Series, test: Callable[[str], object]) -> pd.Series:
    """Return whether each cell passes a test, which each distinct cell takes once."""
    return cells.isin([*filter(test, cells.unique())])


def _kind(header: Header, number: int, row: Row) -> str:
    """Return what a row with no label holds."""
    spelt = [cell.lower() for cell in row]
    if next(filter(None, spelt), "").rstrip(":") in _TOTALS:
        return "total"
    is_header = spelt == [heading.lower() for heading in header.columns.typed]
    is_units = number == header.row + 1 and headings.are_units(row)
    is_blank = not any(row[k] for columns in header.layout.roles.values() for k in columns)
    return "note" if is_header or is_units or is_blank or is_comment(row) else "counts"


def _check_lengths(
    header: Header, roles: dict[str, list[int]], rows: pd.DataFrame, lengths: np.ndarray
) -> None:
    """Refuse a row that is cut short, or whose cells may have slipped into other columns."""
    last = rows.shape[1] - 1
    needed = max(column for columns in header.layout.roles.values() for column in columns)
    wrong, is_long = lengths <= needed, lengths > last + 1
    # The comma of 18,050 pushes a cell out of its row, and that cell may be a blank note. But a
    # comma that ends every row, after a column that is read, has pushed nothing.
    ends_each_row = len(np.unique(lengths)) == 1 and any(last in each for each in roles.values())
    if header.delimiter == "," and is_long.any() and not ends_each_row:
        for column in {k for role in NUMBERS for k in roles.get(role, ())} - {last}:
            left, right = (matches(rows[k], looks_like_number) for k in (column, column + 1))
            wrong |= is_long & (left & right).to_numpy()
    for place in np.flatnonzero(wrong)[:1]:
        hint = " A number with a comma in it needs quotation marks."
        raise TomographyError(
            f"row {rows.index[place]}: The row has {abs(lengths[place])} cell(s) and the header "
            f"has {last + 1}, when split at {header.delimiter!r}."
            f"{hint if abs(lengths[place]) > last else ''}"
        )
