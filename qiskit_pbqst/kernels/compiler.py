"""How kernels are compiled, and called from Python and from each other."""

import contextlib
import ctypes
import functools
import gc
import math
import operator
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import numba
import numpy as np
from numba import types
from numba.core import cgutils, event
from numba.extending import intrinsic, register_jitable

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.kernels import background
from qiskit_pbqst.kernels.cache import compile_with_cache, enable_cache, named_after_sources
from qiskit_pbqst.kernels.linking import LinkOnly

VECTOR = types.float64[::1]
MATRIX = types.float64[:, ::1]

_CACHE_LINE = 64
_FEWEST_ALIGNED = 256
# No fastmath: LLVM picks a scalar or a vector loop by where the arrays lie in memory, and a seed
# repeats only if both round alike.
_OPTIONS = {"error_model": "numpy", "_nrt": False}
_INNER_OPTIONS = {"no_cfunc_wrapper": True, "pipeline_class": LinkOnly}

_Function = TypeVar("_Function", bound=Callable[..., Any])
_ANY_KERNEL = ()
_compiling = threading.Lock()
_compiled: dict[tuple[Any, ...], "Compiled"] = {}
_signatures: dict[tuple[Any, ...], Any] = {}
#: For each kernel that another process is compiling, a function that waits for that.
_elsewhere: dict[tuple[Any, ...], Callable[[], None]] = {}


class _ThreadSettings(threading.local):
    #: Runs a job of compilation, here or on another thread.
    run: Callable[[Callable[[], None]], Any] = operator.call
    is_announced = False
    only_loads = False


_this_thread = _ThreadSettings()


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

    def __init__(self, function: Callable[..., Any], signature: Any) -> None:
        self._dispatcher = _dispatcher(function, signature)
        with event.install_listener("numba:compile", _notice), _without_collection():
            is_cached = enable_cache(self._dispatcher)
            if not (is_cached and compile_with_cache(self._dispatcher, signature)):
                self._dispatcher = _dispatcher(function, signature)
                self._dispatcher.compile(signature)
        self._dispatcher.disable_compile()
        self.signature = signature
        result = self._dispatcher.get_compile_result(signature)
        self.address: int = types.CompileResultWAP(result).__wrapper_address__()
        #: Runs the kernel on arguments that are known to be of its types. Finding out the type of a
        #: random generator takes longer than a step of a small chain.
        self.unchecked: Callable[..., Any] = result.entry_point

    def __call__(self, *arguments: Any) -> Any:
        """Run the kernel."""
        return self._dispatcher(*arguments)


def _dispatcher(function: Callable[..., Any], signature: Any) -> Any:
    # A kernel that is handed another can only be called by a third, and unpacking its arguments
    # from Python objects would be a good part of what there is to compile.
    is_inner = any(isinstance(each, types.FunctionType) for each in signature.args)
    named = named_after_sources(function, signature)
    return numba.njit(named, nogil=True, no_cpython_wrapper=is_inner, **_OPTIONS)


def caller(signature_for: Callable[[Any], Any]) -> Any:
    """Make ``at(address, value)``, which turns an address back into a function inside a kernel.

    The function has the signature ``signature_for(type of value)``. Handing a kernel the function
    itself would cost more, at every call from Python, than a small task does.
    """

    @intrinsic
    def at(typing_context: Any, address: Any, value: Any) -> Any:
        function_type = types.FunctionType(signature_for(value))

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            function = cgutils.create_struct_proxy(function_type)(context, builder)
            function.c_addr = builder.inttoptr(args[0], cgutils.voidptr_t)
            return function._getvalue()

        return function_type(types.intp, value), generate

    return at


def compiled(function: Callable[..., Any], signature: Any) -> Compiled:
    """Compile a kernel, or load it from the cache, the first time that it is asked for."""
    key = _key(function, signature)

    def build() -> None:
        wait = _elsewhere.get(key) or _elsewhere.get(_ANY_KERNEL)
        if wait and not _this_thread.only_loads:
            _notice.give()
            wait()
        with _compiling:
            if key not in _compiled:
                _compiled[key] = Compiled(function, signature)

    if found := _compiled.get(key):
        return found
    if numba.config.DISABLE_JIT:
        raise TomographyError(
            "NUMBA_DISABLE_JIT is set, but this library's kernels use vector instructions that "
            "exist only in compiled code. Unset it, or set it to 0, and start Python again."
        )
    _this_thread.run(build)
    return _compiled[key]


def _key(function: Callable[..., Any], signature: Any) -> tuple[Any, ...]:
    # Types are slow to hash, but numba keeps one instance of each, for as long as it is in use.
    key = function, id(signature.return_type), *map(id, signature.args)
    _signatures.setdefault(key, signature)
    return key


def compile_elsewhere(
    kernels: Iterable[tuple[Callable[..., Any], Any]], task: Callable[[], object] | None = None
) -> None:
    """Have another process compile those of these (function, signature) that are not cached.

    It returns at once, and :func:`compiled` waits for that process when it needs one of them. If
    there can be no such process, or it fails, they are compiled here as usual. Given a ``task``
    that compiles these and others, the process runs that instead, and any kernel waits for it.
    """

    def delegate() -> None:
        missing = [each for each in kernels if _is_missing(*each)]
        if missing and (wait := background.start(task or functools.partial(_compile_all, missing))):
            keys = [_key(*each) for each in missing] + [_ANY_KERNEL] * bool(task)
            _elsewhere.update(dict.fromkeys(keys, wait))

    _this_thread.run(delegate)


def _is_missing(function: Callable[..., Any], signature: Any) -> bool:
    """Whether the kernel is yet to be compiled, and could be cached. If it is cached, load it."""
    key = _key(function, signature)
    if key in _compiled or key in _elsewhere or numba.config.DISABLE_JIT:
        return False
    try:
        with _setting("only_loads", True):
            compiled(function, signature)
    except _NotCached:
        return enable_cache(_dispatcher(function, signature))
    return False


def _compile_all(kernels: list[tuple[Callable[..., Any], Any]]) -> None:
    for function, signature in kernels:
        compiled(function, signature)


@contextlib.contextmanager
def _setting(name: str, value: Any) -> Iterator[None]:
    before = getattr(_this_thread, name)
    setattr(_this_thread, name, value)
    try:
        yield
    finally:
        setattr(_this_thread, name, before)


def compiling_through(run: Callable[[Callable[[], None]], Any]) -> Any:
    """A context in which this thread hands its compilation to ``run``, and does none itself.

    numba swaps the process's warning filters while it compiles, which is not safe on a thread
    that runs beside the user's.
    """
    return _setting("run", run)


def announcing_compilation(is_announced: bool) -> Any:
    """A context in which this thread says so on standard error, if it has to compile."""
    return _setting("is_announced", is_announced)


class _NotCached(BaseException):
    """Stops numba as it starts to compile. It is no ``Exception``, so that nothing swallows it."""


class _Notice(event.Listener):
    """numba calls this when it compiles, and not when it loads from the cache."""

    is_given = False

    def on_start(self, started: Any) -> None:
        if _this_thread.only_loads:
            raise _NotCached
        self.give()

    def give(self) -> None:
        if _this_thread.is_announced and not self.is_given:
            self.is_given = True
            print("Compiling. Later fits of this kind will skip this wait.", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


_notice = _Notice()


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
