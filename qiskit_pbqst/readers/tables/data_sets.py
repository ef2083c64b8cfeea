"""The data sets in a table: its long form, checked, and summed over the rows that repeat."""

import contextlib
import functools
import itertools
import operator
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from qiskit_pbqst.errors import TomographyError, located, quoted
from qiskit_pbqst.measurement.counts import BaseCounts, ProcessCounts, TomographyCounts
from qiskit_pbqst.readers.input_labels import InputLabels
from qiskit_pbqst.readers.reading import Conventions, Group
from qiskit_pbqst.readers.tables import guards, runs, totals
from qiskit_pbqst.readers.tables.long_form import long_form, summed
from qiskit_pbqst.readers.tables.table import Table

_BASIS_AND_BIT = {"0": "Z0", "1": "Z1", "+": "X0", "-": "X1", "r": "Y0", "l": "Y1"}


def read_table(table: Table) -> dict[Group, BaseCounts]:
    """Return each group's data set, in file order. An unsplit table has the one group ``()``."""
    inputs = InputLabels(table.conventions)
    long, groups = long_form(table, inputs)
    shared = totals.missed_totals(table)
    if not table.has_projectors and table.roles["count"]:
        totals.settle_shots(table, long)
    if groups[1:]:
        runs.refuse_copies(table, long)
    # pandas costs milliseconds a call, so a data set is taken apart only if a check needs it.
    totals_by_row = long.groupby("setting")["count"].transform("sum") if "stated" in long else 0
    is_suspect = long.cell.duplicated() | (long.get("stated", 0) != totals_by_row)
    is_timed = table.has_projectors and table.column("time") is not None
    suspects = set(long.group[is_suspect | is_timed].unique())
    sums = summed(long)
    if table.has_projectors and table.conventions.process:
        sums = _as_bases(sums, inputs)
    in_order = sums.sort_values("group", kind="stable").itertuples()
    data_sets = {}
    for number, rows in itertools.groupby(in_order, operator.attrgetter("group")):
        group = groups[number]
        titles = map(table.columns.title, table.roles["by"])
        place = ", ".join(f"{a} = {quoted(b)}" for a, b in zip(titles, group, strict=True))
        with located(place) if place else contextlib.nullcontext():
            warnings = []
            if number in suspects:
                own = long[long.group == number] if groups[1:] else long
                warnings = totals.missed_shots(table, own) + runs.pooling_warnings(table, own)
                warnings += guards.clock_warnings(table, own) if is_timed else []
            read = functools.partial(_process, inputs) if table.conventions.process else _state
            data_sets[group] = read(table, rows).with_warnings(*warnings, *shared)
    guards.check_columns(table, long)
    notes = guards.column_notes(table) if table.has_projectors else []
    return {group: counts.with_notes(*notes) for group, counts in data_sets.items()}


def read_kets_table(table: Table, kets: np.ndarray) -> TomographyCounts:
    """Return the counts of a table whose rows are those of some kets, whatever its labels say."""
    long, _ = long_form(table, InputLabels(table.conventions))
    guards.check_columns(table, long)
    return table.conventions.projector_counts(kets, long["count"], long.time, long.background)


def _state(table: Table, rows: Iterable[Any]) -> TomographyCounts:
    if not table.has_projectors:
        return _in_bases(rows, table.conventions)
    columns = map(operator.attrgetter("outcome", "count", "time", "background"), rows)
    labels, counts, times, background = zip(*columns, strict=True)
    has_times = table.column("time") is not None or len(set(times)) > 1
    return table.conventions.projector_counts(
        labels, counts, times if has_times else None, background
    )


def _in_bases(rows: Iterable[Any], conventions: Conventions) -> TomographyCounts:
    histograms: dict[str, dict[str, float]] = defaultdict(dict)
    shots = {}
    for row in rows:
        if row.outcome == "+1":  # Even if it never came up, −1 shows that this is an eigenvalue.
            histograms[row.basis].setdefault("-1", 0)
        histograms[row.basis][row.outcome] = row.count
        if hasattr(row, "shots"):
            shots[row.basis] = row.shots
    if shots and conventions.shots is None:
        conventions = replace(conventions, shots=shots)
    return conventions.pauli_counts(histograms)


def _process(inputs: InputLabels, table: Table, sums: Iterable[Any]) -> ProcessCounts:
    is_instrument = table.column("selected") is not None
    rows = defaultdict(list)
    for row in sums:
        if is_instrument and (table.conventions.shots is not None or hasattr(row, "shots")):
            raise TomographyError("With a column 'selected', give counts, and not frequencies.")
        rows[getattr(row, "repeats", 1), getattr(row, "selected", ""), row.input].append(row)
    data: dict[int, Any] = defaultdict(lambda: defaultdict(dict))
    # The kets are those of the inputs.
    conventions = replace(table.conventions, kets=None)
    for (repeats, selected, label), own in rows.items():
        # An input may be listed with no shots, in a grid that was only partly measured.
        if any(row.count for row in own):
            with located(f"Input {quoted(label)}"):
                data[repeats][selected][label] = _in_bases(own, conventions)
    is_repeated = data.keys() - {1} != set()
    if is_instrument:
        outcomes = data if is_repeated else data[1]
        return ProcessCounts.from_outcomes(outcomes, inputs=inputs.states, repeated=is_repeated)
    if is_repeated:
        return ProcessCounts.from_repeats({k: v[""] for k, v in data.items()}, inputs=inputs.states)
    return ProcessCounts(data[1][""], inputs=inputs.states)


def _as_bases(sums: pd.DataFrame, inputs: InputLabels) -> pd.DataFrame:
    """Return projectors as the outcomes of bases, which they are given each basis's total."""
    meanings = {name: _BASIS_AND_BIT.get(letter, "??") for name, letter in inputs.letters.items()}
    spelt = sums.outcome.map(lambda label: "".join(map(meanings.__getitem__, label)))
    sums = sums.assign(basis=spelt.str[::2], outcome=spelt.str[1::2])
    times = sums.groupby(list(sums.filter(["setting", "selected", "basis"]))).time
    is_whole = (times.transform("size") == 2 ** sums.basis.str.len()) & ~spelt.str.contains("[?]")
    is_plain = (times.transform("max") < sums.time * (1 + 1e-5)) & (sums.background == 0)
    for label in sums.input[~(is_whole & is_plain)][:1]:
        raise TomographyError(
            f"Input {quoted(label)}: The projectors of a process must make up whole bases, such as "
            "H with V, which are each counted for one time and have no background. Otherwise, fit "
            "each output as a state, with by='input' (--by)."
        )
    return sums
