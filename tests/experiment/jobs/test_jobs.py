"""Jobs that are split, reordered, repeated, lost or stripped of their metadata."""

import re

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import IGate, XGate
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_experiments.framework import BatchExperiment, ExperimentData
from qiskit_experiments.library import StateTomography

from qiskit_pbqst.errors import TomographyError, TomographyWarning
from tests.experiment.support import (
    RecordingSampler,
    analyse,
    asymmetric_circuit,
    fidelity,
    quiet_analysis,
    row,
    run,
    started,
    tomography,
)

XZ = "(0, 1)"


def crash():
    raise RuntimeError("the fridge warmed up")


class FlakySampler(RecordingSampler):
    """Calls `trouble` in place of each job whose first circuit's name ends in `unlucky`."""

    def __init__(self, unlucky, trouble):
        super().__init__()
        self.unlucky, self.trouble = unlucky, trouble

    def run(self, pubs, *, shots=None):
        job = super().run(pubs, shots=shots)
        return self.trouble() if pubs[0].name.endswith(self.unlucky) else job


class ForgetfulSampler(RecordingSampler):
    """Returns results with `metadata` in place of their own."""

    def __init__(self, metadata):
        super().__init__()
        self.metadata = metadata

    def run(self, pubs, *, shots=None):
        result = super().run(pubs, shots=shots).result()
        for each in result:
            each.metadata.clear()
            each.metadata.update(self.metadata)
        return started(lambda: result)


def one_circuit_a_job(num_qubits, **arguments):
    experiment = tomography(asymmetric_circuit(num_qubits), **arguments)
    experiment.set_experiment_options(max_circuits=1)
    return experiment


def test_one_circuit_a_job_in_any_order():
    sampler = RecordingSampler()
    data = run(one_circuit_a_job(2), sampler=sampler)
    assert [len(circuits) for circuits in sampler.sent] == [1] * 9
    assert fidelity(data, Statevector(asymmetric_circuit(2))) > 0.99

    shuffled = ExperimentData()
    shuffled.add_data(data.data()[::-1])
    assert row(analyse(shuffled), "state").value == row(data, "state").value


@pytest.mark.parametrize(
    ("trouble", "message"),
    [
        (lambda: started(crash), "1 of 9 jobs gave no results"),
        (crash, r"Job \d could not be sent .the fridge warmed up"),
    ],
    ids=["running", "sending"],
)
def test_the_rest_are_analysed_when_a_job_fails(trouble, message):
    with pytest.warns(TomographyWarning) as caught:
        data = one_circuit_a_job(2).run(sampler=FlakySampler(XZ, trouble)).block_for_results()
    assert any(re.search(message, str(each.message)) for each in caught)
    state = row(data, "state")
    assert state.missing_settings == ["XZ"]
    assert any("XZ" in warning for warning in state.warnings)
    assert state.quality == "bad"
    assert fidelity(data, Statevector(asymmetric_circuit(2))) > 0.9


def test_a_composite_with_a_failed_job_can_be_analysed_afterwards():
    experiment = BatchExperiment([tomography(asymmetric_circuit(2))])
    experiment.set_experiment_options(max_circuits=1)
    data = experiment.run(sampler=FlakySampler(XZ, lambda: started(crash))).block_for_results()
    with pytest.warns(TomographyWarning, match="XZ"):
        data = experiment.analysis.run(data).block_for_results()
    assert row(data, "state").missing_settings == ["XZ"]


@pytest.mark.filterwarnings("ignore:ExperimentData object data is empty")
def test_a_component_that_lost_everything_is_not_given_the_next_ones_state(caplog):
    experiment = BatchExperiment([tomography(asymmetric_circuit(1, seed)) for seed in range(3)])
    experiment.component_experiment(1).experiment_type = "lost"
    experiment.set_experiment_options(max_circuits=3)
    data = experiment.run(
        sampler=FlakySampler("lost_(0,)", lambda: started(crash))
    ).block_for_results()
    data = experiment.analysis.run(data).block_for_results()
    assert "handed another's results" in caplog.text
    assert row(data, "state_fidelity").value.n > 0.95  # The first component's, and no other.


def test_nothing_more_is_sent_if_the_first_job_is_refused():
    sampler = FlakySampler("", crash)
    with pytest.raises(RuntimeError, match="fridge"):
        one_circuit_a_job(1).run(sampler=sampler)
    assert len(sampler.sent) == 1


def test_a_lost_calibration_leaves_an_unmitigated_result_that_says_so():
    experiment = one_circuit_a_job(1, mitigate_readout=True)
    with pytest.warns(TomographyWarning):
        data = experiment.run(
            sampler=FlakySampler("readout_1", lambda: started(crash))
        ).block_for_results()
    state = row(data, "state")
    assert (state.mitigated, state.quality) == (False, "bad")
    assert any("calibration is missing or incomplete" in each for each in state.warnings)


def test_repeated_runs_pool():
    plain = asymmetric_circuit(1)
    with_clbits = QuantumCircuit(1, 2).compose(plain)
    pooled = ExperimentData()
    for circuit, shots in [(plain, 300), (with_clbits, 500)]:
        pooled.add_jobs(run(tomography(circuit), analysis=None, shots=shots).jobs())
    data = analyse(pooled)
    assert list(data.artifacts("posterior").data.counts.shots) == [800] * 3
    assert fidelity(data, Statevector(plain)) > 0.99


def test_pooling_across_physical_qubits_draws_a_warning():
    pooled = ExperimentData()
    for qubit in (0, 1):
        experiment = tomography(asymmetric_circuit(1), physical_qubits=[qubit])
        pooled.add_jobs(run(experiment, analysis=None, seed_simulator=qubit).jobs())
    with pytest.warns(TomographyWarning, match="read on different physical qubits"):
        assert row(analyse(pooled), "state").quality == "bad"


@pytest.mark.filterwarnings("ignore:ExperimentData object data is empty")
@pytest.mark.parametrize("metadata", [{}, {"circuit_metadata": {}}], ids=["absent", "empty"])
def test_dropped_metadata(metadata):
    experiment = tomography(asymmetric_circuit(1))
    data = experiment.run(sampler=ForgetfulSampler(metadata)).block_for_results()
    assert "circuit metadata" in data.analysis_errors()
    assert data.analysis_results(dataframe=True).empty


def test_an_empty_experiment_data():
    with pytest.warns(UserWarning, match="empty"):
        data = analyse(ExperimentData())
    assert "TomographyError: There is no data to analyse." in data.errors()


def test_a_failed_analysis_keeps_the_counts():
    data = run(tomography(asymmetric_circuit(1)), analysis=None)
    before = [dict(datum["counts"]) for datum in data.data()]
    assert quiet_analysis(loss="bad").run(data).analysis_results(dataframe=True).empty
    assert "TomographyError" in data.analysis_errors()
    assert [datum["counts"] for datum in data.data()] == before
    assert fidelity(analyse(data), Statevector(asymmetric_circuit(1))) > 0.99


@pytest.mark.parametrize("max_circuits", [None, 1])
@pytest.mark.parametrize("backend_run", [False, True])
@pytest.mark.parametrize(("on_backend", "as_option"), [(None, 1), (1, None), (-1, None)])
def test_a_seed_repeats_a_run_but_gives_each_setting_its_own_noise(
    max_circuits, backend_run, on_backend, as_option
):
    circuit = QuantumCircuit(3)
    circuit.h(range(3))
    experiment = tomography(circuit, basis_indices=[[0, 0, 0], [2, 2, 2]])
    experiment.set_experiment_options(max_circuits=max_circuits)
    options = {"analysis": None, "backend_run": backend_run, "seed_simulator": as_option}

    def counts():
        data = run(experiment, AerSimulator(seed_simulator=on_backend), **options).data()
        return {datum["metadata"]["m_idx"][0]: datum["counts"] for datum in data}

    first = counts()
    assert first == counts()
    assert first[0] != first[2]


def test_a_noise_model_as_a_run_option_acts_on_gates_outside_its_basis():
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(0.2, 2), ["cx"])
    circuit = QuantumCircuit(2)
    circuit.h([0, 1])
    circuit.cz(0, 1)
    backend = AerSimulator()
    data = run(tomography(circuit), backend, noise_model=noise)
    assert row(data, "state_fidelity").value.n == pytest.approx(0.85, abs=0.02)
    assert backend.options.noise_model is None


@pytest.mark.parametrize(
    ("experiment", "message"),
    [(tomography, "ran different circuits"), (StateTomography, "by more than shot noise")],
)
def test_jobs_of_unlike_states_are_marked_bad(experiment, message):
    pooled = ExperimentData()
    for gate in (IGate(), XGate()):
        pooled.add_jobs(run(experiment(gate), analysis=None, sampler=RecordingSampler()).jobs())
    with pytest.warns(TomographyWarning):
        purity = row(analyse(pooled), "purity")
    assert purity.quality == "bad"
    assert any(message in each for each in purity.warnings)


def test_a_sampler_without_a_backend():
    circuit = QuantumCircuit(3).compose(asymmetric_circuit(2), [2, 0])
    experiment = tomography(circuit, physical_qubits=[60, 2, 41], measurement_indices=[2, 0])
    data = experiment.run(sampler=StatevectorSampler(default_shots=700, seed=1))
    assert fidelity(data, Statevector(asymmetric_circuit(2))) > 0.98
    assert data.artifacts("posterior").data.counts.shots.tolist() == [700] * 9


def test_a_seeded_state_vector_sampler_gives_each_setting_its_own_noise():
    experiment = tomography(QuantumCircuit(2), basis_indices=[[1, 1], [2, 2]])
    data = experiment.run(sampler=StatevectorSampler(seed=1), analysis=None).block_for_results()
    assert data.data(0)["counts"] != data.data(1)["counts"]


def test_a_state_vector_cannot_stand_for_a_reset():
    circuit = asymmetric_circuit(2)
    circuit.reset(0)
    with pytest.raises(TomographyError, match="outcome of a reset once"):
        tomography(circuit).run(sampler=StatevectorSampler())
