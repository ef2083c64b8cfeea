"""The data sets in a table: one for each value of some columns, or all its rows pooled."""

import contextlib
import functools
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence

from qiskit_pbqst.errors import TomographyError, located, quoted
from qiskit_pbqst.measurement.counts.pooling import Entry
from qiskit_pbqst.readers.reading import Conventions, Reading
from qiskit_pbqst.readers.tables import pooled_runs, unread
from qiskit_pbqst.readers.tables.cells import looks_like_number, parse_number
from qiskit_pbqst.readers.tables.layouts import PauliHeader, ProjectorHeader
from qiskit_pbqst.readers.tables.pauli_tally import PauliTally
from qiskit_pbqst.readers.tables.projector_tally import ProjectorTally
from qiskit_pbqst.readers.tables.rows import TextTable
from qiskit_pbqst.readers.tables.totals import total_row_warnings

Tally = PauliTally | ProjectorTally
#: A data set's value in each column that the table is split by.
Group = tuple[Hashable, ...]

_NO_VALUE = re.compile(r"|nan|#?n/a|#[a-z/0]+[!?]", re.IGNORECASE)


def read_table(table: TextTable, conventions: Conventions) -> dict[Group, Reading]:
    """Return each group's data set, in file order. An unsplit table has the one group ``()``."""
    if not table.header.count_columns:
        unread.refuse_lost_counts(table)
    values = {column: _group_values(table, column) for column in table.group_columns}

    def group_of(cells: Sequence[str]) -> Group:
        return tuple([values[column][cells[column]] for column in values])

    tallies: dict[Group, Tally] = defaultdict(_tally_maker(table))
    for row, cells in table.rows():
        try:
            tallies[group_of(cells)].add(row, cells)
        except TomographyError as error:
            raise TomographyError(f"row {row}: {error}") from None
    if not tallies:
        raise TomographyError(
            f"There is no data: no counts follow the header in row {table.header.row}."
        )

    counts = {}
    for group, tally in tallies.items():
        with located(_described(table, group)) if group else contextlib.nullcontext():
            counts[group] = tally.take_counts(conventions)
    pooled, run_columns = _pooling_warnings(table, tallies, group_of)
    shared = unread.unread_warnings(table, run_columns) + total_row_warnings(table)
    notes = unread.column_notes(table)
    return {
        group: Reading(each.with_warnings(*pooled.get(group, ()), *shared).with_notes(*notes))
        for group, each in counts.items()
    }


def _described(table: TextTable, group: Group) -> str:
    titles = map(table.header.columns.title, table.group_columns)
    return ", ".join(f"{a} = {quoted(b)}" for a, b in zip(titles, group, strict=True))


def _tally_maker(table: TextTable) -> Callable[[], Tally]:
    if isinstance(table.header, ProjectorHeader):
        return functools.partial(ProjectorTally, table, table.header)
    assert isinstance(table.header, PauliHeader)
    return functools.partial(PauliTally, table, table.header, set())


def _group_values(table: TextTable, column: int) -> dict[str, Hashable]:
    """Return the value of each spelling in a column: numbers if all are numbers, or else text."""
    spellings: dict[str, Hashable] = {}
    for row, cells in table.rows():
        if _NO_VALUE.fullmatch(cells[column]):
            raise TomographyError(
                f"row {row}: The column {table.header.columns.title(column)} is blank or shows "
                "an error, so the row belongs to no data set. Fill it in."
            )
        spellings[cells[column]] = cells[column]
    are_bits = not "".join(spellings).strip("01") and any(
        len(cell) > 1 and cell.startswith("0") for cell in spellings
    )
    if are_bits or not all(map(looks_like_number, spellings)):
        return spellings
    mark = functools.partial(table.decimal_mark, column)
    with located(f"Column {table.header.columns.title(column)}"):
        numbers = {cell: parse_number(cell, mark, "value") for cell in spellings}
    if not all(number.is_integer() for number in numbers.values()):
        return dict(numbers)
    # A long identifier has more digits than a float keeps.
    return {cell: int(cell if cell.isdecimal() else number) for cell, number in numbers.items()}


def _pooling_warnings(
    table: TextTable, tallies: dict[Group, Tally], group_of: Callable[[Sequence[str]], Group]
) -> tuple[dict[Group, list[str]], set[int]]:
    """Return a warning for each data set that pools unlike runs, and the columns that they name."""
    if not any(tally.has_repeats for tally in tallies.values()):
        return {}, set()
    repeated: dict[Group, list[tuple[Entry, list[str]]]] = defaultdict(list)
    for _, cells in table.rows():
        if (tally := tallies[group := group_of(cells)]).has_repeats:
            repeated[group] += [(entry, cells) for entry in tally.entries(cells)]

    warnings, named = {}, set()
    for group, pooled in repeated.items():
        entries, rows = zip(*pooled, strict=True)
        lists_zeros = tallies[group].lists_zeros
        if unlike := pooled_runs.unlike_columns(table, entries, rows, lists_zeros):
            titles = [table.header.columns.typed[column] for column in unlike]
            warnings[group] = [pooled_runs.unlike_runs(titles)]
            named.update(unlike)
        elif table.header.count_columns and pooled_runs.repeats_differ(entries, lists_zeros):
            warnings[group] = [pooled_runs.UNLIKE_REPEATS]
    return warnings, named
