"""A gate that is applied once: its rows, its bases, and the ways that its counts come back."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import HGate, RXGate, SGate, SXGate, TGate, UGate
from qiskit.primitives import StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Chi, Choi, DensityMatrix, Operator
from qiskit_aer import AerSimulator
from qiskit_aer.noise import amplitude_damping_error, depolarizing_error
from qiskit_experiments.framework import BatchExperiment, ExperimentData, ParallelExperiment
from qiskit_experiments.library import MitigatedProcessTomography, ProcessTomography
from qiskit_experiments.library.tomography import ProcessTomographyAnalysis
from qiskit_experiments.library.tomography.basis import (
    LocalMeasurementBasis,
    LocalPreparationBasis,
    Pauli6PreparationBasis,
)

from qiskit_pbqst import ProcessPosterior, TomographyError, TomographyWarning, fit, summary_table
from tests.experiment.jobs.braket import BraketBackend
from tests.experiment.processes.support import (
    ONE,
    TWO,
    analyse,
    assert_measures,
    built,
    overlap,
    process,
    quiet_analysis,
)
from tests.experiment.support import misreading_backend, round_trip, row, run, tomography

TURNS = [UGate(0, 0, 0), UGate(2.0, 0.1, 0), UGate(1.9, 2.2, 0), UGate(1.8, 4.3, 0)]
TETRAHEDRON = LocalPreparationBasis("tetrahedron", TURNS)
SKEWED = LocalMeasurementBasis("skewed", [RXGate(0.2), HGate(), SXGate()])


def test_the_rows_of_a_gate_on_reordered_qubits():
    experiment = process(TWO, preparation_indices=[1, 0], mitigate_readout=True)
    data = run(experiment, misreading_backend(2), shots=500)
    table = data.analysis_results(dataframe=True)
    assert [*table.name] == ["state", "process_fidelity", "average_gate_fidelity", "unitarity"]
    assert set(table.quality) == {"good"}
    assert table.mitigated.all()
    assert isinstance(row(data, "state").value, Choi)
    assert overlap(data, built(2, ("swap", 0, 1)).compose(TWO)) > 0.95
    fidelity = row(data, "process_fidelity").value
    assert fidelity.n > 1 - 3 * fidelity.s
    assert row(data, "average_gate_fidelity").value.n == pytest.approx((4 * fidelity.n + 1) / 5)
    assert isinstance(data.artifacts("posterior").data, ProcessPosterior)
    assert summary_table(round_trip(data)).fidelity[0] == pytest.approx(fidelity.n)


def test_the_rows_say_that_readout_counts_against_the_gate():
    data = run(
        process(ONE, analysis=quiet_analysis(plot=True), mitigate_readout=False),
        misreading_backend(1),
    )
    found = row(data, "process_fidelity")
    assert found.includes == "the gate, preparation and readout"
    # The readout shrinks the Bloch sphere by 1 − 0.02 − 0.2.
    assert abs(found.value.n - (1 + 3 * 0.78) / 4) < 3 * found.value.s
    assert any(name.startswith("process") for name in data.figure_names)


def test_a_routed_gate_is_the_same_in_every_circuit():
    backend = GenericBackendV2(3, coupling_map=[[0, 1], [1, 2]], seed=1)
    experiment = process(TWO, backend=backend, physical_qubits=[2, 0], mitigate_readout=False)
    experiment.set_transpile_options(optimization_level=3)
    circuits = experiment._transpiled_circuits()
    gates = set()
    for circuit in circuits[::11]:
        assert_measures(circuit, TWO)
        first, second, _ = [k for k, each in enumerate(circuit) if each.name == "barrier"]
        gates.add(repr(circuit.data[first:second]))
    assert len(gates) == 1
    assert len({circuit.name for circuit in circuits}) == 144


def test_a_circuit_that_is_already_transpiled():
    backend = GenericBackendV2(3, coupling_map=[[0, 1], [1, 2]], seed=1)
    placed = transpile(TWO, backend, initial_layout=[2, 0], seed_transpiler=1)
    experiment = process(placed, backend=backend)
    assert experiment.analysis.options.target.equiv(Operator(TWO))
    assert_measures(experiment._transpiled_circuits()[100], TWO)


def test_teleportation():
    circuit = QuantumCircuit(3, 2)
    circuit.compose(built(3, ("h", 1), ("cx", 1, 2), ("cx", 0, 1), ("h", 0)), inplace=True)
    circuit.measure([0, 1], [0, 1])
    with circuit.if_test((1, 1)):
        circuit.x(2)
    with circuit.if_test((0, 1)):
        circuit.z(2)
    circuit.compose(ONE, [2], inplace=True)
    ends = {"preparation_indices": [0], "measurement_indices": [2]}
    with pytest.warns(TomographyWarning, match="no default target"):
        process(circuit, **ends)
    assert overlap(run(process(circuit, target=ONE, **ends), shots=300), ONE) > 0.97


def test_the_default_target_of_part_of_a_circuit():
    damping = built(2, ("cry", 1.0, 0, 1), ("cx", 1, 0))
    target = process(damping, preparation_indices=[0], measurement_indices=[0]).analysis.options
    decayed = DensityMatrix.from_label("1").evolve(target.target)
    assert decayed.probabilities()[0] == pytest.approx(np.sin(0.5) ** 2)


@pytest.mark.parametrize("basis", [Pauli6PreparationBasis(), TETRAHEDRON])
def test_other_bases_survive_a_config_and_describe_themselves(basis):
    experiment = process(ONE, preparation_basis=basis, measurement_basis=SKEWED)
    experiment = round_trip(experiment.config()).experiment()
    data = run(experiment)
    assert overlap(data, ONE) > 0.99
    fetched = ExperimentData()
    fetched.add_jobs(data.jobs())
    np.testing.assert_allclose(
        row(analyse(fetched), "state").value, row(data, "state").value, 0, 0.01
    )


def test_some_settings_only():
    experiment = process(ONE, basis_indices=[([0], [0]), ([3], [1])], mitigate_readout=False)
    assert [circuit.metadata["p_idx"] for circuit in experiment.circuits()] == [[0], [3]]
    with pytest.warns(TomographyWarning, match="determine"):
        assert row(run(round_trip(experiment)), "state").quality == "bad"


def test_the_data_of_a_stock_run():
    stock = ProcessTomography(ONE, preparation_basis=TETRAHEDRON, analysis=None)
    data = run(stock)
    assert overlap(analyse(data), ONE) > 0.99
    bare = ExperimentData()
    bare.add_data(data.data())
    with pytest.warns(TomographyWarning) as caught:
        analyse(bare)
    assert any("PauliPreparationBasis was assumed" in str(each.message) for each in caught)

    data = run(MitigatedProcessTomography(ONE, analysis=quiet_analysis()), misreading_backend(1))
    assert overlap(data, ONE) > 0.95
    assert overlap(analyse(data), ONE) > 0.95


def test_the_stock_analysis_reads_our_circuits():
    data = run(process(ONE, analysis=ProcessTomographyAnalysis()))
    assert row(data, "process_fidelity").value > 0.95


def test_fit_takes_a_samplers_result():
    circuits = process(ONE, preparation_basis=TETRAHEDRON, mitigate_readout=True).circuits()
    sampler = StatevectorSampler(seed=np.random.default_rng(1))
    posterior = fit(sampler.run(circuits[::-1], shots=500).result(), target=ONE, seed=1)
    assert posterior.fidelity().value > 0.98
    assert posterior.options["readout"] is not None


@pytest.mark.parametrize("composite", [BatchExperiment, ParallelExperiment])
def test_composites(composite):
    gates = [ONE, ONE.inverse()]
    parts = [process(gate, physical_qubits=[qubit]) for qubit, gate in enumerate(gates)]
    data = run(composite(parts, flatten_results=False))
    for child, gate in zip(data.child_data(), gates, strict=True):
        assert overlap(child, gate) > 0.97


def test_a_provider_that_loses_a_circuit_and_the_metadata():
    backend, experiment = BraketBackend(failing=[3]), process(ONE)
    experiment.set_experiment_options(
        basis_indices=2 * [([p], [m]) for p in range(4) for m in range(3)]
    )
    sent = experiment.run(backend, analysis=None, shots=500).block_for_results()
    data = ExperimentData(experiment=experiment)
    data.add_jobs([backend.retrieve_job(job_id) for job_id in sent.job_ids])
    with pytest.warns(TomographyWarning):
        assert overlap(analyse(data), ONE) > 0.97


def test_planned_shots_give_the_error_bar():
    experiment = process(
        ONE, mitigate_readout=True, focus="fidelity", target=ONE.copy().compose(RXGate(0.6))
    )
    backend = misreading_backend(1)
    shots = experiment.shots_for(0.01, expected_fidelity=0.91, backend=backend)
    found = row(run(round_trip(experiment), backend, shots=shots), "process_fidelity").value
    assert 0.006 < found.s < 0.013
    assert abs(found.n - np.cos(0.3) ** 2) < 3 * found.s


@pytest.mark.parametrize("subsystems", [None, "gates"])
def test_the_default_target_has_no_noise_and_no_final_measurements(subsystems):
    noisy = ONE.copy()
    noisy.append(depolarizing_error(0.3, 1), [0])
    noisy.measure_all()
    found = row(run(process(noisy, subsystems=subsystems)), "process_fidelity").value
    assert abs(found.n - 0.775) < 3 * found.s
    assert process(ONE, target=ONE.measure_all(inplace=False)).analysis.options.target == Operator(
        ONE
    )


def test_the_measurement_of_a_neighbour_stays():
    circuit = QuantumCircuit(2, 1).compose(ONE, [0])
    circuit.measure(1, 0)
    experiment = process(circuit, preparation_indices=[0], measurement_indices=[0])
    assert experiment.circuits()[-1].count_ops()["measure"] == 2


def test_a_bare_array_is_a_target_only_if_it_has_one_meaning():
    for gate in SGate(), TGate():
        with pytest.raises(TomographyError, match=r"give Choi\(array\) or Chi\(array\)"):
            process(gate, target=Chi(gate).data)
        assert process(gate, target=Chi(gate)).analysis.options.target.equiv(Operator(gate))
    damping = Choi(amplitude_damping_error(0.3))
    assert process(ONE, target=damping.data).analysis.options.target == damping


def test_a_swept_angle_and_delay():
    angle, time = Parameter("angle"), Parameter("time")
    circuit = built(1, ("rx", angle, 0), ("delay", time, 0, "us"))
    values = {angle: [0.4, 2.0], time: [1, 30]}
    experiment = round_trip(process(circuit, parameter_values=values, target=RXGate(0.4)))
    table = summary_table(run(experiment))
    assert (abs(table.fidelity - [1, np.cos(0.8) ** 2]) < 3.5 * table.fidelity_std).all()
    assert summary_table(run(process(circuit, parameter_values=values))).fidelity.min() > 0.98
    assert process(circuit, parameter_values=values).shots_for(0.01, backend=AerSimulator()) > 100


@pytest.mark.parametrize("experiment", [process, tomography])
def test_the_limits_of_a_sweep(experiment):
    circuit = built(4, ("rx", Parameter("a"), 0))
    with pytest.raises(TomographyError, match="limit is 10,000 points"):
        experiment(circuit, parameter_values={"a": range(10**7)})
    with pytest.raises(TomographyError, match="limit is 300,000 circuits"):
        experiment(circuit, parameter_values={"a": range(4000)}, target=None).circuits()
