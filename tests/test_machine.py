import math
import subprocess
import sys
from types import SimpleNamespace

import proclimits
import pytest

from qiskit_pbqst import TomographyError, fit, machine


@pytest.fixture
def large_host(monkeypatch):
    monkeypatch.setattr(proclimits, "get_machine_memory_bytes", lambda: 512e9)
    monkeypatch.setattr(proclimits, "get_memory_budget", lambda: None)


def test_a_fit_too_large_for_its_container_is_refused(large_host, monkeypatch):
    monkeypatch.setattr(proclimits, "get_memory_budget", lambda: SimpleNamespace(limit=2e8))
    with pytest.raises(TomographyError, match=r"there is 0\.2 GB"):
        fit({"ZZZZZ": {"00000": 1}})


def test_memory_is_known_without_the_modules_of_unix(large_host, monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setitem(sys.modules, "resource", None)
    assert machine.machine_bytes() == 512e9
    monkeypatch.setattr(proclimits, "get_machine_memory_bytes", lambda: None)
    assert machine.machine_bytes() == math.inf


@pytest.mark.skipif(sys.platform != "linux", reason="sets limits as Linux does")
def test_limits_on_the_process_hold():
    script = (
        "import os, resource, runpy, sys; machine = runpy.run_path(sys.argv[1]);"
        "os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]);"
        "resource.setrlimit(resource.RLIMIT_AS, (2**29, 2**29));"
        "print(machine['num_cores'](), machine['machine_bytes']())"
    )
    output = subprocess.check_output([sys.executable, "-c", script, machine.__file__], text=True)
    assert output.split() == ["1", str(2**29)]
