"""Gates of a layer that act on each other."""

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CZGate, ECRGate, IGate, RXXGate, RZGate, RZZGate, SXGate
from qiskit.quantum_info import Operator, process_fidelity
from qiskit_aer.noise import coherent_unitary_error

from qiskit_pbqst import ProcessPosterior, PseudoBayesProcessTomography, TomographyError
from tests import channels
from tests.experiment.support import run
from tests.layers import Layer, analysed

REPEATS = [0, 1, 5, 17]
NOISE = channels.depolarising(2, 0.0047)
IDLE = IGate(), channels.damping(0.004, 0.002)


def angles(rows):
    own = rows[rows.name == "rzz"]
    return dict(zip(own.edge, own.value, strict=True))


def assert_right(layer, posteriors):
    for group, posterior in posteriors.items():
        truth = process_fidelity(layer.truth[group], posterior.counts.target)
        low, high = posterior.fidelity().interval(0.997)
        assert low <= truth <= high
        assert posterior.fidelity().kind != "posterior"
        assert posterior.diagnostics.fits_data
        assert "drift" not in " ".join(posterior.diagnostics.warnings)


def test_a_zz_between_two_gates_is_reported_and_counts_against_neither(tmp_path):
    device = channels.Apparatus(4, 0.01, [0.01, 0.03])
    gates = {(0, 1): (CZGate(), NOISE), (2, 3): (CZGate(), NOISE)}
    layer = Layer(gates, {(1, 2): 0.06}, REPEATS, device)
    rows, posteriors = analysed(layer, 1000)
    [(edge, angle)] = angles(rows).items()
    assert edge == (1, 2)
    assert abs(angle.n - 0.06) < 3 * angle.s < 0.002
    assert_right(layer, posteriors)
    first = posteriors[0, 1]
    assert first.fidelity().std < 8e-4

    first.save(path := tmp_path / "gate.npz")
    assert ProcessPosterior.load(path).fidelity().value == pytest.approx(first.fidelity().value)
    with pytest.raises(TomographyError, match="cannot be pooled"):
        first.counts + posteriors[2, 3].counts


@pytest.mark.parametrize(("repeats", "angle"), [(REPEATS, -0.06), (None, -0.5)])
def test_a_spectator_is_not_told_of_drift(repeats, angle):
    layer = Layer({(0, 1): (CZGate(), NOISE), (2,): IDLE}, {(1, 2): angle}, repeats)
    rows, posteriors = analysed(layer, 1000)
    assert angles(rows)[1, 2].n == pytest.approx(angle, rel=0.06)
    assert_right(layer, posteriors)


def test_idle_qubits_give_each_edge_and_detuning_from_twelve_circuits():
    couplings, slices = {(0, 1): 0.9, (1, 2): -0.5}, 30
    noise = channels.damping(0.01, 0.002)
    gates = {(q,): (IGate(), noise.compose(Operator(RZGate(0.3 * q / slices)))) for q in range(3)}
    layer = Layer(gates, {edge: each / slices for edge, each in couplings.items()}, slices=slices)
    rows, posteriors = analysed(layer, 10_000)
    assert len(layer.metadata) == 12
    for edge, angle in angles(rows).items():
        assert abs(angle.n - couplings[edge]) < 3 * angle.s < 0.1
    assert_right(layer, posteriors)
    for [qubit], posterior in posteriors.items():
        detuning = posterior.error("rz", (0,))
        assert abs(detuning.value - 0.3 * qubit) < 3 * detuning.std < 0.15


def test_noise_that_is_planted_between_gates_does_not_join_them():
    circuit = QuantumCircuit(3)
    circuit.cz(0, 1)
    circuit.delay(100, 2)
    circuit.append(coherent_unitary_error(RZZGate(0.4).to_matrix()), [1, 2])
    experiment = PseudoBayesProcessTomography(circuit, subsystems="gates")
    experiment.analysis.set_options(seed=1, plot=False)
    rows = run(experiment, shots=200).analysis_results(dataframe=True)
    assert abs(angles(rows)[1, 2].n - 0.4) < 3 * angles(rows)[1, 2].s < 0.1
    assert [each.n > 0.97 for each in rows[rows.name == "process_fidelity"].value] == [True] * 2


def test_a_pair_that_is_not_listed_is_found():
    rows, _ = analysed(
        Layer({(q,): IDLE for q in range(3)} | {(3, 4): (CZGate(), NOISE)}, {(0, 2): 0.3}), 300
    )
    found = angles(rows)
    assert found.keys() == {(0, 1), (1, 2), (2, 3), (0, 2)}
    assert abs(found[0, 2].n - 0.3) < 3 * found[0, 2].s


@pytest.mark.parametrize(
    ("gate", "coupling"), [(ECRGate(), 0.06), (SXGate(), 0.06), (CZGate(), RXXGate(0.1))]
)
def test_any_other_dependence_is_named_and_not_calibrated(gate, coupling):
    size = gate.num_qubits
    own = tuple(range(1, size + 1))
    gates = {(0,): IDLE if size == 2 else (gate, IDLE[1])}
    gates[own] = gate, channels.depolarising(size, 0.004)
    _, posteriors = analysed(Layer(gates, {(0, 1): coupling}, REPEATS), 1000)
    for group, neighbour in ((0,), 1), (own, 0):
        text = " ".join(posteriors[group].diagnostics.warnings)
        assert f"neighbouring qubit(s) {neighbour}" in text
        assert "PseudoBayesLayerTomography" in text
        assert "drift" not in text
        assert posteriors[group].fidelity().kind == "posterior"


def test_gates_that_are_apart_keep_their_plain_counts():
    layer = Layer({(0, 1): (ECRGate(), NOISE), (2,): IDLE, (3,): IDLE}, {})
    rows, posteriors = analysed(layer, 1000)
    assert_right(layer, posteriors)
    assert angles(rows).keys() == {(2, 3)}
    assert {len(each.counts.inputs) for each in posteriors.values()} == {4, 16}
