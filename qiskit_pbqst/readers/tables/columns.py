"""What each heading means, once its unit and the user's ``columns`` are taken into account."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.readers.tables import headings, units
from qiskit_pbqst.readers.tables.cells import (
    POLARISATIONS,
    clean,
    looks_like_any_outcome,
    looks_like_outcome,
    looks_like_projector,
)

#: The name of a column that has no role.
UNUSED = "?"

#: What ``columns`` may call a column, and the headings that then lose that role.
ROLES: dict[str, headings.Role] = {
    "basis": headings.BASIS,
    "outcome": headings.OUTCOME,
    "count": headings.COUNT + headings.COUNT_RATE,
    "shots": headings.SHOTS,
    "projector": headings.PROJECTOR,
    "time": headings.TIME,
    "background": headings.BACKGROUND + headings.BACKGROUND_RATE,
    "efficiency": headings.EFFICIENCY,
    "count_rate": headings.COUNT + headings.COUNT_RATE,
    "background_rate": headings.BACKGROUND + headings.BACKGROUND_RATE,
    "input": headings.INPUT,
    "repeats": headings.REPEATS,
}

Roles = Mapping[str, str | None]

_PREFIXED = re.compile(
    r"(counts?|cc|[nc]|prob|p)[\s_]*(?:[(\[{]([^()\[\]{}]+)[)\]}]|(\S+))", re.IGNORECASE
)


@dataclass(frozen=True)
class Columns:
    """The headings of one row.

    Attributes:
        typed: As they stand in the file, for messages and for ``by``.
        names: As they are meant, from which each column's role is found.
        with_units: As typed, with the unit from the row below if there is one.
        declared: The role that the user gave a column, by its place.
    """

    typed: list[str]
    names: list[str]
    with_units: list[str]
    declared: dict[int, str | None]

    @classmethod
    def of(cls, cells: list[str], below: Sequence[str], roles: Roles, letters: str) -> "Columns":
        """Interpret a row, given the row below it and what the user calls the columns."""
        with_units = list(cells)
        if units.are_units(below):
            for column, unit in enumerate(below[: len(cells)]):
                with_units[column] += f" {unit}".rstrip()
        declared = {column: role for name, role in roles.items() for column in find(name, cells)}
        taken = [ROLES[role] for role in declared.values() if role]
        names = _without_prefixes(cells, letters)
        for column, name in enumerate(names):
            if column in declared:
                names[column] = name = declared[column] or UNUSED
            elif any(headings.names(role, name) for role in taken):
                names[column] = name = UNUSED
            is_counted = headings.names(headings.RAW_COUNT + headings.BACKGROUND, name)
            if is_counted and units.rate_in(with_units[column]):
                names[column] = f"{name} rate"
        photons = [column for column in sorted(declared) if declared[column] == "projector"]
        for number, column in enumerate(photons if photons[1:] else ()):
            names[column] = f"photon {number}"
        return cls(cells, names, with_units, declared)

    def only(self, found: Sequence[int]) -> int:
        """Return the one column that has a role."""
        return headings.only(found, self.typed)

    def optional(self, role: headings.Role) -> int | None:
        """Return the column that has a role, if one does."""
        found = headings.columns_of(role, self.names)
        return self.only(found) if found else None

    def rate(self, column: int | None, time: int | None) -> float | None:
        """Return what turns a column's value times the time into a count, if it holds rates."""
        if column is None:
            return None
        is_named = headings.names(
            headings.COUNT_RATE + headings.BACKGROUND_RATE, self.names[column]
        )
        if not (is_named or units.rate_in(self.with_units[column])):
            return None
        time_heading = None if time is None else self.with_units[time]
        return units.counts_per_unit(self.with_units[column], time_heading)

    def title(self, column: int) -> str:
        """Return what messages call a column."""
        return quoted(self.typed[column]) if self.typed[column] else f"number {column + 1}"

    def remedy(self, column: int, role: str | None) -> str:
        """Return the option that gives a column a role, in Python and on the command line."""
        heading = self.typed[column]
        flag = quoted(f"{heading}={role or 'none'}")
        return f"columns={{{quoted(heading)}: {role!r}}} (--column {flag})"


def check_roles(roles: object) -> None:
    """Refuse a ``columns`` option that is malformed."""
    if not (isinstance(roles, Mapping) and all(isinstance(name, str) for name in roles)):
        raise TomographyError(
            f"columns must be a mapping such as {{'N_acc': 'background'}}, got {quoted(roles)}."
        )
    for name, role in roles.items():
        if role is not None and not (isinstance(role, str) and role in ROLES):
            raise TomographyError(
                f"columns (--column) calls {quoted(name)} {quoted(role)}. Choose from "
                f"{', '.join(ROLES)}, or None for a column that is not to be read."
            )


def find(name: str, typed: Sequence[str]) -> list[int]:
    """Return the columns that a user's name stands for: exactly, or else in any punctuation."""
    for spelling in (clean, headings.simplified):
        wanted = spelling(clean(name))
        if found := [column for column, cell in enumerate(typed) if spelling(cell) == wanted]:
            return found
    return []


def is_probability_heading(heading: str) -> bool:
    """Return whether a heading is one such as ``P01``."""
    found = _PREFIXED.fullmatch(heading)
    return bool(found and found[1][0] in "pP" and looks_like_any_outcome(found[2] or found[3]))


def _without_prefixes(cells: list[str], letters: str = POLARISATIONS) -> list[str]:
    """Return headings such as ``N00`` and ``N_HV`` as the outcome or the projector alone."""
    names = list(cells)
    # Beside a long table's counts, or plain outcomes, "C1" and "C2" are something else.
    if headings.columns_of(headings.COUNT, cells) or sum(map(looks_like_outcome, cells)) >= 2:
        return names
    if sum(looks_like_projector(cell, letters) for cell in cells) >= 4:
        return names
    families: dict[str, dict[int, str]] = defaultdict(dict)
    for column, found in enumerate(map(_PREFIXED.fullmatch, cells)):
        if found:
            prefix, label = found[1].lower(), found[2] or found[3]
            is_projector = prefix[0] != "p" and looks_like_projector(label, letters)
            if is_projector or looks_like_any_outcome(label):
                families[prefix][column] = label
    # Counts are preferred to probabilities, and the largest family to a pair of singles.
    ranked = sorted(families, key=lambda prefix: (prefix[0] == "p", -len(families[prefix])))
    for family in (families[prefix] for prefix in ranked):
        # A leading zero shows the outcomes' width, which tells N1 and N2 for singles.
        if width := max(len(label) * label.startswith("0") for label in family.values()):
            family = {k: label for k, label in family.items() if width == 1 or len(label) == width}
        if len(family) >= 2 and not headings.columns_of(headings.OUTCOME, cells):
            return [family.get(column, name) for column, name in enumerate(names)]
    return names
