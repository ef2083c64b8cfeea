"""How kernels are compiled and where the machine code is kept."""

import functools
import hashlib
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba import types

VECTOR = types.float64[::1]
MATRIX = types.float64[:, ::1]

_PACKAGE = Path(__file__).parents[1]
_CACHE_LINE = 64
_compiling = threading.Lock()


@functools.cache
def _cache_directory() -> str:
    """A folder named after the source of every kernel.

    numba notices only edits to a kernel's own file, and would keep running the old code of a
    kernel that it calls in another. If this folder is read-only, numba picks the user's cache.
    """
    sources = (path.read_bytes() for path in sorted(_PACKAGE.glob("[ms]*/**/*.py")))
    digest = hashlib.sha256(b"".join(text for text in sources if b"@kernel" in text))
    root = Path(numba.config.CACHE_DIR or _PACKAGE / "__pycache__")
    return str(root / f"kernels-{digest.hexdigest()[:12]}")


def _cached(dispatcher: Any) -> Any:
    directory, users_directory = _cache_directory(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = directory
    try:
        dispatcher.enable_caching()
    except RuntimeError:
        pass  # Nowhere is writable, so each process compiles for itself.
    finally:
        numba.config.CACHE_DIR = users_directory
    return dispatcher


def kernel(function: Callable[..., Any]) -> Any:
    """Compile ``function`` on first use, cached, to run without the GIL.

    Kernels cannot allocate: they are built without numba's reference counting, whose atomic
    operations would cost more than a small state's arithmetic.
    """
    options = {"error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}, "_nrt": False}
    return _cached(numba.njit(function, nogil=True, **options))


@numba.njit(_nrt=True)
def multiply(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    """The BLAS matrix product, for kernels. numba's ``dot`` needs its reference counting."""
    np.dot(left, right, out)


def compiled(dispatcher: Any, signature: Any) -> Any:
    """Fix a kernel to one signature, so that it takes other kernels as plain function pointers.

    numba would otherwise specialise it on each kernel passed, and could not cache the result.
    """
    with _compiling:
        if not dispatcher.signatures:
            dispatcher.compile(signature)
            dispatcher.disable_compile()
    return dispatcher


def aligned_zeros(*shape: int) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    size = int(np.prod(shape))
    padded = np.zeros(size + _CACHE_LINE // 8)
    start = -padded.ctypes.data % _CACHE_LINE // 8
    return padded[start : start + size].reshape(shape)
