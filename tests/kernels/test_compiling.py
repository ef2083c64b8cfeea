"""Where kernels are compiled, and what they are cached under."""

import errno
import os
from pathlib import Path

import numba
import pytest
from numba import types
from numba.core.codegen import JITCodeLibrary

from qiskit_pbqst import TomographyError
from qiskit_pbqst.kernels import compiler, linking

SIGNATURE = types.float64(types.float64)
FACTOR = 2.0


def scale(value):
    return FACTOR * value


@pytest.fixture(autouse=True)
def nothing_compiled(monkeypatch, tmp_path):
    monkeypatch.setattr(compiler, "_compiled", {})
    monkeypatch.setattr(compiler, "_notice", compiler._Notice())
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(numba.config, "CACHE_LOCATOR_CLASSES", "", raising=False)


def test_a_cache_is_used_only_for_the_same_sources(monkeypatch):
    assert compiler.compiled(scale, SIGNATURE)(1.0) == 2
    monkeypatch.setitem(globals(), "FACTOR", 3.0)  # A change that numba cannot see.
    compiler._compiled.clear()
    assert compiler.compiled(scale, SIGNATURE)(1.0) == 2
    monkeypatch.setattr(compiler, "_digest", lambda: "upgraded")
    compiler._compiled.clear()
    assert compiler.compiled(scale, SIGNATURE)(1.0) == 3


def test_compiling_is_announced_and_loading_is_not(monkeypatch, capsys):
    for is_cached in False, True:
        with compiler.announcing_compilation(True):
            compiler.compiled(scale, SIGNATURE)
        assert ("Compiling" in capsys.readouterr().err) != is_cached
        monkeypatch.setattr(compiler, "_notice", compiler._Notice())
        compiler._compiled.clear()


def test_disabled_jit_is_explained(monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    with pytest.raises(TomographyError, match="NUMBA_DISABLE_JIT is set"):
        compiler.compiled(scale, SIGNATURE)


@pytest.mark.parametrize(("edited", "is_renewed"), [("lanes.py", True), ("options.py", False)])
def test_only_an_edit_to_compiled_source_renews_the_cache(monkeypatch, edited, is_renewed):
    digest, read = compiler._digest.__wrapped__, Path.read_bytes
    before = digest()
    monkeypatch.setattr(Path, "read_bytes", lambda path: read(path) + b"#" * (path.name == edited))
    assert (digest() != before) == is_renewed


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize("kept_bytes", [0, 40])
def test_a_damaged_cache_costs_only_time(tmp_path, ending, kept_bytes):
    compiler.compiled(scale, SIGNATURE)
    [path] = tmp_path.rglob(f"*.{ending}")
    os.truncate(path, kept_bytes)
    compiler._compiled.clear()
    assert compiler.compiled(scale, SIGNATURE)(1.0) == 2


@pytest.mark.parametrize("refused", ["replace", "makedirs"])
def test_a_disk_that_cannot_be_written_costs_only_time(monkeypatch, refused):
    def refuse(*paths, **options):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, refused, refuse)
    assert compiler.compiled(scale, SIGNATURE)(1.0) == 2


def test_numba_still_has_the_internals_that_shorten_compiling():
    assert [name for name in linking.INTERNALS if not hasattr(JITCodeLibrary, name)] == []
