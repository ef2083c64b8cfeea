"""Finding the runs that repeated rows belong to, with or without a column that names them."""

import itertools
from collections import Counter
from collections.abc import Sequence

from qiskit_pbqst.errors import quoted
from qiskit_pbqst.measurement.counts.pooling import Entry, Pool
from qiskit_pbqst.readers.tables import headings
from qiskit_pbqst.readers.tables.rows import TextTable

_MIXTURE = (
    "were pooled, but their counts differ by more than shot noise. The result is a mixture of "
    "different states. To fit each one,"
)
UNLIKE_REPEATS = (
    f"Rows that repeat a measurement {_MIXTURE} add a column that tells the runs apart, and split "
    "the table with by= (--by)."
)


def unlike_columns(
    table: TextTable, entries: Sequence[Entry], rows: Sequence[Sequence[str]], lists_zeros: bool
) -> list[int]:
    """Return the columns whose values tell unlike runs apart, the likeliest cause first."""
    titles = table.header.columns.typed
    labels = {
        column: [cells[column] for cells in rows]
        for column in table.other_columns
        if not headings.names(headings.ROW_DETAIL, titles[column])
    }
    if not labels:
        return []
    pool = Pool(entries, lists_zeros=lists_zeros)
    unlike = [
        each for each, runs in labels.items() if pool.are_runs(runs) and pool.runs_differ(runs)
    ]
    # The column with the fewest values is the likeliest cause; a run number follows it.
    return sorted(unlike, key=lambda column: len(set(labels[column])))


def unlike_runs(titles: Sequence[str]) -> str:
    """Return the warning for the headings of `unlike_columns`."""
    others = f" (and in {', '.join(map(quoted, titles[1:4]))})" if titles[1:] else ""
    return (
        f"Rows with different values in the column {quoted(titles[0])}{others} {_MIXTURE} split "
        f"the table with by={quoted(titles[0])} (--by)."
    )


def repeats_differ(entries: Sequence[Entry], lists_zeros: bool) -> bool:
    """Return whether runs that only the order of the rows tells apart are unlike."""
    turns = _turns([(entry.setting, entry.outcome) for entry in entries])
    runs = turns if lists_zeros else _blocks(entries, max(turns))
    if runs is None:
        # An outcome that one run leaves out may belong to any, so it takes no part in the test.
        listed = {
            (each.setting, each.outcome): turn for each, turn in zip(entries, turns, strict=True)
        }
        most: Counter[str] = Counter()
        for (setting, _), turn in listed.items():
            most[setting] = max(most[setting], turn)
        kept = [listed[each.setting, each.outcome] == most[each.setting] for each in entries]
        entries = list(itertools.compress(entries, kept))
        runs = list(itertools.compress(turns, kept))
    return Pool(entries, lists_zeros=lists_zeros).runs_differ(runs)


def _turns(keys: Sequence[object]) -> list[int]:
    """Return 1 where a key first comes, 2 where it comes again, and so on."""
    seen: Counter[object] = Counter()
    turns = []
    for key in keys:
        seen[key] += 1
        turns.append(seen[key])
    return turns


def _blocks(entries: Sequence[Entry], num_runs: int) -> list[int] | None:
    """Return each entry's run, if every run lists the outcomes of a setting together."""
    blocks = [list(block) for _, block in itertools.groupby(entries, lambda each: each.setting)]
    turns = _turns([block[0].setting for block in blocks])
    if max(turns) > num_runs or any(len({e.outcome for e in each}) < len(each) for each in blocks):
        return None
    return [turn for block, turn in zip(blocks, turns, strict=True) for _ in block]
