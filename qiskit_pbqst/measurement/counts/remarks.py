"""What a reader had to say about some counts, which stays with them from then on."""

import copy
from typing import Self


class Remarked:
    """The base of counts. Remarks take no part in equality, since they are not data."""

    __slots__ = ("_notes", "_warnings")

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings that were given when the counts were read. Every fit repeats them."""
        return getattr(self, "_warnings", ())

    @property
    def notes(self) -> tuple[str, ...]:
        """Phrases on how the counts were read, which end their description.

        :meta private:
        """
        return getattr(self, "_notes", ())

    def with_warnings(self, *warnings: str) -> Self:
        """A copy that also holds these warnings.

        :meta private:
        """
        counts = copy.copy(self)
        counts._warnings = tuple(dict.fromkeys(self.warnings + warnings))
        return counts

    def with_notes(self, *notes: str) -> Self:
        """A copy that also holds these notes.

        :meta private:
        """
        counts = copy.copy(self)
        counts._notes = tuple(dict.fromkeys(self.notes + notes))
        return counts

    def with_remarks_of(self, other: "Remarked") -> Self:
        """A copy that also holds the warnings and notes of the counts that it was made from.

        :meta private:
        """
        return self.with_warnings(*other.warnings).with_notes(*other.notes)
