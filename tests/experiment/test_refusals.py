"""What is wrong is refused before a job is sent."""

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import Clbit, Parameter
from qiskit.circuit.library import HGate, RXGate
from qiskit.quantum_info import DensityMatrix, Statevector
from qiskit_aer.noise import NoiseModel
from qiskit_experiments.data_processing import LocalReadoutMitigator
from qiskit_experiments.framework import BatchExperiment, ParallelExperiment
from qiskit_experiments.library.tomography import StateTomographyAnalysis
from qiskit_experiments.library.tomography.basis import LocalMeasurementBasis
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_pbqst.errors import TomographyError, TomographyWarning
from qiskit_pbqst.experiment import PseudoBayesTomography, PseudoBayesTomographyAnalysis
from tests.experiment.support import RecordingSampler, assignment, asymmetric_circuit

FOUR_OUTCOMES = LocalMeasurementBasis("tetrahedron", default_povms=[[np.eye(2) / 4] * 4])


def overlapping_registers():
    circuit = QuantumCircuit(1, 2)
    circuit.add_register(ClassicalRegister(name="alias", bits=circuit.clbits[1:]))
    return circuit


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"circuit": QuantumCircuit(12)}, "12 qubits is too large to fit"),
        ({"circuit": QuantumCircuit(20_000)}, "20000 qubits is too large to fit"),
        ({"circuit": QuantumCircuit()}, "no qubit to measure"),
        ({"circuit": RXGate(Parameter("θ"))}, r"unbound parameters \(θ\)"),
        ({"circuit": DensityMatrix.from_label("0")}, "Expected a circuit.*got DensityMatrix"),
        ({"circuit": overlapping_registers()}, "register 'c' overlaps another"),
        ({"backend": "ibm_torino"}, "must be a Qiskit backend, got str"),
        ({"physical_qubits": [3]}, "each of the circuit's 2 qubits, got 1"),
        ({"physical_qubits": [3, 3]}, "physical_qubits holds 3 more than once"),
        ({"measurement_basis": "pauli"}, "must be a LocalMeasurementBasis"),
        ({"measurement_basis": FOUR_OUTCOMES}, "'tetrahedron' has no instructions"),
        ({"num_random_bases": 0}, "num_random_bases must be a whole number from 1"),
        ({"num_random_bases": 2.5}, "num_random_bases must be a whole number"),
        ({"num_random_bases": 5, "basis_indices": [[0, 0]]}, "but not both"),
        ({"measurement_indices": [0, 0]}, "holds 0 more than once"),
        ({"measurement_indices": [2]}, "integers from 0 and below 2, got 2"),
        ({"measurement_indices": [-1]}, "got -1"),
        ({"measurement_indices": [0.0]}, "got 0.0"),
        ({"measurement_indices": 1}, "must be a sequence, got 1"),
        ({"measurement_indices": []}, "no qubit to measure"),
        ({"basis_indices": [[0, 3]]}, r"0 \(Z\), 1 \(X\) or 2 \(Y\).*got \[0, 3\]"),
        ({"basis_indices": [[0]]}, "each of the 2 measured qubits"),
        ({"basis_indices": []}, "basis_indices is empty"),
        ({"conditional_circuit_clbits": [0]}, "conditional_circuit_clbits takes integers"),
        ({"conditional_circuit_clbits": [Clbit()]}, "conditional_circuit_clbits takes integers"),
        ({"analysis": "stock"}, "analysis must be an analysis"),
        ({"target": Statevector.from_label("0")}, "target"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(TomographyError, match=message):
        PseudoBayesTomography(**{"circuit": asymmetric_circuit(2), **arguments})


@pytest.mark.parametrize(
    "wrap",
    [lambda each: each, lambda each: ParallelExperiment([BatchExperiment([each])])],
    ids=["alone", "nested"],
)
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"loss": "bad"}, "loss"),
        ({"steps": -1}, "steps"),
        ({"target": np.array([1, 0])}, "target"),
        ({"readout": [np.eye(2)]}, "readout is for 1 qubit"),
        (
            {"readout": LocalReadoutMitigator([assignment(0)] * 2)},
            r"mitigator is for physical qubits \[0, 1\], and the experiment reads \[1, 2\]",
        ),
        ({"measurement_basis": FOUR_OUTCOMES}, "two levels and two outcomes"),
    ],
)
def test_bad_analysis_options(options, message, wrap):
    experiment = PseudoBayesTomography(asymmetric_circuit(2), physical_qubits=[1, 2])
    experiment.analysis.set_options(**options)
    sampler = RecordingSampler()
    with pytest.raises(TomographyError, match=message):
        wrap(experiment).run(sampler=sampler)
    assert sampler.sent == []


@pytest.mark.parametrize(
    ("arguments", "run_options", "message"),
    [
        ({}, {"shots": 0}, "shots must be a positive whole number"),
        ({}, {"noise_model": NoiseModel()}, "A sampler ignores the run option noise_model"),
        ({}, {"meas_level": 1}, "meas_level must be 2"),
        ({"physical_qubits": [5]}, {}, "physical qubit 5, and fake_manila has only 5"),
        (
            {"mitigate_readout": True, "analysis": StateTomographyAnalysis()},
            {},
            "StateTomographyAnalysis cannot read the calibration circuits",
        ),
    ],
)
def test_bad_runs(arguments, run_options, message):
    sampler = RecordingSampler(FakeManilaV2())
    with pytest.raises(TomographyError, match=message):
        PseudoBayesTomography(HGate(), **arguments).run(sampler=sampler, **run_options)
    assert sampler.sent == []


def test_a_misspelt_option():
    with pytest.raises(TomographyError, match=r"Unknown analysis option 'sed'.*seed"):
        PseudoBayesTomographyAnalysis().set_options(sed=1)


def test_options_of_the_stock_fitters_are_ignored_aloud():
    analysis = PseudoBayesTomographyAnalysis()
    with pytest.warns(TomographyWarning, match="Ignoring fitter, target_bootstrap_samples"):
        analysis.set_options(fitter="linear_inversion", target_bootstrap_samples=100, seed=3)
    assert analysis.config().options == {"seed": 3}


def test_a_fit_that_the_machine_cannot_hold(monkeypatch):
    monkeypatch.setattr("qiskit_pbqst.inference.resources.machine_bytes", lambda: 1000)
    sampler = RecordingSampler()
    for subsystems in (None, "pairs"):
        with pytest.raises(TomographyError, match="GB of memory"):
            PseudoBayesTomography(QuantumCircuit(3), subsystems=subsystems).run(sampler=sampler)
    assert sampler.sent == []
