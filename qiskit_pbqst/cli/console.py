"""Writing to the terminal. Errors and warnings take one line each, on standard error."""

import codecs
import contextlib
import io
import os
import sys
import warnings
from collections.abc import Iterator
from typing import TextIO

from qiskit_pbqst.errors import TomographyWarning, printable

_ASCII_SPELLINGS = str.maketrans({"±": "+/-", "×": "x", "α": "alpha", "λ": "lambda", "√": "sqrt"})


def tolerate_narrow_encodings() -> None:
    """Spell in ASCII what the terminal cannot show, so that no result is lost to one character."""

    def respell(error: UnicodeError) -> tuple[str, int]:
        if not isinstance(error, UnicodeEncodeError):
            raise error
        text = error.object[error.start : error.end].translate(_ASCII_SPELLINGS)
        return text.encode("ascii", "backslashreplace").decode(), error.end

    codecs.register_error("pbqst", respell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="pbqst")


class UnwritableOutputError(Exception):
    """Standard output takes no more. Its cause is the system's error."""


def print_result(text: str) -> None:
    """Print on standard output, at once."""
    try:
        print(text, flush=True)
    except OSError as error:
        _discard(sys.stdout)
        raise UnwritableOutputError(error.strerror or error) from error


def print_error(message: str) -> None:
    """Print an error."""
    _print_aside(f"pbqst: error: {message}")


def _print_aside(text: str) -> None:
    """Print on standard error. A terminal that has gone must not cost any result."""
    try:
        print(printable(text), file=sys.stderr)
    except OSError:
        _discard(sys.stderr)


def _discard(stream: TextIO) -> None:
    """Send a stream that has failed nowhere, or Python's own flush at exit would fail again."""
    with contextlib.suppress(OSError, AttributeError), open(os.devnull, "w") as nowhere:  # noqa: PTH123
        os.dup2(nowhere.fileno(), stream.fileno())


@contextlib.contextmanager
def reported_warnings(subject: str) -> Iterator[list[str]]:
    """Print each distinct warning as it is raised, and yield the growing list of them."""
    messages: list[str] = []

    def report(message: Warning | str, *_location: object, **_more: object) -> None:
        if str(message) not in messages:
            messages.append(str(message))
            _print_aside(f"pbqst: warning: {subject}: {message}")

    with warnings.catch_warnings(action="always", category=TomographyWarning):
        warnings.showwarning = report  # type: ignore[assignment]
        yield messages
