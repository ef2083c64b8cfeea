"""The fit of a layer, against simulators that know nothing of its model."""

import pickle

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import UnitaryGate
from qiskit.quantum_info import PTM, Clifford, Pauli, QubitSparsePauli, random_clifford

from qiskit_pbqst import LayerPosterior, Posterior, TomographyError
from qiskit_pbqst.experiment.layer_arguments import checked_gates, layer_of
from qiskit_pbqst.inference.layer import fit_layer
from qiskit_pbqst.measurement.counts.layer_counts import LayerCounts
from qiskit_pbqst.measurement.twirls import DECAY
from tests import chips
from tests.chips import Chip, hits, line, measured, paired, random_chip


def label(letters):
    return "".join("IXYZ"[each] for each in letters[::-1])


@pytest.fixture(scope="module")
def planted():
    """An ECR against the order of its qubits, a square root of X, and a spectator."""
    layer, rng = QuantumCircuit(4), np.random.default_rng(0)
    layer.ecr(1, 0)
    layer.sx(2)
    chip = random_chip(layer, line(4), 0.01, rng)
    chip.errors |= {("rzz", (1, 2)): -0.02, ("rxy", (0, 1)): 0.1, ("rzy", (2, 3)): 0.05}
    chip.errors |= {("damping", (3,)): 0.006, ("damping", (1,)): 0.01}
    return chip, measured(chip, rng, 0.01)


@pytest.mark.parametrize("seed", range(6))
def test_errors_are_carried_back_as_qiskit_conjugates_them(seed):
    circuit, rng = QuantumCircuit(4), np.random.default_rng(seed)
    circuit.append(UnitaryGate(random_clifford(2, rng).to_matrix()), [3, 0])
    circuit.s(1)
    layer = layer_of(checked_gates(circuit), range(4), None, None)
    assert Clifford(layer.circuit()) == Clifford(circuit)
    assert Clifford(circuit.repeat(layer.period)) == Clifford(
        Pauli(label(layer.remainder)).to_instruction()
    )
    paulis = rng.integers(4, size=(10, 4), dtype=np.uint8)
    expected = [Pauli(label(each)) for each in paulis]
    for letters, signs in zip(*layer.carried_back(paulis), strict=True):
        expected = [each.evolve(Clifford(circuit), frame="h") for each in expected]
        assert expected == [
            Pauli("-" * int(s) + label(p)) for p, s in zip(letters, signs, strict=True)
        ]


def test_planted_errors_come_back_with_their_signs(planted):
    chip, noise = planted
    for (name, qubits), size in chip.errors.items():
        if not name.startswith("pauli"):
            found = noise.error(name, qubits)
            assert abs(found.value - size) < 3 * found.std < abs(size)
    assert noise.error("ryx", (1, 0)) is noise.error("rxy", (0, 1))
    budget = noise.error_budget()
    assert sorted(name for name in budget["error"] if name[0] == "r") == ["rxy", "rzy", "rzz"]
    assert budget["infidelity"].sum() == pytest.approx(1 - noise.fidelity().value)
    assert noise.diagnostics.warnings == ()


def test_rates_that_the_layer_exchanges_are_one_sum(planted):
    table = planted[1].errors().set_index(["error", "qubits"])
    assert table.at[("pauli_y", (2,)), "alike"] == [("pauli_z", (2,))]
    assert table.at[("pauli_z", (3,)), "alike"] == []
    assert table.loc[[name[0] != "r" for name, _ in table.index], "size"].min() >= 0


def test_the_map_is_the_twirled_noise_and_the_circuit_the_whole(planted):
    chip, noise = planted
    gates, errors = chips.transfer_steps(chip)
    ideal, true = chips.as_matrix(gates, 4), chips.as_matrix(errors, 4)
    # Only products of fidelities along the layer's orbits can be learnt.
    twirled = np.diag(ideal.T @ np.diag(true.diagonal()) @ ideal) * true.diagonal()
    words = [Pauli(label(each)) for each in np.ndindex((4,) * 4)]
    learnt = noise.pauli_lindblad_map()
    own = np.array([learnt.pauli_fidelity(QubitSparsePauli(word)) for word in words])
    np.testing.assert_allclose(np.diag(ideal.T @ np.diag(own) @ ideal) * own, twirled, atol=0.006)

    steps = [(PTM(each).data.real, on) for each, on in Chip(noise.noisy_circuit(), []).gates]
    off_diagonal = (chips.as_matrix(steps, 4) @ ideal.T - true) * (1 - np.eye(256))
    assert np.abs(off_diagonal).max() < 0.012 < 0.09 < np.abs(true - np.diag(true.diagonal())).max()


def test_the_fidelity_of_some_qubits_counts_each_error_on_them(planted):
    chip, noise = planted
    fidelities = chips.as_matrix(chips.transfer_steps(chip)[1], 4).diagonal().reshape((4,) * 4)
    for qubits in [0, 1], [3], [0], [2, 3]:
        truth = fidelities[tuple(slice(None) if q in qubits else 0 for q in range(4))].mean()
        low, high = noise.fidelity(qubits).interval(0.99)
        assert low < truth < high < low + (0.003 if qubits != [0] else 0.015)
    with pytest.raises(TomographyError, match="4"):
        noise.fidelity([4])


def test_intervals_cover():
    rng, found = np.random.default_rng(1), []
    for gate, infidelity, coherent in [("cz", 0.03, 0), ("cx", 0.01, 0.5)] * 4:
        chip = random_chip(paired(3, line(3), gate), line(3), infidelity, rng, coherent)
        noise = measured(chip, rng, infidelity, num_circuits=288)
        found.append([np.mean(each) for each in hits(chip, noise)])
    rates, angles, damping, fidelity = np.mean(found, axis=0)
    assert 0.85 < min(rates, angles) < 0.95
    assert min(damping, fidelity) >= 0.75


@pytest.mark.parametrize("error", [("pauli_yx", (0, 3)), ("rzz", (0, 3))])
def test_crosstalk_off_the_edges_is_named_and_widens_intervals(error):
    rng = np.random.default_rng(2)
    chip = random_chip(paired(4, line(4)), line(4), 0.02, rng)
    clean = measured(chip, rng, 0.02)
    chip.errors[error] = 0.004 if error[0] == "pauli_yx" else 0.06
    noise = measured(chip, rng, 0.02)
    [warning] = noise.diagnostics.warnings
    assert "the worst first: (0, 3)" in warning
    assert warning in noise.report()
    assert (clean.fidelity().kind, noise.fidelity().kind) == ("calibrated", "posterior")
    assert noise.fidelity().std > 1.5 * clean.fidelity().std
    assert np.mean(hits(chip, noise)[0]) > 0.9


@pytest.mark.parametrize(("chance", "words"), [(0.1, "not exponential"), (0.5, "Nothing is left")])
def test_a_qubit_that_does_not_decay_as_modelled_is_named(chance, words):
    rng = np.random.default_rng(3)
    chip = random_chip(paired(6, line(6)), line(6), 0.01, rng)

    def spoilt(*arguments):
        bits = chips.stim_shots(*arguments)
        for twirl in (twirl for twirl in bits if twirl.depth):
            bits[twirl][:, 5] ^= rng.random(128) < chance
        return bits

    noise = measured(chip, rng, 0.01, simulator=spoilt)
    assert any(words in each and "5]" in each for each in noise.diagnostics.warnings)
    assert noise.error("pauli_z", 4).kind == "posterior"
    assert noise.error("pauli_z", 0).kind == "calibrated"


def test_a_perfect_layer_has_no_error_and_no_certainty():
    noise = measured(Chip(paired(3, line(3)), line(3)), np.random.default_rng(4), num_circuits=288)
    assert noise.error_budget()["error"].tolist() == ["unexplained"]
    assert 0.9995 < noise.fidelity().interval()[0] < 1
    assert (noise.errors()["size_std"] > 0).all()


def test_too_few_circuits_are_refused(planted):
    counts = planted[1].counts
    kept = counts.showing(DECAY)
    few = LayerCounts(counts.layer, counts.twirls[kept], counts.shots[kept], counts.words[kept])
    with pytest.raises(TomographyError, match="0 that show rotations"):
        fit_layer(few)


def test_it_is_saved_whole(planted, tmp_path):
    noise = planted[1]
    noise.save(tmp_path / "layer.npz")
    for again in LayerPosterior.load(tmp_path / "layer.npz"), pickle.loads(pickle.dumps(noise)):
        assert again.errors().equals(noise.errors())
        assert again.report() == noise.report()
        assert np.array_equal(
            fit_layer(again.counts).unknowns["angles"][0], noise.errors()["size"][:39]
        )
    with pytest.raises(TomographyError, match=r"LayerPosterior\.load"):
        Posterior.load(tmp_path / "layer.npz")
