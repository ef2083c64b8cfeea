"""Tables that pandas has written as JSON or as a list of dicts, in any of its orientations."""

from collections.abc import Mapping
from typing import Any

from qiskit_pbqst.readers.json_reader import Members, plain
from qiskit_pbqst.readers.tables import headings

Rows = list[list[Any]]


def record_rows(document: Any) -> Rows | None:
    """Return the header and rows of a document that is a table, or ``None`` for any other."""
    if isinstance(document, list):
        is_table = bool(document) and all(isinstance(each, Mapping | Members) for each in document)
        return _of_records(plain(document)) if is_table else None
    if not isinstance(document, Members) or not document:
        return None
    parts = dict(document)
    if parts.keys() == {"schema", "data"}:
        return record_rows(parts["data"])
    if parts.keys() - {"index"} == {"columns", "data"}:
        return _of_split(parts)
    columns = [_cells(value) for value in parts.values()]
    if any(each is None for each in columns) or not any(map(_holds_labels, columns)):
        return None
    if all(key.isdecimal() for key in parts):
        return record_rows(list(parts.values()))
    if len({len(each or ()) for each in columns}) > 1 or not _heads_a_table(parts):
        return None
    return [list(parts), *map(list, zip(*filter(None, columns), strict=True))]


def _of_records(records: list[Mapping[Any, Any]]) -> Rows | None:
    flat = [row for record in records for row in _unfolded(record)]
    titles = list(dict.fromkeys(title for row in flat for title in row))
    rows = [[row.get(title) for title in titles] for row in flat]
    return [titles, *rows] if any(map(_holds_labels, rows)) else None


def _unfolded(record: Mapping[Any, Any]) -> list[Mapping[Any, Any]]:
    """Return a record such as ``{"basis": "X", "counts": {"0": 9}}`` as a row for each outcome."""
    for key, value in record.items():
        if isinstance(value, Mapping) and headings.names(headings.COUNT, str(key)):
            return [{**record, "outcome": each, key: count} for each, count in value.items()]
    return [record]


def _of_split(parts: Mapping[str, Any]) -> Rows | None:
    titles, rows, index = parts["columns"], parts["data"], parts.get("index")
    if not (isinstance(rows, list) and all(isinstance(each, list) for each in [titles, *rows])):
        return None
    if isinstance(index, list) and len(index) == len(rows):
        return [["", *titles], *([label, *row] for label, row in zip(index, rows, strict=True))]
    return [titles, *rows]


def _cells(value: Any) -> list[Any] | None:
    """Return the values of a list or an object, if none of them holds further values."""
    if not isinstance(value, list | Members):
        return None
    cells = [each for _, each in value] if isinstance(value, Members) else value
    return None if any(isinstance(each, list | Members) for each in cells) else cells


def _holds_labels(cells: list[Any] | None) -> bool:
    return any(isinstance(cell, str) and cell[:1].isalpha() for cell in cells or ())


def _heads_a_table(parts: Mapping[str, Any]) -> bool:
    """Return whether named lists are columns. With plural names they are fields, read as such."""
    if not headings.columns_of(headings.PROJECTOR + headings.BASIS, list(parts)):
        return False
    are_lists = all(isinstance(value, list) for value in parts.values())
    return not (are_lists and {"projectors", "bases"} & set(map(headings.simplified, parts)))
