"""Errors and warnings, one line each, on standard error."""

import contextlib
import sys
import warnings
from collections.abc import Iterator

from qiskit_pbqst.data.labels import printable
from qiskit_pbqst.errors import TomographyWarning


def print_error(message: str) -> None:
    """Print an error."""
    print(f"pbqst: error: {printable(message)}", file=sys.stderr)


@contextlib.contextmanager
def reported_warnings(subject: str) -> Iterator[list[str]]:
    """Print each distinct warning as it is raised, and yield the growing list of them."""
    messages: list[str] = []

    def report(message: Warning | str, *_location: object, **_more: object) -> None:
        if str(message) not in messages:
            messages.append(str(message))
            print(printable(f"pbqst: warning: {subject}: {message}"), file=sys.stderr)

    with warnings.catch_warnings(action="always", category=TomographyWarning):
        warnings.showwarning = report  # type: ignore[assignment]
        yield messages
