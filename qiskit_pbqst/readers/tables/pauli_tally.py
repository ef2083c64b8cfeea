"""Pauli counts from the rows of a table."""

import functools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from qiskit_pbqst.errors import TomographyError, located, quoted
from qiskit_pbqst.measurement.counts import TomographyCounts
from qiskit_pbqst.measurement.counts.pooling import Entry
from qiskit_pbqst.measurement.histogram import check_count, is_whole, sums_to_one
from qiskit_pbqst.measurement.labels import parse_basis, parse_outcome
from qiskit_pbqst.measurement.notations import are_products, respelling, values_of
from qiskit_pbqst.readers.reading import Conventions
from qiskit_pbqst.readers.tables import headings
from qiskit_pbqst.readers.tables.cells import (
    are_decimal_outcomes,
    looks_like_number,
    parse_count,
    parse_outcome_cell,
    plain_outcome,
)
from qiskit_pbqst.readers.tables.columns import is_probability_heading
from qiskit_pbqst.readers.tables.layouts import PauliHeader
from qiskit_pbqst.readers.tables.rows import SUMMARY_LABELS, TextTable
from qiskit_pbqst.readers.tables.totals import StatedShots

Settings = dict[str, dict[int, float]]


class PauliTally:
    """Sums of entries. Outcomes stay as text until all are known, which shows their notation."""

    lists_zeros = False

    def __init__(self, table: TextTable, header: PauliHeader, spellings: set[str]) -> None:
        """Start a data set. All those of one table share `spellings`, its outcomes as written."""
        self.has_repeats = False
        self._table, self._header, self._spellings = table, header, spellings
        # A table repeats the same few spellings, so each is parsed once.
        self._parse_basis = functools.cache(parse_basis)
        self._parse_count = functools.lru_cache(2**14)(
            lambda cell: parse_count(cell, table.decimal_mark)
        )
        self._num_qubits: int | None = None
        self._sums: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        self._outcome_rows: dict[str, int] = {}
        self._fractions: dict[str, tuple[int, str]] = {}
        self._time_column = header.time_column
        self._times: dict[str, set[str]] = defaultdict(set)
        column = header.shots_column
        self._stated = None if column is None else StatedShots(table, column)

    def add(self, row: int, cells: Sequence[str]) -> None:
        """Add the entries of a row."""
        for basis, outcome, count in self._header.entries(cells):
            label = self._parse_basis(basis, self._num_qubits)
            self._num_qubits = len(label)
            weight = self._weight(count, cells)
            if self._time_column is not None and looks_like_number(cells[self._time_column]):
                self._times[label].add(cells[self._time_column])
            if not (weight.is_integer() or label in self._fractions or is_whole(weight)):
                self._fractions[label] = row, count
            if outcome not in self._outcome_rows:
                self._outcome_rows[outcome] = row
                self._spellings.add(outcome)
            sums = self._sums[label]
            self.has_repeats |= outcome in sums
            sums[outcome] += weight
            if self._stated:
                self._stated.add(label, weight, cells)

    @property
    def is_empty(self) -> bool:
        """Whether every count is zero."""
        return not any(any(sums.values()) for sums in self._sums.values())

    def entries(self, cells: Sequence[str]) -> Iterator[Entry]:
        """Yield the entries of a row that was added."""
        for basis, outcome, count in self._header.entries(cells):
            label = self._parse_basis(basis, self._num_qubits)
            yield Entry(label, self._outcomes[outcome], self._weight(count, cells))

    def take_counts(self, conventions: Conventions) -> TomographyCounts:
        """Return the counts, and free the sums."""
        settings: Settings = {}
        are_eigenvalues = -1 in self._outcomes.values()
        for label in list(self._sums):
            # Even if it never came up, an eigenvalue of −1 shows that 1 is no bit string.
            settings[label] = defaultdict(float, {-1: 0} if are_eigenvalues else {})
            for outcome, weight in self._sums.pop(label).items():
                settings[label][self._outcomes[outcome]] += weight
        if conventions.process:
            conventions = replace(conventions, kets=None)  # They are those of the inputs.
        if not self._header.count_columns:
            self._check_shots(settings)
            return conventions.pauli_counts(settings)
        if self._header.outcome_column is None:
            with located(f"row {self._header.row}"):
                self._check_outcome_headings()
        heading = self._header.columns.typed[column := self._header.count_columns[0]]
        meant = "probability" if is_probability_heading(heading) else None
        meant = meant or self._header.columns.names[column]
        if _are_percentages(settings, meant):
            settings = {label: _normalised(weights) for label, weights in settings.items()}
        else:
            self._check_fractions(settings)

        totals = [total for weights in settings.values() if (total := sum(weights.values()))]
        are_shares = bool(totals) and all(map(sums_to_one, totals))
        doubts = self._unequal_times()
        if self._stated and not are_shares:
            doubts += self._stated.warnings()
        elif self._stated and conventions.shots is None:
            conventions = replace(conventions, shots=self._stated.of_frequencies())
        # To a statistician a frequency is a count, so that word alone does not decide.
        if conventions.shots is None and (
            headings.names(headings.PROBABILITY, meant)
            or (headings.names(headings.FREQUENCY, meant) and are_shares)
        ):
            raise TomographyError(
                f"The column {quoted(heading)} holds frequencies, not counts. Error bars depend on "
                "the number of shots in each setting: give it with shots= (--shots). If they are "
                "counts, head the column 'count'."
            )
        return conventions.pauli_counts(settings).with_warnings(*doubts)

    def _weight(self, count: str, cells: Sequence[str]) -> float:
        if self._time_column is None or not self._header.count_rate:
            return self._parse_count(count)
        rate, time = (
            parse_count(cell, functools.partial(self._table.decimal_mark, self._time_column))
            for cell in (count, cells[self._time_column])
        )
        return float(round(check_count(rate * time * self._header.count_rate)))

    def _unequal_times(self) -> list[str]:
        """The outcomes of a basis share its shots, so none may be counted for longer."""
        uneven = [label for label, times in self._times.items() if len(times) > 1]
        if self._time_column is None or self.has_repeats or not uneven:
            return []
        columns = self._header.columns
        return [
            f"The outcomes of basis {uneven[0]} differ in the column "
            f"{columns.title(self._time_column)}, but were taken as counted for equally long. If "
            "they were not, the result is wrong: list the counts by projector, with their times. "
            f"Otherwise pass {columns.remedy(self._time_column, None)}."
        ]

    @functools.cached_property
    def _outcomes(self) -> dict[str, int]:
        """The column of each outcome, or the eigenvalue itself if it is that of a product."""
        num_qubits = self._num_qubits or 0
        plain = {each: plain_outcome(each) for each in sorted(self._spellings)}
        if are_products(plain.values(), num_qubits):
            return {each: (values_of(text) or (0,))[0] for each, text in plain.items()}
        in_header = self._header.outcome_column is None
        decimal = are_decimal_outcomes(self._spellings, num_qubits)
        usual = {} if decimal else respelling(plain.values(), num_qubits)
        columns = {}
        for outcome, row in self._outcome_rows.items():
            with located(f"row {self._header.row if in_header else row}"):
                # A comma may be a decimal mark, as in the outcome 1,0.
                is_number = looks_like_number(outcome) and not any(map(_is_signed, usual))
                if plain[outcome] in usual and not is_number:
                    columns[outcome] = parse_outcome(usual[plain[outcome]], num_qubits)
                else:
                    columns[outcome] = parse_outcome_cell(outcome, num_qubits, decimal=decimal)
        return columns

    def _check_shots(self, settings: Settings) -> None:
        """Refuse to take a list of all the possible outcomes for a list of shots."""
        size = 2 ** (self._num_qubits or 0)
        if not self.has_repeats and all(len(each) == size for each in settings.values()):
            raise TomographyError(
                f"row {self._header.row}: The header has no 'count' column, and the rows are not "
                "single shots, since they list each outcome once."
            )

    def _check_fractions(self, settings: Settings) -> None:
        for label, (row, count) in self._fractions.items():
            total = sum(settings[label].values())
            if not sums_to_one(total):
                hint = " If the table holds several runs, split it with by= (--by)."
                raise TomographyError(
                    f"row {row}: The count {quoted(count)} is fractional. Counts are whole "
                    f"numbers, and frequencies sum to 1; basis {label} sums to {total:.6g}."
                    + hint
                    * self.has_repeats
                )

    def _check_outcome_headings(self) -> None:
        """Refuse a wide header in which a slip would make one outcome's counts vanish."""
        header, num_qubits = self._header, self._num_qubits or 0
        present: set[int] = set()
        for heading in (header.columns.names[column] for column in header.count_columns):
            if self._outcomes[heading] in present:
                raise TomographyError(f"Outcome {quoted(heading)} heads two columns.")
            present.add(self._outcomes[heading])
        absent = min(set(range(len(present) + 1)) - present)
        if absent == 2**num_qubits or -1 in present:
            return
        unexplained = {
            column
            for column, heading in enumerate(header.columns.typed)
            if column >= min(header.used_columns) and heading.lower() not in SUMMARY_LABELS
        }.difference(
            header.count_columns,
            self._table.group_columns,
            self._table.process_columns,
            header.columns.declared,
            [header.shots_column],
        )
        for _, cells in self._table.rows():
            for column in sorted(unexplained):
                if cells[column][:1].isdigit():
                    raise TomographyError(
                        f"No column is headed '{absent:0{num_qubits}b}', and column {column + 1} "
                        f"holds numbers under {header.columns.title(column)}, which is not an "
                        "outcome. Correct that heading, or remove the column."
                    )


def _are_percentages(settings: Settings, heading: str) -> bool:
    if not headings.names(headings.PROBABILITY + headings.FREQUENCY, heading):
        return False
    # Each whole percentage may have been rounded by a half.
    return all(
        abs(sum(weights.values()) - 100) <= min(max(2, len(weights) / 2), 10)
        for weights in settings.values()
        if any(weights.values())
    )


def _normalised(weights: dict[int, float]) -> dict[int, float]:
    total = sum(weights.values()) or 1
    return {outcome: weight / total for outcome, weight in weights.items()}


def _is_signed(outcome: str) -> bool:
    return "-" in outcome or "+" in outcome
