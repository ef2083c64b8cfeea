"""A second process that fills the cache of kernels while this one does something else.

A thread would not do: numba holds the GIL, and swaps the process's warning filters as it compiles.
"""

import contextlib
import multiprocessing
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import numba

_PROGRAM = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer);"
    "pickle.load(sys.stdin.buffer)()"
)
# Many times what compiling takes. After that, whoever waits does the work itself.
_PATIENCE_SECONDS = 120


def start(task: Callable[[], object]) -> Callable[[], None] | None:
    """Run a picklable ``task`` in a new interpreter, and return a function that waits for it.

    Returns ``None`` where there is no interpreter to start, or this process is itself a worker.
    The task's failure is silent, so it must be work that the caller can make up for.
    """
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    if not is_python or multiprocessing.parent_process() is not None:
        return None
    message = pickle.dumps(sys.path) + pickle.dumps(task)
    try:
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"NUMBA_CACHE_DIR": numba.config.CACHE_DIR},
        )
        assert process.stdin is not None
        with process.stdin:
            process.stdin.write(message)
    except OSError:
        return None

    def wait() -> None:
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(_PATIENCE_SECONDS)
        process.kill()

    return wait
