"""The package must work away from its checkout, and from a place that it cannot write to."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

SCRIPT = """
import sys, qiskit_pbqst
assert "qiskit_experiments" not in sys.modules and "matplotlib" not in sys.modules
state = qiskit_pbqst.linear_inversion([[1, 1], [1, 1], [3, 1]])
print(qiskit_pbqst.__file__, state.probabilities()[0])
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The wheel, unpacked where nothing can be cached: not even root can write inside a file."""
    folder = tmp_path_factory.mktemp("site")
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder]
    subprocess.run(build, cwd=Path(__file__).parents[1], check=True, capture_output=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder)
    for package in folder.glob("qiskit_pbqst/**/__init__.py"):
        package.with_name("__pycache__").touch()
    return folder


@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache is found by XDG rules")
@pytest.mark.parametrize("has_home", [True, False])
def test_read_only_wheel(site, tmp_path, has_home):
    cache = tmp_path if has_home else site / "qiskit_pbqst" / "__pycache__"
    environment = os.environ | {"PYTHONPATH": str(site), "XDG_CACHE_HOME": str(cache)}
    environment.pop("NUMBA_CACHE_DIR", None)
    output = subprocess.check_output([sys.executable, "-c", SCRIPT], cwd=tmp_path, env=environment)
    assert output.decode().split() == [str(site / "qiskit_pbqst" / "__init__.py"), "0.75"]
    assert any(tmp_path.rglob("*.nbc")) == has_home
