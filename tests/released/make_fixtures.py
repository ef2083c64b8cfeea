"""Writes what a release stores, for later releases to open. Run it with that release installed.

python tests/released/make_fixtures.py tests/released/v0_2_0
"""

import contextlib
import inspect
import io
import json
import pickle
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import random_unitary
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import ExperimentEncoder

import qiskit_pbqst
import qiskit_pbqst.visualization
from qiskit_pbqst import TomographyCounts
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


def parameters(function):
    found = inspect.signature(function).parameters.values()
    return [[each.name, each.kind.name, repr(each.default)] for each in found]


def interface():
    """Each public name and member, with its parameters if it can be called."""
    found = {}
    modules = qiskit_pbqst, qiskit_pbqst.visualization
    for name, value in ((name, getattr(each, name)) for each in modules for name in each.__all__):
        is_class = inspect.isclass(value)
        found[name] = None if is_class and issubclass(value, Exception) else parameters(value)
        bases = value.__mro__ if is_class else ()
        own = [base for base in bases if base.__module__.startswith("qiskit_pbqst")]
        for member in (member for base in own for member in vars(base)):
            if not member.startswith("_"):
                attribute = getattr(value, member)
                found[f"{name}.{member}"] = parameters(attribute) if callable(attribute) else None
    return found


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


def write_chip(folder):
    """The config, results and first artifact of a run that measures two pairs."""
    circuit = QuantumCircuit(3)
    circuit.ry(1.1, 0)
    circuit.cx(0, 1)
    circuit.rx(0.6, 2)
    experiment = qiskit_pbqst.PseudoBayesTomography(circuit, subsystems=[(0, 1), (1, 2)])
    experiment.analysis.set_options(**SHORT, plot=False)
    data = experiment.run(AerSimulator(), shots=300, seed_simulator=1).block_for_results()
    artifact = data.artifacts("posterior")[0]
    encode(
        folder, chip_config=experiment.config(), chip_artifact=artifact, chip_results=data.data()
    )
    return contents(artifact.data)


def encode(folder, **values):
    for name, value in values.items():
        (folder / f"{name}.json").write_text(json.dumps(value, cls=ExperimentEncoder) + "\n")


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
    others = other_kinds()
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
    expected |= {"chip_artifact": write_chip(folder)}
    expected |= {"interface": interface(), "command line": command_line()}
    (folder / "expected.json").write_text(json.dumps(expected, default=list) + "\n")


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore", category=qiskit_pbqst.TomographyWarning):
        write(Path(sys.argv[1]))
