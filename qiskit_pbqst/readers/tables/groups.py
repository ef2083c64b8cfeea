"""The values in the columns that say which data set, and which input of a process, a row is of."""

import functools
import re
from collections.abc import Hashable

from qiskit_pbqst.errors import TomographyError, located
from qiskit_pbqst.measurement.labels import looks_like_basis, parse_basis
from qiskit_pbqst.readers.input_labels import InputLabels
from qiskit_pbqst.readers.tables.cells import looks_like_number, parse_number, projector_label
from qiskit_pbqst.readers.tables.layouts import PauliHeader, ProjectorHeader
from qiskit_pbqst.readers.tables.rows import TextTable

_NO_VALUE = re.compile(r"|nan|#?n/a|#[a-z/0]+[!?]", re.IGNORECASE)


def group_values(table: TextTable, column: int) -> dict[str, Hashable]:
    """Return the value of each spelling in a column: numbers if all are numbers, or else text."""
    spellings = _spellings(table, column)
    are_bits = not "".join(spellings).strip("01") and any(
        len(cell) > 1 and cell.startswith("0") for cell in spellings
    )
    if are_bits or not all(map(looks_like_number, spellings)):
        return {cell: cell for cell in spellings}
    mark = functools.partial(table.decimal_mark, column)
    with located(f"Column {table.header.columns.title(column)}"):
        numbers = {cell: parse_number(cell, mark, "value") for cell in spellings}
    if not all(number.is_integer() for number in numbers.values()):
        return dict(numbers)
    # A long identifier has more digits than a float keeps.
    return {cell: int(cell if cell.isdecimal() else number) for cell, number in numbers.items()}


def input_values(table: TextTable, column: int, labels: InputLabels) -> dict[str, Hashable]:
    """Return the label of each spelling in the column of inputs."""
    return dict(labels.of_all(_spellings(table, column), _width(table)))


def _spellings(table: TextTable, column: int) -> list[str]:
    spellings = {}
    for row, cells in table.rows():
        if _NO_VALUE.fullmatch(cells[column]):
            raise TomographyError(
                f"row {row}: The column {table.header.columns.title(column)} is blank or shows "
                "an error, so it is unclear what the row belongs to. Fill it in."
            )
        spellings[cells[column]] = row
    return list(spellings)


def _width(table: TextTable) -> int:
    """Return the number of qubits that the first row measures, or 0 if it does not show that."""
    header = table.header
    for _, cells in table.rows():
        if isinstance(header, ProjectorHeader):
            return len(projector_label("".join(next(header.entries(cells))[0])))
        assert isinstance(header, PauliHeader)
        basis = next(header.entries(cells))[0]
        return len(parse_basis(basis)) if looks_like_basis(basis) else 0
    return 0
