"""A program that follows a released manual still runs."""

import ast
import json
from pathlib import Path

import pytest

from qiskit_pbqst.inference.options import METHODS
from tests.released import make_fixtures

HERE = Path(__file__).parent


def statements(blocks):
    return {ast.dump(each) for block in blocks for each in ast.parse(block).body}


# The test of today's manual runs what that still holds.
TODAY = set().union(*map(statements, make_fixtures.examples(HERE.parents[1]).values()))
PAGES = {
    f"{path.parent.name}/{page}": blocks
    for path in HERE.glob("v*/manual.json")
    for page, blocks in json.loads(path.read_text()).items()
    if not statements(blocks) <= TODAY
}


@pytest.mark.filterwarnings("ignore::qiskit_pbqst.TomographyWarning")
@pytest.mark.parametrize("page", PAGES)
def test_the_examples_run(page, tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(METHODS, "auto", METHODS["auto"] | {"steps": 10, "warmup": 10})
    exec("\n".join(PAGES[page]), {"__name__": "example"})
    assert "Analysis callback failed" not in caplog.text
