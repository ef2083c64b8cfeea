"""The fidelity of wide states, from circuits to rows."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Clifford, Pauli, StabilizerState, random_clifford
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, pauli_error
from qiskit_experiments.framework import BatchExperiment, ExperimentData

from qiskit_pbqst import (
    PseudoBayesTomography,
    StabilizerFidelity,
    StabilizerFidelityAnalysis,
    TomographyError,
    TomographyWarning,
)
from tests.experiment.support import misreading_backend, round_trip, row, run


def ghz(size):
    circuit = QuantumCircuit(size)
    circuit.h(0)
    circuit.cx(0, range(1, size))
    return circuit


def names(data):
    return list(data.analysis_results(dataframe=True)["name"])


def analysed(results, **options):
    data = ExperimentData()
    data.add_data(results)
    return StabilizerFidelityAnalysis().run(data, **options).block_for_results()


@pytest.fixture(scope="module")
def mitigated():
    """A 3-qubit state of fidelity 0.8, behind a different readout error on each qubit."""
    circuit = ghz(3)
    circuit.s(1)
    circuit.y(2)
    backend = misreading_backend(3)
    backend.options.noise_model.add_quantum_error(pauli_error([("Z", 0.2), ("I", 0.8)]), "y", [2])
    backend.set_options(basis_gates=["h", "cx", "s", "sdg", "x", "y"])
    experiment = StabilizerFidelity(circuit, num_settings=21, mitigate_readout=True, seed=1)
    return run(experiment, backend)


def test_a_perfect_state_has_fidelity_one_and_still_an_interval():
    data = run(StabilizerFidelity(random_clifford(12, seed=1), num_settings=20), shots=50)
    fidelity = row(data, "state_fidelity")
    assert (fidelity.value.n, fidelity.quality) == (pytest.approx(1), "good")
    assert fidelity.kind == "bias-corrected"
    assert 0.98 < fidelity.interval[0] < 0.999
    assert row(data, "witness").value.n == pytest.approx(-0.5)


def test_a_product_has_no_witness():
    circuit = ghz(2).tensor(ghz(2))
    assert names(run(StabilizerFidelity(circuit, num_settings=15), shots=10)) == ["state_fidelity"]


def test_both_fidelities_are_reported_with_the_caveat(mitigated):
    corrected, plain = row(mitigated, "state_fidelity"), row(mitigated, "uncorrected_fidelity")
    assert corrected.value.n == pytest.approx(0.8, abs=3 * corrected.value.s)
    assert corrected.value.s < 0.03
    assert plain.interval[1] < 0.6
    assert corrected.uncorrected.n == plain.value.n
    assert (corrected.mitigated, plain.mitigated) == (True, False)
    assert row(mitigated, "uncorrected_witness").value.n == pytest.approx(0.5 - plain.value.n)
    # Three of the stabilisers have two qubits and the value 1, and four have three and 0.6.
    inflation = float(corrected.caveat.split("too high by ")[1].split(",")[0])
    assert inflation == pytest.approx(0.002 * (3 * 2 + 4 * 3 * 0.6) / 8, rel=0.1)


def test_results_alone_suffice_and_repeats_are_not_new_draws(mitigated):
    once, twice = (row(analysed(mitigated.data() * k), "state_fidelity") for k in (1, 2))
    assert once.value.n == pytest.approx(row(mitigated, "state_fidelity").value.n)
    assert twice.num_settings == once.num_settings == 21


def test_a_correction_that_goes_too_far_is_not_reported_as_a_perfect_state(mitigated):
    with pytest.warns(TomographyWarning, match="no state can have"):
        data = analysed(mitigated.data(), readout=[[[0.7, 0.3], [0.3, 0.7]]] * 3)
    fidelity = row(data, "state_fidelity")
    assert fidelity.quality == "bad"
    assert fidelity.interval[0] < 0.8 < fidelity.interval[1]


def test_a_dead_qubit_leaves_the_uncorrected_fidelity():
    noise = NoiseModel()
    noise.add_readout_error(ReadoutError([[1, 0], [1, 0]]), [1])
    experiment = StabilizerFidelity(ghz(2), num_settings=3, mitigate_readout=True)
    with pytest.warns(TomographyWarning, match="not corrected"):
        data = run(experiment, AerSimulator(noise_model=noise), shots=100)
    assert not row(data, "state_fidelity").mitigated


def test_a_few_draws_are_not_trusted():
    with pytest.warns(TomographyWarning, match="too few"):
        data = run(StabilizerFidelity(ghz(6), num_settings=4), shots=10)
    assert row(data, "state_fidelity").quality == "bad"


@pytest.mark.parametrize("is_transpiled", [False, True])
def test_routed_circuits_read_the_qubits_that_hold_the_state(is_transpiled):
    backend = GenericBackendV2(12, coupling_map=CouplingMap.from_line(12), seed=1)
    circuit, qubits = random_clifford(6, seed=2).to_circuit(), [7, 2, 9, 4, 0, 5]
    if is_transpiled:
        circuit = transpile(circuit, backend, initial_layout=qubits, optimization_level=0)
    experiment = StabilizerFidelity(circuit, backend, None if is_transpiled else qubits, 10, seed=3)
    for each in experiment._transpiled_circuits()[2:]:
        own = each.metadata["qiskit_pbqst"]
        label, parity = own["stabilizer"][0], ["I"] * 12
        assert own["m_qubits"] != qubits
        for step in each.data:
            places = tuple(each.find_bit(qubit).index for qubit in step.qubits)
            assert step.name == "barrier" or backend.target.instruction_supported(step.name, places)
            if step.name == "measure" and label[-1 - each.find_bit(step.clbits[0]).index] != "I":
                parity[-1 - places[0]] = "Z"
        state = StabilizerState(Clifford(each.remove_final_measurements(inplace=False)))
        assert state.expectation_value(Pauli(label[0] + "".join(parity))) == 1


def test_aer_gives_each_setting_errors_of_its_own():
    noise = NoiseModel(["cx", "h", "sdg", "x"])
    noise.add_all_qubit_quantum_error(pauli_error([("IX", 0.3), ("II", 0.7)]), "cx")
    backend = AerSimulator(method="stabilizer", noise_model=noise)
    data = run(
        StabilizerFidelity(ghz(2), None, None, 3, False), backend, shots=4000, backend_run=True
    )
    results = [each for job in data.jobs() for each in job.result().results]
    used = [each.seed_simulator + shot for each in results for shot in range(each.shots)]
    assert len(set(used)) == len(used) == 12_000


def test_a_config_keeps_the_draw():
    experiment = StabilizerFidelity(ghz(9), None, None, 12, True, calibration_shots=500)
    again = StabilizerFidelity.from_config(round_trip(experiment.config()))
    assert [c.metadata for c in again.circuits()] == [c.metadata for c in experiment.circuits()]
    assert again.config().kwargs["calibration_shots"] == 500


def test_in_a_batch():
    batch = BatchExperiment([StabilizerFidelity(ghz(size), num_settings=10) for size in (2, 5)])
    found = run(batch, shots=20).analysis_results("state_fidelity", dataframe=True)
    np.testing.assert_allclose([value.n for value in found["value"]], [1, 1])


@pytest.mark.parametrize("arguments", [{"num_settings": 1}, {"num_settings": 2.5}, {"seed": -1}])
def test_bad_numbers_are_refused(arguments):
    with pytest.raises(TomographyError, match=next(iter(arguments))):
        StabilizerFidelity(ghz(3), **arguments)


def test_tomography_of_a_wide_state_points_here():
    with pytest.raises(TomographyError, match=r"StabilizerFidelity.*subsystems") as caught:
        PseudoBayesTomography(ghz(20), num_random_bases=50)
    assert "3^20" not in str(caught.value)
