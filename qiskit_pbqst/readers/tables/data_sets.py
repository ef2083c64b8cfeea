"""The data sets in a table: its long form, checked, and summed over the rows that repeat."""

import contextlib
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
    data_sets = {}
    parts = (own for _, own in long.groupby("group")) if groups[1:] else [long]
    for group, own in zip(groups, parts, strict=True):
        titles = map(table.columns.title, table.roles["by"])
        place = ", ".join(f"{a} = {quoted(b)}" for a, b in zip(titles, group, strict=True))
        with located(place) if place else contextlib.nullcontext():
            warnings = totals.missed_shots(table, own) + runs.pooling_warnings(table, own) + shared
            if table.has_projectors:
                warnings += guards.clock_warnings(table, own)
            counts = (
                _process(table, own, inputs) if table.conventions.process else _state(table, own)
            )
        data_sets[group] = counts.with_warnings(*warnings)
    guards.check_columns(table, long)
    notes = guards.column_notes(table) if table.has_projectors else []
    return {group: counts.with_notes(*notes) for group, counts in data_sets.items()}


def read_kets_table(table: Table, kets: np.ndarray) -> TomographyCounts:
    """Return the counts of a table whose rows are those of some kets, whatever its labels say."""
    long, _ = long_form(table, InputLabels(table.conventions))
    guards.check_columns(table, long)
    return table.conventions.projector_counts(kets, long["count"], long.time, long.background)


def _state(table: Table, long: pd.DataFrame) -> TomographyCounts:
    sums = summed(long)
    if not table.has_projectors:
        return _in_bases(sums.itertuples(), table.conventions)
    has_times = table.column("time") is not None or sums.time.nunique() > 1
    return table.conventions.projector_counts(
        sums.outcome.tolist(),
        sums["count"].tolist(),
        sums.time.tolist() if has_times else None,
        sums.background.tolist(),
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


def _process(table: Table, long: pd.DataFrame, inputs: InputLabels) -> ProcessCounts:
    sums = summed(long)
    sums = sums.assign(repeats=sums.get("repeats", 1), selected=sums.get("selected", ""))
    sums = _as_bases(sums, inputs) if table.has_projectors else sums
    is_instrument = table.column("selected") is not None
    if is_instrument and (table.conventions.shots is not None or "shots" in sums):
        raise TomographyError(
            "With a column 'selected', give counts, and not frequencies and shots."
        )
    rows = defaultdict(list)
    for row in sums.itertuples():
        rows[row.repeats, row.selected, row.input].append(row)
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
    times = sums.groupby(["setting", "selected", "basis"]).time
    is_whole = (times.transform("size") == 2 ** sums.basis.str.len()) & ~spelt.str.contains("[?]")
    is_plain = (times.transform("max") < sums.time * (1 + 1e-5)) & (sums.background == 0)
    for label in sums.input[~(is_whole & is_plain)][:1]:
        raise TomographyError(
            f"Input {quoted(label)}: The projectors of a process must make up whole bases, such as "
            "H with V, which are each counted for one time and have no background. Otherwise, fit "
            "each output as a state, with by='input' (--by)."
        )
    return sums
