"""Measurement bases other than Pauli's, and bases drawn at random."""

import itertools

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import IGate, UGate
from qiskit.quantum_info import DensityMatrix, Statevector, random_unitary
from qiskit_aer import AerSimulator
from qiskit_aer.noise import amplitude_damping_error
from qiskit_experiments.framework import ExperimentData
from qiskit_experiments.library import StateTomography
from qiskit_experiments.library.tomography.basis import LocalMeasurementBasis

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment import PseudoBayesTomography
from qiskit_pbqst.experiment.circuits.basis import BasisModel
from tests.experiment.support import (
    RecordingSampler,
    analyse,
    assignment,
    asymmetric_circuit,
    fidelity,
    misreading_backend,
    round_trip,
    row,
    run,
    tomography,
)

CIRCUIT = asymmetric_circuit(2)
IDEAL = Statevector(CIRCUIT)
ROTATIONS = [IGate(), UGate(1.4, 0.3, 0.2), UGate(1.7, 1.0, 1.9), random_unitary(2, seed=3)]
TILTED = LocalMeasurementBasis("tilted", ROTATIONS)


def misread(matrix):
    return [DensityMatrix(np.diag(each)) for each in matrix]


MISREAD = LocalMeasurementBasis(
    "misread", ROTATIONS, qubit_povms={(q,): {(0,): misread(assignment(q))} for q in range(4)}
)


def leaky():
    """Each rotation loses its own share of the excitation, so no readout matrix describes it."""
    circuits = [QuantumCircuit(1) for _ in range(3)]
    for index, circuit in enumerate(circuits):
        circuit.append(ROTATIONS[index], [0])
        circuit.append(amplitude_damping_error(0.1 * (index + 1)).to_quantumchannel(), [0])
    return LocalMeasurementBasis("leaky", circuits)


def fetched_later(data):
    later = ExperimentData()
    later.add_jobs(data.jobs())
    return later


@pytest.mark.parametrize("basis", [TILTED, MISREAD], ids=lambda basis: basis.name)
def test_rotations_and_readout_give_the_effects_of_the_basis(basis):
    model = BasisModel.on(basis, [3, 1])
    matrices = [np.eye(2)] * 2 if model.assignments is None else model.assignments
    for (place, qubit), index, read in itertools.product(enumerate([3, 1]), range(4), (0, 1)):
        unitary = model.unitaries[place, index]
        effect = unitary.conj().T @ np.diag(matrices[place][read]) @ unitary
        np.testing.assert_allclose(effect, basis.matrix([index], read, [qubit]), atol=1e-12)


def test_a_tilted_basis_needs_nothing_but_its_jobs():
    experiment = round_trip(tomography(CIRCUIT, measurement_basis=TILTED, mitigate_readout=True))
    data = run(experiment, misreading_backend(2))
    assert len(data.data()) == 2 * 6 + 4**2
    assert fidelity(data, IDEAL) > 0.97
    assert fidelity(analyse(fetched_later(data)), row(data, "state").value) > 0.999


def test_the_povms_of_a_basis_are_matched_by_physical_qubit():
    experiment = round_trip(tomography(CIRCUIT, measurement_basis=MISREAD, physical_qubits=[3, 1]))
    data = run(experiment, misreading_backend(4))
    assert row(data, "state").mitigated
    assert fidelity(data, IDEAL) > 0.98
    assert "Give the analysis the measurement_basis" in analyse(fetched_later(data)).errors()


@pytest.mark.parametrize("basis", [TILTED, leaky()], ids=lambda basis: basis.name)
def test_data_of_state_tomography(basis):
    stock = StateTomography(CIRCUIT, measurement_basis=basis, analysis=None)
    data = analyse(run(stock, sampler=RecordingSampler(), shots=3000))
    assert row(data, "state").quality == "good"
    assert fidelity(data, IDEAL) > 0.98


def test_a_joint_povm():
    joint = 0.8 * np.eye(4) + 0.2 * np.roll(np.eye(4), 1, axis=0)
    basis = LocalMeasurementBasis(
        "joint", ROTATIONS[:3], qubit_povms={(0, 1): {(0, 0): misread(joint)}}
    )
    rng, data = np.random.default_rng(0), ExperimentData()
    for setting in itertools.product(range(3), repeat=2):
        effects = [basis.matrix(setting, read) for read in range(4)]
        counts = rng.multinomial(3000, [IDEAL.expectation_value(each).real for each in effects])
        metadata = {"m_idx": list(setting), "clbits": [0, 1]}
        data.add_data({"counts": dict(enumerate(counts)), "metadata": metadata})
    assert fidelity(analyse(data, measurement_basis=basis), IDEAL) > 0.98
    assert "cannot go with them" in analyse(data, measurement_basis=basis, readout=joint).errors()


def test_runs_in_different_bases_are_not_pooled():
    pooled = ExperimentData()
    for basis in (None, TILTED):
        experiment = tomography(asymmetric_circuit(1), measurement_basis=basis)
        pooled.add_jobs(run(experiment, analysis=None).jobs())
    assert "their measurement bases differ" in analyse(pooled).errors()


@pytest.mark.parametrize(
    ("num_qubits", "basis", "message"),
    [(9, TILTED, r"4\^9 settings"), (6, leaky(), "729 settings on 6 qubits are too many")],
)
def test_too_much_is_refused_before_a_job(num_qubits, basis, message):
    with pytest.raises(TomographyError, match=message):
        tomography(QuantumCircuit(num_qubits), measurement_basis=basis).run(AerSimulator())


def indices(experiment):
    return [circuit.metadata["m_idx"] for circuit in experiment.circuits()[2:]]


def test_random_bases_are_uniform_and_repeat_through_a_config():
    first, second = (PseudoBayesTomography(QuantumCircuit(10), num_random_bases=300) for _ in "ab")
    assert indices(round_trip(first)) == indices(first) != indices(second)
    for each in (first, second):
        each.set_experiment_options(seed=7)
    assert indices(first) == indices(second)
    np.testing.assert_allclose(np.bincount(np.ravel(indices(first))), [1000] * 3, atol=100)


def test_a_repeated_draw_is_one_basis_and_an_equal_draw_another():
    experiment = tomography(CIRCUIT, num_random_bases=40)
    experiment.set_experiment_options(seed=1)
    pooled = ExperimentData()
    for seed in (1, 2):
        pooled.add_jobs(run(experiment, analysis=None, shots=100, seed_simulator=seed).jobs())
    data = analyse(pooled)
    counts = data.artifacts("posterior").data.counts
    assert counts.random_bases
    assert (counts.total_shots, row(data, "state").quality) == (8000, "good")
    assert fidelity(data, IDEAL) > 0.98
