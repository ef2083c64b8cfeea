"""The headings of one row, with their units and with what the user says of them."""

import re
from collections.abc import Mapping, Sequence

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.readers.tables import headings
from qiskit_pbqst.readers.tables.cells import Row, clean
from qiskit_pbqst.readers.tables.headings import ROLES, simplified


class Columns:
    """One row, taken as the headings of the rows below it.

    Attributes:
        typed: The headings as they stand.
        with_units: The same, with the unit from the row below if there is one.
        declared: The role that ``columns`` gives a column, by its place.
        split: The columns that ``by`` names.
    """

    def __init__(
        self, cells: Row, below: Row, roles: Mapping[str, str | None], by: Sequence[str]
    ) -> None:
        # NumPy writes its header as a comment, and pandas makes up a name for a blank heading.
        cells = [cells[0].removeprefix("#").strip(), *cells[1:]]
        self.typed = [re.sub(r"^Unnamed: \d+$", "", cell) for cell in cells]
        units = below * headings.are_units(below) + [""] * len(cells)
        self.with_units = [f"{a} {b}".strip() for a, b in zip(self.typed, units, strict=False)]
        self.declared = {column: role for name, role in roles.items() for column in self.find(name)}
        self.split = [column for name in by for column in self.find(name)]

    def find(self, name: str) -> list[int]:
        """Return the columns that a user's name stands for: exactly, or else in any punctuation."""
        exact = [column for column, cell in enumerate(self.typed) if cell == clean(name)]
        return exact or [k for k, c in enumerate(self.typed) if simplified(c) == simplified(name)]

    def named(self, role: str) -> list[int]:
        """Return the columns that the user gives a role, or else those whose heading spells it."""
        given = sorted(k for k, own in self.declared.items() if own in (role, f"{role}_rate"))
        # A time that is swept is no counting time, but a basis stays a basis.
        stays = role in ("basis", "outcome", "count", "projector", "shots")
        taken = {*self.declared, *(() if stays else self.split)}
        free = ["?" if column in taken else cell for column, cell in enumerate(self.typed)]
        return given or headings.columns_of(ROLES[role], free)

    def only(self, columns: list[int]) -> list[int]:
        """Return the columns that could have a role, unless there are several."""
        if columns[1:]:
            first, second = (f"column {k + 1} is {quoted(self.typed[k])}" for k in columns[:2])
            raise TomographyError(
                f"The header is ambiguous: {first} and {second}. Rename or remove one of them, or "
                "say which is meant with columns= (--column)."
            )
        return columns

    def is_rate(self, column: int) -> bool:
        """Return whether a column of counts or of background holds them per unit of time."""
        name = self.declared.get(column) or self.typed[column]
        is_named = headings.names(headings.COUNT_RATE + headings.BACKGROUND_RATE, name)
        return is_named or headings.hertz_in(self.with_units[column]) is not None

    def title(self, column: int) -> str:
        """Return what messages call a column."""
        return quoted(self.typed[column]) if self.typed[column] else f"number {column + 1}"

    def remedy(self, column: int, role: str | None) -> str:
        """Return the option that gives a column a role, in Python and on the command line."""
        flag = quoted(f"{self.typed[column]}={role or 'none'}")
        return f"columns={{{quoted(self.typed[column])}: {role!r}}} (--column {flag})"
