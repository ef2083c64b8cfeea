"""A table's text as checked values, in the one long form that every source is brought to.

It has a row for each count, and these columns:

- ``group``, the place of the row's data set among those that ``by`` gives;
- for a process, ``input``, and ``repeats`` and ``selected`` if the table has them;
- ``basis``, ``outcome`` and ``count``. A projector is an outcome, of the basis "";
- for projectors, ``time``, which includes the efficiency, and ``background``;
- ``setting``, a number for each circuit, and ``cell``, one for each of its outcomes.
"""

import functools
import operator
import re
from collections.abc import Callable, Collection

import numpy as np
import pandas as pd

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.measurement.histogram import MAX_COUNT, check_count, is_whole
from qiskit_pbqst.measurement.labels import parse_basis
from qiskit_pbqst.readers.input_labels import InputLabels
from qiskit_pbqst.readers.reading import EXPECTATION_VALUES, Group
from qiskit_pbqst.readers.tables import headings
from qiskit_pbqst.readers.tables.body import matches
from qiskit_pbqst.readers.tables.cells import (
    NO_VALUE,
    looks_like_number,
    outcome_reader,
    projector_label,
)
from qiskit_pbqst.readers.tables.table import Table


def long_form(table: Table, inputs: InputLabels) -> tuple[pd.DataFrame, list[Group]]:
    """Return the counts in long form, and each data set's value in the columns of ``by``."""
    long, groups = pd.DataFrame({"group": 0}, table.cells.index), [()]
    if table.roles["by"]:
        keys = zip(*(_group_values(table, column) for column in table.roles["by"]), strict=True)
        long["group"], groups = pd.factorize(pd.Series(keys, dtype=object))
    if table.has_projectors:
        role, labels = "projector", _projectors(table)
    else:
        role, labels = "basis", table.parsed(table.text("basis"), parse_basis)
    widths = table.parsed(labels, len).astype("int16")
    table.refuse(
        widths != widths.groupby(long.group).transform("first"),
        lambda k: f"Mixed widths: {role} {quoted(labels[k])} is not as wide as those before it.",
    )
    if table.conventions.process:
        long["input"] = _by_width(table, _filled(table, "input"), widths, inputs.reader)
    if table.roles.get("repeats"):
        long["repeats"] = table.numbers(_filled(table, "repeats"), "number of repeats", whole=True)
    long["basis"] = "" if table.has_projectors else labels
    long["setting"] = long.groupby(list(long), sort=False).ngroup()
    long["outcome"] = labels if table.has_projectors else _outcomes(table, labels, widths)
    if table.roles.get("selected"):
        long["selected"] = _selected(table, long.get("repeats", long.group * 0 + 1), long.group)
    long["cell"] = long.groupby(list(long.filter(["setting", "selected", "outcome"]))).ngroup()
    long["count"] = _counts(table)
    for column in {*table.roles.get("repeats", ())} - {*table.columns.declared}:
        # To Cirq, repetitions are shots.
        are_shots = (long.repeats == long.groupby("setting")["count"].transform("sum")).all()
        if are_shots and "repetitions" in table.columns.typed[column].lower():
            del long["repeats"]
    return long.assign(**_exposures(table)) if table.has_projectors else long, list(groups)


def summed(long: pd.DataFrame) -> pd.DataFrame:
    """Return one row for each outcome of each setting, in the order in which they first come."""
    sums = long.filter(["count", "time", "background"]).groupby(long.cell, sort=False).sum()
    return long.drop_duplicates("cell").assign(**{k: each.to_numpy() for k, each in sums.items()})


def _filled(table: Table, role: str | int, among: pd.Series | bool = True) -> pd.Series:
    """Return the cells of a role or a column, which must say what each row belongs to."""
    column = table.roles[role][0] if isinstance(role, str) else role
    table.refuse(
        matches(table.cells[column], NO_VALUE.fullmatch) & among,
        f"The column {table.columns.title(column)} is blank or shows an error, so it is unclear "
        "what the row belongs to. Fill it in.",
    )
    return table.cells[column]


def _by_width(
    table: Table,
    cells: pd.Series,
    widths: pd.Series,
    reader: Callable[[Collection[str], int], Callable[[str], str]],
) -> pd.Series:
    """Parse cells whose notation only shows in all those of one width together."""
    parts = (table.parsed(own, reader(own.unique(), int(n))) for n, own in cells.groupby(widths))
    return pd.concat(parts)


def _group_values(table: Table, column: int) -> pd.Series:
    """Return numbers if all the cells are numbers, and otherwise the text."""
    cells = _filled(table, column)
    distinct = cells.unique()
    if any(map(looks_like_number, distinct)):
        is_date = matches(cells, re.compile(r"\d{4}-\d\d-\d\d").match)
        table.refuse(is_date, "The spreadsheet has made a number a date. Type it again.")
    are_bits = not "".join(distinct).strip("01") and any(re.match("0.", each) for each in distinct)
    if are_bits or not all(map(looks_like_number, distinct)):
        return cells
    whole = headings.names(headings.REPEATS + headings.SHOTS, table.columns.typed[column])
    numbers = table.numbers(cells, f"value of {table.columns.title(column)}", whole=whole)
    if (numbers % 1).any():
        return numbers
    # A long identifier has more digits than a float keeps.
    exact = dict(zip(cells, numbers, strict=True))
    return table.parsed(cells, lambda cell: int(cell if cell.isdecimal() else exact[cell]))


def _outcomes(table: Table, bases: pd.Series, widths: pd.Series) -> pd.Series:
    cells = table.text("outcome")
    # One number from −1 to 1 for each basis is no shot.
    is_mean = re.compile(r"[+-]?[01]?[.,]\d+|[+-]?1").fullmatch
    if not table.roles["count"] and bases.is_unique and all(map(is_mean, cells)):
        raise TomographyError(EXPECTATION_VALUES)
    reader = functools.partial(outcome_reader, pads=not table.is_json)
    return _by_width(table, cells, widths, reader)


def _selected(table: Table, repeats: pd.Series, groups: pd.Series) -> list[str]:
    """Return the bits of the process's own measurements, with any zeros that were lost."""
    cells = _filled(table, "selected", among=repeats > 0).str.replace(r" |[.,]0+$", "", regex=True)
    # Each application adds the same number of bits.
    each = np.ceil(cells.str.len() / repeats.clip(lower=1)).groupby(groups).transform("max")
    bits = map(str.zfill, cells, (each * repeats).clip(upper=99).astype(int))
    return [text[::-1] if table.conventions.qubit0_first else text for text in bits]


def _projectors(table: Table) -> pd.Series:
    def label(cell: str) -> str:
        if not table.conventions.is_projector(cell):
            raise TomographyError(
                f"Unknown projector {quoted(cell)}: expected one of "
                f"{', '.join(table.conventions.letters)} for each photon. Define other letters "
                "with kets= (--kets)."
            )
        return projector_label(cell)

    parts = [*table.roles["projector"], *["across"] * bool(table.layout.across)]
    return functools.reduce(operator.add, (table.parsed(table.cells[k], label) for k in parts))


def _counts(table: Table) -> pd.Series:
    """Return counts, or for bases perhaps frequencies."""
    cells, column = table.cells["count"], table.column("count")
    if not table.layout.across and column is not None and table.columns.is_rate(column):
        counts = (table.amounts("count") * _exposure_of(table, column)).round()
    else:
        # A wide table leaves blank an outcome that never came up.
        cells = cells.replace("", "0") if table.layout.across in ("basis", "outcome") else cells
        whole = not headings.names(headings.PROBABILITY, table.layout.word)
        counts = table.numbers(cells, "count", whole=whole)
    table.parsed(counts[~counts.between(0, MAX_COUNT)], check_count)
    table.refuse(
        ~is_whole(counts) & table.has_projectors,
        lambda k: (
            f"The count {quoted(cells[k])} is fractional. Give raw counts, and beside them "
            "any 'time' and 'background', not rates or corrected counts."
        ),
    )
    return counts


def _exposures(table: Table) -> dict[str, pd.Series]:
    time, efficiency = table.amounts("time"), table.amounts("efficiency")
    if (column := table.column("time")) is not None:
        table.refuse(
            time == 0,
            "The time is zero. Leave out a projector that was not measured. If the column holds "
            f"the readings of a clock, pass {table.columns.remedy(column, None)}.",
        )
    table.refuse(efficiency == 0, "The efficiency is zero. Leave out that projector.")
    background = table.amounts("background", usual=0.0)
    if (column := table.column("background")) is not None and table.columns.is_rate(column):
        background *= _exposure_of(table, column)
    return {"time": time * efficiency, "background": background}


def _exposure_of(table: Table, rate: int) -> pd.Series:
    """Return what turns the values of a column of rates into counts."""
    units, time = table.columns.with_units, table.column("time")
    factor = headings.counts_per_unit(units[rate], None if time is None else units[time])
    return factor * table.amounts("time")
