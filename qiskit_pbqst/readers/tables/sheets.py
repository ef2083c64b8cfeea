"""The rows of cells in a text, a workbook or a data frame."""

import csv
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, BinaryIO

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.measurement.labels import looks_like_basis
from qiskit_pbqst.readers.reading import Conventions
from qiskit_pbqst.readers.tables.cells import Row, as_cell, clean
from qiskit_pbqst.readers.tables.header import Splits, has_header

if TYPE_CHECKING:
    import pandas as pd
    from openpyxl.worksheet.worksheet import Worksheet

MAX_CELLS = 10**7


def text_splits(text: str) -> Splits:
    """Return the rows of a text at each delimiter. The header then shows which one is meant."""
    # Spaces come last, or the title "Counts by basis and outcome" would pass for a header.
    return {delimiter: _text_rows(text, delimiter) for delimiter in ",;\t| " if delimiter in text}


def frame_rows(frame: "pd.DataFrame") -> Iterator[Row]:
    """Yield the rows of a data frame. The first is its header, and its index the first columns."""
    if frame.columns.nlevels > 1:
        raise TomographyError("The data frame has several levels of columns. Flatten them first.")
    # Row numbers are no data, unless they are the outcomes of a column for each basis.
    heads_bases = all(looks_like_basis(str(title)) or title == "All" for title in frame.columns)
    has_index = heads_bases or any(frame.index.names) or frame.index.dtype.kind not in "iu"
    index = frame.index.to_frame().items() if has_index else ()
    columns = [values for _, values in [*index, *frame.items()]]
    yield list(map(as_cell, [*frame.index.names * has_index, *frame.columns]))
    cells = (map(as_cell, each.astype(object).where(each.notna(), None)) for each in columns)
    yield from map(list, zip(*cells, strict=True))


def workbook_sheets(file: BinaryIO) -> dict[str, list[Row]]:
    """Return the rows of each sheet, by its name."""
    try:
        import openpyxl
    except ImportError:
        raise TomographyError(
            "Reading a workbook needs openpyxl: run pip install openpyxl, or save the sheet as CSV."
        ) from None
    try:
        values = openpyxl.load_workbook(file, data_only=True, keep_links=False)
        formulas = openpyxl.load_workbook(file, read_only=True, keep_links=False)
    except Exception as error:  # The parser lets errors of many types out of a damaged file.
        raise TomographyError(f"The workbook is damaged: {quoted(str(error))}.") from None
    return {sheet.title: _sheet_rows(sheet, formulas[sheet.title]) for sheet in values.worksheets}


def chosen_sheet(sheets: dict[str, list[Row]], name: str | None, conventions: Conventions) -> str:
    """Return the sheet that is named, or else the only one of counts."""
    if name is not None:
        found = [each for each in sheets if each.casefold() == str(name).casefold()]
    elif len(found := list(sheets)) > 1:
        found = [each for each, rows in sheets.items() if has_header({"": rows}, conventions)]
    choice = ", ".join(map(quoted, found or sheets))
    if not found:
        wanted = "with a table of counts" if name is None else quoted(name)
        raise TomographyError(f"There is no sheet {wanted}. Choose from {choice}.")
    if found[1:]:
        raise TomographyError(
            f"The workbook has several sheets of data: {choice}. Name one with sheet= (--sheet)."
        )
    return found[0]


def _text_rows(text: str, delimiter: str) -> Iterator[Row]:
    lines = map(re.Match.group, re.finditer(r".*\n|.+", text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    hidden_row = re.compile(rf"\n.*(?:[{delimiter}] *\d|\d[{delimiter}])")
    number = line = 0
    try:
        for number, cells in enumerate(reader, 1):
            if reader.line_num > line + 1 and any(map(hidden_row.search, cells)):
                raise TomographyError(
                    f"row {number}: A quotation mark is not closed, and hides the rows after it."
                )
            line = reader.line_num
            yield list(map(clean, cells))
    except csv.Error as error:
        raise TomographyError(
            f"row {number + 1}: The row cannot be read ({error}). Is a quotation mark left open?"
        ) from None


def _sheet_rows(values: "Worksheet", formulas: "Worksheet") -> list[Row]:
    formulas.reset_dimensions()  # A sheet's own include the cells that are only styled.
    cells: dict[tuple[int, int], str] = {}
    for row, typed in enumerate(formulas.iter_rows(values_only=True), 1):
        for column, formula in enumerate(typed, 1):
            if formula is not None:
                cell = values.cell(row, column)
                # A formula that was never worked out must not pass for a blank, which counts as 0.
                is_missing = cell.value is None and cell.data_type == "n"
                cells[row, column] = as_cell(formula if is_missing else cell.value)
    cells = {place: cell for place, cell in cells.items() if cell}
    height, width = map(max, zip((1, 1), *cells, strict=True))
    if height * width > MAX_CELLS:
        raise TomographyError(f"A sheet spans more than {MAX_CELLS:,} cells. Save it as CSV.")
    # A label that is merged down several rows belongs to each of them.
    for merged in values.merged_cells.ranges:
        for row in range(merged.min_row, min(merged.max_row, height) + 1):
            cells[row, merged.min_col] = cells.get((merged.min_row, merged.min_col), "")
    return [[cells.get((r, c), "") for c in range(1, width + 1)] for r in range(1, height + 1)]
