"""The counts of a process, their Born rule and their design, against dense matrices."""

import pickle

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import CXGate
from qiskit.quantum_info import (
    PTM,
    Choi,
    DensityMatrix,
    Kraus,
    Operator,
    Statevector,
    SuperOp,
    random_quantum_channel,
    random_unitary,
)

from qiskit_pbqst import (
    ProcessCounts,
    TomographyCounts,
    TomographyError,
    linear_inversion,
    maximum_likelihood,
    projected_inversion,
)
from qiskit_pbqst.kernels.pauli import to_coefficients, to_matrix
from qiskit_pbqst.measurement.constraint import Constraint
from qiskit_pbqst.measurement.designs.general import DenseDesign
from qiskit_pbqst.measurement.readout import as_readout
from qiskit_pbqst.targets.channels import choi_matrices, choi_state
from tests import channels, dense

CHANNEL = random_quantum_channel(4, seed=1)
COEFFICIENTS = to_coefficients(choi_state(Choi(CHANNEL)).data)
ONE = channels.measure(random_unitary(2, seed=0), 20, 0)
TWO = channels.measure(CHANNEL, 20, 0)


@pytest.mark.parametrize("is_joint", [False, True])
def test_born_rule_with_readout_error(is_joint):
    device = channels.Apparatus(2, misreads=[[0.02, 0.07], [0.1, 0.03]])
    readout = as_readout(channels.kron(device.readout[::-1]) if is_joint else device.readout, 2)
    counts = ProcessCounts(channels.measure(CHANNEL, 5, 0, "01+-rl"))
    born = counts.observations.dataset(readout).measurement
    expected = channels.probabilities(CHANNEL, "01+-rl", device).reshape(born.shape)
    np.testing.assert_allclose(born.probabilities(COEFFICIENTS), expected, atol=1e-12)
    rng = np.random.default_rng(0)
    table, vector = rng.normal(size=born.shape), rng.normal(size=256)
    assert born.adjoint(table) @ vector == pytest.approx(np.vdot(table, born.probabilities(vector)))
    np.testing.assert_allclose(born.matrix @ vector, born.probabilities(vector).ravel(), atol=1e-12)


@pytest.mark.parametrize(("letters", "kept"), [("01+r", 1.0), ("01+-rl", 0.8), ("01+r", 0.8)])
def test_the_design_agrees_with_the_dense_one(letters, kept):
    rng, shape = np.random.default_rng(2), (len(letters) ** 2, 9)
    shots = rng.integers(1, 90, shape) * (rng.random(shape) < kept)
    counts = ProcessCounts(channels.measure(CHANNEL, shots, 0, letters))
    data = counts.observations.dataset(as_readout(dense.random_readout(2, 0), 2))
    twin = DenseDesign(data.measurement, data.design.exposure)
    assert data.design.num_determined == twin.num_determined
    assert data.design.is_complete == (kept == 1 or len(letters) == 6)
    seen = twin.gram(rng.normal(size=256))
    np.testing.assert_allclose(twin.gram(data.design.solve(seen)), seen, atol=1e-8)
    if data.design.is_complete:
        np.testing.assert_allclose(
            data.invert(data.expected(COEFFICIENTS)), COEFFICIENTS, atol=1e-10
        )


def test_a_users_own_inputs_and_bases():
    rng = np.random.default_rng(3)
    inputs = {
        "a": DensityMatrix(dense.random_state(1, 1)),
        "bell": np.array([1, 0, 0, 1j]) / 2**0.5,
    }
    states = {"a0": inputs["a"].tensor(DensityMatrix.from_label("0")), "bell": inputs["bell"]}
    turns = np.array([[random_unitary(2, seed=rng).data for _ in range(2)] for _ in range(3)])
    output = TomographyCounts.from_bases(turns[:1], [[0, 1, 3]])
    counts = ProcessCounts(dict.fromkeys(states, output), inputs=inputs)
    table = counts.observations.dataset(None).measurement.probabilities(COEFFICIENTS)
    for label, row in zip(counts.inputs, table, strict=True):
        state = (
            DensityMatrix(states[label]).evolve(CHANNEL).evolve(Operator(np.kron(*turns[0, ::-1])))
        )
        np.testing.assert_allclose(row, state.probabilities(), atol=1e-12)


def test_order_and_spelling_do_not_matter():
    mirrored = {
        label[::-1]: {
            basis[::-1]: {f"{k:02b}"[::-1]: count for k, count in enumerate(row)}
            for basis, row in bases.items()
        }
        for label, bases in reversed(TWO.items())
    }
    counts = ProcessCounts(mirrored | {"ll": {}}, qubit0_first=True)
    assert counts == ProcessCounts(TWO) == pickle.loads(pickle.dumps(counts))
    assert (counts.inputs[:3], counts.repeats, counts.total_shots) == (
        ("00", "01", "0+"),
        (1,),
        2880,
    )


def test_every_form_of_target():
    circuit = QuantumCircuit(2)
    circuit.cx(0, 1)
    forms = [circuit, CXGate(), Operator(circuit).data, Kraus(circuit), PTM(circuit)]
    assert all(ProcessCounts(TWO, form).target.equiv(CXGate()) for form in forms)
    assert ProcessCounts(TWO, SuperOp(CHANNEL)).target == Choi(CHANNEL)
    np.testing.assert_allclose(
        choi_matrices(to_matrix(COEFFICIENTS)), Choi(CHANNEL).data, atol=1e-14
    )


def unbound():
    circuit = QuantumCircuit(1)
    circuit.rx(Parameter("t"), 0)
    return circuit


@pytest.mark.parametrize(
    ("data", "target", "cause"),
    [
        (ONE, np.diag([1, 0.5]), "no channel"),
        (ONE, Kraus([np.diag([1, 0.5])]), "does not preserve the trace"),
        (ONE, PTM(np.diag([1, 1, -1, 1])), "not completely positive"),
        (ONE, CXGate(), "wrong size"),
        (ONE, np.eye(8), "wrong size"),
        (ONE, Statevector.from_label("0"), "this is a state"),
        (ONE, unbound(), "Bind its parameters"),
        ({"q": ONE["0"]}, None, "Unknown input 'q'"),
        ({1: ONE["0"]}, None, "as a string"),
        ({"X": ONE["0"]}, None, "measurement basis"),
        ({"00": ONE["0"]}, None, "equal numbers"),
        ({"0": ONE["0"], "00": TWO["00"]}, None, "Mixed widths"),
        ({"00000": {"ZZZZZ": {"00000": 1}}}, None, "at most 4 qubits"),
        ({"0": {}}, None, "no data"),
    ],
)
def test_refusals(data, target, cause):
    with pytest.raises(TomographyError, match=cause):
        ProcessCounts(data, target)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ({-1: ONE, 1: ONE}, "negative"),
        ({0.5: ONE, 1: ONE}, "fractional"),
        ({1: ONE, "1": ONE}, "two different"),
        ({1: ONE, 2**21: ONE}, "1,048,576"),
        ({r: {"000": {"ZZZ": {"000": 1}}} for r in (0, 1)}, "at most 2 qubits"),
        ({r: {"00": {"ZI": {"00": 1}}} for r in (0, 1)}, "every qubit"),
        ({r: {"bell": TWO["00"]} for r in (0, 1)}, "not a product"),
    ],
)
def test_refused_repeats(data, cause):
    with pytest.raises(TomographyError, match=cause):
        ProcessCounts.from_repeats(data, inputs={"bell": np.array([1, 0, 0, 1]) / 2**0.5})


@pytest.mark.parametrize("estimator", [linear_inversion, projected_inversion, maximum_likelihood])
def test_point_estimators_take_a_process(estimator):
    found = estimator(ProcessCounts(channels.measure(CHANNEL, 10**5, 0)))
    np.testing.assert_allclose(found.data, Choi(CHANNEL).data, atol=0.02)


def test_repeats_have_no_linear_inversion():
    with pytest.raises(TomographyError, match="Use maximum_likelihood"):
        linear_inversion(ProcessCounts.from_repeats({0: ONE, 1: ONE}))


def test_the_nearest_channel_is_one_and_none_is_nearer():
    constraint, rng = Constraint(4, 2), np.random.default_rng(4)
    noisy = to_matrix(COEFFICIENTS + 0.2 * rng.normal(size=256))
    nearest = constraint.nearest(noisy)
    assert Choi(choi_matrices(nearest)).is_cptp(atol=1e-7)
    for seed in range(20):
        other = DensityMatrix(choi_state(Choi(random_quantum_channel(4, rank=2, seed=seed)))).data
        assert np.vdot(noisy - nearest, other - nearest).real < 1e-6
