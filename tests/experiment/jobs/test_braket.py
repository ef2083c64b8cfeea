"""Braket's results, limits and failures."""

import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector
from qiskit_experiments.framework import BatchExperiment, ExperimentData

from qiskit_pbqst import TomographyError, TomographyWarning
from tests.experiment.jobs.braket import BraketBackend
from tests.experiment.jobs.support import bare
from tests.experiment.support import (
    RecordingSampler,
    analyse,
    asymmetric_circuit,
    fidelity,
    round_trip,
    row,
    tomography,
)

CIRCUIT = QuantumCircuit(2, 2).compose(asymmetric_circuit(2))
IDEAL = Statevector(CIRCUIT)
either_way = pytest.mark.parametrize("program_sets", [False, True])


def fetched(backend, job_ids, experiment):
    data = ExperimentData(experiment=experiment)
    data.add_jobs([backend.retrieve_job(job_id) for job_id in job_ids])
    return data


def test_bits_that_are_never_measured_shift_nothing():
    circuit = QuantumCircuit(3, 3).compose(asymmetric_circuit(2), [2, 0])
    circuit.x(1)
    circuit.measure(1, 1)
    arguments = {"measurement_indices": [2, 0], "conditional_circuit_clbits": True, "target": None}
    experiment = tomography(circuit, mitigate_readout=True, **arguments)
    data = experiment.run(BraketBackend(), shots=2000).block_for_results()
    assert fidelity(data, IDEAL) > 0.97
    assert row(data, "state").conditional_circuit_outcome == 0b010
    with pytest.raises(TomographyError, match="classical bits that are never measured"):
        experiment.run(sampler=RecordingSampler(BraketBackend()))


def test_a_batch_of_separate_jobs():
    experiment = BatchExperiment([tomography(CIRCUIT)])
    experiment.set_experiment_options(separate_jobs=True)
    data = experiment.run(BraketBackend(), shots=2000).block_for_results()
    assert fidelity(round_trip(data), IDEAL) > 0.98


@either_way
def test_a_failed_circuit_does_not_cost_the_others(program_sets):
    backend = BraketBackend(program_sets, failing=[1])
    experiment = tomography(CIRCUIT, mitigate_readout=False)
    with pytest.warns(TomographyWarning):
        data = experiment.run(backend, shots=2000).block_for_results()
    state = row(data, "state")
    assert (len(data.data()), len(state.missing_settings)) == (8, 1)
    assert state.warnings[0].startswith("1 circuit(s) failed")
    assert fidelity(data, IDEAL) > 0.9


@pytest.mark.filterwarnings("ignore:ExperimentData object data is empty")
@either_way
def test_jobs_fetched_later_are_told_by_their_experiment(program_sets):
    backend, experiment = BraketBackend(program_sets), tomography(CIRCUIT, mitigate_readout=True)
    data = experiment.run(backend, shots=700).block_for_results()
    for known in (experiment, round_trip(experiment)):
        later = analyse(fetched(backend, data.job_ids, known))
        assert row(later, "state").value == row(data, "state").value
    for wrong in (None, tomography(CIRCUIT, mitigate_readout=False)):
        errors = analyse(fetched(backend, data.job_ids, wrong)).analysis_errors()
        assert "ExperimentData(experiment=...)" in errors


def test_jobs_of_one_size_are_told_apart_by_their_ids_or_else_their_order():
    backend, experiment = BraketBackend(), tomography(CIRCUIT, mitigate_readout=False)
    experiment.set_experiment_options(max_circuits=3)
    ids = experiment.run(backend, shots=2000, analysis=None).job_ids
    assert fidelity(analyse(fetched(backend, ids[::-1], experiment)), IDEAL) > 0.98
    with pytest.warns(TomographyWarning, match="taken to be in the order that they were sent"):
        assert fidelity(analyse(fetched(backend, ids, round_trip(experiment))), IDEAL) > 0.98


@pytest.mark.parametrize(
    ("arguments", "num_qubits", "shots", "sizes"),
    [
        ({"program_sets": True}, 5, 1, [(100, 1), (100, 1), (43, 1)]),
        ({"program_sets": True}, 1, 70_000, [(3, 35_000)] * 2),
        ({"shots": (100, 5000)}, 1, 5001, [(3, 2501), (3, 2500)]),
    ],
)
def test_the_limits_that_a_device_states(arguments, num_qubits, shots, sizes):
    backend = BraketBackend(**arguments)
    bare(QuantumCircuit(num_qubits)).run(backend, shots=shots)
    assert backend.sizes == sizes


def test_too_few_shots_are_refused():
    backend = BraketBackend(shots=(100, 5000))
    with pytest.raises(TomographyError, match=r"cannot get 99 shots.*from 100 to 5,000"):
        tomography(CIRCUIT).run(backend, shots=99)
    assert backend.sizes == []


def test_a_device_runs_verbatim_and_never_an_empty_box():
    backend, experiment = BraketBackend(kind="QPU"), tomography(QuantumCircuit(1))
    assert row(experiment.run(backend).block_for_results(), "state").quality == "good"
    assert backend.verbatim
    assert all(each.size() > each.count_ops()["measure"] for each in backend.circuits)


@pytest.mark.parametrize("way", ["option", "sampler"])
def test_a_free_choice_of_qubits_is_refused(way):
    backend = BraketBackend(kind="QPU")
    options = {"verbatim": False} if way == "option" else {"sampler": RecordingSampler(backend)}
    with pytest.raises(TomographyError, match="may move it to other qubits"):
        tomography(QuantumCircuit(1)).run(backend, **options)
    assert backend.sizes == []


def test_shots_that_were_split_are_found_again_beside_a_calibration():
    backend, experiment = BraketBackend(shots=(1, 1000)), tomography(asymmetric_circuit(1))
    data = experiment.run(backend, shots=1001).block_for_results()
    later = analyse(fetched(backend, data.job_ids, round_trip(experiment)))
    assert row(later, "state").value == row(data, "state").value
