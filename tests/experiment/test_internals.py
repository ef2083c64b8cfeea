"""The private names of other projects that we use. A failure here names the one that changed."""

import inspect
import re
from pathlib import Path

import pytest
from qiskit import QuantumCircuit
from qiskit.providers import JobV1
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_experiments.framework import (
    BaseAnalysis,
    BaseExperiment,
    BatchExperiment,
    CompositeAnalysis,
    ExperimentData,
)
from qiskit_experiments.library import StateTomography
from qiskit_experiments.library.tomography.basis import PauliMeasurementBasis
from qiskit_ibm_runtime import SamplerV2

from qiskit_pbqst import experiment
from qiskit_pbqst.experiment.internals import qiskit_experiments as internals
from tests.experiment.jobs.test_downloads import DistantSampler
from tests.experiment.support import (
    asymmetric_circuit,
    fidelity,
    quiet_analysis,
    run,
    tomography,
)

OF_THE_DATA = [
    "_analysis_futures", "_analysis_results", "_deleted_artifacts", "_deleted_figures",
    "_job_futures", "_jobs", "_result_data",
]  # fmt: skip
USED = {
    "ExperimentData": (ExperimentData, OF_THE_DATA),
    "BaseExperiment": (lambda: StateTomography(QuantumCircuit(1)), ["_backend_run"]),
    "BaseAnalysis": (quiet_analysis, ["_set_options"]),
    "a component": (
        lambda: CompositeAnalysis([quiet_analysis()]).component_analysis(0),
        ["_generate_figures"],
    ),
    "a basis": (PauliMeasurementBasis, ["__json_encode__"]),
    "QuantumCircuit": (QuantumCircuit, ["_append"]),
    "Instruction": (lambda: QuantumCircuit(1).to_instruction(), ["_definition"]),
    "BackendV2": (AerSimulator, ["_options", "_default_options"]),
    "Aer's sampler": (AerSampler, ["_backend"]),
    "the runtime's sampler": (lambda: SamplerV2(AerSimulator()), ["_backend"]),
}


@pytest.mark.parametrize("owner", USED)
def test_the_private_names_exist(owner):
    make, names = USED[owner]
    instance = make()
    assert [name for name in names if not hasattr(instance, name)] == [], f"{owner} has changed"


@pytest.mark.parametrize(
    ("caller", "names"),
    [
        (
            BaseExperiment.run,
            ["_finalize", "_transpiled_circuits", "_initialize_experiment_data", "_run_jobs"],
        ),
        (BatchExperiment._run_jobs_recursive, ["_run_jobs"]),
        (BaseAnalysis.run, ["_run_analysis"]),
        (ExperimentData.__init__, ["_metadata"]),
        (JobV1.backend, ["_backend"]),
    ],
    ids=lambda value: getattr(value, "__qualname__", ""),
)
def test_the_steps_that_we_replace_are_still_taken(caller, names):
    assert [name for name in names if f".{name}" not in inspect.getsource(caller)] == []


def test_no_other_module_reaches_into_the_data():
    pattern = re.compile(rf"\.({'|'.join(OF_THE_DATA)})\b|currentframe")
    for path in Path(experiment.__file__).parent.rglob("*.py"):
        if path.parent.name != "internals":
            assert not pattern.search(path.read_text(encoding="utf-8")), path


@pytest.mark.filterwarnings("ignore:With this version")
def test_nothing_is_lost_when_the_private_names_are_gone(monkeypatch):
    monkeypatch.setattr("qiskit_pbqst.experiment.jobs.downloads._ATTEMPTS", 1)
    for name, function in inspect.getmembers(internals, inspect.isfunction):
        if "data" in inspect.signature(function).parameters:
            monkeypatch.setattr(internals, name, lambda _, *a, f=function: f(object(), *a))
    circuit = asymmetric_circuit(1)
    experiment = tomography(circuit, mitigate_readout=False)
    experiment.set_experiment_options(max_circuits=1)
    with pytest.warns(UserWarning, match="With this version of qiskit-experiments"):
        whole = run(experiment)
    assert fidelity(whole, Statevector(circuit)) > 0.99

    with pytest.warns(UserWarning, match="analyse a copy"):
        data = experiment.run(sampler=DistantSampler(1)).block_for_results()
    with pytest.warns(UserWarning, match="With this version of qiskit-experiments"):
        data = experiment.analysis.run(data.copy()).block_for_results()
    assert data.artifacts("posterior").data.counts.missing == ()
