"""What the counts of a table add up to: frequencies, stated shots and rows of totals."""

import numpy as np
import pandas as pd

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.measurement.histogram import is_whole, sums_to_one
from qiskit_pbqst.readers.tables import headings
from qiskit_pbqst.readers.tables.body import matches
from qiskit_pbqst.readers.tables.cells import looks_like_number, readings
from qiskit_pbqst.readers.tables.table import Table

# Counts that were worked out from rounded frequencies miss their shots by less than this share.
_ROUNDING = 1e-3


def settle_shots(table: Table, long: pd.DataFrame) -> None:
    """Tell frequencies from counts, and add the table's shots to the long form.

    Percentages become frequencies. Beside those the new column is "shots", and beside counts, which
    it only checks, it is "stated".
    """
    word, settings = table.layout.word, long["count"].groupby(long.setting)
    totals, sizes = settings.transform("sum"), settings.transform("size")
    names_shares = headings.names(headings.PROBABILITY + headings.FREQUENCY, word)
    # Each whole percentage may have been rounded by a half.
    if names_shares and ((abs(totals - 100) <= (sizes / 2).clip(2, 10)) | (totals == 0)).all():
        long["count"] /= totals.clip(lower=1)
        totals = totals.clip(upper=1)
    table.refuse(
        ~is_whole(long["count"]) & ~sums_to_one(totals),
        lambda k: (
            f"The count {quoted(table.cells['count'][k])} is fractional. Counts are whole numbers, "
            f"and frequencies sum to 1; basis {long.basis[k]} sums to {totals[k]:.6g}. If the "
            "table holds several runs, split it with by= (--by)."
        ),
    )
    are_shares = totals.any() and (sums_to_one(totals) | (totals == 0)).all()
    stated = _stated_shots(table, long)
    if stated is not None and not are_shares:
        long["stated"] = stated
    is_clear = stated is not None and (stated.groupby(long.setting).nunique() == 1).all()
    if are_shares and is_clear and _are_named_shots(table):
        long["shots"] = stated
    # To a statistician a frequency is a count, so that word alone does not decide.
    elif table.conventions.shots is None and (
        headings.names(headings.PROBABILITY, word) or (names_shares and are_shares)
    ):
        raise TomographyError(
            f"The column {table.columns.title(table.roles['count'][0])} holds frequencies, not "
            "counts. Error bars depend on the number of shots in each setting: give it with "
            "shots= (--shots). If they are counts, head the column 'count'."
        )


def missed_shots(table: Table, long: pd.DataFrame) -> list[str]:
    """Refuse counts that miss their stated shots, or warn if those may mean something else."""
    # The column may also give the shots that had each outcome.
    if "stated" not in long or (long.stated == long["count"])[long["count"] > 0].all():
        return []
    totals = long.groupby(["setting", "stated"])["count"].transform("sum").round()
    sums = long.assign(total=totals).dropna().drop_duplicates(["setting", "stated"])
    # The grid of a process may list settings that were not measured.
    sums = sums[sums.total > 0] if table.conventions.process else sums
    # Repeats of a basis add up to a multiple of its shots, which may also be the whole run's.
    multiples = sums.total / sums.stated
    misses = abs(multiples - multiples.round().clip(lower=1)) * (sums.stated != sums.total.sum())
    some_agree, is_strict = (misses == 0).any(), _are_named_shots(table)
    if not (misses.any() and (some_agree or is_strict)):
        return []
    worst, column = misses.idxmax(), table.roles["shots"][0]
    message = (
        f"The counts do not add up to the column {table.columns.title(column)}: those of basis "
        f"{long.basis[worst]} sum to {sums.total[worst]:.0f}, and it says "
        f"{sums.stated[worst]:.0f}. Look for a count that is lost, doubled or mistyped. If shots "
        f"were discarded on purpose, pass {table.columns.remedy(column, None)}."
    )
    table.refuse((misses[[worst]] >= _ROUNDING) & some_agree & is_strict, message)
    return [message]


def missed_totals(table: Table) -> list[str]:
    """Return a warning if a row of totals states more counts than the rows above it hold."""
    # Unless the bases head the columns, a row of shots is no sum of its column.
    rows = [
        number
        for number, *cells in table.totals.itertuples()
        if table.layout.across == "basis" or not headings.columns_of(headings.SHOTS[:1], cells)
    ]
    for column in table.roles["count"] if rows else ():
        running = np.r_[0, table.wide[column].map(_largest_reading).cumsum()]
        above = running[table.wide.index.searchsorted(rows)]
        for place, number in enumerate(rows):
            # A total may cover the rows since any earlier total, or all those of the table.
            sums = np.r_[running[-1], above[place] - np.r_[0, above[:place]]]
            total = _largest_reading(table.totals[column][number])
            if 0 < sums[-1] < total and (abs(total - sums) >= 1).all():
                return [
                    f"The total in row {number} is {total:.0f}, but the counts above it sum to "
                    f"{sums[-1]:.0f}. Look for a row that is lost or mistyped."
                ]
    return []


def _largest_reading(cell: str) -> float:
    """Return a count as it was read, since ``1.000`` is 1 only among the likes of ``0.000``."""
    return max(readings(cell).values(), default=0.0)


def _stated_shots(table: Table, long: pd.DataFrame) -> pd.Series | None:
    if table.column("shots") is None:
        return None
    cells = table.text("shots")[matches(table.text("shots"), looks_like_number)]
    stated = table.numbers(cells, "number of shots", whole=True).round().reindex(long.index)
    # A blank cell stands for the shots that are stated elsewhere.
    return stated.where(stated > 0).groupby(long.setting).ffill().groupby(long.setting).bfill()


def _are_named_shots(table: Table) -> bool:
    """Return whether the column cannot be a total of another kind, or a run's nominal shots."""
    column = table.roles["shots"][0]
    name = table.columns.declared.get(column) or table.columns.typed[column]
    return not (table.is_json or headings.names(headings.TOTAL, name))
