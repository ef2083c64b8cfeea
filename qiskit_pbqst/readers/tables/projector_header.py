"""Recognising the header of a table of projector counts."""

import re
from collections.abc import Sequence
from dataclasses import replace

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.readers.tables import headings
from qiskit_pbqst.readers.tables.cells import looks_like_number, looks_like_projector
from qiskit_pbqst.readers.tables.columns import UNUSED, Columns, find
from qiskit_pbqst.readers.tables.layouts import ProjectorHeader

_PHOTON = re.compile(
    r"(?:photon|arm|side|mode|analy[sz]er|pol(?:ari[sz](?:er|ation))?|proj(?:ector|ection)?|basis"
    r"|setting)(?:\d|[abcd]|alice|bob)|alice|bob|charlie|signal|idler|[abc]"
)
_QUBIT = re.compile(r"q(?:ubit)?(\d{1,2})")
# Ignoring a column with such a heading would silently leave out a correction.
_CORRECTION = re.compile(
    r"background|bkg|accidental|efficienc|(?:dark|noise|random)(?:count|coinc|rate)"
    r"|(?:integration|acquisition|exposure)time"
)


def projector_header(
    row: int,
    delimiter: str,
    columns: Columns,
    below: Sequence[Sequence[str]],
    letters: str,
    by: Sequence[str],
) -> ProjectorHeader | None:
    """Return the layout that a row heads, or ``None`` if it heads no projector counts.

    Args:
        row: Its number.
        delimiter: What it was split at.
        columns: Its headings.
        below: The first few rows under it that hold numbers.
        letters: The letters that name a ket.
        by: The headings of the columns that tell data sets apart, and have no other role.
    """
    taken = {column for name in by for column in find(name, columns.typed)}
    cells = columns.typed
    free = [UNUSED if column in taken else name for column, name in enumerate(columns.names)]
    filled = [
        column
        for column in range(min([len(cells), *map(len, below[:1])]) if below else 0)
        if free[column] != UNUSED and looks_like_projector(below[0][column], letters)
    ]
    wide = [column for column, cell in enumerate(free) if looks_like_projector(cell, letters)]
    rates = headings.columns_of(headings.COUNT_RATE, free) if len(wide) < 4 else []
    if counts := headings.columns_of(headings.RAW_COUNT, free) or rates:
        is_wide, labels = False, _label_columns(free, filled)
        if not labels or (filled and not _holds_number(below[0], counts[0])):
            # A named projector column is a header even so, and the bad row gets its own message.
            labels = headings.columns_of(headings.PROJECTOR, free)
        if not labels:
            return None
        # Beside a column of coincidences, "counts" may well be the singles.
        rivals = {*counts, *headings.columns_of(headings.COINCIDENCES, free)}
        counts = [headings.only(sorted(rivals), cells)]
    else:
        is_wide, counts = True, wide
        if len(counts) < 2 or not below or set(filled) & set(counts):
            return None
        if not any(_holds_number(below[0], column) for column in counts):
            return None
        labels = [column for column in filled if _heads_rows(column, below, letters)]
        _refuse_gaps(cells, counts)

    qubits = [_QUBIT.fullmatch(headings.simplified(cells[column])) for column in labels]
    numbers = {column: int(found[1]) for column, found in zip(labels, qubits, strict=True) if found}
    names_qubits = not is_wide and sorted(numbers.values()) == list(range(len(labels)))
    if names_qubits:
        labels = sorted(labels, key=numbers.__getitem__, reverse=True)
    optional = replace(columns, names=free).optional
    time, efficiency = map(optional, (headings.TIME, headings.EFFICIENCY))
    background = optional(headings.BACKGROUND + headings.BACKGROUND_RATE)
    for column, cell in enumerate(free):
        is_read = column in (time, background, efficiency)
        if not is_read and _CORRECTION.search(headings.simplified(cell)):
            raise TomographyError(
                f"It is unclear what the column {columns.title(column)} holds. Say whether it is "
                "the 'time', 'background', 'background_rate' or 'efficiency', or leave it out with "
                f"{columns.remedy(column, None)}."
            )
    count_rate, background_rate = (columns.rate(each, time) for each in (counts[0], background))
    return ProjectorHeader(
        row, delimiter, columns, counts, letters, labels, is_wide, names_qubits, time, background,
        efficiency, count_rate, background_rate,
    )  # fmt: skip


def _label_columns(cells: list[str], filled: list[int]) -> list[int]:
    """Return the columns that spell a long table's projectors, given those that could."""
    if named := headings.columns_of(headings.PROJECTOR, cells):
        return [headings.only(named, cells)]
    simple = {column: headings.simplified(cells[column]) for column in filled}
    for pattern in (_QUBIT, _PHOTON):
        if len(parts := [column for column in filled if pattern.fullmatch(simple[column])]) > 1:
            return parts
    candidates = [cell if column in filled else UNUSED for column, cell in enumerate(cells)]
    labels = headings.columns_of(headings.LABEL, candidates) or filled
    # Under an outcome column, a stray "A" is a sample's name in a Pauli table with a bad header.
    if not labels or headings.columns_of(headings.OUTCOME, cells):
        return []
    return [headings.only(labels, cells)]


def _heads_rows(column: int, below: Sequence[Sequence[str]], letters: str) -> bool:
    """Return whether a column holds the first photon's letters, and not a sample called A."""
    cells = {row[column] for row in below if column < len(row)}
    return sum(looks_like_projector(cell, letters) for cell in cells) >= min(len(below), 4) > 1


def _holds_number(row: Sequence[str], column: int) -> bool:
    return column < len(row) and looks_like_number(row[column])


def _refuse_gaps(cells: list[str], counts: list[int]) -> None:
    for column in range(counts[0], counts[-1]):
        if column not in counts:
            raise TomographyError(
                f"Column {column + 1} stands among the projectors, and {quoted(cells[column])} is "
                "not one. Correct that heading, or move the column."
            )
