"""The cells below a header, as a DataFrame of text with a row for each count."""

import functools
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.readers.reading import Conventions
from qiskit_pbqst.readers.tables.body import NUMBERS, split_body
from qiskit_pbqst.readers.tables.cells import (
    parse_number,
    shown_mark,
)
from qiskit_pbqst.readers.tables.header import Splits, find_header


class Table:
    """The rows of a table that hold counts. Each distinct cell of a column is parsed only once.

    Args:
        splits: Its rows, from the first.
        conventions: What the user says of it.
        by: The headings of the columns that tell data sets apart.
        place: For rows that stand for nested JSON, what messages call each by its number.

    Attributes:
        roles: The columns of each role that is read, and under "by" those of `by`.
        wide: The rows of counts as they stand, by their number, and likewise the `totals`.
        cells: A row for each count, whose text is in the column "count". In a wide table, the
            column "across" has its heading. Its `rows` are the numbers of those in `wide`.
    """

    def __init__(
        self,
        splits: Splits,
        conventions: Conventions,
        by: Sequence[str] = (),
        place: Callable[[int], str] | None = None,
    ) -> None:
        self.header = header = find_header(splits, conventions, by)
        self.columns, self.layout = header.columns, header.layout
        self.conventions, self.is_json = conventions, place is not None
        self.place = place or "row {}".format
        self.has_projectors = "projector" in self.layout.roles
        self.roles = self._roles(by)
        self.used = sorted({column for columns in self.roles.values() for column in columns})
        self.wide, self.totals = split_body(header, self.roles, conventions)
        if self.wide.empty:
            raise TomographyError(
                f"There is no data: no counts follow the header in row {header.row}."
            )
        counts, labels = self.roles["count"], self.layout.labels
        melted = self.wide.loc[self.wide.index.repeat(len(labels))] if labels else self.wide
        self.rows, self.cells = melted.index, melted.reset_index(drop=True)
        self.cells["count"] = self.wide[counts].to_numpy().ravel() if counts else "1"
        if labels:
            self.cells["across"] = [*labels] * len(self.wide)

    def column(self, role: str) -> int | None:
        """Return the column of a role, if one has it."""
        return next(iter(self.roles.get(role, ())), None)

    def text(self, role: str) -> pd.Series:
        """Return the cell of a role beside each count."""
        return self.cells["across" if role == self.layout.across else self.column(role)]

    def parsed(self, cells: pd.Series, parse: Callable[[str], object]) -> pd.Series:
        """Return `parse` of each cell. An error names the first row that has the cell."""
        codes, distinct = pd.factorize(cells)
        values: list[object] = []
        try:
            values.extend(map(parse, distinct))
        except TomographyError as error:
            self.refuse(pd.Series(codes == len(values), cells.index), str(error))
        return pd.Series(np.array(values, object)[codes], cells.index, object)

    def numbers(self, cells: pd.Series, name: str, *, whole: bool = False) -> pd.Series:
        """Return the number in each cell, which messages call by `name`.

        ``1.000`` or ``1,024`` needs the decimal mark. That is the one that other cells of the
        column show, or else those of other columns, or else the point, unless the delimiter is one
        that goes with a decimal comma or the column may be printed to three decimals.
        Among `whole` numbers, only the column's own cells can show that ``1.000`` is one.
        """
        distinct = cells.unique()
        own = shown_mark(distinct)
        all_end_alike = all(cell.endswith(",000") for cell in distinct)
        usual = "." if self.header.delimiter in (",", "") and not all_end_alike else None

        def parse(cell: str) -> float:
            if cell.isdigit() or own is not None:
                return parse_number(cell, name, own)
            mark = self._shown_mark or usual
            return parse_number(cell, name, None if whole and str(mark) in cell else mark)

        return self.parsed(cells, parse).astype(float)

    def amounts(self, role: str, usual: float = 1.0) -> pd.Series:
        """Return the rates, times or the like, which are all `usual` without such a column."""
        if self.column(role) is None:
            return pd.Series(usual, self.cells.index)
        values = self.numbers(cells := self.text(role), role)
        self.refuse(values < 0, lambda k: f"The {role} {quoted(cells[k])} is negative.")
        return values

    def refuse(self, wrong: pd.Series, message: str | Callable[[int], str]) -> None:
        """Raise for the first count that is `wrong`, if any. The `message` may take its index."""
        if wrong.any():
            index = wrong.idxmax()
            cause = message if isinstance(message, str) else message(index)
            raise TomographyError(f"{self.place(self.rows[index])}: {cause}")

    @functools.cached_property
    def _shown_mark(self) -> str | None:
        columns = [column for role in NUMBERS for column in self.roles.get(role, ())]
        return shown_mark(pd.unique(self.wide[columns].to_numpy().ravel()))

    def _roles(self, by: Sequence[str]) -> dict[str, list[int]]:
        columns, roles = self.columns, dict(self.layout.roles)
        wanted = ["input", "repeats", "selected"] * self.conventions.process
        if self.has_projectors:
            wanted += ["time", "background", "efficiency"]
        elif not self.layout.across and any(map(columns.is_rate, roles["count"])):
            wanted += ["time"]
        roles |= {role: columns.only(columns.named(role)) for role in wanted}
        if self.conventions.process and not roles["input"]:
            raise TomographyError(
                f"row {self.header.row}: The header has no 'input' column, which a process needs. "
                "If it has another heading, name it with columns= (--column). If the counts are of "
                "a state, leave out process (--process)."
            )
        others = [k for k in range(len(columns.typed)) if not any(k in v for v in roles.values())]
        if "basis" in roles and roles["count"]:
            roles["shots"] = columns.named("shots")[:1]
        for name, role in (self.conventions.columns or {}).items():
            found = self._found(name, range(len(columns.typed)), "for columns= (--column)")
            if role is not None and not any(found in own for own in roles.values()):
                raise TomographyError(
                    f"columns (--column) calls {quoted(name)} the {role}, which a table of this "
                    "kind has no use for."
                )
        return roles | {"by": [self._found(name, others, "to split by") for name in by]}

    def _found(self, name: str, among: Sequence[int], purpose: str) -> int:
        if found := [column for column in self.columns.find(name) if column in among]:
            return self.columns.only(found)[0]
        titles = [quoted(self.columns.typed[k]) for k in among if self.columns.typed[k]]
        choice = f"Choose from {', '.join(titles[:20])}." if titles else "It has only its counts."
        raise TomographyError(f"The table has no column {quoted(name)} {purpose}. {choice}")
