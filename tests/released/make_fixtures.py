"""Writes what a release stores, for later releases to open. Run it with that release installed.

python tests/released/make_fixtures.py tests/released/v0_3_0
"""

import contextlib
import functools
import gzip
import io
import json
import pickle
import re
import sys
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
from qiskit import QuantumCircuit, qpy
from qiskit.circuit import Parameter
from qiskit.quantum_info import random_unitary
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error
from qiskit_experiments.framework import ExperimentEncoder

import qiskit_pbqst
from qiskit_pbqst import ProcessCounts, TomographyCounts
from qiskit_pbqst.cli import main

SHORT = {"steps": 15, "chains": 2, "seed": 3}
CALIBRATION = {
    "00": {"00": 940, "01": 35, "10": 24, "11": 1},
    "11": {"00": 3, "01": 41, "10": 66, "11": 890},
}
FITS = {
    "default": {},
    "paper": {"method": "paper"},
    "rank": {"rank": 1},
    "readout": {"readout": CALIBRATION},
}


def printed(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as output, contextlib.suppress(SystemExit):
        main(list(arguments))
    return output.getvalue()


def command_line():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "counts.json")
        path.write_text("[[88, 12], [41, 59], [70, 30]]")
        record = json.loads(printed("fit", str(path), "--target", "ghz", "--json"))
    words = {command: printed(command, "--help").split() for command in ("fit", "demo")}
    return {
        "json keys": sorted(record),
        "estimate keys": sorted(record["fidelity"]),
        "flags": {
            command: sorted({word.strip("[],.;") for word in text if word.startswith("--")})
            for command, text in words.items()
        },
    }


def examples(root):
    """The Python blocks of each page of the manual that has any."""
    pages = [root / "README.md", *sorted(root.glob("docs/**/*.md"))]
    texts = {page.relative_to(root).as_posix(): page.read_text(encoding="utf-8") for page in pages}
    blocks = {page: re.findall(r"(?ms)^```python\n(.*?)^```", text) for page, text in texts.items()}
    return {page: own for page, own in blocks.items() if own}


def other_kinds():
    """A posterior of each other kind of measurement, two marginals, and a factored one."""
    rng = np.random.default_rng(0)
    labels = [first + second for first in "HVDR" for second in "HVDR"]
    photons = [980, 12, 470, 505, 9, 1010, 520, 480, 490, 515, 960, 530, 510, 470, 500, 30]
    turns = [[random_unitary(2, seed=rng).data for _ in range(2)] for _ in range(12)]
    kets = np.array([random_unitary(2, seed=rng).data.T for _ in range(4)])
    wide = ["".join(rng.choice(list("XYZ"), 7)) for _ in range(40)]
    # The shots of |0…0⟩, whose bits are random except along Z.
    masks = [int("".join("0" if axis == "Z" else "1" for axis in basis), 2) for basis in wide]
    zeros = [rng.integers(128, size=30) & mask for mask in masks]
    kinds = {
        "projectors": TomographyCounts.from_projectors(labels, photons, background=[2.0] * 16),
        "local": TomographyCounts.from_bases(np.array(turns), rng.integers(4, size=(12, 40))),
        "effects": TomographyCounts.from_effects(
            kets[..., None] * kets[..., None, :].conj(), rng.integers(40, 60, (4, 2))
        ),
    }
    posteriors = {name: qiskit_pbqst.fit(counts, **SHORT) for name, counts in kinds.items()}
    random = TomographyCounts.from_bases(wide, zeros, random_bases=True)
    return posteriors | {
        "factored": qiskit_pbqst.fit(random, **SHORT, rank=1),
        "marginal": posteriors["local"].marginal([1]),
        "kept": posteriors["projectors"].marginal([1]),
    }


def experiments():
    """Each experiment, with each of the arguments that change what a run stores."""
    state, process = qiskit_pbqst.PseudoBayesTomography, qiskit_pbqst.PseudoBayesProcessTomography
    chain, swept, gate, layer, ghz = map(QuantumCircuit, (3, 1, 1, 2, 3))
    chain.ry(1.1, 0)
    chain.cx(0, 1)
    chain.rx(0.6, 2)
    swept.ry(Parameter("angle"), 0)
    swept.t(0)
    gate.sx(0)
    layer.sx(0)
    layer.x(1)
    ghz.h(0)
    ghz.cx(0, [1, 2])
    ghz.s(2)
    heralded = QuantumCircuit(2, 1)
    heralded.ry(1.1, 0)
    heralded.cx(0, 1)
    heralded.measure(0, 0)
    return {
        "plain": state(gate),
        "pairs": state(chain, subsystems=[(0, 1), (1, 2)], mitigate_readout=True),
        "sweep": state(swept, parameter_values={"angle": [0.4, 1.3]}),
        "selected": state(heralded, measurement_indices=[1], conditional_circuit_clbits=True),
        "process": process(gate),
        "mitigated_process": process(gate, mitigate_readout=True),
        "repeats": process(gate, repeats=[0, 1, 5]),
        "even_repeats": process(gate, repeats=[0, 4]),
        "layer": process(layer, subsystems="gates"),
        "stabilizers": qiskit_pbqst.StabilizerFidelity(ghz, seed=2),
        "mitigated_stabilizers": qiskit_pbqst.StabilizerFidelity(
            ghz, mitigate_readout=True, seed=2
        ),
    }


def write_runs(folder):
    """The config, results and artifacts of each experiment. Returns what they held."""
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(0.02, 1), ["sx", "x"])
    noise.add_all_qubit_readout_error(ReadoutError([[0.98, 0.02], [0.05, 0.95]]))
    expected, posteriors = {}, {}
    (folder / "runs").mkdir(exist_ok=True)
    for name, experiment in experiments().items():
        if "stabilizers" not in name:
            experiment.analysis.set_options(**SHORT, plot=False)
        backend = AerSimulator(noise_model=noise)
        data = experiment.run(backend, shots=300, seed_simulator=1).block_for_results()
        artifacts = [each for each in data.artifacts() if each.name == "posterior"]
        run = {"config": experiment.config(), "results": data.data(), "artifacts": artifacts}
        (folder / "runs" / f"{name}.json.gz").write_bytes(gzip.compress(encoded(run).encode()))
        expected[name] = {
            "artifacts": [contents(each.data) for each in artifacts],
            "fidelities": fidelities(data),
        }
        posteriors[name] = artifacts[0].data if artifacts else None
    return expected, posteriors


def fidelities(data):
    rows = data.analysis_results(dataframe=True)
    values = rows[rows.name.isin(["state_fidelity", "process_fidelity"])].value
    return sorted([each.nominal_value, each.std_dev] for each in values)


def estimates(state, process, repeats):
    """An estimate from each way in which one is made."""
    return {
        "linear": state.expectation("XZ"),
        "fidelity": state.fidelity(),
        "purity": state.purity(),
        "entropy": state.entropy(),
        "concurrence": state.concurrence(),
        "function": state.estimate(lambda rho: rho.data[0, 0].real ** 2),
        "infidelity": 1 - state.fidelity(),
        "difference": state.fidelity() - process.fidelity(),
        "difference of curved": state.purity() - process.unitarity(),
        "gate": process.average_gate_fidelity(),
        "diamond": process.diamond_distance(),
        "repeats": repeats.fidelity(),
        "readout": repeats.readout_errors()[0][1],
    }


def figures(estimate):
    return [estimate.value, estimate.std, *estimate.interval(), *estimate.interval(0.6)]


def encoded(value):
    # In the oldest QPY format, so that every Qiskit that we support reads the circuits.
    oldest = functools.partial(qpy.dump, version=qpy.QPY_COMPATIBILITY_VERSION)
    with mock.patch.object(qpy, "dump", oldest):
        return json.dumps(value, cls=ExperimentEncoder) + "\n"


def encode(folder, **values):
    for name, value in values.items():
        (folder / f"{name}.json").write_text(encoded(value))


def contents(posterior):
    """What a posterior holds, as opposed to what is worked out from it."""
    return {
        "counts": posterior.counts.counts[:16].tolist(),
        "mean": posterior.mean.data[:4].view(float).tolist(),
        "last draw": posterior.samples[-1, -1, :4].view(float).tolist(),
        "loss": posterior.traces["loss"].tolist(),
        "lam": posterior.lam,
        "alpha": posterior.alpha,
        "seed": posterior.seed,
        "dispersion": posterior.diagnostics.dispersion,
    }


def write(folder):
    circuit = QuantumCircuit(2)
    circuit.ry(1.1, 0)
    circuit.cx(0, 1)
    circuit.rx(0.6, 1)
    circuit.t(0)
    experiment = qiskit_pbqst.PseudoBayesTomography(circuit, mitigate_readout=True)
    experiment.analysis.set_options(**SHORT, plot=False)
    data = experiment.run(AerSimulator(), shots=300, seed_simulator=1).block_for_results()
    artifact = data.artifacts("posterior")
    target = experiment.analysis.options.target
    counts = TomographyCounts(artifact.data.counts, target=target)

    posteriors = {name: qiskit_pbqst.fit(counts, **SHORT, **own) for name, own in FITS.items()}
    runs, fitted = write_runs(folder)
    others = other_kinds()
    others |= {name: fitted[name] for name in fitted if "process" in name or "repeats" in name}
    (folder / "other_kinds.pickle").write_bytes(pickle.dumps(others))
    posteriors |= others
    for name, posterior in posteriors.items():
        posterior.save(folder / f"{name}.npz")
    pickled = posteriors["readout"], counts, posteriors["default"].purity()
    (folder / "objects.pickle").write_bytes(pickle.dumps(pickled))
    experiment.analysis.set_options(readout=posteriors["readout"].options["readout"])
    encode(folder, config=experiment.config(), artifact=artifact, results=data.data())

    expected = {name: contents(each) for name, each in posteriors.items()}
    expected |= {"artifact": contents(artifact.data), "purity": np.array(pickled[2].interval())}
    found = estimates(posteriors["default"], fitted["process"], fitted["repeats"])
    (folder / "estimates.pickle").write_bytes(pickle.dumps(found))
    expected |= {"estimates": {name: figures(each) for name, each in found.items()}}
    all_counts = {name: each.counts for name, each in others.items()}
    assert {type(each) for each in all_counts.values()} == {TomographyCounts, ProcessCounts}
    (folder / "counts.pickle").write_bytes(pickle.dumps(all_counts))
    manual = examples(Path(qiskit_pbqst.__file__).parents[1])
    (folder / "manual.json").write_text(json.dumps(manual, indent=1) + "\n")
    expected |= {"runs": runs, "command line": command_line()}
    (folder / "expected.json").write_text(json.dumps(expected, default=list) + "\n")


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore", category=qiskit_pbqst.TomographyWarning):
        write(Path(sys.argv[1]))
