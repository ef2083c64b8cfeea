"""Pauli counts from the rows of a table."""

import functools
from collections import defaultdict
from collections.abc import Iterator, Sequence

from qiskit_pbqst.errors import TomographyError, located, quoted
from qiskit_pbqst.measurement.counts import TomographyCounts
from qiskit_pbqst.measurement.counts.pooling import Entry
from qiskit_pbqst.measurement.histogram import is_whole, sums_to_one
from qiskit_pbqst.measurement.labels import parse_basis
from qiskit_pbqst.readers.reading import Conventions
from qiskit_pbqst.readers.tables import headings
from qiskit_pbqst.readers.tables.cells import are_decimal_outcomes, parse_count, parse_outcome_cell
from qiskit_pbqst.readers.tables.layouts import PauliHeader
from qiskit_pbqst.readers.tables.rows import SUMMARY_LABELS, TextTable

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

    def add(self, row: int, cells: Sequence[str]) -> None:
        """Add the entries of a row."""
        for basis, outcome, count in self._header.entries(cells):
            label = self._parse_basis(basis, self._num_qubits)
            self._num_qubits = len(label)
            weight = self._parse_count(count)
            if not (weight.is_integer() or label in self._fractions or is_whole(weight)):
                self._fractions[label] = row, count
            if outcome not in self._outcome_rows:
                self._outcome_rows[outcome] = row
                self._spellings.add(outcome)
            sums = self._sums[label]
            self.has_repeats |= outcome in sums
            sums[outcome] += weight

    def entries(self, cells: Sequence[str]) -> Iterator[Entry]:
        """Yield the entries of a row that was added."""
        for basis, outcome, count in self._header.entries(cells):
            label = self._parse_basis(basis, self._num_qubits)
            yield Entry(label, self._outcomes[outcome], self._parse_count(count))

    def take_counts(self, conventions: Conventions) -> TomographyCounts:
        """Return the counts, and free the sums."""
        settings: Settings = {}
        for label in list(self._sums):
            settings[label] = defaultdict(float)
            for outcome, weight in self._sums.pop(label).items():
                settings[label][self._outcomes[outcome]] += weight
        if self._header.outcome_column is None:
            with located(f"row {self._header.row}"):
                self._check_outcome_headings()
        heading = self._header.headings[self._header.count_columns[0]]
        if _are_percentages(settings, heading):
            settings = {label: _normalised(weights) for label, weights in settings.items()}
        else:
            self._check_fractions(settings)
        _check_shots_are_known(settings, heading, conventions)
        return conventions.pauli_counts(settings)

    @functools.cached_property
    def _outcomes(self) -> dict[str, int]:
        num_qubits = self._num_qubits or 0
        in_header = self._header.outcome_column is None
        decimal = are_decimal_outcomes(self._spellings, num_qubits)
        columns = {}
        for outcome, row in self._outcome_rows.items():
            with located(f"row {self._header.row if in_header else row}"):
                columns[outcome] = parse_outcome_cell(outcome, num_qubits, decimal=decimal)
        return columns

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
        for heading in (header.headings[column] for column in header.count_columns):
            if self._outcomes[heading] in present:
                raise TomographyError(f"Outcome {quoted(heading)} heads two columns.")
            present.add(self._outcomes[heading])
        absent = min(set(range(len(present) + 1)) - present)
        if absent == 2**num_qubits:
            return
        unexplained = {
            column
            for column, heading in enumerate(header.headings)
            if column >= min(header.used_columns) and heading.lower() not in SUMMARY_LABELS
        }.difference(header.count_columns, self._table.group_columns)
        for _, cells in self._table.rows():
            for column in sorted(unexplained):
                if cells[column][:1].isdigit():
                    raise TomographyError(
                        f"No column is headed '{absent:0{num_qubits}b}', and column {column + 1} "
                        f"holds numbers under {quoted(header.headings[column])}, which is not an "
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


def _check_shots_are_known(settings: Settings, heading: str, conventions: Conventions) -> None:
    """Refuse to take the whole numbers in a column of probabilities for counts."""
    if conventions.shots is not None:
        return
    totals = [total for weights in settings.values() if (total := sum(weights.values()))]
    # To a statistician a frequency is a count, so that word alone does not decide.
    if headings.names(headings.PROBABILITY, heading) or (
        headings.names(headings.FREQUENCY, heading) and totals and all(map(sums_to_one, totals))
    ):
        raise TomographyError(
            f"The column {quoted(heading)} holds frequencies, not counts. Error bars depend on "
            "the number of shots in each setting: give it with shots= (--shots). If they are "
            "counts, head the column 'count'."
        )
