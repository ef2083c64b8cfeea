"""Shots whose selecting bits were misread do not count against the state."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import UGate
from qiskit.quantum_info import Pauli, Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError

from qiskit_pbqst import Posterior, TomographyWarning, fit, load_counts
from qiskit_pbqst.measurement.labels import pauli_axes
from qiskit_pbqst.measurement.maps.diluted import DilutedBases
from qiskit_pbqst.measurement.readout import Readout
from tests.experiment.support import assignment, misreading_backend, row, rows, run, tomography

SENT = Statevector.from_label("0").evolve(UGate(1, 2, 3))
RECEIVED = {k: SENT.evolve(Pauli(label)) for k, label in enumerate("IZXY")}
SELECTED = {"measurement_indices": [2], "conditional_circuit_clbits": True}


def teleportation():
    circuit = QuantumCircuit(3, 2)
    circuit.u(1, 2, 3, 0)
    circuit.h(1)
    circuit.cx([1, 0], [2, 1])
    circuit.h(0)
    circuit.measure([0, 1], [0, 1])
    return circuit


@pytest.fixture(scope="module")
def teleported():
    places = {"physical_qubits": [3, 0, 1], **SELECTED}
    return run(
        tomography(teleportation(), target=RECEIVED, **places), misreading_backend(4), shots=8000
    )


def test_a_perfect_teleportation_reads_one(teleported):
    for each in rows(teleported, "state_fidelity").itertuples():
        assert each.value.n == pytest.approx(1, abs=3 * each.value.s)
        assert each.value.s < 0.025
        assert each.uncorrected.n < 0.87
        assert each.conditional_probability == pytest.approx(0.25, abs=0.015)
        assert (each.mitigated, each.quality) == (True, "good")


def test_the_correction_stays_with_the_counts(teleported, tmp_path):
    counts = load_counts(teleported, by="conditional_circuit_outcome")[2]
    fit(counts, seed=1).save(tmp_path / "kept.npz")
    posterior = Posterior.load(tmp_path / "kept.npz")
    assert posterior.fidelity().value == rows(teleported, "state_fidelity").value.iloc[2].n
    assert "misread into this outcome" in posterior.report()


def flipping(chance):
    noise = NoiseModel()
    noise.add_all_qubit_readout_error(ReadoutError([[1 - chance, chance], [chance, 1 - chance]]))
    return AerSimulator(noise_model=noise)


def test_a_misread_bit_that_steers_the_circuit_is_an_error_of_the_state():
    circuit = QuantumCircuit(3, 1)
    circuit.h(0)
    circuit.cx(0, 2)
    circuit.measure(0, 0)
    with circuit.if_test((0, True)):
        circuit.x(2)
    data = run(tomography(circuit, target=[1, 0], **SELECTED), flipping(0.1))
    for found in rows(data, "state_fidelity").value:
        assert found.n == pytest.approx(0.9, abs=3 * found.s)


def test_an_outcome_that_only_misreading_gives_has_no_state():
    circuit = QuantumCircuit(3, 1)
    circuit.measure(0, 0)
    with pytest.warns(TomographyWarning, match="outcome 1 was read no more often than errors"):
        data = run(tomography(circuit, target=[1, 0], **SELECTED), flipping(0.05))
    assert row(data, "state_fidelity").conditional_circuit_outcome == 0


@pytest.mark.parametrize("is_joint", [False, True])
def test_the_kernel_is_the_likelihood_of_its_map(is_joint):
    rng, local = np.random.default_rng(1), Readout([assignment(0), assignment(1)])
    readout = Readout(local.joint_matrix()) if is_joint else local
    measurement = DilutedBases(pauli_axes(2), readout, 0.2 * rng.dirichlet([1] * 4, 9))
    counts, point = rng.integers(1, 50, (9, 4)), np.r_[1, rng.uniform(-0.1, 0.1, 15)]
    table = measurement.probabilities(point)
    np.testing.assert_allclose(table.sum(axis=1), 1)

    loss, gradient = measurement.divergence(counts, 7.0), np.empty(16)
    value = loss.kernel()(loss.terms, point, np.zeros(loss.scratch_size), gradient, True, True)
    frequencies = counts / counts.sum(axis=1, keepdims=True)
    assert value + loss.offset == pytest.approx(np.sum(counts * np.log(frequencies / table)) / 7)
    np.testing.assert_allclose(gradient, -(counts / table).ravel() @ measurement.matrix / 7)
    np.testing.assert_allclose(measurement.adjoint(counts), counts.ravel() @ measurement.matrix)
