"""Projector counts from the rows of a table."""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.measurement.counts import TomographyCounts
from qiskit_pbqst.measurement.counts.pooling import Entry
from qiskit_pbqst.measurement.histogram import check_count, is_whole
from qiskit_pbqst.readers.reading import Conventions
from qiskit_pbqst.readers.tables.cells import (
    looks_like_projector,
    parse_count,
    parse_number,
    projector_label,
)
from qiskit_pbqst.readers.tables.clock import looks_like_clock
from qiskit_pbqst.readers.tables.layouts import ProjectorHeader
from qiskit_pbqst.readers.tables.rows import TextTable


class ProjectorTally:
    """The count, time and background of each projector. Those of repeated rows add up."""

    lists_zeros = True

    def __init__(self, table: TextTable, header: ProjectorHeader) -> None:
        self.has_repeats = False
        self._table, self._header = table, header
        self._sums: dict[str, list[float]] = {}
        self._entries: list[Entry] = []
        self._row_times: list[float] = []

    def add(self, row: int, cells: Sequence[str]) -> None:
        """Add the entries of a row."""
        self._row_times.append(self._time(cells))
        for entry in self.entries(cells):
            self._entries.append(entry)
            self.has_repeats |= entry.outcome in self._sums
            sums = self._sums.setdefault(str(entry.outcome), [0, 0, 0])
            for index, value in enumerate((entry.weight, entry.time, entry.background)):
                sums[index] += value

    @property
    def is_empty(self) -> bool:
        """Whether every count is zero."""
        return not any(entry.weight for entry in self._entries)

    def entries(self, cells: Sequence[str]) -> Iterator[Entry]:
        """Yield the entries of a row. They share one rate, as the outcomes of a setting do."""
        header, time = self._header, self._time(cells)
        efficiency = self._amount(cells, header.efficiency_column, "efficiency", 1.0)
        if efficiency == 0:
            raise TomographyError("The efficiency is zero. Leave out that projector.")
        background = self._amount(cells, header.background_column, "background", 0.0)
        if header.background_rate:
            background *= header.background_rate * time
        for column, (parts, cell) in zip(header.count_columns, header.entries(cells), strict=True):
            label = self._label(parts)
            if header.count_rate:
                rate = self._amount(cells, column, "rate", 0.0)
                count = check_count(rate * header.count_rate * time)
            elif not is_whole(count := parse_count(cell, self._table.decimal_mark)):
                raise TomographyError(
                    f"The count {quoted(cell)} is fractional. Give raw counts, and beside them "
                    "any 'time' and 'background', not rates or corrected counts."
                )
            yield Entry("", label, round(count), time * efficiency, background)

    def take_counts(self, conventions: Conventions) -> TomographyCounts:
        """Return the counts."""
        header = self._header
        seen, times, background = map(list, zip(*self._sums.values(), strict=True))
        if header.names_qubits:
            conventions = replace(conventions, qubit0_first=False)
        counts = conventions.projector_counts(
            list(self._sums),
            seen,
            None if header.time_column is None and len(set(times)) == 1 else times,
            None if header.background_column is None else background,
        )
        column = header.time_column
        if column is None or column in header.columns.declared:
            return counts
        if not looks_like_clock(self._row_times, self._entries):
            return counts
        return counts.with_warnings(
            f"The column {header.columns.title(column)} was read as how long each projector was "
            "counted, but it looks like the readings of a clock. If it is, the result is wrong: "
            f"pass {header.columns.remedy(column, None)}. If these are durations, give it the role "
            "'time'."
        )

    def _time(self, cells: Sequence[str]) -> float:
        column = self._header.time_column
        time = self._amount(cells, column, "time", 1.0)
        if column is not None and time == 0:
            raise TomographyError(
                "The time is zero. Leave out a projector that was not measured. If the column "
                "holds the readings of a clock, and not durations, pass "
                f"{self._header.columns.remedy(column, None)}."
            )
        return time

    def _label(self, parts: Sequence[str]) -> str:
        letters = self._header.letters
        for part in parts:
            if not looks_like_projector(part, letters):
                raise TomographyError(
                    f"Unknown projector {quoted(part)}: expected one of {', '.join(letters)} for "
                    "each photon. Define other letters with kets= (--kets)."
                )
        label = "".join(map(projector_label, parts))
        if len(label) != len(first := next(iter(self._sums), label)):
            raise TomographyError(
                f"Mixed widths: projector {quoted(label)} has width {len(label)}, and the "
                f"projectors before it have width {len(first)}."
            )
        return label

    def _amount(self, cells: Sequence[str], column: int | None, name: str, usual: float) -> float:
        if column is None:
            return usual
        mark = functools.partial(self._table.decimal_mark, column)
        value = parse_number(cells[column], mark, name)
        if not 0 <= value < math.inf:
            problem = "negative" if value < 0 else "not finite"
            raise TomographyError(f"The {name} {quoted(cells[column])} is {problem}.")
        return value
