"""Telling the formats of files apart by their content."""

import contextlib
import io
import zipfile
from collections.abc import Sequence
from typing import Any

import pandas as pd

from qiskit_pbqst.errors import TomographyError, located, quoted
from qiskit_pbqst.measurement.counts import BaseCounts
from qiskit_pbqst.readers import fields, json_reader, kwiat, runtime_json
from qiskit_pbqst.readers.reading import Conventions, Group
from qiskit_pbqst.readers.tables import sheets
from qiskit_pbqst.readers.tables.data_sets import read_table
from qiskit_pbqst.readers.tables.header import Splits, has_header
from qiskit_pbqst.readers.tables.records import record_rows
from qiskit_pbqst.readers.tables.table import Table
from qiskit_pbqst.readers.text import FilePath, read_content, reading


def read(
    source: Any, conventions: Conventions, by: Sequence[str], sheet: str | None
) -> dict[Group, BaseCounts]:
    """Return the data sets of a file, a data frame or its records."""
    with contextlib.ExitStack() as places:
        is_frame = isinstance(source, pd.DataFrame)
        is_file = not is_frame and record_rows(source) is None
        content = read_content(places.enter_context(reading(source))) if is_file else source
        if isinstance(content, str) and json_reader.looks_like_json(content):
            content = json_reader.parse_json(content)

        splits: Splits
        if isinstance(content, io.BytesIO) and _is_workbook(content):
            book = sheets.workbook_sheets(content)
            name = sheets.chosen_sheet(book, sheet, conventions)
            places.enter_context(located(f"sheet {quoted(name)}"))
            splits = {"": book[name]}
        elif sheet is not None:
            raise TomographyError("sheet (--sheet) is for an .xlsx workbook, and this is not one.")
        elif isinstance(content, str):
            splits = sheets.text_splits(content)
        elif is_frame:
            places.enter_context(located("The data frame"))
            splits = {"": sheets.frame_rows(content)}
        elif runtime_json.is_encoded(content):
            conventions.refuse("the result of a run", "columns")
            return runtime_json.read_encoded(content, conventions, by)
        elif rows := record_rows(content):
            places.enter_context(located("The records, of which the first is row 2"))
            splits = {"": rows}
        elif by:
            raise TomographyError("by (--by) names a column of a table, and this is not a table.")
        elif kwiat.is_kwiat(content):
            return {(): kwiat.read_kwiat(content, conventions)}
        else:
            document = fields.numpy_fields(content) if isinstance(content, io.BytesIO) else content
            return {(): fields.read_fields(document, conventions)}
        return read_table(Table(splits, conventions, by))


def holds_counts(path: FilePath) -> bool:
    """Return whether a file holds counts, even if they have a fault or need an option."""
    with contextlib.suppress(TomographyError), reading(path) as file:
        if isinstance(content := read_content(file), str):
            tables = [sheets.text_splits(content)]
        elif _is_workbook(content):
            tables = [{"": rows} for rows in sheets.workbook_sheets(content).values()]
        else:
            return bool(fields.numpy_fields(content))
        return any(has_header(each, Conventions()) for each in tables)
    return False


def _is_workbook(archive: io.BytesIO) -> bool:
    return "xl/workbook.xml" in zipfile.ZipFile(archive).namelist()
