"""Workbooks and data frames, written out as the text that the table reader takes."""

import contextlib
import csv
import datetime
import io
import numbers
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, BinaryIO

from qiskit_pbqst.errors import TomographyError, located, quoted
from qiskit_pbqst.measurement.labels import looks_like_basis
from qiskit_pbqst.readers.reading import Conventions
from qiskit_pbqst.readers.tables.header import NoHeaderError
from qiskit_pbqst.readers.tables.rows import TextTable

MAX_CELLS = 10**7

_CELLS_READ_UNSEEN = 10**5
_DATES = (datetime.date, datetime.time, datetime.timedelta)


def is_data_frame(value: object) -> bool:
    """Return whether a value is a pandas ``DataFrame``, without importing pandas."""
    return hasattr(value, "iterrows")


def frame_table(frame: Any, conventions: Conventions, by: Sequence[str]) -> TextTable:
    """Return a data frame as a table. Row 1 is its header, and its index the first columns."""
    if frame.columns.nlevels > 1:
        raise TomographyError("The data frame has several levels of columns. Flatten them first.")
    titles = ["" if name is None else name for name in frame.index.names] + list(frame.columns)
    cells = frame.astype(object).where(frame.notna(), None).itertuples(name=None)
    is_nested = frame.index.nlevels > 1
    rows = [[*(index if is_nested else [index]), *row] for index, *row in cells]
    if titles[0] != "" or frame.index.dtype.kind not in "iu" or _heads_outcomes(frame):
        return TextTable(as_text([titles, *rows]), conventions, by)
    # Row numbers are no data, and would hide which column holds the labels.
    return TextTable(as_text(row[1:] for row in [titles, *rows]), conventions, by)


def _heads_outcomes(frame: Any) -> bool:
    """Return whether a frame has a column for each basis, so that its index is the outcome."""
    return all(looks_like_basis(str(title)) or title == "All" for title in frame.columns)


@contextlib.contextmanager
def workbook_table(
    file: BinaryIO, sheet: str | None, conventions: Conventions, by: Sequence[str]
) -> Iterator[TextTable]:
    """Yield the named sheet, or else the only one of counts, and put its name on every error."""
    sheets = _worksheets(file, values=True)
    if sheet is None:
        sheet = _only_sheet_of_counts(file, sheets, conventions)
    name = next((name for name in sheets if name.casefold() == str(sheet).casefold()), None)
    if name is None:
        raise TomographyError(f"There is no sheet {quoted(sheet)}. Choose from {_listed(sheets)}.")
    with located(f"sheet {quoted(name)}"):
        rows = _values(file, sheets[name])
        table = TextTable(as_text(rows), conventions, by)
        cells = sheets[name].iter_rows(table.header.row, len(rows), 1, len(rows[0]))
        _check_cells(cells, sheets[name], _worksheets(file, values=False)[name], table)
        yield table


def _worksheets(file: BinaryIO, *, values: bool, streamed: bool = False) -> dict[str, Any]:
    """Return the sheets by name, with each formula's stored value or with the formula itself."""
    try:
        import openpyxl
    except ImportError:
        raise TomographyError(
            "Reading a workbook needs openpyxl: run pip install openpyxl, or save the sheet as CSV."
        ) from None
    try:
        workbook = openpyxl.load_workbook(file, streamed, data_only=values, keep_links=False)
    except MemoryError:
        raise
    except Exception as error:
        # The parser lets errors of many types out of a damaged file.
        raise TomographyError(f"The workbook is damaged: {quoted(str(error))}.") from None
    return {sheet.title: sheet for sheet in workbook.worksheets}


def _only_sheet_of_counts(file: BinaryIO, sheets: dict[str, Any], conventions: Conventions) -> str:
    names = list(sheets)
    if len(names) > 1:
        names = [name for name in names if _holds_counts(file, sheets[name], conventions)]
    if not names:
        raise TomographyError(f"None of the sheets {_listed(sheets)} has a table of counts.")
    if len(names) > 1:
        raise TomographyError(
            f"The workbook has several sheets of data: {_listed(names)}. Name one with sheet= "
            "(--sheet)."
        )
    return names[0]


def _holds_counts(file: BinaryIO, sheet: Any, conventions: Conventions) -> bool:
    try:
        TextTable(as_text(_values(file, sheet)), conventions)
    except TomographyError as error:
        # A table with a fault is still data, which must not be passed over.
        return not isinstance(error, NoHeaderError)
    return True


def _extent(file: BinaryIO, sheet: Any) -> tuple[int, int]:
    """Return the last row and column in use. A sheet's own include cells that are only styled."""
    if sheet.max_row * sheet.max_column <= _CELLS_READ_UNSEEN:
        return sheet.max_row, sheet.max_column
    stream = _worksheets(file, values=False, streamed=True)[sheet.title]
    stream.reset_dimensions()
    height = width = 1
    for row, values in enumerate(stream.iter_rows(values_only=True), start=1):
        for column, value in enumerate(values, start=1):
            if value is not None and str(value).strip():
                height, width = row, max(width, column)
    return height, width


def _values(file: BinaryIO, sheet: Any) -> list[list[Any]]:
    height, width = _extent(file, sheet)
    if height * width > MAX_CELLS:
        raise TomographyError(f"The sheet spans more than {MAX_CELLS:,} cells. Save it as CSV.")
    rows = [list(row) for row in sheet.iter_rows(1, height, 1, width, values_only=True)]
    # A label that is merged down several rows belongs to each of them.
    for merged in sheet.merged_cells.ranges:
        for row in rows[merged.min_row : merged.max_row] if merged.min_col <= width else ():
            row[merged.min_col - 1] = rows[merged.min_row - 1][merged.min_col - 1]
    return rows


def _check_cells(rows: Iterable[Any], sheet: Any, formulas: Any, table: TextTable) -> None:
    """Refuse a cell in use that no longer holds what was typed, or holds no value yet."""
    header = table.header
    # A column of nothing but dates is a fair way to tell runs apart.
    dated = [
        column
        for column in table.group_columns
        if all(isinstance(sheet.cell(row, column + 1).value, _DATES) for row, _ in table.rows())
    ]
    used = {*header.used_columns, *table.group_columns, *table.process_columns}.difference(dated)
    data_rows = {row for row, _ in table.rows()}
    for cells in rows:
        for column, cell in enumerate(cells):
            is_heading = cell.row == header.row
            if not (is_heading or column in used):
                continue
            if isinstance(cell.value, _DATES) and (is_heading or cell.row in data_rows):
                raise TomographyError(
                    f"cell {cell.coordinate} (row {cell.row}): The spreadsheet has made it a date, "
                    f"{cell.value}. Format the cell as text or as a number, and type it again."
                )
            if cell.data_type == "e":
                raise TomographyError(f"cell {cell.coordinate}: It holds {quoted(cell.value)}.")
            is_empty = cell.value is None and cell.data_type == "n"
            if is_empty and cell.row in data_rows and formulas[cell.coordinate].data_type == "f":
                raise TomographyError(
                    f"cell {cell.coordinate}: Its formula has no stored value. Open the workbook "
                    "in a spreadsheet, and save it again."
                )


def as_text(rows: Iterable[Iterable[Any]]) -> str:
    """Return rows of values as comma-separated text."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_spelt, row) for row in rows)
    return text.getvalue()


def _spelt(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        number = float(value)
        # A fourth decimal shows that the point of 1.024 is no thousands separator.
        text = str(int(number)) if number.is_integer() else repr(number)
        return text + "0" if re.search(r"\.\d{3}$", text) else text
    # One line for each row keeps the row numbers of messages true.
    return re.sub(r"[\r\n\0]+", " ", str(value)).removesuffix(" 00:00:00")


def _listed(names: Iterable[str]) -> str:
    return ", ".join(map(quoted, names))
