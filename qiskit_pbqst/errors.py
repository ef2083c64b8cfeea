"""The one error and the one warning that the library raises, and helpers for their messages."""

import contextlib
import reprlib
from collections.abc import Iterator, Sequence

from qiskit.exceptions import QiskitError


class TomographyError(QiskitError, ValueError):
    """Input that cannot be analysed. The message names the cause.

    It is both a ``ValueError`` and a ``QiskitError``, so handlers written for either catch it.
    """

    def __str__(self) -> str:
        # QiskitError would wrap the message in quotes.
        return self.message


class TomographyWarning(UserWarning):
    """A reason to read a result with care. The message says what to do about it."""


def quoted(value: object) -> str:
    """Return a user's value for a message: short, and with control characters escaped."""
    if isinstance(value, int) and value.bit_length() > 128:
        return f"a number of {value.bit_length()} bits"
    return reprlib.repr(str(value) if isinstance(value, str) else value)


def one(noun: str) -> str:
    """Return a noun with its indefinite article."""
    return f"{'an' if noun[0] in 'AEIOUaeiou' else 'a'} {noun}"


def some(items: Sequence[object]) -> str:
    """Return the first few of many things, for a message."""
    return ", ".join(map(str, items[:3])) + (", ..." if len(items) > 3 else "")


def listed(items: Sequence[object], word: str = "and") -> str:
    """Return one or more things as a phrase, such as "1, 5 and 17"."""
    *others, last = map(str, items)
    return f"{', '.join(others)} {word} {last}" if others else last


def printable(text: str) -> str:
    """Return a text, such as a file name, with what a terminal would act on escaped."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


@contextlib.contextmanager
def located(place: str) -> Iterator[None]:
    """Start the message of any `TomographyError` raised inside with where it arose."""
    try:
        yield
    except TomographyError as error:
        raise TomographyError(f"{place}: {error}") from None
