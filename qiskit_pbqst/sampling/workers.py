"""Where tasks run: on this process's threads, or on an executor that the user brings."""

import functools
import os
import queue
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from qiskit_pbqst.errors import TomographyWarning
from qiskit_pbqst.machine import num_cores

# Waiting in short spells lets Ctrl-C through on every platform.
_POLL_SECONDS = 0.2


@functools.cache
def _shared_pool(process_id: int) -> ThreadPoolExecutor:
    """One thread a core for all the fits in a process. A forked child needs a pool of its own."""
    return ThreadPoolExecutor(num_cores(), thread_name_prefix="pbqst")


class InlineExecutor(Executor):
    """Runs each task at once, for a fit that is itself a task."""

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        """Run ``fn`` and return its finished future."""
        future: Future[Any] = Future()
        future.set_result(fn(*args, **kwargs))
        return future


def side_by_side(
    function: Callable[[Any], Any], items: Sequence[Any], is_worthwhile: bool
) -> list[Any]:
    """Apply ``function`` to each item, on all the cores if that is worthwhile.

    The first item is done alone, which fills the caches that the others read. They get threads of
    their own, since the caller may be running on the shared ones.
    """
    if not is_worthwhile:
        return list(map(function, items))
    first = function(items[0])
    with ThreadPoolExecutor(num_cores()) as pool:
        return [first, *pool.map(function, items[1:])]


class Workers:
    """Repeatable tasks in flight. Leaving the ``with`` block on an error abandons them."""

    def __init__(self, executor: Executor | None, halted: np.ndarray | None = None) -> None:
        self._executor = executor
        self._pending: dict[Future[Any], tuple[int, Callable[[], Any]]] = {}
        #: A flag for tasks to watch. Those in other processes get a copy, and simply finish.
        self.halted = np.zeros(1) if halted is None else halted
        self._owns_flag = halted is None
        self._done: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()

    @functools.cached_property
    def width(self) -> int:
        """How many tasks can run at once. A user's executor is taken to have room for all."""
        if self._executor is None:
            return num_cores()
        return 1 if isinstance(self._executor, InlineExecutor) else sys.maxsize

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *error: object) -> None:
        if self._owns_flag:
            self.halted[0] = 1
        for future in self._pending:
            future.cancel()

    def submit(self, key: int, task: Callable[[], Any], is_tiny: bool = False) -> None:
        """Start ``task``, which :meth:`finished` will report under ``key``.

        A tiny one is run at once, since handing it to a thread would take longer.
        """
        if self.halted[0]:
            raise KeyboardInterrupt
        try:
            if self._executor is None and is_tiny:
                future = InlineExecutor().submit(task)
            elif self._executor is None:
                future = _shared_pool(os.getpid()).submit(task)
            else:
                future = self._executor.submit(task)
        except BrokenExecutor:
            self._fall_back()
            self.submit(key, task)
        else:
            self._pending[future] = key, task
            future.add_done_callback(self._done.put)

    def finished(self) -> Iterator[tuple[int, Future[Any]]]:
        """Yield tasks as they finish, including those submitted meanwhile."""
        while self._pending:
            try:
                future = self._done.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                continue
            key, task = self._pending.pop(future)
            if isinstance(future.exception(), BrokenExecutor):
                self._fall_back()
                self.submit(key, task)
            else:
                yield key, future

    def succeeded(self) -> dict[int, Any]:
        """The results that :meth:`finished` has yet to report, without waiting for any."""
        done = [future for future in self._pending if future.done() and not future.cancelled()]
        return {self._pending[each][0]: each.result() for each in done if not each.exception()}

    def _fall_back(self) -> None:
        # Dask replaces a dead worker. A process pool cannot, and refuses all further work.
        if self._executor is not None:
            self._executor = None
            warnings.warn(
                "A worker died and broke the executor, so the rest runs on this process's "
                "threads. The result is the same. Make a new executor for the next run.",
                TomographyWarning,
                stacklevel=2,
            )
