"""qiskit-ionq itself, with a stand-in for its client that answers as IonQ's service does."""

import json

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import RYGate, SXGate, TGate, YGate
from qiskit.quantum_info import Statevector
from qiskit_experiments.framework import BatchExperiment, ExperimentData
from qiskit_ionq import ErrorMitigation, ionq_backend
from qiskit_ionq.helpers import qiskit_to_ionq

from qiskit_pbqst import TomographyError, TomographyWarning
from qiskit_pbqst.readers.circuit_metadata import CircuitMetadata
from tests.experiment.jobs.support import bare
from tests.experiment.processes.support import ONE, TWO, assert_measures, process
from tests.experiment.support import analyse, asymmetric_circuit, fidelity, row, tomography

pytestmark = pytest.mark.filterwarnings("ignore:Transpiler default optimization_level")
CIRCUIT = QuantumCircuit(2, 1).compose(asymmetric_circuit(2))


class Client:
    """Keeps each request. A noisy simulation and a device give frequencies, not probabilities."""

    def __init__(self):
        self.requests, self.answers = [], []

    def submit_job(self, job):
        extras = job.extra_query_params, job.extra_metadata
        request = json.loads(qiskit_to_ionq(job.circuit, job.backend(), job._passed_args, *extras))
        self.requests.append(request)
        self.answers.append((job.circuit, request))
        return {"id": str(len(self.requests) - 1)}

    def retrieve_job(self, job_id):
        circuits, request = self.answers[int(job_id)]
        return {
            "status": "completed",
            "metadata": request["metadata"],
            "stats": {"circuits": len(circuits), "qubits": request["input"]["qubits"]},
            "results": {"probabilities": {"url": job_id}},
        }

    def get_results(self, results_url, **_):
        circuits, request = self.answers[int(results_url)]
        rng, shots = np.random.default_rng(int(results_url)), request["shots"]
        is_ideal = request.get("noise", {}).get("model") == "ideal"
        answer = {}
        for number, circuit in enumerate(circuits):
            values = Statevector(circuit.remove_final_measurements(inplace=False)).probabilities()
            values = values if is_ideal else rng.multinomial(shots, values) / shots
            answer[f"child-{number}"] = {str(key): p for key, p in enumerate(values) if p}
        return answer


@pytest.fixture
def connected(monkeypatch):
    monkeypatch.setattr(ionq_backend, "get_n_qubits", lambda name: 6)  # It would ask the service.

    def connect(kind, **options):
        backend = kind(provider=None, **options)
        backend._client = Client()
        return backend

    return connect


@pytest.fixture
def simulator(connected):
    return connected(ionq_backend.IonQSimulatorBackend)


@pytest.fixture
def qpu(connected):
    return connected(ionq_backend.IonQQPUBackend)


@pytest.fixture
def unanswered(monkeypatch):
    monkeypatch.setattr("qiskit_pbqst.experiment.jobs.downloads.add_jobs", lambda *_: None)


def test_the_right_state_without_debiasing_and_from_jobs_fetched_later(qpu):
    data = tomography(CIRCUIT, mitigate_readout=False).run(qpu, shots=10_001).block_for_results()
    assert fidelity(data, Statevector(CIRCUIT)) > 0.99
    assert [each["shots"] for each in qpu.client.requests] == [5001, 5000]
    assert qpu.client.requests[0]["settings"] == {"error_mitigation": {"debiasing": False}}
    later = ExperimentData()
    later.add_jobs(qpu.retrieve_jobs(data.job_ids))
    assert row(analyse(later), "state").value == row(data, "state").value


def test_debiasing_that_is_asked_for_is_sent_and_warned_of(qpu):
    with pytest.warns(TomographyWarning, match="debiasing runs variants"):
        data = (
            tomography(QuantumCircuit(1))
            .run(qpu, error_mitigation=ErrorMitigation.DEBIASING)
            .block_for_results()
        )
    assert qpu.client.requests[0]["settings"] == {"error_mitigation": {"debiasing": True}}
    assert "debiasing" in data.artifacts("posterior").data.report()
    assert row(data, "state").quality == "bad"


def test_a_noisy_simulation_is_sampled_once(simulator):
    experiment = bare(asymmetric_circuit(2))
    data = experiment.run(simulator, noise_model="aria-1", shots=500).block_for_results()
    assert simulator.client.requests[0]["noise"]["model"] == "aria-1"
    for datum, answer in zip(data.data(), simulator.client.get_results("0").values(), strict=True):
        assert datum["counts"] == {f"{int(key):02b}": round(500 * p) for key, p in answer.items()}
    assert simulator.options.noise_model == "ideal"


@pytest.mark.parametrize("name", ["seed_simulator", "sampler_seed"])
def test_a_seed_repeats_a_run_but_gives_each_setting_its_own_noise(simulator, name):
    experiment = bare(QuantumCircuit(2), basis_indices=[[1, 1], [2, 2]])

    def counts():
        data = experiment.run(simulator, analysis=None, **{name: 1}).block_for_results().data()
        return {datum["metadata"]["m_idx"][0]: datum["counts"] for datum in data}

    first = counts()
    assert first == counts()
    assert first[1] != first[2]


def test_an_option_that_the_provider_would_drop(qpu):
    with pytest.raises(TomographyError, match="ignores the run option max_execution_time"):
        tomography(CIRCUIT).run(qpu, max_execution_time=10)
    assert qpu.client.requests == []


@pytest.mark.usefixtures("unanswered")
def test_the_metadata_of_a_job_stays_under_40_000_characters(qpu):
    # Text beyond the 32 kB that gzip looks back is compressed anew for every circuit.
    note = np.random.default_rng(1).bytes(17_000).hex()
    bare(QuantumCircuit(1, metadata={"a": note})).run(qpu)
    bare(QuantumCircuit(6), num_random_bases=2000).run(qpu)
    lengths = [len(each["metadata"]["qiskit_header"]) for each in qpu.client.requests]
    assert sum(len(each["input"]["circuits"]) for each in qpu.client.requests) == 3 + 2000
    assert len(lengths) == 3 + 2
    assert 25_000 < max(lengths) <= 40_000
    with pytest.raises(TomographyError, match="more gates or metadata than this provider takes"):
        bare(QuantumCircuit(1, metadata={"a": note * 3})).run(qpu)


def test_a_job_has_at_most_150_000_gates(qpu):
    circuit = QuantumCircuit(2)
    circuit.x([0] * 17_000)
    info = bare(circuit, target=None).job_info(qpu)
    assert info["Total number of jobs"] == 2
    assert info["Maximum number of circuits per job"] * 17_000 <= 150_000


@pytest.mark.usefixtures("unanswered")
def test_the_newer_options_of_error_mitigation(connected):
    qpu = connected(ionq_backend.IonQQPUBackend, debiasing=None, symmetry_verification=None)
    bare(ONE).run(qpu)
    assert set(qpu.client.requests[0]["settings"]["error_mitigation"].items()) == {
        ("debiasing", False),
        ("symmetry_verification", False),
    }
    with pytest.warns(TomographyWarning, match="debiasing runs variants"):
        bare(ONE).run(qpu, debiasing=True)
    with pytest.raises(TomographyError, match="debiasing runs variants"):
        process(TWO).run(qpu, debiasing=True)
    with pytest.raises(TomographyError, match="discards the outcomes"):
        bare(ONE).run(qpu, symmetry_verification=True)
    assert len(qpu.client.requests) == 2


@pytest.mark.usefixtures("unanswered")
def test_gates_that_would_be_compiled_away_are_refused(qpu):
    for gate, repeats in [(TWO, [0, 1]), (ONE, None), (TWO.repeat(2), None)]:
        with pytest.raises(TomographyError, match="gateset='native'"):
            process(gate, repeats=repeats).run(qpu)
    assert qpu.client.requests == []
    process(TWO).run(qpu, analysis=None)
    assert qpu.client.requests


@pytest.mark.parametrize(
    ("gate", "pulses"),
    [(SXGate(), 1), (RYGate(-np.pi / 2), 1), (YGate(), 1), (TGate(), 2), (ONE.to_gate(), 3)],
)
def test_native_gates_take_the_fewest_pulses(connected, gate, pulses):
    qpu = connected(ionq_backend.IonQQPUBackend, gateset="native")
    wrapped = QuantumCircuit(1).compose(gate).to_gate()
    for circuit in process(wrapped, backend=qpu, repeats=[0, 3])._transpiled_circuits():
        assert_measures(circuit, gate)
        own = CircuitMetadata(circuit.metadata)
        ends = sum(index > 0 for index in own["p_idx"] + own["m_idx"])
        assert circuit.size() - 1 == own.repeats * pulses + ends


def test_a_composite_runs_without_debiasing(qpu):
    BatchExperiment([tomography(ONE, mitigate_readout=False)]).run(
        qpu, backend_run=True, analysis=None
    ).block_for_results()
    assert qpu.client.requests[0]["settings"] == {"error_mitigation": {"debiasing": False}}
