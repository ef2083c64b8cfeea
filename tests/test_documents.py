"""The examples that users copy must run."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import qiskit_pbqst

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
NOTEBOOKS = sorted(ROOT.glob("tutorials/*.ipynb"))


def python_blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def name(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("page", [*filter(python_blocks, PAGES)], ids=name)
def test_python_blocks_run(page, tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(python_blocks(page)), {"__name__": "example"})
    assert "Analysis callback failed" not in caplog.text


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_tutorials_run_and_draw_what_is_stored(path):
    def pictures(notebook):
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
        return sum("image/png" in output.get("data", {}) for output in outputs)

    notebook = nbformat.read(path, as_version=4)
    stored = pictures(notebook)
    assert pictures(NotebookClient(notebook, timeout=300).execute()) == stored > 0


@pytest.mark.parametrize("page", [ROOT / "README.md", *NOTEBOOKS], ids=name)
def test_links_that_sphinx_does_not_check_lead_to_a_file(page):
    links = re.findall(r"\]\(([\w./-]+)[)#]", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_every_public_name_is_in_the_reference():
    reference = (ROOT / "docs" / "api.rst").read_text(encoding="utf-8")
    listed = re.findall(r"^\.\. auto(?:class|function|exception):: (\w+)", reference, re.M)
    assert sorted(listed) == sorted(qiskit_pbqst.__all__)
