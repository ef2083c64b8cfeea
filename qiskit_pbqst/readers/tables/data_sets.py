"""The data sets in a table: one for each value of some columns, or all its rows pooled."""

import contextlib
import functools
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import Any

from qiskit_pbqst.errors import TomographyError, located, quoted
from qiskit_pbqst.measurement.counts import ProcessCounts, TomographyCounts
from qiskit_pbqst.measurement.counts.pooling import Entry
from qiskit_pbqst.readers.input_labels import InputLabels
from qiskit_pbqst.readers.processes import IS_A_PROCESS, process_counts
from qiskit_pbqst.readers.reading import Conventions, Reading
from qiskit_pbqst.readers.tables import headings, pooled_runs, unread
from qiskit_pbqst.readers.tables.groups import group_values, input_values
from qiskit_pbqst.readers.tables.layouts import PauliHeader, ProjectorHeader
from qiskit_pbqst.readers.tables.pauli_tally import PauliTally
from qiskit_pbqst.readers.tables.projector_tally import ProjectorTally
from qiskit_pbqst.readers.tables.rows import TextTable
from qiskit_pbqst.readers.tables.totals import total_row_warnings

Tally = PauliTally | ProjectorTally
#: A data set's value in each column that the table is split by.
Group = tuple[Hashable, ...]


def read_table(table: TextTable, conventions: Conventions) -> dict[Group, Reading]:
    """Return each group's data set, in file order. An unsplit table has the one group ``()``."""
    if not table.header.count_columns:
        unread.refuse_lost_counts(table)
    labels = InputLabels(conventions)
    values = {column: group_values(table, column) for column in table.group_columns}
    if conventions.process:
        inputs, *repeats = table.process_columns
        values[inputs] = input_values(table, inputs, labels)
        values |= {column: group_values(table, column) for column in repeats}

    def key_of(cells: Sequence[str]) -> Group:
        return tuple([values[column][cells[column]] for column in values])

    tallies = _tallies(table, key_of)
    if conventions.process:
        # An input may be listed with no shots, in a grid that was only partly measured.
        tallies = {key: tally for key, tally in tallies.items() if not tally.is_empty} or tallies
    counts: dict[Group, Any] = {}
    for key, tally in tallies.items():
        with _located(table, key):
            counts[key] = tally.take_counts(conventions)
    pooled, run_columns = _pooling_warnings(table, tallies, key_of)
    _refuse_pooled_inputs(table, run_columns, labels)
    counts = {key: each.with_warnings(*pooled.get(key, ())) for key, each in counts.items()}
    if conventions.process:
        counts = _processes(table, counts, labels)

    shared = unread.unread_warnings(table, run_columns) + total_row_warnings(table)
    notes = unread.column_notes(table)
    return {
        group: Reading(each.with_warnings(*shared).with_notes(*notes))
        for group, each in counts.items()
    }


def _tallies(table: TextTable, key_of: Callable[[Sequence[str]], Group]) -> dict[Group, Tally]:
    tallies: dict[Group, Tally] = defaultdict(_tally_maker(table))
    for row, cells in table.rows():
        try:
            tallies[key_of(cells)].add(row, cells)
        except TomographyError as error:
            raise TomographyError(f"row {row}: {error}") from None
    if not tallies:
        raise TomographyError(
            f"There is no data: no counts follow the header in row {table.header.row}."
        )
    return dict(tallies)


def _processes(
    table: TextTable, outputs: dict[Group, TomographyCounts], labels: InputLabels
) -> dict[Group, ProcessCounts]:
    """Gather the outputs of each group, whose keys end in their input and any repeats."""
    size = len(table.group_columns)
    groups: dict[Group, dict[tuple[Any, str], TomographyCounts]] = defaultdict(dict)
    for key, counts in outputs.items():
        label, *repeats = key[size:]
        groups[key[:size]][repeats[0] if repeats else None, str(label)] = counts
    processes = {}
    for group, own in groups.items():
        with _located(table, group):
            processes[group] = process_counts(own, labels)
    return processes


def _refuse_pooled_inputs(table: TextTable, run_columns: set[int], labels: InputLabels) -> None:
    """Refuse to pool the unlike outputs of a process into one state."""
    columns = table.header.columns
    for column in run_columns:
        spellings = (cells[column] for _, cells in table.rows())
        is_input = headings.names(headings.INPUT, columns.names[column])
        if is_input and all(map(labels.looks_like_input, set(spellings))):
            raise TomographyError(
                f"{IS_A_PROCESS} To fit each output as a state, pass by={columns.title(column)} "
                "(--by)."
            )


def _located(table: TextTable, key: Group) -> contextlib.AbstractContextManager[None]:
    titles = map(table.header.columns.title, table.group_columns + table.process_columns)
    place = ", ".join(f"{a} = {quoted(b)}" for a, b in zip(titles, key, strict=False))
    return located(place) if key else contextlib.nullcontext()


def _tally_maker(table: TextTable) -> Callable[[], Tally]:
    if isinstance(table.header, ProjectorHeader):
        return functools.partial(ProjectorTally, table, table.header)
    assert isinstance(table.header, PauliHeader)
    return functools.partial(PauliTally, table, table.header, set())


def _pooling_warnings(
    table: TextTable, tallies: dict[Group, Tally], group_of: Callable[[Sequence[str]], Group]
) -> tuple[dict[Group, list[str]], set[int]]:
    """Return a warning for each data set that pools unlike runs, and the columns that they name."""
    if not any(tally.has_repeats for tally in tallies.values()):
        return {}, set()
    repeated: dict[Group, list[tuple[Entry, list[str]]]] = defaultdict(list)
    for _, cells in table.rows():
        if (tally := tallies.get(group := group_of(cells))) and tally.has_repeats:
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
