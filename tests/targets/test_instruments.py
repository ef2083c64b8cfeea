"""The ideal instrument of a circuit, against maps that are written down by hand."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction
from qiskit.circuit.classical import expr
from qiskit.circuit.library import SGate
from qiskit.quantum_info import Choi, Kraus, Operator, Pauli, random_unitary

from qiskit_pbqst import TomographyError
from qiskit_pbqst.targets.ideal_instrument import ideal_instrument
from qiskit_pbqst.targets.instruments import as_instrument
from tests.instruments import ONE, ZERO

LOWER, TURN = np.eye(2, k=1), random_unitary(2, seed=1)


def assert_maps(found, *operators):
    for own, kraus in zip(found.values(), operators, strict=True):
        np.testing.assert_allclose(own.data, Choi(Kraus(np.array(kraus))).data, atol=1e-12)


def measured(name="measure"):
    circuit = QuantumCircuit(1, 1)
    circuit.append(TURN, [0])
    circuit.append(Instruction(name, 1, 1, []), [0], [0])
    return circuit


@pytest.mark.parametrize("then", ["nothing", "reset", "if", "else", "expression", "switch"])
def test_a_measurement_and_what_follows_it(then):
    circuit = measured("measure_2")
    if then == "reset":
        circuit.reset(0)
    elif then == "switch":
        with circuit.switch(circuit.cregs[0]) as case, case(1):
            circuit.x(0)
    elif then == "else":
        with circuit.if_test((0, 0)) as otherwise:
            pass
        with otherwise:
            circuit.x(0)
    elif then != "nothing":
        bit = circuit.clbits[0]
        with circuit.if_test((0, 1) if then == "if" else expr.logic_not(expr.bit_xor(bit, True))):
            circuit.x(0)
    last = ONE if then == "nothing" else LOWER
    assert_maps(as_instrument(circuit, 1, 1), ZERO @ TURN.data, last @ TURN.data)


def test_a_parity_check_and_teleportation():
    check = QuantumCircuit(3, 1)
    check.cx([0, 1], 2)
    check.measure(2, 0)
    assert_maps(as_instrument(check, 2, 1), np.diag([1, 0, 0, 1]), np.diag([0, 1, 1, 0]))
    teleport = QuantumCircuit(60, 60)
    teleport.h([1, *range(3, 60)])
    teleport.cx([1, 0], [2, 1])
    teleport.h(0)
    teleport.measure([0, 1, *range(3, 60)], [0, 1, *range(3, 60)])
    paulis = [Pauli(letter).to_matrix() / 2 for letter in "IZXY"]
    assert_maps(ideal_instrument(teleport, [0], [2], [0, 1]), *paulis)


def test_gates_as_targets():
    gate = Operator(SGate()).data
    assert_maps(as_instrument(SGate(), 1, 1), gate, gate)
    assert_maps(as_instrument({"1": SGate()}, 1, 1), 0 * gate, gate)
    assert_maps(as_instrument({"0": Kraus(ZERO), "1": Kraus(ONE)}, 1, 1), ZERO, ONE)


@pytest.mark.parametrize(
    ("target", "sizes", "cause"),
    [
        (measured(), (1, 2), "writes 1"),
        (measured(), (2, 1), "circuit has 1"),
        (measured("mystery"), (1, 1), "instruction mystery"),
        ({"00": SGate()}, (1, 1), "some of the outcomes"),
        ({"0": Kraus(np.eye(4))}, (1, 1), "Outcome '0'.*on 1 qubit"),
    ],
)
def test_refusals(target, sizes, cause):
    with pytest.raises(TomographyError, match=cause):
        as_instrument(target, *sizes)
