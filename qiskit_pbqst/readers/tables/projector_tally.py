"""Projector counts from the rows of a table."""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.measurement.counts import TomographyCounts
from qiskit_pbqst.measurement.counts.pooling import Entry
from qiskit_pbqst.measurement.histogram import is_whole
from qiskit_pbqst.readers.reading import Conventions
from qiskit_pbqst.readers.tables.cells import (
    looks_like_projector,
    parse_count,
    parse_number,
    projector_label,
)
from qiskit_pbqst.readers.tables.layouts import ProjectorHeader
from qiskit_pbqst.readers.tables.rows import TextTable


class ProjectorTally:
    """The count, time and background of each projector. Those of repeated rows add up."""

    lists_zeros = True

    def __init__(self, table: TextTable, header: ProjectorHeader) -> None:
        self.has_repeats = False
        self._table, self._header = table, header
        self._sums: dict[str, list[float]] = {}

    def add(self, row: int, cells: Sequence[str]) -> None:
        """Add the entries of a row."""
        for entry in self.entries(cells):
            self.has_repeats |= entry.outcome in self._sums
            sums = self._sums.setdefault(str(entry.outcome), [0, 0, 0])
            for index, value in enumerate((entry.weight, entry.time, entry.background)):
                sums[index] += value

    def entries(self, cells: Sequence[str]) -> Iterator[Entry]:
        """Yield the entries of a row. They share one rate, as the outcomes of a setting do."""
        time = self._amount(cells, self._header.time_column, "time", 1.0)
        if time == 0:
            raise TomographyError("The time is zero. Leave out a projector that was not measured.")
        background = self._amount(cells, self._header.background_column, "background", 0.0)
        for parts, cell in self._header.entries(cells):
            label = self._label(parts)
            count = parse_count(cell, self._table.decimal_mark)
            if not is_whole(count):
                raise TomographyError(
                    f"The count {quoted(cell)} is fractional. Give raw counts, and beside them "
                    "any 'time' and 'background', not rates or corrected counts."
                )
            yield Entry("", label, round(count), time, background)

    def take_counts(self, conventions: Conventions) -> TomographyCounts:
        """Return the counts."""
        counts, times, background = map(list, zip(*self._sums.values(), strict=True))
        if self._header.names_qubits:
            conventions = replace(conventions, qubit0_first=False)
        return conventions.projector_counts(
            list(self._sums),
            counts,
            None if self._header.time_column is None and len(set(times)) == 1 else times,
            None if self._header.background_column is None else background,
        )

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
