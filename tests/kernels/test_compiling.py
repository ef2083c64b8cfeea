"""Where kernels are compiled, and what they are cached under."""

import errno
import os
import threading

import numba
import numpy as np
import pytest
from numba import types
from numba.core.codegen import JITCodeLibrary

from qiskit_pbqst import TomographyError
from qiskit_pbqst.kernels import cache, compiler, linking
from qiskit_pbqst.kernels.lanes import inner
from qiskit_pbqst.sampling.workers import Workers

SIGNATURE = types.float64(types.float64)
FACTOR = 2.0


def scale(value):
    return FACTOR * value


@pytest.fixture(autouse=True)
def nothing_compiled(monkeypatch, tmp_path):
    monkeypatch.setattr(compiler, "_compiled", {})
    monkeypatch.setattr(compiler, "_elsewhere", {})
    monkeypatch.setattr(compiler, "_notice", compiler._Notice())
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))


def test_a_cache_is_used_only_for_the_same_sources(monkeypatch):
    assert compiler.compiled(scale, SIGNATURE)(1.0) == 2
    monkeypatch.setitem(globals(), "FACTOR", 3.0)  # A change that numba cannot see.
    compiler._compiled.clear()
    assert compiler.compiled(scale, SIGNATURE)(1.0) == 2
    monkeypatch.setattr(cache, "_source_digest", lambda modules: "upgraded")
    compiler._compiled.clear()
    assert compiler.compiled(scale, SIGNATURE)(1.0) == 3


def test_compiling_is_announced_and_loading_is_not(monkeypatch, capsys):
    for is_cached in False, True:
        with compiler.announcing_compilation(True):
            compiler.compiled(scale, SIGNATURE)
        assert ("Compiling" in capsys.readouterr().err) != is_cached
        monkeypatch.setattr(compiler, "_notice", compiler._Notice())
        compiler._compiled.clear()


def test_the_callers_thread_compiles_for_ours(monkeypatch):
    monkeypatch.setattr(compiler, "Compiled", lambda *_: threading.current_thread())
    with Workers(None) as workers:
        workers.submit(0, lambda: compiler.compiled(scale, SIGNATURE))
        [(_, future)] = workers.finished()
    assert future.result() is threading.current_thread()


def test_an_error_in_compiling_reaches_the_task():
    with Workers(None) as workers:
        workers.submit(0, lambda: compiler.compiled(scale, types.void(types.unicode_type)))
        [(_, future)] = workers.finished()
    assert isinstance(future.exception(), numba.TypingError)


def test_disabled_jit_is_explained(monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    with pytest.raises(TomographyError, match="NUMBA_DISABLE_JIT is set"):
        compiler.compiled(scale, SIGNATURE)


@pytest.mark.parametrize(
    ("edited", "is_renewed"),
    [("kernels.pauli", True), ("kernels.lanes", True), ("kernels.rotations", False)],
)
def test_an_edit_renews_the_kernels_that_import_it(monkeypatch, edited, is_renewed):
    modules, source = frozenset(["qiskit_pbqst.kernels.pauli"]), cache._source
    before = cache._source_digest(modules)
    monkeypatch.setattr(cache, "_source", lambda name: source(name) + b"#" * name.endswith(edited))
    assert (cache._source_digest(modules) != before) == is_renewed


def is_cached(function, signature):
    compiler._compiled.clear()
    return not compiler._is_missing(function, signature)


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize("kept_bytes", [0, 40])
def test_a_damaged_cache_is_replaced(tmp_path, ending, kept_bytes):
    compiler.compiled(scale, SIGNATURE)
    [path] = tmp_path.rglob(f"*.{ending}")
    os.truncate(path, kept_bytes)
    compiler._compiled.clear()
    assert compiler.compiled(scale, SIGNATURE)(1.0) == 2
    assert is_cached(scale, SIGNATURE)


@pytest.mark.parametrize("is_damaged", [False, True])
def test_a_full_disk_costs_only_the_cache(monkeypatch, tmp_path, is_damaged):
    def refuse(*paths):
        raise OSError(errno.ENOSPC, "No space left on device")

    if is_damaged:
        compiler.compiled(scale, SIGNATURE)
        os.truncate(next(tmp_path.rglob("*.nbi")), 0)
        compiler._compiled.clear()
    monkeypatch.setattr(os, "replace", refuse)
    assert compiler.compiled(scale, SIGNATURE)(1.0) == 2
    assert not is_cached(scale, SIGNATURE)


@pytest.mark.parametrize("can_start", [True, False])
def test_another_process_compiles_if_it_can(monkeypatch, can_start):
    if not can_start:
        monkeypatch.setattr("sys.executable", "/no/such/python")
    signature = types.float64(compiler.VECTOR, compiler.VECTOR)
    compiler.compile_elsewhere([(inner, signature)])
    with numba.core.event.install_recorder("numba:compile") as recorder:
        assert compiler.compiled(inner, signature)(np.arange(3.0), np.arange(3.0)) == 5
    assert bool(recorder.buffer) != can_start


def test_numba_still_has_the_internals_that_shorten_compiling():
    assert [name for name in linking.INTERNALS if not hasattr(JITCodeLibrary, name)] == []
