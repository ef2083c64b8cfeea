"""Backends of other providers, as local stand-ins that answer the way their packages do."""

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Measure, Parameter, Reset
from qiskit.circuit.library import RGate, RXXGate, RZGate
from qiskit.primitives import BackendSamplerV2
from qiskit.providers import BackendV2, JobStatus, JobV1, Options
from qiskit.quantum_info import Statevector
from qiskit.result import Result
from qiskit.transpiler import CouplingMap, Target
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import BatchExperiment, ExperimentData, ParallelExperiment
from qiskit_ibm_runtime import SamplerV2

from qiskit_pbqst.errors import TomographyError, TomographyWarning
from tests.experiment.jobs.support import bare
from tests.experiment.support import analyse, asymmetric_circuit, fidelity, row, tomography

CIRCUIT = QuantumCircuit(2, 1).compose(asymmetric_circuit(2))
IDEAL = Statevector(CIRCUIT)


class FinishedJob(JobV1):
    def __init__(self, job_id, results):
        super().__init__(None, job_id)
        self.answer = {"job_id": job_id, "success": True, "results": results}

    def submit(self):
        raise RuntimeError("The job is already submitted.")

    def status(self):
        return JobStatus.DONE

    def result(self):
        return Result.from_dict(self.answer)


class Trap(BackendV2):
    """Like AQT's: 50 circuits of 2000 shots, hexadecimal counts, and memory in binary."""

    MAX_SHOTS = 2000
    max_circuits = 50
    target = None

    def __init__(self):
        super().__init__(name="trap")
        self.target = Target(num_qubits=4)
        a, b = Parameter("a"), Parameter("b")
        for operation in RZGate(a), RGate(a, b), RXXGate(a), Measure(), Reset():
            self.target.add_instruction(operation)
        self.jobs = {}

    @property
    def coupling_map(self):
        return CouplingMap.from_full(4)

    @classmethod
    def _default_options(cls):
        return Options(shots=100)

    def run(self, circuits, shots=100, **options):
        circuits = circuits if isinstance(circuits, list) else [circuits]
        assert shots <= (self.MAX_SHOTS or self._max_shots)
        assert len(circuits) <= (self.max_circuits or len(circuits))
        number = len(self.jobs)
        simulation = AerSimulator().run(circuits, shots=shots, memory=True, seed_simulator=number)
        results = [
            {"shots": shots, "success": True, **self.answer(each, simulation.result(), index)}
            for index, each in enumerate(circuits)
        ]
        job = self.jobs[f"job-{number}"] = FinishedJob(f"job-{number}", results)
        return job

    def answer(self, circuit, result, index):
        memory = [shot.replace(" ", "") for shot in result.get_memory(index)]
        header = {
            "memory_slots": circuit.num_clbits,
            "creg_sizes": [[register.name, register.size] for register in circuit.cregs],
            "metadata": circuit.metadata,
        }
        return {
            "data": {"counts": result.data(index)["counts"], "memory": memory},
            "header": header,
        }


class CountingTrap(Trap):
    """Like IonQ's: 10,000 shots, binary counts and no memory, and resets only one at a time."""

    MAX_SHOTS = max_circuits = None
    _max_shots = 10_000

    def run(self, circuits, **options):
        assert not isinstance(circuits, list) or all("reset" not in c.count_ops() for c in circuits)
        job = super().run(circuits, **options)
        job._backend = self
        return job

    def answer(self, circuit, result, index):
        counts = {key.replace(" ", ""): count for key, count in result.get_counts(index).items()}
        return {**super().answer(circuit, result, index), "data": {"counts": counts}}


class ForgetfulTrap(Trap):
    def answer(self, circuit, result, index):
        return {"data": {"counts": result.data(index)["counts"]}}


@pytest.mark.parametrize(
    ("provider", "shots", "num_jobs"),
    [(Trap, None, 1), (Trap, 4001, 3), (CountingTrap, 10_001, 2), (ForgetfulTrap, 1000, 1)],
)
def test_the_right_state_from_the_providers_own_jobs(provider, shots, num_jobs):
    backend = provider()
    experiment = tomography(CIRCUIT, backend=backend, mitigate_readout=True, calibration_shots=None)
    experiment.set_run_options(shots=shots)
    data = experiment.run().block_for_results()
    assert fidelity(data, IDEAL) > 0.98
    assert data.artifacts("posterior").data.counts.shots.tolist() == [shots or 2000] * 9
    assert dict(zip(data.job_ids, data.jobs(), strict=True)) == backend.jobs
    assert len(backend.jobs) == experiment.job_info()["Total number of jobs"] == num_jobs

    later = ExperimentData()
    later.add_jobs(list(backend.jobs.values()))
    assert row(analyse(later), "state").value == row(data, "state").value


def test_the_limit_on_circuits():
    backend = Trap()
    bare(asymmetric_circuit(4)).run(backend, shots=1)
    assert [len(job.answer["results"]) for job in backend.jobs.values()] == [50, 31]


def test_circuits_with_a_reset_go_one_at_a_time():
    circuit = asymmetric_circuit(1)
    circuit.reset(0)
    assert len(bare(circuit).run(CountingTrap(), shots=1).jobs()) == 3


def test_samplers_that_would_mislead():
    backend = Trap()
    with pytest.raises(TomographyError, match="would simulate this provider's device"):
        tomography(CIRCUIT).run(sampler=SamplerV2(backend))
    data = tomography(CIRCUIT).run(sampler=BackendSamplerV2(backend=backend))
    assert fidelity(data, IDEAL) > 0.98
    assert data.job_ids == list(backend.jobs)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("composite", [BatchExperiment, ParallelExperiment])
def test_a_composite_is_marked_bad_unless_it_calls_the_device(composite):
    backend = CountingTrap()
    experiment = composite([tomography(CIRCUIT)])
    with pytest.warns(TomographyWarning, match="backend_run=True"):
        state = row(experiment.run(backend, shots=200).block_for_results(), "state")
    assert state.quality == "bad"
    backend.jobs.clear()

    data = experiment.run(backend, backend_run=True, shots=1000).block_for_results()
    assert (row(data, "state").quality, len(backend.jobs)) == ("good", 1)
    assert fidelity(data, IDEAL) > 0.98


def test_a_batch_of_separate_jobs_runs_on_the_device():
    backend, experiment = Trap(), BatchExperiment([tomography(CIRCUIT, mitigate_readout=False)])
    experiment.set_experiment_options(separate_jobs=True)
    data = experiment.run(backend, shots=3000).block_for_results()
    assert (row(data, "state").quality, data.job_ids) == ("good", ["job-0", "job-1"])


@pytest.mark.parametrize("value", [{1, 2}, 1j, {3: "three"}, [Parameter("θ")]])
def test_metadata_that_cannot_be_sent(value):
    backend = Trap()
    with pytest.raises(TomographyError, match=r"circuit.metadata\['note'\].*cannot be sent"):
        tomography(QuantumCircuit(1, metadata={"note": value})).run(backend)
    assert backend.jobs == {}
