"""The terminal: its streams and its signals. Errors and warnings take one line each."""

import contextlib
import io
import os
import signal
import sys
import threading
from collections.abc import Iterator
from typing import TextIO

from qiskit_pbqst.errors import TomographyError, printable


def tolerate_narrow_encodings() -> None:
    """Escape what the terminal cannot show, so that no result is lost to one character."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


@contextlib.contextmanager
def interrupted_by_signals() -> Iterator[None]:
    """End as on Ctrl-C when a scheduler or a closed terminal stops the command."""
    with contextlib.ExitStack() as restore:
        is_main = threading.current_thread() is threading.main_thread()
        for number in [each for each in signal.Signals if each.name in ("SIGTERM", "SIGHUP")]:
            if is_main and signal.getsignal(number) != signal.SIG_IGN:  # As under nohup.
                before = signal.signal(number, signal.default_int_handler)
                restore.callback(signal.signal, number, before)
        yield


def print_result(text: str) -> None:
    """Print on standard output, at once."""
    try:
        _print(text, sys.stdout)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise TomographyError(f"Cannot write to standard output: {error.strerror}.") from None


def print_error(message: str, kind: str = "error") -> None:
    """Print on standard error. A terminal that has gone must not cost any result."""
    with contextlib.suppress(OSError):
        _print(printable(f"pbqst: {kind}: {message}"), sys.stderr)


def _print(text: str, stream: TextIO) -> None:
    try:
        print(text, file=stream, flush=True)
    except OSError:
        # Otherwise Python's own flush at exit would fail again.
        with contextlib.suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        raise
