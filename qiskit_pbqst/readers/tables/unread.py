"""The columns that a table has besides those that are read. None is dropped in silence."""

import re
from collections.abc import Collection

import numpy as np

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.readers.tables import headings
from qiskit_pbqst.readers.tables.cells import looks_like_number, parse_number
from qiskit_pbqst.readers.tables.layouts import ProjectorHeader
from qiskit_pbqst.readers.tables.rows import TextTable

_MOST_LISTED = 8
# Rates are often rounded to two or three digits.
_RATE_TOLERANCE = 0.02
_LIKELY_ROLES = {"time": "time|dur|gate|exp", "efficiency": "eff|eta|η|power|intens"}


def doubtful_columns(table: TextTable) -> list[int]:
    """Return the unread columns of numbers that are not plainly something else."""
    columns = table.header.columns
    unknown = {
        column
        for column in table.other_columns
        if column not in columns.declared
        and not headings.names(headings.ASIDE, columns.typed[column])
        # A data frame writes its index first, under no heading.
        and not (column < min(table.header.used_columns) and not columns.typed[column])
    }
    numeric: set[int] = set()
    for _, cells in table.rows() if unknown else ():
        numeric.update(column for column in unknown - numeric if looks_like_number(cells[column]))
        if numeric == unknown:
            break
    return sorted(numeric)


def unread_warnings(table: TextTable, explained: Collection[int]) -> list[str]:
    """Return a warning for each column that may be a correction, unless it is `explained`."""
    header, columns = table.header, table.header.columns
    doubtful = [column for column in doubtful_columns(table) if column not in explained]
    if not isinstance(header, ProjectorHeader):
        corrections = headings.BACKGROUND + headings.BACKGROUND_RATE + headings.EFFICIENCY
        return [
            f"The column {columns.title(column)} was not read: counts in bases are fitted with no "
            "background or efficiency. To model those, list the counts by projector. Otherwise "
            f"pass {columns.remedy(column, None)}."
            for column in doubtful
            if headings.names(corrections, columns.typed[column])
        ]
    return [
        f"The column {columns.title(column)} holds numbers, and was not read. If it is a counting "
        "time, a background or an efficiency, the result is wrong without it. Say what it is, as "
        f"in {columns.remedy(column, _likely_role(columns.typed[column]))}, or give it the role "
        "None to leave it out."
        for column in doubtful
        if not _restates_the_counts(table, header, column)
    ]


def column_notes(table: TextTable) -> list[str]:
    """Return phrases for the summary on what became of the columns of a projector table."""
    header, columns = table.header, table.header.columns
    if not isinstance(header, ProjectorHeader):
        return []
    notes = [
        f"with {columns.title(column)} as the {role}"
        for role, column in header.roles.items()
        if headings.simplified(columns.typed[column]).removesuffix("s") != role
    ]
    if table.group_columns:
        notes.append(f"split by {' and '.join(map(columns.title, table.group_columns))}")
    # Spreadsheets pad their rows with empty columns.
    unread = [column for column in table.other_columns if columns.typed[column]]
    if unread:
        titles = [*map(columns.title, unread[:_MOST_LISTED])]
        titles += [f"{len(unread) - _MOST_LISTED} more"] if len(unread) > _MOST_LISTED else []
        notes.append(f"not using the column{'s' * (len(unread) > 1)} {', '.join(titles)}")
    return notes


def refuse_lost_counts(table: TextTable) -> None:
    """Refuse to take each row for one shot, if another column may hold its count."""
    columns = table.header.columns
    for column in doubtful_columns(table):
        raise TomographyError(
            f"row {table.header.row}: The header has no 'count' column. If the column "
            f"{columns.title(column)} holds the counts, pass {columns.remedy(column, 'count')}. If "
            f"each row is one shot, give it the role None, or pass "
            f"by={quoted(columns.typed[column])}."
        )


def _likely_role(heading: str) -> str:
    roles = (role for role, words in _LIKELY_ROLES.items() if re.search(words, heading.lower()))
    return next(roles, "background")


def _restates_the_counts(table: TextTable, header: ProjectorHeader, column: int) -> bool:
    """Return whether a column is the counts over their time, which would show unequal times."""
    if header.is_wide or not headings.names(headings.COUNT_RATE, header.columns.names[column]):
        return False
    wanted = [header.count_columns[0], column, header.time_column]
    try:
        counts, rates, times = np.transpose(
            [
                [
                    1 if each is None else parse_number(cells[each], lambda: ".", "")
                    for each in wanted
                ]
                for _, cells in table.rows()
            ]
        )
    except TomographyError:
        return False
    implied = rates * times
    return np.allclose(
        implied * counts.sum(), counts * implied.sum(), _RATE_TOLERANCE, implied.sum()
    )
