# Every target first sets up .venv, if it is not there yet.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint docs tutorials

demo: .venv/.installed
	$(BIN)/pbqst demo

test: .venv/.developer
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: .venv/.developer
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/.developer
	$(BIN)/sphinx-build --quiet --fail-on-warning docs docs/_build

# Runs the notebooks, and stores their new output in them.
tutorials: .venv/.developer
	PATH="$(CURDIR)/$(BIN):$$PATH" jupyter execute --inplace tutorials/*.ipynb

.venv/.installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.developer: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch .venv/.installed $@
