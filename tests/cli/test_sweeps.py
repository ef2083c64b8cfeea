import contextlib
import errno
import io
import json
import re
import signal
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from qiskit_pbqst import Posterior, load_counts, visualization
from qiskit_pbqst.cli import fit_files
from tests import dense
from tests.readers.samples import PAIR, PROJECTORS, as_mapping, pairs, photon_counts, rows_of
from tests.readers.test_fields import fields

SHORT = ["--steps", 30, "--warmup", 30, "--chains", 2, "--seed", 1]


def write_sweep(name, values, heading="delay"):
    rows = (
        f"{value},X,{500 + 400 // k},{500 - 400 // k}\n{value},Y,500,500\n{value},Z,600,400\n"
        for k, value in enumerate(values, start=1)
    )
    Path(name).write_text(f"{heading},basis,0,1\n" + "".join(rows))


@pytest.fixture
def drawn(monkeypatch):
    calls, plot_sweep = [], visualization.plot_sweep

    def spy(results, quantity, axes, **labels):
        calls.append((list(results), quantity, labels["xlabel"], labels["label"]))
        return plot_sweep(results, quantity, axes, **labels)

    monkeypatch.setattr(visualization, "plot_sweep", spy)
    return calls


def test_several_files_are_split_tabled_and_drawn(pbqst, drawn):
    write_sweep("a.csv", [10, 5])
    write_sweep("b.csv", [5])
    argv = ["a.csv", "none.csv", "b.csv", "--by", "delay", "--target", "ghz", *SHORT]
    status, out, _ = pbqst("fit", *argv, "--table", "out.csv", "--plot", "out.pdf", "--json")
    table, records = pd.read_csv("out.csv"), json.loads(out)
    assert status == 1
    assert table.file.tolist() == ["a.csv", "a.csv", "none.csv", "b.csv"]
    assert [each.get("group") for each in records] == [
        {"delay": 10},
        {"delay": 5},
        None,
        {"delay": 5},
    ]
    assert "Cannot read the file" in table.error[2]
    np.testing.assert_allclose(table.fidelity, [0.9, 0.7, np.nan, 0.9], atol=0.005)
    assert table.purity[1] == pytest.approx(records[1]["purity"]["value"], abs=1e-12)
    assert drawn == [([10, 5], "fidelity", "delay", "a.csv"), ([5], "fidelity", "delay", "b.csv")]
    assert b"/Type3" not in Path("out.pdf").read_bytes()


def test_a_groups_name_is_no_formula_mathematics_or_path(pbqst):
    names = ["=1+1", "../a", "$\\x{$"]
    write_sweep("run.csv", names, heading="@who")
    Path("out").mkdir()
    argv = ["fit", "run.csv", "--by", "@who", *SHORT]
    assert pbqst(*argv, "--table", "t.csv", "--save", "out/p.npz", "--plot", "s.png")[0] == 0
    assert pd.read_csv("t.csv")["'@who"].tolist() == ["'=1+1", *names[1:]]
    assert {path.name for path in Path("out").iterdir()} == {
        "p-=1+1.npz",
        "p-.._a.npz",
        "p-$_x{$.npz",
    }
    assert pbqst(*argv, "--table", "t.xlsx")[0] == 0
    cells = openpyxl.load_workbook("t.xlsx").active["A"]
    assert [(cell.value, cell.data_type) for cell in cells] == [(n, "s") for n in ["@who", *names]]


@pytest.mark.parametrize("argv", ["run.csv --by dealy", "rnu.csv", "rnu.csv other.csv"])
def test_a_run_that_fits_nothing_leaves_an_earlier_table(argv, pbqst):
    write_sweep("run.csv", [1, 2])
    Path("out.csv").write_text("an hour of results")
    assert pbqst("fit", *argv.split(), "--table", "out.csv")[0] == 1
    assert Path("out.csv").read_text() == "an hour of results"


@pytest.mark.skipif(not hasattr(signal, "SIGHUP"), reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_signal_leaves_the_table_of_what_has_finished(name, pbqst, before_the_last_fit):
    def unhandled(*_):
        pytest.fail("the command did not handle the signal")

    number = getattr(signal, name)
    before_the_last_fit(lambda: signal.raise_signal(number))
    write_sweep("run.csv", [1, 2, 3])
    before = signal.signal(number, unhandled)
    try:
        status, _, _ = pbqst("fit", "run.csv", "--by", "delay", "--table", "out.csv", *SHORT)
    finally:
        assert signal.signal(number, before) is unhandled
    assert (status, pd.read_csv("out.csv").delay.tolist()) == (130, [1, 2])


@pytest.mark.parametrize(("code", "expected"), [(errno.ENOSPC, 1), (errno.EPIPE, 141)])
def test_an_unwritable_output_leaves_the_table_of_what_has_finished(code, expected, pbqst):
    class Full(io.StringIO):
        def write(self, text):
            raise OSError(code, "It is full")

    write_sweep("run.csv", [1, 2])
    with contextlib.redirect_stdout(Full()):
        status, _, err = pbqst("fit", "run.csv", "--by", "delay", "--table", "out.csv", *SHORT)
    assert (status, pd.read_csv("out.csv").delay.tolist()) == (expected, [1, 2])
    assert ("Cannot write to standard output: It is full" in err) == (expected == 1)


def test_column_says_what_a_column_holds(pbqst):
    Path("run.csv").write_text("projector,count,a=b,T\nH,990,1,4\nV,20,2,4\nD,500,1,4\nR,500,1,4")
    _, out, _ = pbqst("fit", "run.csv", "--column", "a=b=time", "--column", "T=none", *SHORT)
    assert "with 'a=b' as the time, not using 'T'" in out


def test_a_readers_warning_is_printed_and_kept(pbqst):
    write_sweep("run.csv", [1, 2])
    _, out, err = pbqst("fit", "run.csv", "--column", "delay=none", "--json", *SHORT)
    assert "mixture" in json.loads(out)["warnings"][0]
    assert err.count("mixture") == 1


def test_a_long_sweep_keeps_its_order_over_several_batches(pbqst, monkeypatch):
    monkeypatch.setattr(fit_files, "num_cores", lambda: 1)
    write_sweep("run.csv", range(6))
    pbqst("fit", "run.csv", "--by", "delay", "--target", "ghz", "--table", "out.tsv", *SHORT)
    table = pd.read_csv("out.tsv", sep="\t")
    np.testing.assert_allclose(table.fidelity, 0.5 + 0.4 / (table.delay + 1), atol=0.005)
    assert table.delay.tolist() == list(range(6))


def test_marginals_of_wide_counts_keep_their_readout_error(pbqst):
    errors = dense.random_readout(2, 0)
    table = np.rint(1e4 * dense.probabilities(PAIR, errors)).astype(int)
    wide = {
        b[0] + "Z" * 10 + b[1]: {o[0] + "0" * 10 + o[1]: n for o, n in row.items()}
        for b, row in as_mapping(table).items()
    }
    Path("wide.json").write_text(json.dumps(wide))
    Path("cal.json").write_text(
        json.dumps(np.array([errors[0], *[np.eye(2)] * 10, errors[1]]).tolist())
    )
    status, _, err = pbqst("fit", "wide.json")
    assert (status, "--qubits 0,1" in err) == (1, True)
    argv = ["--qubits", "0,11", "--qubits", "11,0", "--readout", "cal.json", "--json", *SHORT]
    records = json.loads(pbqst("fit", "wide.json", *argv)[1])
    assert [record["qubits"] for record in records] == [[0, 11], [11, 0]]
    for record, order in zip(records, ([0, 1, 2, 3], [0, 2, 1, 3]), strict=True):
        np.testing.assert_allclose(record["state"]["imag"], PAIR[order][:, order].imag, atol=0.015)


@pytest.mark.parametrize("kind", ["photons", "integers", "effects"])
def test_text_and_json_show_the_posteriors_numbers_for_every_kind(kind, pbqst):
    if kind == "photons":
        Path("run").write_text(
            "projector,count\n" + rows_of(PROJECTORS, photon_counts(5000, 1, PAIR.T))
        )
    else:
        with Path("run").open("wb") as file:
            np.savez(file, **fields(False)[kind])
    own = {"photons": ["--kets", "R=1,-i L=1,i"], "integers": ["--random-bases"]}.get(kind, [])
    Path("ket.json").write_text(json.dumps(pairs(np.linalg.eigh(PAIR)[1][:, -1])))
    argv = ["fit", "run", "--target", "ket.json", *own, *SHORT]
    record = json.loads(pbqst(*argv, "--json", "--save", "p.npz")[1])
    text, posterior = pbqst(*argv)[1], Posterior.load("p.npz")
    np.testing.assert_allclose(posterior.mean.data, PAIR, atol=0.03)
    assert record["data"] == posterior.counts.describe()
    assert record["data"] in text
    for name in ("fidelity", "purity", "entropy", "concurrence", "negativity"):
        estimate = getattr(posterior, name)(*[[0]] * (name == "negativity"))
        numbers = [estimate.value, estimate.std, *estimate.interval()]
        assert [record[name]["value"], record[name]["std"], *record[name]["interval"]] == numbers
        shown = re.search(rf"(?i){name} +(.+), 95% interval (\S+) to (\S+)", text).groups()
        assert str(estimate).startswith(shown[0])
        assert list(map(float, shown[1:])) == pytest.approx(numbers[2:], abs=estimate.std / 10)


@pytest.mark.parametrize(
    ("argv", "message"),
    [
        ("", "by='delay' (--by)"),
        ("--by day", "no column 'day'"),
        ("--by delay --table out.txt", "must end in one of .csv"),
        ("--table run.csv", "would overwrite the input"),
        ("--table other.csv", "That file holds counts"),
        ("--by delay --plot out.doc", "must end in one of .png"),
        ("--by delay --plot out.png --quantity fidelity", "needs a target"),
        ("--quantity purity", "is for a sweep"),
        ("--kets R=1,x", "Expected a letter and two amplitudes"),
        ("--sheet a", "is for an .xlsx workbook"),
        ("--by delay --qubits 3", "Qubit 3"),
    ],
)
@pytest.mark.usefixtures("_no_sampling")
def test_a_mistake_is_refused_before_any_sampling(argv, message, pbqst):
    write_sweep("run.csv", [1, 2])
    write_sweep("other.csv", [1])
    status, out, err = pbqst("fit", "run.csv", *argv.split())
    assert (status, out) == (1, "")
    assert message in err
    assert load_counts("other.csv").total_shots == 3000


def test_the_measured_photon_sweep_becomes_a_table_and_a_plot(pbqst, measured_data, drawn):
    argv = ["--by", "angle_deg", "--table", "out.csv", "--plot", "out.png", *SHORT]
    assert pbqst("fit", measured_data / "photons_sweep.csv", *argv)[0] == 0
    table = pd.read_csv("out.csv", index_col="angle_deg")
    assert drawn == [(list(table.index), "purity", "angle_deg", "")]
    assert len(table) == 18
    assert table.purity[[55, 65]].tolist() == pytest.approx([0.998, 0.985], abs=0.01)
