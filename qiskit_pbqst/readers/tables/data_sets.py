"""The data sets in a table: one for each value of some columns, or all its rows pooled."""

import contextlib
import functools
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence

from qiskit_pbqst.errors import TomographyError, located, quoted
from qiskit_pbqst.measurement.counts.pooling import Entry, Pool
from qiskit_pbqst.readers.reading import Conventions, Reading
from qiskit_pbqst.readers.tables import headings
from qiskit_pbqst.readers.tables.cells import looks_like_number, parse_number
from qiskit_pbqst.readers.tables.layouts import PauliHeader, ProjectorHeader
from qiskit_pbqst.readers.tables.pauli_tally import PauliTally
from qiskit_pbqst.readers.tables.projector_tally import ProjectorTally
from qiskit_pbqst.readers.tables.rows import TextTable

Tally = PauliTally | ProjectorTally
#: A data set's value in each column that the table is split by.
Group = tuple[Hashable, ...]

_NO_VALUE = re.compile(r"|nan|#?n/a|#[a-z/0]+[!?]", re.IGNORECASE)


def read_table(table: TextTable, conventions: Conventions) -> dict[Group, Reading]:
    """Return each group's data set, in file order. An unsplit table has the one group ``()``."""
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
    cautions = _pooling_cautions(table, tallies, group_of)
    return {
        group: Reading(counts[group].with_warnings(*cautions.get(group, ()))) for group in counts
    }


def _described(table: TextTable, group: Group) -> str:

    titles = [table.header.headings[column] for column in table.group_columns]
    return ", ".join(f"{quoted(a)} = {quoted(b)}" for a, b in zip(titles, group, strict=True))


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
                f"row {row}: The column {quoted(table.header.headings[column])} is blank or shows "
                "an error, so the row belongs to no data set. Fill it in."
            )
        spellings[cells[column]] = cells[column]
    are_bits = not "".join(spellings).strip("01") and any(
        len(cell) > 1 and cell.startswith("0") for cell in spellings
    )
    if are_bits or not all(map(looks_like_number, spellings)):
        return spellings
    mark = functools.partial(table.decimal_mark, column)
    with located(f"Column {quoted(table.header.headings[column])}"):
        numbers = {cell: parse_number(cell, mark, "value") for cell in spellings}
    if not all(number.is_integer() for number in numbers.values()):
        return dict(numbers)
    # A long identifier has more digits than a float keeps.
    return {cell: int(cell if cell.isdecimal() else number) for cell, number in numbers.items()}


def _pooling_cautions(
    table: TextTable, tallies: dict[Group, Tally], group_of: Callable[[Sequence[str]], Group]
) -> dict[Group, tuple[str, ...]]:
    """Return a warning for each data set that pools unlike runs."""
    titles = table.header.headings
    columns = [
        column
        for column in table.other_columns
        if column not in table.group_columns
        and not headings.names(headings.ROW_DETAIL, titles[column])
    ]
    if not (columns and any(tally.has_repeats for tally in tallies.values())):
        return {}
    repeated: dict[Group, list[tuple[Entry, list[str]]]] = defaultdict(list)
    for _, cells in table.rows():
        if (tally := tallies[group := group_of(cells)]).has_repeats:
            repeated[group] += [(entry, cells) for entry in tally.entries(cells)]

    cautions: dict[Group, tuple[str, ...]] = {}
    for group, pooled in repeated.items():
        entries, rows = zip(*pooled, strict=True)
        pool = Pool(entries, lists_zeros=tallies[group].lists_zeros)
        labels = {column: [cells[column] for cells in rows] for column in columns}
        runs = [column for column in columns if pool.are_runs(labels[column])]
        if unlike := [column for column in runs if pool.runs_differ(labels[column])]:
            # The column with the fewest values is the likeliest cause; a run number follows it.
            unlike.sort(key=lambda column: len(set(labels[column])))
            cautions[group] = (_unlike_runs([titles[column] for column in unlike]),)
    return cautions


def _unlike_runs(titles: Sequence[str]) -> str:
    others = f" (and in {', '.join(map(quoted, titles[1:4]))})" if titles[1:] else ""
    return (
        f"Rows with different values in the column {quoted(titles[0])}{others} were pooled, but "
        "their counts differ by more than shot noise. The result is a mixture of different "
        f"states. To fit each one, split the table with by={quoted(titles[0])} (--by)."
    )
