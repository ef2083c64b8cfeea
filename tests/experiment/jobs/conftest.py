import pytest

from tests.experiment.support import QUIET


@pytest.fixture(autouse=True)
def _fixed_lambda(monkeypatch):
    """These tests are about jobs, and choosing λ would take half of each fit."""
    monkeypatch.setitem(QUIET, "lam", 4000)
