"""The runtime's own classes, with a stand-in for IBM's service that keeps what it is sent."""

from types import SimpleNamespace

import pytest
import samplomatic
from qiskit import QuantumCircuit
from qiskit.circuit.library import SXGate
from qiskit.primitives import PrimitiveResult
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import BatchExperiment, ParallelExperiment
from qiskit_ibm_runtime import IBMBackend, SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from samplomatic.transpiler import generate_boxing_pass_manager

from qiskit_pbqst import TomographyError, TomographyWarning
from qiskit_pbqst.experiment.jobs.providers import ibm
from qiskit_pbqst.readers.circuit_metadata import KEY
from tests.experiment.jobs.support import bare
from tests.experiment.processes.support import process
from tests.experiment.support import (
    RecordingSampler,
    asymmetric_circuit,
    fidelity,
    run,
    started,
    tomography,
)


class Service:
    is_local = False

    def __init__(self):
        self.jobs = []

    def _run(self, *, options, inputs, **_):
        self.jobs.append(SimpleNamespace(options=options, inputs=inputs))
        return started(lambda: PrimitiveResult([]))


def device(faulty=()):
    fake = FakeManilaV2()
    properties = fake.properties().to_dict()
    for qubit in faulty:
        entry = properties["qubits"][qubit][0] | {"name": "operational", "unit": "", "value": 0}
        properties["qubits"][qubit].append(entry)
    client = SimpleNamespace(backend_properties=lambda *_, **__: properties)
    return IBMBackend(fake.configuration(), Service(), client)


def sent(backend, circuit=None, **options):
    experiment = bare(circuit or QuantumCircuit(1))
    experiment.run(backend, **options).block_for_results()
    return backend.service.jobs


@pytest.mark.parametrize("has_sampler", [False, True])
def test_run_options_reach_the_service(has_sampler):
    backend = device()
    sampler = SamplerV2(backend) if has_sampler else None
    options = {"max_execution_time": 10, "job_tags": ["a"], "dynamical_decoupling": True}
    (job,) = sent(backend, sampler=sampler, shots=50, init_qubits=False, **options)
    assert (job.options["max_execution_time"], job.options["job_tags"]) == (10, ["a"])
    assert job.inputs["options"]["init_qubits"] is False
    program = job.inputs["quantum_program"]
    assert program["shots"] == 50
    assert program["passthrough_data"]["post_processor"]["options"]["dynamical_decoupling"][
        "enable"
    ]
    if has_sampler:
        assert sampler.options == SamplerV2(backend).options


@pytest.mark.parametrize(("options", "shots"), [({}, 100), ({"shots": 7}, 7)])
def test_the_backends_options_reach_the_service(options, shots):
    backend = device()
    backend.set_options(shots=100, rep_delay=3e-4)
    (job,) = sent(backend, **options)
    assert job.inputs["quantum_program"]["shots"] == shots
    assert job.inputs["options"]["rep_delay"] == 3e-4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_execution_tim": 10}, "ignores the run option max_execution_tim"),
        ({"noise_model": "any"}, "ignores the run option noise_model"),
        ({"job_tags": 3}, "job_tags is invalid"),
        ({"twirling": {"enable": True}}, "twirling is invalid"),
        ({"execution": {"meas_type": "kerneled"}}, "needs counts"),
    ],
)
def test_other_options_are_refused_before_the_first_job(options, message):
    backend = device()
    with pytest.raises(TomographyError, match=message):
        sent(backend, **options)
    assert backend.service.jobs == []


def test_a_sampler_that_cannot_be_given_an_option():
    sampler = RecordingSampler()
    with pytest.raises(TomographyError, match="ignores the run option max_execution_time"):
        tomography(QuantumCircuit(1)).run(sampler=sampler, max_execution_time=10)
    assert sampler.sent == []


def test_a_simulator_takes_its_own_options_and_rehearses_ibms():
    circuit = asymmetric_circuit(1)
    data = run(tomography(circuit), AerSimulator(shots=900), shots=None, job_tags=["a"])
    assert fidelity(data, Statevector(circuit)) > 0.98
    assert data.artifacts("posterior").data.counts.shots.tolist() == [900] * 3
    refused = tomography(circuit).run(AerSimulator(), method="stabilizer", analysis=None)
    assert refused.block_for_results().data() == []


def jobs_of(num_circuits, **options):
    experiment = bare(QuantumCircuit(1), basis_indices=[[0]] * num_circuits)
    experiment.set_run_options(**options)
    return experiment.job_info(device())["Total number of jobs"]


def test_the_shots_that_twirling_adds_count_towards_the_limit():
    # 2000 shots are run as 32 × 64 = 2048, and 4900 × 2048 is over 10 million.
    assert (jobs_of(4900, shots=2000), jobs_of(4900, shots=2000, twirling=True)) == (1, 2)
    fixed = {"enable_measure": True, "num_randomizations": 10, "shots_per_randomization": 30}
    assert jobs_of(3, shots=600, twirling=fixed) == 2
    with pytest.raises(TomographyError, match=r"cannot get 100 shots.*from 300 to 300"):
        jobs_of(3, shots=100, twirling=fixed)


def test_the_gates_that_twirling_adds_count_towards_the_limit(monkeypatch):
    monkeypatch.setitem(ibm._GATE_LIMITS, "sx gates", 1000)
    circuit = QuantumCircuit(2)
    circuit.cx([0] * 3, [1] * 3)
    experiment, backend = bare(circuit), device()
    assert experiment.job_info(backend)["Total number of jobs"] == 1
    experiment.run(backend, shots=640, twirling=True).block_for_results()
    assert len(backend.service.jobs) > 1
    boxed = generate_boxing_pass_manager().run(experiment._transpiled_circuits()[-1])
    most = max(len(job.inputs["quantum_program"]["items"]) for job in backend.service.jobs)
    assert most * 10 * samplomatic.build(boxed)[0].count_ops()["sx"] <= 1000


@pytest.mark.parametrize("way", ["run", "measure", "sampler"])
def test_twirling_is_refused_for_a_process(way):
    backend, measure = device(), {"twirling": {"enable_measure": True}}
    ways = {"run": {"twirling": True}, "measure": measure}
    options = ways.get(way) or {"sampler": SamplerV2(backend, options=measure)}
    with pytest.raises(TomographyError, match="merges one-qubit gates"):
        process(SXGate(), repeats=[0, 1, 5]).run(backend, **options)
    assert backend.service.jobs == []


@pytest.mark.parametrize("composite", [BatchExperiment, ParallelExperiment])
def test_twirling_is_refused_for_a_process_in_a_composite(composite):
    backend = device()
    sampler = SamplerV2(backend, options={"twirling": {"enable_gates": True}})
    with pytest.raises(TomographyError, match="merges one-qubit gates"):
        BatchExperiment([composite([process(SXGate())])]).run(sampler=sampler)
    assert backend.service.jobs == []


def graph_state(edges):
    circuit = QuantumCircuit(5)
    circuit.h(range(5))
    circuit.barrier()
    for edge in edges:
        circuit.cz(*edge)
    return circuit


def test_a_faulty_qubit_is_left_out_of_the_edges():
    backend = device(faulty=[2])
    experiment = tomography(
        graph_state([(0, 1), (3, 4)]), subsystems="edges", mitigate_readout=True
    )
    with pytest.warns(TomographyWarning, match=r"qubit\(s\) \[2\] are left out"):
        experiment.run(backend, analysis=None).block_for_results()
    (job,) = backend.service.jobs
    circuits = job.inputs["quantum_program"]["passthrough_data"]["post_processor"]
    own = [each[KEY] for each in circuits["circuits_metadata"]]
    assert all(each["m_qubits"] == [0, 1, 3, 4] for each in own)
    assert [each["subsystems"] for each in own if "m_idx" in each] == [[[0, 1], [3, 4]]] * 9


@pytest.mark.filterwarnings("ignore:.*are left out")
@pytest.mark.parametrize(
    ("edges", "subsystems"), [([(1, 2)], "edges"), ([], [(1, 2)]), ([], None)], ids=str
)
def test_a_faulty_qubit_that_is_needed_is_named(edges, subsystems):
    experiment = tomography(graph_state(edges), subsystems=subsystems)
    with pytest.raises(TomographyError, match=r"physical qubit\(s\) \[2\] as faulty"):
        experiment.run(device(faulty=[2]))
