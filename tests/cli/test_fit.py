import io
import json
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from qiskit.quantum_info import Statevector

from qiskit_pbqst.cli import main
from qiskit_pbqst.cli.targets import named_target
from qiskit_pbqst.results.posterior import Posterior
from tests import dense
from tests.readers.samples import as_mapping, long_table, pairs

KET = np.array([0.7, 0.1 + 0.5j, -0.3j, 0.4])
RHO = 0.92 * np.outer(KET, KET.conj()) + 0.02 * np.eye(4)
FIDELITY = 0.94
COUNTS = dense.sample_counts(RHO, 2000, seed=1)


def write_json(name, document):
    Path(name).write_text(json.dumps(document))


@pytest.fixture(autouse=True)
def _folder_of_inputs(_own_folder):
    write_json("run.json", {"counts": as_mapping(COUNTS), "target": pairs(KET)})
    write_json("ket.json", pairs(KET))
    Path("table.csv").write_text(long_table(table=COUNTS))
    Path("bad.csv").write_text("basis,outcome,count\nXX,00,-1\n")


def test_json_gives_the_state_and_its_fidelity_to_the_files_own_target(result):
    record = result("run.json")
    state = np.array(record["state"]["real"]) + 1j * np.array(record["state"]["imag"])
    np.testing.assert_allclose(state, RHO, atol=0.02)
    low, high = record["fidelity"]["interval"]
    assert low < record["fidelity"]["value"] < high
    assert record["fidelity"]["value"] == pytest.approx(FIDELITY, abs=0.015)
    assert (record["num_qubits"], record["converged"], record["warnings"]) == (2, True, [])


def test_a_table_with_a_target_file_gives_the_same_result(result):
    assert result("table.csv", "--target", "ket.json") == result("run.json") | {"file": "table.csv"}


def test_the_report_is_the_posterior_s_own(result):
    record = result("run.json", "--report", "--save", "kept.npz")
    assert record["report"] == Posterior.load("kept.npz").report()


def test_the_summary_agrees_with_the_json(pbqst, result):
    status, out, _ = pbqst("fit", "run.json", "--seed", 1)
    shown = re.search(r"Fidelity +(\S+) ± (\S+), 95% interval (\S+) to (\S+)", out).groups()
    fidelity = result("run.json")["fidelity"]
    expected = [fidelity["value"], fidelity["std"], *fidelity["interval"]]
    assert list(map(float, shown)) == pytest.approx(expected, abs=1e-4)
    assert status == 0
    assert re.search(r"Purity .*Eigenvalues .*Converged +yes.*Fits the data +yes", out, re.DOTALL)


def test_an_ascii_terminal_still_gets_its_summary(monkeypatch):
    terminal = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    monkeypatch.setattr(sys, "stdout", terminal)
    assert main(["fit", "run.json", "--seed", "1"]) == 0
    assert re.search(rb"Fidelity +0\.9\d+ \\xb1 0\.0", terminal.buffer.getvalue())


def test_without_a_target_there_is_no_fidelity(pbqst, result):
    assert result("table.csv")["fidelity"] is None
    assert "needs a target" in pbqst("fit", "table.csv", "--seed", 1)[1]


def test_a_named_target_overrides_the_files_own(result):
    expected = (RHO[1, 1] + RHO[2, 2] + 2 * RHO[1, 2]).real / 2
    fidelity = result("run.json", "--target", "W")["fidelity"]
    assert fidelity["value"] == pytest.approx(expected, abs=0.02)


def test_a_circuit_is_a_target_without_its_final_measurements(result):
    gates = "qreg q[2];\ncreg c[2];\nh q[0];\ncx q[0], q[1];\nmeasure q -> c;"
    Path("bell.qasm").write_text('OPENQASM 2.0;\ninclude "qelib1.inc";\n' + gates)
    by_file, by_name = (result("run.json", "--target", name) for name in ("bell.qasm", "bell"))
    assert by_file["fidelity"]["value"] == pytest.approx(by_name["fidelity"]["value"])


def test_named_targets():
    assert named_target("bell", False)(2) == Statevector(np.array([1, 0, 0, 1]) / 2**0.5)
    assert named_target("ghz", False)(3).probabilities_dict(decimals=6) == {"000": 0.5, "111": 0.5}
    assert set(named_target("w", False)(3).probabilities_dict()) == {"001", "010", "100"}


def test_frequencies_calibration_and_target_with_qubit0_first(result):
    errors = np.array([[[0.99, 0.02], [0.01, 0.98]], [[0.9, 0.15], [0.1, 0.85]]])
    frequencies = as_mapping(dense.probabilities(RHO, errors))
    joint = np.kron(errors[0], errors[1])
    write_json(
        "cirq.json",
        {b[::-1]: {o[::-1]: p for o, p in row.items()} for b, row in frequencies.items()},
    )
    write_json("cal.json", {f"{k:02b}": np.rint(1e5 * joint[:, k]).tolist() for k in (0, 3)})
    write_json("ket.json", pairs(KET[[0, 2, 1, 3]]))
    options = ["--shots", 5000, "--qubit0-first", "--readout", "cal.json", "--target", "ket.json"]
    record = result("cirq.json", *options)
    assert record["fidelity"]["value"] == pytest.approx(FIDELITY, abs=0.005)
    np.testing.assert_allclose(record["state"]["imag"], RHO.imag, atol=0.01)


def test_options_reach_the_saved_posterior(result):
    record = result(
        "table.csv",
        "--target",
        "ket.json",
        "--method",
        "paper",
        "--alpha",
        0.5,
        "--chains",
        3,
        "--save",
        "p.npz",
    )
    posterior = Posterior.load("p.npz")
    assert (posterior.options["loss"], posterior.alpha, len(posterior.samples)) == ("prob", 0.5, 3)
    assert posterior.fidelity().value == pytest.approx(record["fidelity"]["value"], abs=1e-12)


def test_a_short_run_says_that_it_has_not_converged(pbqst):
    status, out, err = pbqst("fit", "run.json", "--steps", 20, "--seed", 1, "--json")
    record = json.loads(out, parse_constant=pytest.fail)
    assert (status, record["converged"]) == (0, False)
    assert record["warnings"]
    assert err.splitlines() == [f"pbqst: warning: run.json: {each}" for each in record["warnings"]]


def test_one_bad_file_does_not_lose_the_others(pbqst):
    status, out, err = pbqst(
        "fit", "run.json", "bad.csv", "table.csv", "--json", "--save", "p.npz", "--seed", 1
    )
    first, bad, last = json.loads(out)
    assert status == 1
    assert err == f"pbqst: error: {bad['error']}\n"
    assert bad["error"].startswith("bad.csv: row 2: The count -1 is negative")
    assert first["converged"]
    assert last["converged"]
    assert sorted(path.name for path in Path().glob("*.npz")) == ["p-run.npz", "p-table.npz"]


def test_inputs_of_one_name_get_outputs_of_their_own(result):
    Path("table.csv").rename("run.csv")
    result("run.json", "run.csv", "--save", "p.npz")
    assert sorted(path.name for path in Path().glob("*.npz")) == ["p-1-run.npz", "p-2-run.npz"]


def test_an_interrupted_sweep_prints_what_it_has_finished(pbqst, before_the_last_fit):
    before_the_last_fit(lambda: signal.raise_signal(signal.SIGINT))
    status, out, err = pbqst("fit", "run.json", "table.csv", "--json", "--seed", 1)
    assert (status, err) == (130, "pbqst: error: Interrupted.\n")
    assert [record["file"] for record in json.loads(out)] == ["run.json"]


def test_a_failed_save_still_prints_the_result(pbqst, monkeypatch):
    def disk_full(posterior, path):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Posterior, "save", disk_full)
    status, out, err = pbqst("fit", "run.json", "--save", "p.npz", "--seed", 1)
    assert (status, err) == (1, "pbqst: error: Cannot write p.npz: No space left on device.\n")
    assert "Fidelity" in out


def test_a_file_name_stays_text_in_the_summary_and_the_picture(pbqst):
    name = "$\\x{$ \x1b[2J 測定.json"
    Path("run.json").rename(name)
    status, out, err = pbqst("fit", name, "--plot", "out.PNG", "--seed", 1)
    assert (status, err) == (0, "")
    assert out.startswith("$\\x{$ \\x1b[2J 測定.json\n")
    assert Path("out.PNG").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("argv", "status", "message"),
    [
        ("", 2, "required"),
        ("fit run.json --method best", 2, "invalid choice: 'best'"),
        ("fit run.json --shots 0", 1, "shots"),
        ("fit run.json --lam big", 2, "--lam: expected a number or 'auto'"),
        ("fit run.json table.csv --alpha -1", 1, "alpha"),
        ("fit nothing.csv", 1, "nothing.csv: Cannot read the file"),
        ("fit bad.csv --json", 1, "bad.csv: row 2"),
        ("fit run.json table.csv --target gzh", 1, "neither a file nor one of bell, ghz, w"),
        ("fit one.json --target bell", 1, "one.json: bell: .*2 qubit"),
        ("fit one.json --target ket.json", 1, r"ket.json: The target has shape \(4,\)"),
        ("fit run.json --readout nothing.json", 1, "nothing.json: Cannot read the file"),
        ("fit run.json --readout ket.json", 1, "ket.json: readout must be"),
        ("fit run.json --plot out.doc", 1, "must end in one of .png"),
        ("fit run.json --plot nowhere/out.png", 1, "Cannot write nowhere/out.png"),
        ("fit run.json --save folder", 1, "not an ordinary file"),
        ("fit run.json --save new/", 1, "needs the name of a file"),
        ("fit --save run.json table.csv", 1, "name of a data file"),
        ("fit run.json --save link.npz", 1, "would overwrite the input run.json"),
        ("fit run.json --save out.png --plot ./out.png", 1, "would overwrite another output"),
    ],
)
@pytest.mark.usefixtures("_no_sampling")
def test_a_user_error_is_one_line_before_any_sampling(argv, status, message, pbqst):
    write_json("one.json", {"X": {"0": 1}, "Y": {"0": 1}, "Z": {"0": 1}})
    Path("folder").mkdir()
    Path("link.npz").symlink_to("run.json")
    actual, out, err = pbqst(*argv.split())
    assert (actual, out) == (status, "")
    assert re.fullmatch(f"pbqst.*: error: .*{message}.*\n", err)


def test_fit_imports_none_of_the_slow_libraries():
    command = [sys.executable, "-X", "importtime", "-m", "qiskit_pbqst", "fit", "run.json"]
    command += ["--seed", "1"]
    process = subprocess.run(command, capture_output=True, check=True)
    imported = set(re.findall(r"\| +(\w+)", process.stderr.decode()))
    assert b"Fidelity" in process.stdout
    assert "numba" in imported
    assert imported.isdisjoint({"qiskit_experiments", "qiskit_aer", "matplotlib"})


def test_the_demo_shows_that_the_default_corrects_the_readout(pbqst):
    status, out, _ = pbqst("demo", "--shots", 300)
    truth = float(re.search(r"has fidelity ([\d.]+)", out)[1])
    default, uncorrected, paper = np.array(re.findall(r"(\S+) to (\d\S+)", out), float)
    assert status == 0
    assert default[0] < truth <= default[1]
    assert uncorrected[1] < truth - 0.1
    assert paper.mean() < default.mean()


def test_readout_error_is_removed_from_a_measured_bell_state(result, measured_data):
    bell = [measured_data / "bell.csv", "--target", "bell"]
    assert result(*bell)["fidelity"]["value"] == pytest.approx(0.889, abs=0.005)
    mitigated = result(*bell, "--readout", measured_data / "bell_readout.json")
    assert mitigated["fidelity"]["value"] == pytest.approx(0.99, abs=0.012)
