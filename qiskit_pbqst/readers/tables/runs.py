"""Whether the rows that repeat a measurement are independent runs of one experiment."""

import math

import numpy as np
import pandas as pd
from scipy.special import gammainc

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.measurement.counts.pooling import SAME_RUN_RATE, Pool, chance_of_same
from qiskit_pbqst.readers.reading import IS_A_PROCESS
from qiskit_pbqst.readers.tables import headings
from qiskit_pbqst.readers.tables.table import Table

_SAME_RUN = (
    "The same run is listed twice: its counts agree more closely than two runs' could. Shots that "
    "count twice make the error bars too small, so remove the copy."
)
_UNLIKE_RUNS = (
    "Runs that repeat a measurement were pooled, but their counts differ by more than shot noise. "
    "The result is a mixture of different states. To fit each one, add a column that tells the "
    "runs apart, and split the table with by= (--by)."
)


def refuse_copies(table: Table, long: pd.DataFrame) -> None:
    """Refuse a run that is listed twice, or a table whose second half repeats its first."""
    first, second = np.array_split(long[["cell", "count"]].to_numpy(), 2)
    divisions = [np.arange(len(long)) >= len(first)] if np.array_equal(first, second) else []
    if table.roles["count"] and not long.cell.is_unique:
        divisions.append(_runs(long)[0])
    if any(_chance_of_copies(long.assign(run=runs)) < SAME_RUN_RATE for runs in divisions):
        raise TomographyError(_SAME_RUN)


def pooling_warnings(table: Table, long: pd.DataFrame) -> list[str]:
    """Refuse a copy of a run, and unlike runs that a column names. Warn of other unlike runs."""
    if long.cell.is_unique:
        return []
    refuse_copies(table, long)
    runs, is_sure = _runs(long) if table.roles["count"] else (None, None)
    labels = {
        column: pd.factorize(table.cells[column][long.index])[0]
        for column, heading in enumerate(table.columns.typed)
        if column not in table.columns.declared and not headings.names(headings.ROW_DETAIL, heading)
        if column not in table.used or column == table.column("time")
    }
    # The column with the fewest values is the likeliest cause, and a run number follows it.
    for column, own in sorted(labels.items(), key=lambda item: item[1].max()):
        if not 0 < own.max() < len(own) - 1:
            continue  # It is constant, or only numbers the rows.
        pool = _pool(long)
        are_runs = pool.are_runs(own) or (runs is not None and _are_alike(long.setting, own, runs))
        if not (are_runs and pool.runs_differ(own)):
            continue
        title = table.columns.title(column)
        hint = f" {IS_A_PROCESS}" * (column in table.columns.named("input"))
        raise TomographyError(
            f"Rows with different values in the column {title} differ by more than shot noise, "
            f"so pooling them would give a mixture.{hint} To fit each by itself, pass by={title} "
            f"(--by). To pool them all the same, pass {table.columns.remedy(column, None)}."
        )
    differ = runs is not None and _pool(long[is_sure]).runs_differ(runs[is_sure])
    return [_UNLIKE_RUNS] * differ


def _pool(long: pd.DataFrame) -> Pool:
    return Pool(long.setting, long.cell, long["count"], long.get("time"), long.get("background"))


def _chance_of_copies(long: pd.DataFrame) -> float:
    """Return the chance that so many independent runs have the very counts of an earlier one."""
    seen = long.groupby(["run", "setting", "cell"], as_index=False)["count"].sum()
    seen = seen[seen["count"] > 0].copy()
    seen["digest"] = pd.util.hash_pandas_object(seen[["cell", "count"]], index=False) // 2**24
    digests = seen.pivot_table("digest", "run", "setting", "sum")
    if len(digests) < 2:
        return 1.0
    is_copy = digests.duplicated()
    # The last run may be a copy of some settings only.
    is_copy.iloc[-1] = digests.loc[:, digests.iloc[-1].notna()].duplicated().iloc[-1]
    copies = seen[seen.run.map(is_copy)].groupby("run")
    chances = [chance_of_same(own.setting, own["count"], "time" in long) for _, own in copies]
    # Chance agreements among the pairs of runs are about Poisson in number.
    return gammainc(len(chances), math.comb(len(digests), 2) * max(chances)) if chances else 1.0


def _runs(long: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Return each count's run, by the order of the rows, and whether that is sure."""
    turns = long.groupby("cell").cumcount()
    if "time" in long:  # A projector that a run leaves out was not measured in it.
        return turns, turns >= 0
    blocks = (long.setting != long.setting.shift()).cumsum()
    by_block = blocks.groupby(long.setting).rank(method="dense").astype(int) - 1
    has_repeats_inside = long.assign(block=blocks).duplicated(["block", "cell"]).any()
    if by_block.max() <= turns.max() and not has_repeats_inside:
        return by_block, turns >= 0
    # An outcome that one run leaves out may belong to any.
    of_cell, of_setting = (turns.groupby(long[key]).transform("max") for key in ("cell", "setting"))
    return turns, of_cell == of_setting


def _are_alike(settings: pd.Series, labels: np.ndarray, runs: pd.Series) -> bool:
    """Return whether some labels divide the rows just as their order does."""
    both = pd.DataFrame({"setting": settings, "label": labels, "run": runs}).drop_duplicates()
    return not any(both.duplicated(["setting", each]).any() for each in ("label", "run"))
