"""Columns that may not be what they are taken for. None is dropped or misread in silence."""

import functools

import numpy as np
import pandas as pd

from qiskit_pbqst.errors import TomographyError, quoted, some
from qiskit_pbqst.readers.tables import headings
from qiskit_pbqst.readers.tables.body import matches
from qiskit_pbqst.readers.tables.cells import looks_like_number, readings
from qiskit_pbqst.readers.tables.long_form import summed
from qiskit_pbqst.readers.tables.table import Table

# Rates are often rounded to two or three digits.
_RATE_TOLERANCE = 0.02
_FEWEST_READINGS = 4
# By how much χ² must fall when the counts are divided by the times, to show that they are such.
_CLEAR_GAIN = 25


def check_columns(table: Table, long: pd.DataFrame) -> None:
    """Refuse a table whose result would be wrong if one of its columns meant what it may."""
    columns, place = table.columns, table.place(table.header.row)
    if table.layout.across == "outcome" and not long.outcome[: len(table.layout.labels)].is_unique:
        raise TomographyError(f"{place}: An outcome heads two columns.")
    for column, heading in enumerate(columns.typed):
        # A data frame writes its index first, under no heading.
        is_index = not heading and column < table.used[0]
        if is_index or column in table.used or column in columns.declared:
            continue
        doubt = _doubt_about(table, long, column)
        if doubt and any(any(readings(cell).values()) for cell in table.wide[column]):
            raise TomographyError(
                f"{place}: The column {columns.title(column)} holds numbers, and it is unclear "
                f"what they are. {doubt}. If it tells data sets apart, pass by={quoted(heading)} "
                f"(--by). To leave it out, pass {columns.remedy(column, None)}."
            )
    outcomes = (int(long.setting.max()) + 1) * 2 ** len(long.basis[0])
    if not table.roles["count"] and len(long) == long.cell.max() + 1 == outcomes:
        raise TomographyError(
            f"{place}: The header has no 'count' column, and the rows are not single shots, since "
            "they list each outcome once."
        )
    if table.roles["count"] and not (table.layout.across or table.has_projectors):
        _check_equal_times(table, long)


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
    unread = [quoted(cell) for k, cell in enumerate(columns.typed) if cell and k not in table.used]
    return notes + [f"not using {some(unread)}"] * bool(unread)


def _doubt_about(table: Table, long: pd.DataFrame, column: int) -> str | None:
    """Return what an unread column may be, if the result would then be wrong without it."""
    heading, remedy = table.columns.typed[column], functools.partial(table.columns.remedy, column)
    across, cells = table.layout.across, table.cells[column]
    is_correction = headings.names(headings.CORRECTION, heading)
    if headings.names(headings.ASIDE, heading) and not is_correction:
        return None
    if table.has_projectors:
        # Rates that are not in proportion to the counts show unequal times.
        if headings.names(headings.COUNT, heading) and matches(cells, looks_like_number).all():
            implied = table.numbers(cells, "rate") * table.amounts("time")
            scale = long["count"].sum() / (implied.sum() or 1)
            if np.allclose(scale * implied, long["count"], rtol=_RATE_TOLERANCE, atol=1):
                return None
        return f"If it is a time, a background or an efficiency, say so, as in {remedy('time')}"
    if is_correction:
        return "Bases have no background or efficiency. To model it, list counts by projector"
    if not table.roles["count"]:
        return f"The header has no 'count' column. If this is it, pass {remedy('count')}"
    complete = (2 if across == "outcome" else 3) ** len(long.basis[0])
    has_gap = across and len(table.layout.labels) < complete and "-1" not in {*long.outcome[:2]}
    if has_gap and column > table.used[0]:
        return f"Not every {across} has a column. If it is one, correct its heading"
    if column - 1 in table.roles["count"] and table.header.delimiter in (",", " "):
        # In 18,050 the three digits stand where other rows have a note, or start with a zero.
        numbers = cells[matches(cells, looks_like_number)]
        is_odd = len(numbers) < len(cells) or numbers.str.startswith("0").any()
        if is_odd and numbers.str.fullmatch(r"\d{3}").all() and len(numbers):
            place = table.place(table.rows[numbers.index[0]])
            return f"In {place} they may end a count that a thousands separator has split"
    return None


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
