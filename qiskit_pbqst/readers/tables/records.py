"""The rows of cells in JSON: tables in any orientation of pandas, and nested histograms."""

from collections.abc import Iterator, Mapping, Sequence

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.readers.json_reader import Members, plain
from qiskit_pbqst.readers.tables import headings
from qiskit_pbqst.readers.tables.cells import Row, as_cell, clean


def record_rows(document: object) -> list[Row] | None:
    """Return the header and rows of a document that is a table, or ``None`` for any other."""
    records = [row for record in _records(document) for row in _unfolded(record)]
    titles = list(dict.fromkeys(title for record in records for title in record))
    if not any(_holds_labels(list(record.values())) for record in records):
        return None
    return [list(map(as_cell, row)) for row in [titles, *(map(r.get, titles) for r in records)]]


def depth(value: object) -> int:
    """Return how many levels of objects there are above the counts. A list is the last level."""
    if isinstance(value, Members) and value and isinstance(value[0][1], Members | list | None):
        return 1 + max(depth(each) for _, each in value)
    return int(isinstance(value, Members | list))


def nested_rows(value: object, levels: Sequence[str], path: Sequence[str] = ()) -> Iterator[Row]:
    """Yield the keys above each count, and then the count. The last level is the outcome."""
    is_last = len(path) == len(levels) - 1
    if is_last and isinstance(value, list) and len(value).bit_count() == 1:
        width = len(value).bit_length() - 1
        value = Members((f"{outcome:0{width}b}", count) for outcome, count in enumerate(value))
    if isinstance(value, Members) and is_last:
        yield from ([*path, clean(key), as_cell(count) or "null"] for key, count in value)
    elif isinstance(value, Members):
        for key, each in value:
            yield from nested_rows(each, levels, [*path, clean(key)])
    elif value is not None:
        place = "".join(f"{name} {quoted(key)}: " for name, key in zip(levels, path, strict=False))
        rest = levels[len(path) :]
        form = "".join(f"{{{name}: " for name in rest) + "count" + "}" * len(rest)
        raise TomographyError(f"{place}Expected {form}, got {quoted(value)}.")


def _records(document: object) -> list[Mapping[object, object]]:
    if isinstance(document, list):
        is_table = all(isinstance(each, Mapping | Members) for each in document)
        return plain(document) if is_table else []
    parts = dict(document) if isinstance(document, Members) else {}
    if parts.keys() == {"schema", "data"}:
        return _records(parts["data"])
    if parts.keys() - {"index"} == {"columns", "data"}:
        titles, rows = parts["columns"], parts["data"]
        try:
            labelled = zip(parts.get("index", [""] * len(rows)), rows, strict=True)
            return [dict(zip(["", *titles], [k, *row], strict=True)) for k, row in labelled]
        except (TypeError, ValueError):
            raise TomographyError(
                "'data' must have a row for each index, as long as 'columns'."
            ) from None
    if any(depth(each) != 1 for each in parts.values()):
        return []
    if all(key.isdecimal() for key in parts):
        return _records(list(parts.values()))
    # With plural names, lists are the fields of `fields.py`.
    is_headed = headings.columns_of(headings.PROJECTOR + headings.BASIS, list(parts))
    if not is_headed or {"projectors", "bases"} & set(map(headings.simplified, parts)):
        return []
    columns = {
        k: plain(v) if isinstance(v, Members) else dict(enumerate(v)) for k, v in parts.items()
    }
    keys = dict.fromkeys(key for column in columns.values() for key in column)
    return [{title: column.get(key) for title, column in columns.items()} for key in keys]


def _unfolded(record: Mapping[object, object]) -> list[Mapping[object, object]]:
    """Return a record such as ``{"basis": "X", "counts": {"0": 9}}`` as a row for each outcome."""
    for key, value in record.items():
        if isinstance(value, Mapping) and headings.names(headings.COUNT, str(key)):
            return [{**record, "outcome": each, key: count} for each, count in value.items()]
    return [record]


def _holds_labels(cells: list[object]) -> bool:
    return any(isinstance(cell, str) and cell[:1].isalpha() for cell in cells)
