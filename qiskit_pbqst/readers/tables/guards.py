"""Columns that may not be what they are taken for. None is dropped or misread in silence."""

import numpy as np
import pandas as pd

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.readers.tables import headings
from qiskit_pbqst.readers.tables.body import matches
from qiskit_pbqst.readers.tables.cells import looks_like_number
from qiskit_pbqst.readers.tables.long_form import summed
from qiskit_pbqst.readers.tables.table import Table

_MOST_LISTED = 8
_FEWEST_READINGS = 4
# By how much χ² must fall when the counts are divided by the times, to show that they are such.
_CLEAR_GAIN = 25


def check_columns(table: Table, long: pd.DataFrame) -> None:
    """Refuse a table whose result would be wrong if one of its columns meant what it may."""
    columns, across, size = table.columns, table.layout.across, len(table.layout.labels)
    width = len(long.basis[0])
    if across == "outcome" and not long.outcome[:size].is_unique:
        raise TomographyError(f"row {table.header.row}: An outcome heads two columns.")
    is_complete = size >= (2 if across == "outcome" else 3) ** width or "-1" in {*long.outcome[:2]}
    for column, heading in enumerate(columns.typed):
        # A data frame writes its index first, under no heading.
        is_known = column in table.used or column in columns.declared
        if is_known or not (heading or column > table.used[0]):
            continue
        is_correction = headings.names(headings.CORRECTION, heading)
        aside = headings.ASIDE + headings.COUNT_RATE * bool(table.roles.get("time"))
        if headings.names(aside, heading) and not is_correction:
            continue
        if table.has_projectors:
            example = columns.remedy(column, "time")
            doubt = f"If it is a time, a background or an efficiency, say so, as in {example}"
        elif is_correction:
            doubt = "Bases have no background or efficiency. To model it, list counts by projector"
        elif not table.roles["count"]:
            example = columns.remedy(column, "count")
            doubt = f"The header has no 'count' column. If this is it, pass {example}"
        elif across and not is_complete and column > table.used[0]:
            doubt = f"Not every {across} has a column. If it is one, correct its heading"
        else:
            continue
        if any(map(looks_like_number, table.wide[column])):
            raise TomographyError(
                f"{table.place(table.header.row)}: The column {columns.title(column)} holds "
                f"numbers, and it is unclear what they are. {doubt}. If it tells data sets apart, "
                f"pass by={quoted(heading)} (--by). To leave it out, pass "
                f"{columns.remedy(column, None)}."
            )
    lists_each_once = len(long) == long.cell.max() + 1 == (int(long.setting.max()) + 1) * 2**width
    if lists_each_once and not table.roles["count"]:
        raise TomographyError(
            f"row {table.header.row}: The header has no 'count' column, and the rows are not "
            "single shots, since they list each outcome once."
        )
    if table.roles["count"] and not (across or table.has_projectors):
        _check_equal_times(table, long)
    for column in {*table.roles.get("repeats", ())} - {*columns.declared}:
        are_shots = (long.repeats == long.groupby("setting")["count"].transform("sum")).all()
        if are_shots and "repetitions" in columns.typed[column].lower():
            raise TomographyError(
                f"The column {columns.title(column)} equals the shots, which Cirq calls so. If it "
                f"does not count gates, pass {columns.remedy(column, None)}."
            )


def clock_warnings(table: Table, long: pd.DataFrame) -> list[str]:
    """Return a warning if a data set's times run as a clock does, and its counts do not follow."""
    column = table.column("time")
    if column is None or column in table.columns.declared:
        return []
    times = table.numbers(table.cells[column][long.index], "time")[:: len(table.roles["count"])]
    steps = np.diff(np.unique(times))
    if len(steps) + 1 < max(_FEWEST_READINGS, len(times) / 2):
        return []
    # The rows may have been sorted since, but a clock was read at a steady pace.
    is_steady = times.is_unique and steps.max() < 1.5 * steps.min()
    gain = _unevenness(long.assign(time=1.0)) - _unevenness(long)
    if gain >= _CLEAR_GAIN or not (is_steady or times.is_monotonic_increasing):
        return []
    return [
        f"The column {table.columns.title(column)} was read as how long each projector was "
        "counted, but it looks like the readings of a clock. If it is, the result is wrong: pass "
        f"{table.columns.remedy(column, None)}. If these are durations, give it the role 'time'."
    ]


def column_notes(table: Table) -> list[str]:
    """Return phrases for the summary on what became of the columns of a projector table."""
    columns, notes = table.columns, []
    for role in ("count", "time", "background", "efficiency"):
        for column in table.roles[role][:1]:
            role += " rate" * (role in ("count", "background") and columns.is_rate(column))
            if role not in ("count", headings.simplified(columns.typed[column]).removesuffix("s")):
                notes.append(f"with {columns.title(column)} as the {role}")
    if table.roles["by"]:
        notes.append(f"split by {' and '.join(map(columns.title, table.roles['by']))}")
    unread = [quoted(cell) for k, cell in enumerate(columns.typed) if cell and k not in table.used]
    if unread[_MOST_LISTED:]:
        unread[_MOST_LISTED:] = [f"{len(unread) - _MOST_LISTED} more"]
    if unread:
        notes.append(f"not using the column{'s' * (len(unread) > 1)} {', '.join(unread)}")
    return notes


def _check_equal_times(table: Table, long: pd.DataFrame) -> None:
    """The outcomes of a basis share its shots, so none may be counted for longer."""
    for column in table.columns.named("time")[:1]:
        cells = table.cells[column]
        timed = long.assign(time=cells)[matches(cells, looks_like_number)]
        # An outcome with several times is from several runs.
        has_one_time = timed.groupby("cell").time.transform("nunique") == 1
        is_unlike = timed.time != timed.groupby("setting").time.transform("first")
        table.refuse(
            is_unlike & has_one_time.groupby(timed.setting).transform("all"),
            f"The outcomes of one basis differ in the column {table.columns.title(column)}. If "
            "they were counted for unequal times, list the counts by projector. Otherwise pass "
            f"{table.columns.remedy(column, None)}.",
        )


def _unevenness(long: pd.DataFrame) -> float:
    """Return the χ² of the rates of the whole bases, which are equal whatever the state."""
    sums = summed(long)
    sums["rate"] = (sums["count"] - sums.background) / sums.time
    sums["variance"] = (sums["count"] + 1) / sums.time**2
    bases = sums.groupby(["setting", sums.outcome.str.translate(str.maketrans("VAL", "HDR"))])
    whole = bases[["rate", "variance"]].sum()[bases.size() == 2 ** len(sums.outcome.iloc[0])]
    if whole.empty:
        return 0.0
    mean = np.average(whole.rate, weights=1 / whole.variance)
    return float(((whole.rate - mean) ** 2 / whole.variance).sum())
