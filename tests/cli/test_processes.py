"""``pbqst fit --process``."""

import io
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from qiskit.circuit.library import CXGate, RXGate
from qiskit.quantum_info import PTM, Operator, SuperOp, process_fidelity

from qiskit_pbqst import ProcessPosterior
from qiskit_pbqst.cli.targets import named_target
from tests import channels
from tests.readers.samples import pairs

GATE = Operator(RXGate(np.pi / 3))
DECAYS = [0.1, 0.3]
CHANNELS = [SuperOp(GATE).compose(channels.damping(decay)) for decay in DECAYS]
QASM_GATE = "rx(pi/3) q[0];\nmeasure q -> c;"
SHORT = ["--steps", 60, "--warmup", 60, "--chains", 2, "--seed", 1]


@pytest.fixture(autouse=True)
def _folder_of_inputs(_own_folder):
    rows = [
        f"{decay},{label},{basis},{zeros},{ones}\n"
        for decay, channel in zip(DECAYS, CHANNELS, strict=True)
        for label, bases in channels.measure(channel, 20_000, seed=1).items()
        for basis, (zeros, ones) in bases.items()
    ]
    Path("sweep.csv").write_text("decay,input,basis,0,1\n" + "".join(rows))
    Path("gate.csv").write_text("decay,input,basis,0,1\n" + "".join(rows[:12]))


def test_json_text_and_the_saved_posterior_agree_with_the_channel(pbqst):
    argv = ["fit", "gate.csv", "--process", "--target", "RX(pi/3)", *SHORT]
    record = json.loads(pbqst(*argv, "--json", "--report", "--save", "p.npz")[1])
    np.testing.assert_allclose(record["transfer_matrix"], PTM(CHANNELS[0]).data.real, atol=0.03)
    assert record["fidelity"]["value"] == pytest.approx(
        process_fidelity(CHANNELS[0], GATE), abs=0.01
    )
    assert (record["purity"], record["repeats"]) == (None, [1])
    saved = ProcessPosterior.load("p.npz")
    assert (saved.unitarity().value, saved.report()) == (
        record["unitarity"]["value"],
        record["report"],
    )
    shown = r"Fidelity +0\.9.*Average gate fidelity +0\.9.*Unitarity .*Scope +Errors of preparation"
    assert re.search(shown, pbqst(*argv)[1], re.DOTALL)


def test_a_target_may_be_a_circuit_or_a_unitary(pbqst):
    Path("gate.qasm").write_text(
        'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[1];\ncreg c[1];\n' + QASM_GATE
    )
    Path("gate.json").write_text(json.dumps(pairs(GATE.data)))
    np.save("gate.npy", GATE.data)
    for name in ("gate.qasm", "gate.json", "gate.npy"):
        pbqst("fit", "gate.csv", "--process", "--target", name, "--save", "p.npz", *SHORT)
        assert ProcessPosterior.load("p.npz").counts.target.equiv(GATE)
        Path("p.npz").unlink()
    assert named_target("cx", process=True)(2) == Operator(CXGate())
    assert named_target("identity", process=True)(2) == Operator(np.eye(4))


def test_the_budget_names_the_damping(pbqst):
    argv = ["fit", "gate.csv", "--process", "--target", "rx(pi/3)", "--budget", *SHORT]
    record = json.loads(pbqst(*argv, "--json")[1], parse_constant=pytest.fail)
    worst = record["budget"][0]
    assert (worst["error"], worst["qubits"]) == ("damping", [0])
    assert worst["size"] == pytest.approx(DECAYS[0], abs=0.02)
    shown = re.search(r"damping on 0 +(\S+) ± (\S+)", pbqst(*argv)[1]).groups()
    assert list(map(float, shown)) == pytest.approx([worst["size"], worst["size_std"]], rel=0.05)


def test_a_sweep_of_processes_becomes_a_table(pbqst):
    argv = ["sweep.csv", "--process", "--by", "decay", "--target", "rx(pi/3)", *SHORT]
    assert pbqst("fit", *argv, "--table", "out.csv", "--plot", "out.svg")[0] == 0
    assert Path("out.svg").stat().st_size
    table = pd.read_csv("out.csv")
    expected = [process_fidelity(channel, GATE) for channel in CHANNELS]
    np.testing.assert_allclose(table.fidelity, expected, atol=0.01)
    assert table.decay.tolist() == DECAYS


def test_a_measurement_gives_its_assignment_error_in_every_output(pbqst):
    # It reads 1 as 0 with probability 0.1, and leaves the qubit as a perfect one would.
    ones = {"0": 0, "1": 1, "+": 0.5, "r": 0.5}
    rows = [
        f"{label},{basis},{read},{bit},{round(4000 * share * chance * final)}"
        for label, one in ones.items()
        for kept, read, chance in [(0, 0, 1), (1, 0, 0.1), (1, 1, 0.9)]
        for share in [one if kept else 1 - one]
        for basis in "XYZ"
        for bit in (0, 1)
        for final in [float(bit == kept) if basis == "Z" else 0.5]
    ]
    table = pd.read_csv(io.StringIO("\n".join(["input,basis,selected,outcome,count", *rows])))
    table.groupby(list(table)[:-1]).sum().to_csv("read.csv")
    Path("read.qasm").write_text("OPENQASM 2.0;\nqreg q[1];\ncreg c[1];\nmeasure q -> c;")
    argv = ["fit", "read.csv", "--process", "--target", "read.qasm", *SHORT]
    status, out, _ = pbqst(*argv, "--json", "--report", "--table", "t.csv", "--plot", "p.png")
    record = json.loads(out, parse_constant=pytest.fail)
    assert (status, list(record["state"])) == (0, ["0", "1"])
    assert record["assignment_error"]["value"] == pytest.approx(0.05, abs=0.005)
    assert pd.read_csv("t.csv").qnd_fidelity[0] == pytest.approx(0.95, abs=0.005)
    assert re.search(r"Assignment error +0\.0[45].*QND fidelity +0\.9", pbqst(*argv)[1], re.DOTALL)


@pytest.mark.parametrize(
    ("argv", "message"),
    [
        ("", "process=True (--process)"),
        ("--process --target bell", "neither a file nor a gate"),
        ("--process --target cz", "wrong size"),
        ("--process --target rx", "takes 1 angle(s), as in 'rx(pi/2)'"),
        ("--process --target rx(x)", "takes 1 angle(s)"),
        ("--process --target bad.qasm", "bad.qasm: The OpenQASM cannot be read"),
        ("--process --qubits 0", "fitted whole"),
        ("--process --random-bases", "does not apply to a process"),
        ("--process --budget", "--budget needs a target"),
        ("--process --by decay --plot out.png --quantity purity", "A process has no such"),
        ("--process --table sweep.csv", "That file holds counts"),
    ],
)
@pytest.mark.usefixtures("_no_sampling")
def test_a_mistake_is_refused_before_any_sampling(argv, message, pbqst):
    Path("bad.qasm").write_text("OPENQASM 2.0;\nqreg q[1];\nfoo q[0];")
    status, out, err = pbqst("fit", "gate.csv", *argv.split())
    assert (status, out) == (1, "")
    assert message in err
