"""How kernels are compiled and cached, and called from Python and from each other."""

import contextlib
import ctypes
import functools
import gc
import hashlib
import math
import pickle
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite.ir import IRBuilder, Value
from numba import types
from numba.core import cgutils, event
from numba.core.base import BaseContext
from numba.core.types import Type
from numba.core.typing import Signature
from numba.extending import intrinsic, register_jitable

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.kernels.linking import LinkOnly

VECTOR = types.float64[::1]
MATRIX = types.float64[:, ::1]

#: A function that is marked :func:`kernel`, and has yet to be compiled.
Kernel = Callable[..., Any]
#: What an intrinsic returns: its signature, and the function that writes its LLVM from ``Args``.
Lowering = tuple[Signature, Kernel]
Args = Sequence[Value]

_CACHE_LINE = 64
_FEWEST_ALIGNED = 256
# No fastmath: LLVM picks a scalar or a vector loop by where the arrays lie in memory, and a seed
# repeats only if both round alike.
_OPTIONS = {"error_model": "numpy", "_nrt": False}
_INNER_OPTIONS = {"no_cfunc_wrapper": True, "pipeline_class": LinkOnly}

_Function = TypeVar("_Function", bound=Kernel)
_compiling = threading.Lock()
_compiled: dict[tuple[object, ...], "Compiled"] = {}


def kernel(function: _Function) -> _Function:
    """Let compiled code call ``function``. From Python, call it through :func:`compiled`.

    Kernels cannot allocate: they are built without numba's reference counting, whose atomic
    operations would cost more than a small state's arithmetic.
    """
    return register_jitable(forceinline=True, **_INNER_OPTIONS, **_OPTIONS)(function)


@register_jitable(_nrt=True, **_INNER_OPTIONS)
def multiply(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    """The BLAS matrix product, for kernels. numba's ``dot`` needs its reference counting."""
    np.dot(left, right, out)


class Compiled:
    """The machine code of a kernel, which runs without the GIL and is cached on disk.

    It has one fixed signature, so other kernels take just its address. numba would otherwise
    specialise them on it, and could not cache the result.
    """

    def __init__(self, function: Kernel, signature: Signature) -> None:
        if numba.config.DISABLE_JIT:
            raise TomographyError(
                "NUMBA_DISABLE_JIT is set, but this library's kernels use vector instructions that "
                "exist only in compiled code. Unset it, or set it to 0, and start Python again."
            )
        # A kernel that is handed another can only be called by a third, and unpacking its arguments
        # from Python objects would be a good part of what there is to compile.
        is_inner = any(isinstance(each, types.FunctionType) for each in signature.args)
        options = _OPTIONS | {"nogil": True, "no_cpython_wrapper": is_inner}
        named = _named_for_cache(function, signature)
        try:
            self._dispatcher = numba.njit(signature, cache=True, **options)(named)
        except (RuntimeError, OSError, EOFError, pickle.UnpicklingError):  # No usable cache.
            self._dispatcher = numba.njit(signature, **options)(named)
        self.signature = signature
        result = self._dispatcher.get_compile_result(signature)
        self.address: int = types.CompileResultWAP(result).__wrapper_address__()
        #: Runs the kernel on arguments that are known to be of its types. Finding out the type of a
        #: random generator takes longer than a step of a small chain.
        self.unchecked: Kernel = result.entry_point

    def __call__(self, *arguments: object) -> Any:
        """Run the kernel."""
        return self._dispatcher(*arguments)


def compiled(function: Kernel, signature: Signature) -> Compiled:
    """Compile a kernel, or load it from the cache, the first time that it is asked for."""
    # Types are slow to hash, but numba keeps one instance of each, for as long as it is in use.
    key = function, id(signature.return_type), *map(id, signature.args)
    if key not in _compiled:
        with _compiling, _without_collection():
            _compiled[key] = _compiled.get(key) or Compiled(function, signature)
    return _compiled[key]


def _named_for_cache(function: Kernel, signature: Signature) -> Kernel:
    """A copy of a kernel, whose name changes with its signature and with any kernel's source.

    numba notices only edits to a kernel's own file, and would keep running the old code of one
    that it calls in another. It names a cache after the function.
    """
    closure = [cell.cell_contents for cell in function.__closure__ or ()]
    text = f"{signature} {[getattr(each, '__qualname__', each) for each in closure]} {_digest()}"
    copy = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    copy.__qualname__ = f"{function.__name__}_{hashlib.sha256(text.encode()).hexdigest()[:12]}"
    return copy


@functools.cache
def _digest() -> str:
    """A hash of the package's files that hold kernels or their types."""
    sources = (path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
    relevant = (text for text in sources if b"@kernel" in text or b"from numba" in text)
    return hashlib.sha256(b"".join(relevant)).hexdigest()


def caller(signature_for: Callable[[Type], Signature]) -> Kernel:
    """Make ``at(address, value)``, which turns an address back into a function inside a kernel.

    The function has the signature ``signature_for(type of value)``. Handing a kernel the function
    itself would cost more, at every call from Python, than a small task does.
    """

    @intrinsic
    def at(typing: object, address: Type, value: Type) -> Lowering:
        function_type = types.FunctionType(signature_for(value))

        def generate(context: BaseContext, builder: IRBuilder, sig: Signature, args: Args) -> Value:
            function = cgutils.create_struct_proxy(function_type)(context, builder)
            function.c_addr = builder.inttoptr(args[0], cgutils.voidptr_t)
            return function._getvalue()

        return function_type(types.intp, value), generate

    return at


class _Notice(event.Listener):
    """numba calls this when it compiles, and not when it loads from the cache."""

    is_given = False

    def on_start(self, started: event.Event) -> None:
        if not self.is_given:
            self.is_given = True
            print("Compiling. Later fits of this kind will skip this wait.", file=sys.stderr)

    def on_end(self, ended: event.Event) -> None:
        pass


_notice = _Notice()


def announcing_compilation(is_announced: bool) -> contextlib.AbstractContextManager[object]:
    """A context in which the process's first compilation is announced on standard error."""
    listening = event.install_listener("numba:compile", _notice)
    return listening if is_announced else contextlib.nullcontext()


@contextlib.contextmanager
def _without_collection() -> Iterator[None]:
    """numba makes so many objects that searching them for cycles slows it down."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def aligned_copy(array: np.ndarray) -> np.ndarray:
    """A copy of an array, as :func:`aligned_zeros` would lay it out."""
    if array.size < _FEWEST_ALIGNED:
        return np.array(array, dtype=float, order="C")
    copy = aligned_zeros(*array.shape)
    copy[...] = array
    return copy


def aligned_zeros(*shape: int) -> np.ndarray:
    """Zeros that start on a cache line, if there are many, so that no vector load straddles two."""
    size = math.prod(shape)
    if size < _FEWEST_ALIGNED:
        return np.zeros(shape)
    padded = np.zeros(size + _CACHE_LINE // 8)
    start = -ctypes.addressof(ctypes.c_char.from_buffer(padded.data)) % _CACHE_LINE // 8
    return padded[start : start + size].reshape(shape)
