"""Named errors, against Qiskit's own gates and channels."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit import quantum_info as qi
from qiskit.circuit.library import RYGate, RZXGate
from qiskit_aer import AerSimulator
from qiskit_aer.noise import PauliLindbladError, amplitude_damping_error, depolarizing_error

from qiskit_pbqst import TomographyError
from qiskit_pbqst.results.errors.kinds import channel_of, kind_of
from qiskit_pbqst.results.errors.terms import ErrorTerms, Term
from qiskit_pbqst.unbiased import unbiased


def term(name, qubits, size, alike=()):
    return Term(name, qubits, unbiased(size, 1e-3, (-np.inf, np.inf)), alike)


TERMS = ErrorTerms(
    [
        term("rzx", (0, 2), 0.3),
        term("ry", (1,), -0.002),
        term("pauli_x", (1,), 0.04, (("pauli_xz", (1, 2)),)),
        term("damping", (0,), 0.1, (("readout", (0,)),)),
    ]
)


@pytest.mark.parametrize(
    ("name", "channel"),
    [
        ("rzx", qi.Operator(RZXGate(0.3))),
        ("pauli_xz", PauliLindbladError(["ZX"], [0.3]).to_quantumchannel()),
        ("damping", amplitude_damping_error(0.3)),
        ("excitation", amplitude_damping_error(0.3, 1)),
        ("depolarising", depolarizing_error(0.3, 1)),
        ("dephasing", qi.Kraus([0.7**0.5 * np.eye(2), 0.3**0.5 * np.diag([1, -1])])),
    ],
)
def test_a_name_is_the_channel_that_qiskit_calls_so(name, channel):
    kind = kind_of(name)
    assert channel_of([(name, 0.3)]) == qi.PTM(channel) == qi.PTM(kind.transfer(0.3))
    assert kind.cost(0.3) == pytest.approx(1 - qi.process_fidelity(qi.PTM(channel)))


def test_an_error_is_found_in_either_order_of_its_qubits():
    assert TERMS.find("rzx", (0, 2)) is TERMS.find("rxz", [2, 0]) is TERMS.find("rzx")
    assert TERMS.find("pauli_zx", (2, 1)).value == TERMS.find("pauli_x", 1).value == 0.04


@pytest.mark.parametrize(
    ("name", "qubits", "words"),
    [
        ("zz", (0, 2), "no error 'zz'.*'damping', 'pauli_x', 'rzx'"),
        ("readout", 0, "no error"),
        ("rzx", (2, 0), r"one of \(0, 2\)"),
        ("rzx", 0, "on the qubits 0"),
        ("ry", "1", "on the qubits '1'"),
    ],
)
def test_other_errors_are_refused(name, qubits, words):
    with pytest.raises(TomographyError, match=words):
        TERMS.find(name, qubits)


def test_a_budget_ranks_what_stands_out():
    table = TERMS.budget(0.12)
    assert table.error.tolist() == ["damping", "pauli_x", "rzx", "unexplained"]
    assert table.infidelity.sum() == pytest.approx(0.12)


def test_aer_runs_the_noise():
    circuit, ket = QuantumCircuit(3), qi.random_statevector(8, 1)
    circuit.set_density_matrix(qi.DensityMatrix(ket))
    circuit.compose(TERMS.noise(3), inplace=True)
    circuit.save_density_matrix()
    found = AerSimulator(method="density_matrix").run(circuit).result().data()["density_matrix"]
    wanted = qi.DensityMatrix(ket).evolve(amplitude_damping_error(0.1).to_quantumchannel(), [0])
    wanted = wanted.evolve(RYGate(-0.002), [1]).evolve(RZXGate(0.3), [0, 2])
    flips = PauliLindbladError(["IX", "ZX"], [0.02] * 2).to_quantumchannel()
    np.testing.assert_allclose(found, wanted.evolve(flips, [1, 2]), atol=5e-5)
