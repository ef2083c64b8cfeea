import json

import pytest

from qiskit_pbqst import TomographyError
from qiskit_pbqst.cli import fit_files, main


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def pbqst(capsys):
    def run(*argv):
        quiet = ["--no-progress"] if "fit" in argv else []
        try:
            status = main([*map(str, argv), *quiet])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def _no_sampling(monkeypatch):
    real = fit_files.fit_many

    def fit_nothing(data_sets, **options):
        results = real({}, **options)
        assert not data_sets, "sampling started"
        return results

    monkeypatch.setattr(fit_files, "fit_many", fit_nothing)


@pytest.fixture
def before_the_last_fit(monkeypatch):
    """Return what has a function called in place of the last of some fits."""

    def arrange(function):
        real = fit_files.fit_many

        def fit_all_but_one(data_sets, **options):
            finished = real(dict(list(data_sets.items())[:-1]), **options)
            try:
                function()
            except KeyboardInterrupt as interrupt:
                interrupt.results = (
                    dict.fromkeys(data_sets, TomographyError("Unfinished")) | finished
                )
                raise

        monkeypatch.setattr(fit_files, "fit_many", fit_all_but_one)

    return arrange


@pytest.fixture
def result(pbqst):
    def run(*argv):
        status, out, err = pbqst("fit", *argv, "--json", "--seed", 1)
        assert (status, err) == (0, "")
        return json.loads(out)

    return run
