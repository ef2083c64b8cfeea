"""Keeping machine code on disk: what it is filed under, and doing without when the disk fails."""

import contextlib
import functools
import hashlib
import importlib.resources
import re
from collections.abc import Callable, Iterator
from types import FunctionType
from typing import Any

from numba import types
from numba.core.errors import NumbaError

_PACKAGE = "qiskit_pbqst"
_IMPORT = re.compile(rb"^ *from (qiskit_pbqst[\w.]*) import (\([^)]*|.*)", re.MULTILINE)


def named_after_sources(function: Callable[..., Any], signature: Any) -> Callable[..., Any]:
    """A copy of a kernel, whose name changes with its signature and any kernel that it could call.

    numba notices only edits to a kernel's own file, and would keep running the old code of one
    that it calls in another. It names a cache after the function, whichever folder that is in.
    """
    modules = {function.__module__, *_modules_of(signature.args)}
    constants = [_named(cell.cell_contents) for cell in function.__closure__ or ()]
    text = f"{signature} {constants} {_source_digest(frozenset(modules))}"
    copy = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    copy.__qualname__ = f"{function.__name__}_{hashlib.sha256(text.encode()).hexdigest()[:12]}"
    return copy


def compile_with_cache(dispatcher: Any, signature: Any) -> bool:
    """Load the code, or compile and store it. Returns whether it is ready.

    A damaged file is replaced. If even that fails, the caller must compile without a cache.
    """
    for is_retry in False, True:
        try:
            if is_retry:
                dispatcher.recompile()  # This empties the cache.
            dispatcher.compile(signature)
        except NumbaError:
            raise
        except Exception:  # Unpickling a damaged file can raise anything.
            pass
        if dispatcher.signatures:  # So it is when only the storing failed.
            return True
    return False


def enable_cache(dispatcher: Any) -> bool:
    """Give ``dispatcher`` a cache, and return whether there is anywhere to write one."""
    with contextlib.suppress(RuntimeError, OSError):
        dispatcher.enable_caching()
        return True
    return False


def _named(constant: Any) -> Any:
    """A function's ``repr`` has its address, which differs from one process to the next."""
    return getattr(constant, "__qualname__", constant)


def _modules_of(argument_types: Any) -> Iterator[str]:
    """Where the named tuples among these types are defined, since that fixes their layout."""
    for each in argument_types:
        if isinstance(each, types.BaseNamedTuple):
            yield each.instance_class.__module__
        if isinstance(each, types.BaseTuple):
            yield from _modules_of(each.types)
        if isinstance(each, types.FunctionType):
            yield from _modules_of(each.signature.args)


def _source_digest(modules: frozenset[str]) -> str:
    """A hash of the compiled source in these modules, and in all that they import."""
    reached, waiting = set(modules), list(modules)
    while waiting:
        found = _imports(waiting.pop()) - reached
        reached |= found
        waiting += found
    sources = map(_source, sorted(reached))
    relevant = (text for text in sources if b"@kernel" in text or b"from numba" in text)
    return hashlib.sha256(b"".join(relevant)).hexdigest()


@functools.cache
def _imports(module: str) -> set[str]:
    found = set()
    for origin, names in _IMPORT.findall(_source(module)):
        found.add(origin.decode())
        if not _is_file(origin.decode()):  # What is taken from a package may be a module.
            found |= {f"{origin.decode()}.{name}" for name in re.findall(r"\w+", names.decode())}
    return found


def _path(module: str, ending: str) -> Any:
    relative = "/".join(module.split(".")[1:]) + ending
    return importlib.resources.files(_PACKAGE).joinpath(*relative.strip("/").split("/"))


@functools.cache
def _is_file(module: str) -> bool:
    return module != _PACKAGE and bool(_path(module, ".py").is_file())


@functools.cache
def _source(module: str) -> bytes:
    """The text of one of our modules, and nothing for any other name."""
    if module.partition(".")[0] != _PACKAGE:
        return b""
    path = _path(module, ".py" if _is_file(module) else "/__init__.py")
    return bytes(path.read_bytes()) if path.is_file() else b""
