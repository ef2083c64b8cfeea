"""Ending as on Ctrl-C when a scheduler or a closed terminal stops the command."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP")


class _Stopped(KeyboardInterrupt):
    """Its argument is the number of the signal."""


def interrupting() -> contextlib.AbstractContextManager[None]:
    """Raise a ``KeyboardInterrupt`` on each signal that asks the command to stop."""
    return _handled_by(_stop)


@contextlib.contextmanager
def postponed() -> Iterator[None]:
    """Let a short piece of work finish before any such signal takes effect."""
    received: list[int] = []
    with _handled_by(lambda number, _: received.append(number)):
        yield
    if received:
        _stop(received[0])


def exit_status(interrupt: KeyboardInterrupt) -> int:
    """Return the status that a shell gives a command which the signal has ended."""
    return 128 + (interrupt.args[0] if isinstance(interrupt, _Stopped) else signal.SIGINT)


def _stop(number: int, _frame: Any = None) -> NoReturn:
    raise _Stopped(number)


@contextlib.contextmanager
def _handled_by(handler: Callable[[int, Any], None]) -> Iterator[None]:
    # Only the main thread may set a handler, and Windows has no SIGHUP.
    is_main = threading.current_thread() is threading.main_thread()
    numbers = [getattr(signal, name) for name in _NAMES if is_main and hasattr(signal, name)]
    # Under nohup a signal is ignored, and stays so.
    numbers = [each for each in numbers if signal.getsignal(each) not in (signal.SIG_IGN, None)]
    before = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)
