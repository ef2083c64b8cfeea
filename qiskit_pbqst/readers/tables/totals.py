"""Checking counts against the totals that their table states, which shows a lost row."""

from collections import defaultdict
from collections.abc import Sequence

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.readers.tables import headings
from qiskit_pbqst.readers.tables.cells import parse_count
from qiskit_pbqst.readers.tables.layouts import PauliHeader
from qiskit_pbqst.readers.tables.rows import TextTable

# Counts that were worked out from rounded frequencies miss their shots by less than this share.
_ROUNDING = 1e-3


class StatedShots:
    """The sum of each basis's counts, beside the shots that a column states for it."""

    def __init__(self, table: TextTable, column: int) -> None:
        self._table, self._column = table, column
        #: By basis, and then by the stated shots, since a basis may be repeated with others.
        self._sums: dict[str, dict[int, float]] = defaultdict(lambda: defaultdict(float))
        self._latest: dict[str, int] = {}
        self._restates_counts = True

    def add(self, basis: str, weight: float, cells: Sequence[str]) -> None:
        """Take note of one count. A blank cell stands for the shots stated elsewhere."""
        sums = self._sums[basis]
        if shots := round(_number(self._table, cells[self._column])):
            self._latest[basis] = shots
            self._restates_counts &= shots == weight
            sums[shots] += sums.pop(0, 0.0)
        sums[self._latest.get(basis, 0)] += weight

    def of_frequencies(self) -> dict[str, int] | None:
        """Return the shots of each basis, if the column gives just one number for each."""
        is_clear = all(len(sums) == 1 and 0 not in sums for sums in self._sums.values())
        return dict(self._latest) if is_clear and self._is_named_shots else None

    def warnings(self) -> list[str]:
        """Refuse counts that miss their shots, or warn if the column may mean something else."""
        stated = [
            (basis, shots, total)
            for basis, sums in self._sums.items()
            for shots, total in sums.items()
            if shots
        ]
        in_all = sum(total for _, _, total in stated)
        # Repeats of a basis add up to a multiple of its shots.
        misses = [
            (abs(total - shots * max(round(total / shots), 1)) / shots, basis, shots, total)
            for basis, shots, total in stated
            if (round(total) % shots or not total) and shots != round(in_all)
        ]
        some_agree = len(misses) < len(stated)
        if not misses or self._restates_counts or not (some_agree or self._is_named_shots):
            return []
        share, basis, shots, total = max(misses)
        columns = self._table.header.columns
        message = (
            f"The counts do not add up to the column {columns.title(self._column)}: those of basis "
            f"{basis} sum to {total:.0f}, and it says {shots}. Look for a row that is lost, "
            "doubled or mistyped. If shots were discarded on purpose, pass "
            f"{columns.remedy(self._column, None)}."
        )
        if some_agree and self._is_named_shots and share >= _ROUNDING:
            raise TomographyError(message)
        return [message]

    @property
    def _is_named_shots(self) -> bool:
        return not headings.names(headings.TOTAL, self._table.header.columns.names[self._column])


def total_row_warnings(table: TextTable) -> list[str]:
    """Return a warning if a row of totals states more counts than the rows above it hold."""
    header = table.header
    has_bases_across = isinstance(header, PauliHeader) and header.basis_column is None
    totals = {
        row: cells
        for row, cells in table.total_rows.items()
        if has_bases_across or not headings.columns_of(headings.SHOTS[:1], cells)
    }
    if not totals:
        return []
    rows = {**dict(table.rows()), **totals}
    for column in header.count_columns:
        # A total may cover the rows since any earlier total, or all those of the table.
        running, starts = 0.0, [0.0]
        whole = sum(_number(table, rows[row][column]) for row in rows if row not in totals)
        for row in sorted(rows):
            value = _number(table, rows[row][column])
            if row not in totals:
                running += value
                continue
            sums = [whole, *(running - start for start in starts)]
            if 0 < sums[-1] < value and all(abs(value - each) >= 1 for each in sums):
                return [
                    f"The total in row {row} is {value:.0f}, but the counts above it sum to "
                    f"{sums[-1]:.0f}. Look for a row that is lost or mistyped."
                ]
            starts.append(running)
    return []


def _number(table: TextTable, cell: str) -> float:
    """Return the number in a cell, or 0 if it has none."""
    try:
        return parse_count(cell, table.decimal_mark)
    except TomographyError:
        return 0.0
