"""Readout error reaches the model, and each qubit gets its own."""

import functools

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_experiments.data_processing import CorrelatedReadoutMitigator, LocalReadoutMitigator
from qiskit_experiments.framework import ExperimentData
from qiskit_experiments.library import MitigatedStateTomography
from qiskit_experiments.library.tomography import StateTomographyAnalysis
from qiskit_experiments.library.tomography.basis import PauliMeasurementBasis
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_pbqst import TomographyWarning, fit, load_counts
from tests.experiment.support import (
    analyse,
    assignment,
    asymmetric_circuit,
    fidelity,
    misreading_backend,
    quiet_analysis,
    round_trip,
    row,
    run,
    tomography,
)

BACKEND = misreading_backend(5)
CIRCUIT = QuantumCircuit(3).compose(asymmetric_circuit(2), [2, 0])
PLACES = {"physical_qubits": [0, 2, 4], "measurement_indices": [2, 0]}
IDEAL = Statevector(asymmetric_circuit(2))
MITIGATOR = LocalReadoutMitigator([assignment(qubit) for qubit in range(5)])
SHOTS = 30_000


def calibration_of(data):
    return load_counts(data).readout


@pytest.fixture(scope="module")
def mitigated():
    return run(
        tomography(CIRCUIT, mitigate_readout=True, **PLACES), BACKEND, shots=SHOTS, backend_run=True
    )


@pytest.fixture(scope="module")
def stock_mitigated():
    return run(MitigatedStateTomography(CIRCUIT, **PLACES), BACKEND, shots=4000, analysis=None)


def test_calibration_circuits_remove_the_error(mitigated):
    assert len(mitigated.data()) == 9 + 2 * 4
    assert row(mitigated, "state").mitigated
    # F = Σ ⟨P⟩ p / 4 over the Paulis, whose ideal values have Σ ⟨P⟩² = 3. Correcting the readout
    # divides each measured p, and its noise of at most 1 / √shots, by the qubits' contrasts. The
    # calibration has more shots, of less variance, so it at most doubles the variance.
    contrast = np.linalg.det(assignment(4)) * np.linalg.det(assignment(0))
    std = np.sqrt(2 * 3 / SHOTS) / 4 / contrast
    assert fidelity(mitigated, IDEAL) > 1 - 3 * std > 0.98


def test_the_calibration_keeps_its_shots_and_its_qubit_order(mitigated):
    readout = calibration_of(mitigated)
    np.testing.assert_allclose(readout.matrices, [assignment(4), assignment(0)], atol=0.01)
    assert (readout.shots == 4 * SHOTS).all()


@pytest.mark.filterwarnings("ignore:Providing `coupling_map`")
def test_the_calibration_follows_routing():
    experiment = tomography(asymmetric_circuit(2), physical_qubits=[0, 4], mitigate_readout=True)
    line = [[qubit, qubit + 1] for qubit in range(4)]
    experiment.set_transpile_options(coupling_map=line + [pair[::-1] for pair in line])
    data = run(experiment, BACKEND, shots=4000, analysis=None)
    read = data.data(-1)["metadata"]["m_qubits"]
    assert read != [0, 4]
    expected = [assignment(qubit) for qubit in read]
    np.testing.assert_allclose(calibration_of(data).matrices, expected, atol=0.025)


def test_the_readout_option_overrides_the_calibration(mitigated):
    # Taken at face value, these misread counts imply an eigenvalue of −0.009.
    with pytest.warns(TomographyWarning, match="No state fits"):
        unmitigated = analyse(mitigated, readout=[np.eye(2)] * 2)
    assert fidelity(unmitigated, IDEAL) < 0.8


def test_jobs_added_to_new_data_are_mitigated(mitigated):
    later = ExperimentData()
    later.add_jobs(mitigated.jobs())
    assert row(analyse(later), "state").value == row(mitigated, "state").value


def test_a_mitigator_is_matched_by_physical_qubit():
    in_basis = tomography(CIRCUIT, measurement_basis=PauliMeasurementBasis(MITIGATOR), **PLACES)
    data = run(in_basis, BACKEND, shots=8000)
    assert fidelity(data, IDEAL) > 0.98
    for readout in (MITIGATOR, [assignment(4), assignment(0)]):
        assert row(analyse(data, readout=readout), "state").value == row(data, "state").value


def test_data_of_mitigated_state_tomography(stock_mitigated):
    expected = [assignment(4), assignment(0)]
    np.testing.assert_allclose(calibration_of(stock_mitigated).matrices, expected, atol=0.025)
    assert fidelity(analyse(stock_mitigated), IDEAL) > 0.96


def test_the_qubits_of_a_stock_calibration_are_never_guessed(stock_mitigated):
    later = ExperimentData()
    later.add_jobs(stock_mitigated.jobs())
    assert "do not say which qubits the readout calibration is for" in analyse(later).errors()


def test_as_the_analysis_of_mitigated_state_tomography():
    experiment = MitigatedStateTomography(CIRCUIT, analysis=quiet_analysis(), **PLACES)
    data = run(experiment, BACKEND, shots=4000, backend_run=True)
    assert row(data, "state").mitigated
    assert fidelity(data, IDEAL) > 0.98


def test_a_correlated_mitigator_is_matched_by_physical_qubit():
    # Qubit 0 is the last factor.
    joint = functools.reduce(np.kron, [assignment(qubit) for qubit in (4, 1, 0)])
    mitigator = CorrelatedReadoutMitigator(joint, [0, 1, 4])
    experiment = tomography(CIRCUIT, **PLACES)
    experiment.analysis.set_options(readout=mitigator)
    data = run(round_trip(experiment), BACKEND, shots=8000)
    readout = data.artifacts("posterior").data.options["readout"]
    np.testing.assert_allclose(readout.joint_matrix(), np.kron(assignment(0), assignment(4)))
    assert fidelity(data, IDEAL) > 0.98


def bell():
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    return circuit


def test_a_device_needs_no_option():
    data = run(tomography(bell()), FakeManilaV2(), shots=4000)
    found, posterior = row(data, "state_fidelity"), data.artifacts("posterior").data
    assert found.value.n == pytest.approx(0.990, abs=3 * found.value.s)
    assert found.uncorrected.n == pytest.approx(0.907, abs=3 * found.uncorrected.s)
    assert "readout error corrected" in found.includes
    assert posterior.fidelity().calibration_share < 0.4
    assert fit(load_counts(data), seed=1).fidelity().value == found.value.n


NOISE = BACKEND.options.noise_model


@pytest.mark.parametrize(
    ("way", "is_calibrated"),
    [
        ({"backend": AerSimulator()}, False),
        ({"backend": AerSimulator(noise_model=NoiseModel())}, False),
        ({"backend": GenericBackendV2(2, noise_info=False)}, False),
        ({"sampler": StatevectorSampler()}, False),
        ({"sampler": AerSampler()}, False),
        ({"backend": AerSimulator(), "noise_model": NOISE}, True),
        ({"backend": GenericBackendV2(2, seed=1)}, True),
        ({"sampler": AerSampler(options={"backend_options": {"noise_model": NOISE}})}, True),
        ({"sampler": AerSampler(options={"run_options": {"noise_model": NOISE}})}, True),
        ({"backend": BACKEND, "analysis": StateTomographyAnalysis()}, False),
    ],
)
def test_only_what_is_known_to_be_noiseless_goes_uncalibrated(way, is_calibrated):
    data = tomography(QuantumCircuit(1)).run(shots=20, **{"analysis": None, **way})
    circuits = [each["metadata"] for each in data.block_for_results().data()]
    assert any("state_label" in each for each in circuits) == is_calibrated


def test_a_config_from_before_the_choice_of_shots_keeps_its_shots():
    config = tomography(bell(), mitigate_readout=True).config()
    del config.kwargs["calibration_shots"]
    data = run(config.experiment(), BACKEND, shots=100, analysis=None)
    assert (calibration_of(data).shots == 100).all()
