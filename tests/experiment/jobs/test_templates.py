"""Parametrised circuits, which give a result for each row of values on every provider."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.primitives import BackendSamplerV2
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import ExperimentData
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_pbqst.experiment.jobs import downloads
from qiskit_pbqst.experiment.jobs.dispatch import Dispatching
from qiskit_pbqst.experiment.jobs.providers import ibm
from qiskit_pbqst.experiment.jobs.templates import Template
from qiskit_pbqst.readers.circuit_metadata import KEY
from tests.experiment.jobs.braket import BraketBackend
from tests.experiment.jobs.test_ibm import device
from tests.experiment.support import round_trip

BITS = np.random.default_rng(1).integers(2, size=(2, 7, 3))


class Flips(Dispatching):
    """Each row of each template prepares its entry of BITS."""

    def __init__(self, gate="sx"):
        super().__init__(range(3))
        self.gate = gate

    def circuits(self):
        raise NotImplementedError

    def _circuits_to_send(self):
        circuit = QuantumCircuit(3, 3, metadata={KEY: {"depth": 4}})
        for qubit, angle in enumerate(ParameterVector("a", 3)):
            if self.gate == "rx":
                circuit.rx(np.pi + angle, qubit)
                continue
            circuit.sx(qubit)
            circuit.rz(angle, qubit)
            circuit.sx(qubit)
        circuit.measure(range(3), range(3))
        return [Template(circuit, np.pi * (1 - bits)) for bits in BITS]


def assert_each_row_once(data):
    results, messages = downloads.complete(data.block_for_results())
    found = {}
    for datum in results:
        own, bits = datum["metadata"][KEY], max(datum["counts"], key=datum["counts"].get)
        found[own["template"], own["row"], own["depth"]] = list(map(int, bits[::-1]))
    assert (messages, len(results), data.errors()) == ([], 14, "")
    assert found == {(t, r, 4): BITS[t, r].tolist() for t in range(2) for r in range(7)}


def test_ibm_gets_each_template_once_a_job(monkeypatch):
    monkeypatch.setattr(ibm, "_MOST_VALUES", 25)
    backend, shapes = device(), []
    Flips().run(backend, shots=5).block_for_results()
    assert [len(job.inputs["quantum_program"]["items"]) for job in backend.service.jobs] == [2, 2]

    def answer(self, pubs, shots):
        shapes.extend(values.shape for _, values in pubs)
        return BackendSamplerV2(backend=AerSimulator()).run(pubs, shots=shots)

    monkeypatch.setattr(ibm.SamplerV2, "run", answer)
    data = Flips().run(backend, shots=5)
    assert sum(rows for rows, _ in shapes) == 14
    assert_each_row_once(data)
    later = ExperimentData()
    later.add_jobs(data.jobs())
    assert_each_row_once(later)
    assert_each_row_once(round_trip(later))


@pytest.mark.parametrize("seed", [None, 1])
def test_a_simulator_gets_plain_circuits(seed):
    assert_each_row_once(Flips().run(AerSimulator(), shots=5, seed_simulator=seed))


@pytest.mark.parametrize("seed", [None, 1])
def test_a_fake_device_rehearses_the_templates(seed):
    data = Flips().run(FakeManilaV2(), shots=101, seed_simulator=seed)
    assert len(data.jobs()[0].result()) == 2
    assert_each_row_once(data)


def test_rows_are_told_again_where_the_metadata_is_lost():
    backend = BraketBackend()
    later = ExperimentData(experiment=Flips("rx"))
    later.add_jobs(list(map(backend.retrieve_job, Flips("rx").run(backend, shots=5).job_ids)))
    assert_each_row_once(later)
