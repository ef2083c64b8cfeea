"""Many groups of one wide state, from shared settings."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import HGate, IGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import DensityMatrix, Statevector, partial_trace, state_fidelity
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError
from qiskit_experiments.data_processing import CorrelatedReadoutMitigator
from qiskit_experiments.database_service import LocalExperimentService
from qiskit_experiments.framework import ExperimentData
from qiskit_experiments.library.tomography import StateTomographyAnalysis
from qiskit_experiments.library.tomography.basis import LocalMeasurementBasis
from qiskit_ibm_runtime.fake_provider import FakeSherbrooke
from qiskit_ibm_runtime.utils import validate_isa_circuits

from qiskit_pbqst import fit_many, load_counts, summary_table
from qiskit_pbqst.errors import TomographyError, TomographyWarning
from qiskit_pbqst.experiment import PseudoBayesTomography
from qiskit_pbqst.readers.circuit_metadata import KEY
from tests.experiment.support import (
    RecordingSampler,
    analyse,
    asymmetric_circuit,
    misreading_backend,
    round_trip,
    rows,
    run,
    tomography,
)

CIRCUIT = asymmetric_circuit(4)
GROUPS = [(2, 0), (3,), (1, 3, 0)]


def by_group(data, name):
    return {tuple(each.subsystem): each for each in rows(data, name).itertuples()}


def part(circuit, group):
    """The reduced state, from moving the group to the first qubits."""
    order = [*group, *(qubit for qubit in range(circuit.num_qubits) if qubit not in group)]
    moved = QuantumCircuit(circuit.num_qubits).compose(circuit, np.argsort(order).tolist())
    return partial_trace(DensityMatrix(moved), list(range(len(group), circuit.num_qubits)))


@pytest.fixture(scope="module")
def mixed_sizes():
    experiment = tomography(CIRCUIT, subsystems=GROUPS, mitigate_readout=True)
    experiment.analysis.set_options(plot=True)
    return run(round_trip(experiment), misreading_backend(4), shots=1500)


def test_each_group_gets_its_state_in_its_order_from_every_shot(mixed_sizes):
    assert len(mixed_sizes.data()) == 27 + 2 * 9
    states = by_group(mixed_sizes, "state")
    assert list(states) == GROUPS
    for group, state in states.items():
        posterior = mixed_sizes.artifacts(state.artifact_id).data
        assert state_fidelity(state.value, part(CIRCUIT, group)) > 0.95
        assert DensityMatrix(posterior.counts.target) == part(CIRCUIT, group)
        assert posterior.counts.shots.sum() == 27 * 1500
        assert [component.index for component in state.components] == list(group)
        assert posterior.counts.provenance.physical_qubits == group
        assert (state.mitigated, state.quality) == (True, "good")
    assert list(by_group(mixed_sizes, "state_fidelity")) == GROUPS
    assert list(by_group(mixed_sizes, "concurrence")) == [(2, 0)]
    assert by_group(mixed_sizes, "negativity")[2, 0].kind == "calibrated"
    assert [name.split("_")[0] for name in mixed_sizes.figure_names] == ["entanglement"]


def test_the_counts_of_the_whole_run_and_of_each_group(mixed_sizes):
    wide, groups = load_counts(mixed_sizes), load_counts(mixed_sizes, by="subsystem")
    for group, state in by_group(mixed_sizes, "state").items():
        fitted, cut = mixed_sizes.artifacts(state.artifact_id).data.counts, wide.marginal(group)
        np.testing.assert_array_equal(cut.counts, fitted.counts)
        assert (groups[group], cut.readout) == (fitted, fitted.readout)


def test_jobs_fetched_later_on_an_executor_and_through_json(mixed_sizes):
    later = ExperimentData()
    later.add_jobs(mixed_sizes.jobs())
    with ThreadPoolExecutor(2) as executor:
        again = round_trip(analyse(later, executor=executor, target=Statevector(CIRCUIT)))
    for group, state in by_group(again, "state").items():
        assert state.value == by_group(mixed_sizes, "state")[group].value
        target = again.artifacts(state.artifact_id).data.counts.target
        assert DensityMatrix(target) == part(CIRCUIT, group)


def test_the_rows_of_groups_are_saved(mixed_sizes):
    saved, service = analyse(mixed_sizes), LocalExperimentService()
    saved.service = service
    saved.save(suppress_errors=False)
    table = summary_table(ExperimentData.load(saved.experiment_id, service))
    assert sorted(table.index) == sorted(GROUPS)


def test_the_entangled_edges_among_outcomes_wider_than_64_bits():
    circuit = QuantumCircuit(70)
    circuit.h([2, 63, 68])
    circuit.cx([2, 63, 68], [3, 64, 69])
    circuit.x(65)
    backend = AerSimulator(method="stabilizer", coupling_map=CouplingMap.from_line(70))
    measured = [*range(0, 60, 2), 3, *range(62, 66), 68, 69]
    circuit.add_bits(QuantumCircuit(0, 40).clbits)
    data = run(
        tomography(circuit, subsystems="edges", measurement_indices=measured), backend, shots=200
    )
    assert len(data.data()) == 9
    negativities = by_group(data, "negativity")
    assert len(negativities) == 6
    found = {group for group, each in negativities.items() if each.interval[0] > 0}
    assert found == {(2, 3), (63, 64), (68, 69)}
    assert min(each.value.n for each in by_group(data, "state_fidelity").values()) > 0.95


def test_edges_are_where_the_qubits_are_read():
    backend = GenericBackendV2(4, coupling_map=CouplingMap.from_line(4), seed=1)
    experiment = tomography(CIRCUIT, backend=backend, subsystems="edges")
    own = experiment._transpiled_circuits()[-1].metadata[KEY]
    assert own["m_qubits"] != [0, 1, 2, 3]
    read_on = [sorted(own["m_qubits"][qubit] for qubit in group) for group in own["subsystems"]]
    assert sorted(read_on) == [[0, 1], [1, 2], [2, 3]]
    assert experiment.circuits()[-1].metadata[KEY]["subsystems"] == own["subsystems"]


@pytest.mark.filterwarnings("ignore:Providing `coupling_map`")
def test_a_simulator_takes_a_coupling_map_as_an_option():
    circuit = QuantumCircuit(70)
    circuit.x([0, 69])
    circuit.ccx(0, 69, 68)
    experiment = tomography(circuit, subsystems="edges", measurement_indices=[68, 0, 69, 30])
    experiment.set_transpile_options(coupling_map=CouplingMap.from_ring(70))
    backend = AerSimulator(method="matrix_product_state")
    data = run(experiment, backend, shots=1, seed_simulator=None, analysis=None)
    (in_z,) = [each for each in data.data() if not any(each["metadata"]["m_idx"])]
    assert in_z["counts"] == {"0111": 1}
    assert backend.coupling_map is None


def test_the_circuits_of_a_whole_device_fit_its_target():
    backend = FakeSherbrooke()
    circuit = QuantumCircuit(127)
    circuit.h(range(127))
    circuit.cz(0, 1)
    experiment = tomography(circuit, backend=backend, subsystems="edges", mitigate_readout=True)
    circuits = experiment._transpiled_circuits()
    validate_isa_circuits(circuits, backend.target)
    assert (len(circuits), len(circuits[-1].metadata[KEY]["subsystems"])) == (9 + 2, 144)


@pytest.mark.parametrize("explicit", [False, True])
def test_the_targets_of_a_transpiled_circuit(explicit):
    original = asymmetric_circuit(3)
    routed = transpile(
        original, coupling_map=CouplingMap.from_line(6), initial_layout=[5, 1, 3], seed_transpiler=1
    )
    experiment = tomography(routed, subsystems="pairs", target=routed if explicit else "default")
    groups = experiment._groups(range(3))
    for target in (experiment.analysis.options.target, original):
        for group, places in zip(groups.groups, [(0, 1), (0, 2), (1, 2)], strict=True):
            assert DensityMatrix(groups.target_of(target)(group)) == part(original, places)


@pytest.mark.parametrize(
    ("name", "unbiased"),
    [
        ("0ms", [(0.969, 0.020), (0.964, 0.030), (0.896, 0.032)]),
        ("3ms", [(0.509, 0.001), (0.335, 0.004), (0.304, 0.006)]),
    ],
)
def test_the_first_of_ten_ions(measured_data, name, unbiased):
    counts = load_counts(measured_data / f"ions_ten_{name}.npz", random_bases=True)
    with warnings.catch_warnings(action="ignore", category=TomographyWarning):
        results = fit_many([counts.marginal(range(k)) for k in (1, 2, 3)], steps=20, seed=1)
    for posterior, (value, error) in zip(results, unbiased, strict=True):
        low, high = posterior.purity().interval(0.95)
        assert low <= value + 2 * error
        assert high >= value - 2 * error


def test_troubles_cost_only_their_groups_and_are_summed_up():
    circuit = QuantumCircuit(24)
    circuit.h(0)
    circuit.cx(range(23), range(1, 24))
    noise = NoiseModel()
    noise.add_readout_error(ReadoutError([[1, 0], [1, 0]]), [5])
    groups = [(0,), (5,), (4, 5), (22,), (23,)]
    experiment = tomography(circuit, subsystems=groups, mitigate_readout=True)
    experiment.analysis.set_options(steps=10)
    with pytest.warns(TomographyWarning) as caught:
        data = run(experiment, AerSimulator(method="stabilizer", noise_model=noise), shots=100)
    failed, doubtful, aimless = (str(w.message) for w in caught if w.category is TomographyWarning)
    assert failed.startswith("2 of 5 subsystems ((5,), (4, 5)) could not be fitted")
    assert doubtful.startswith("3 of 5 subsystems ((0,), (22,), (23,)) have warnings")
    assert "no fidelity, for 2 of 5 subsystems ((22,), (23,))" in aimless
    dead = by_group(data, "state")[4, 5]
    assert (dead.value, dead.quality) == (None, "bad")
    assert "singular" in dead.warnings[0]
    assert list(by_group(data, "purity")) == [(0,), (22,), (23,)]
    assert list(by_group(data, "state_fidelity")) == [(0,)]
    with pytest.warns(TomographyWarning, match=r"\[5\] are left out"):
        assert load_counts(data).marginal([0, 23]).expectation("ZZ").value > 0.9


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"subsystems": "edges"}, "needs a coupling map"),
        ({"subsystems": "triples"}, "'edges', 'pairs' or a list"),
        ({"subsystems": [[0, 1], [2, 2]]}, r"group \[2, 2\] of subsystems holds 2 more than once"),
        ({"subsystems": [[0, 12]]}, "below 12, got 12"),
        ({"subsystems": [0, 1]}, "group 0 of subsystems must be a sequence"),
        ({"subsystems": [[0], []]}, "an empty group"),
        ({"subsystems": []}, "subsystems is empty"),
        ({"subsystems": [range(11)]}, "11 qubits, which is too large to fit"),
        ({"subsystems": [[0, 1]], "measurement_indices": [0]}, "qubit 1, which measurement_ind"),
        ({"measurement_indices": [0]}, "at least two measured qubits"),
        ({"basis_indices": [[0] * 12]}, "cannot go with basis_indices"),
        ({"num_random_bases": 5}, "cannot go with num_random_bases"),
        ({"conditional_circuit_clbits": True}, "cannot go with conditional_circuit_clbits"),
        ({"measurement_basis": LocalMeasurementBasis("b", [IGate(), HGate()])}, "other than Pauli"),
        ({"analysis": StateTomographyAnalysis()}, "cannot go with StateTomographyAnalysis"),
        ({"target": Statevector.from_label("00")}, "a state of all 12 qubits"),
    ],
)
def test_bad_arguments(arguments, message):
    sampler, arguments = RecordingSampler(), {"subsystems": "pairs", **arguments}
    with pytest.raises(TomographyError, match=message):
        PseudoBayesTomography(QuantumCircuit(12, 1), **arguments).run(sampler=sampler)
    assert sampler.sent == []


@pytest.mark.parametrize(
    ("options", "message"),
    [({"rank": 3}, "rank"), ({"readout": CorrelatedReadoutMitigator(np.eye(16))}, "joint readout")],
)
def test_bad_analysis_options(options, message):
    sampler, experiment = RecordingSampler(), tomography(CIRCUIT, subsystems=GROUPS)
    experiment.analysis.set_options(**options)
    with pytest.raises(TomographyError, match=message):
        experiment.run(sampler=sampler)
    assert sampler.sent == []


def test_the_rows_and_the_figure_of_a_chip_have_its_physical_qubits():
    experiment = tomography(asymmetric_circuit(2), physical_qubits=[14, 12], subsystems="pairs")
    experiment.analysis.set_options(plot=True)
    data = run(experiment, shots=200)
    assert [each.index for each in by_group(data, "state")[0, 1].components] == [14, 12]
    labels = {text.get_text() for text in data.figure(0).figure.axes[0].texts}
    assert {"12", "14"} <= labels
    assert labels.isdisjoint({"0", "1"})
