"""Error budgets and corrections, on errors that were planted with Qiskit's own channels."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit import quantum_info as qi
from qiskit.circuit.library import RZXGate

from benchmarks import budgets, states
from benchmarks.planted import TARGETS, Gate, State, channel
from benchmarks.replicates import quiet_fit
from qiskit_pbqst import ProcessCounts, TomographyCounts, TomographyError
from qiskit_pbqst.kernels.pauli import to_coefficients
from qiskit_pbqst.results.budget.kinds import local_errors
from tests import channels, dense

RANDOM = State(qi.random_statevector(8, 1).data)
GHZ = TARGETS["GHZ"](3, None)
GATE = Gate(qi.random_unitary(4, 2))


def fitted(target, errors, white=0.04, shots=1000):
    counts = target.counts(target.with_errors(errors, white), shots, np.random.default_rng(0))
    return quiet_fit(counts, 1, **budgets.BRIEF)


def named(table):
    rows = table[~table.error.isin(budgets.NAMELESS)].itertuples()
    return {(row.error, row.qubits): row for row in rows}


def test_every_kind_is_the_channel_of_its_name():
    assert channel("rzx", 0.3) == qi.Operator(RZXGate(0.3))
    before = to_coefficients(RANDOM.with_errors([]))
    for error in local_errors(3):
        after = RANDOM.with_errors([(error.kind.name, error.qubits, 0.3)])
        np.testing.assert_allclose(error.apply(before, 0.3), to_coefficients(after), atol=1e-12)


@pytest.mark.parametrize(
    ("target", "errors"),
    [
        (RANDOM, [("rzx", (0, 2), -0.7), ("damping", (1,), 0.12)]),
        (RANDOM, [("dephasing", (2,), 0.12), ("ry", (2,), 0.5)]),
        (RANDOM, [("rx", (0,), 3.0), ("rz", (1,), -1.6), ("ry", (2,), 1.0)]),
        (GATE, [("depolarising", (1,), 0.07), ("ryz", (0, 1), 0.25)]),
        (Gate(qi.random_unitary(2, 3)), [("damping", (0,), 0.2), ("ry", (0,), -0.3)]),
    ],
)
def test_errors_are_named_and_sized_and_the_rows_add_up(target, errors):
    posterior = fitted(target, errors)
    table = posterior.error_budget()
    rows = named(table)
    assert list(rows) == [error[:2] for error in errors]
    for name, qubits, size in errors:
        assert abs(rows[name, qubits].size - size) < 3 * rows[name, qubits].size_std < 0.12
    assert list(table) == ["error", "qubits", "size", "size_std", "infidelity", "alike"]
    assert table.infidelity.sum() == pytest.approx(1 - posterior.fidelity().value)
    assert table.infidelity.is_monotonic_decreasing
    assert 0 <= table.set_index("error").infidelity["unexplained"] < 0.02
    assert "after the ideal circuit" in table.attrs["assumes"]


def test_repeats_show_errors_far_smaller_than_those_of_preparation_and_readout():
    errors = [("rzz", (0, 1), 0.02), ("damping", (1,), 0.004)]
    gate = TARGETS["Clifford gate"](2, np.random.default_rng(0))
    noisy = gate.superoperator(gate.with_errors(errors, 0.001))
    apparatus = channels.Apparatus(2, flips=0.01, misreads=0.02)
    table = channels.measure_repeats(noisy, [0, 1, 5, 17], 1000, 0, apparatus)
    process = quiet_fit(ProcessCounts.from_repeats(table, gate.unitary), 1, **budgets.BRIEF)
    found = process.error_budget()
    assert set(named(found)) == {each[:2] for each in errors}
    for name, qubits, size in errors:
        row = named(found)[name, qubits]
        assert abs(row.size - size) < 3 * row.size_std < 0.003
        assert row.infidelity == pytest.approx(gate.cost([(name, qubits, size)]), rel=0.4)
    assert found.infidelity.sum() == pytest.approx(1 - process.fidelity().value)


def test_errors_that_look_the_same_are_named_together():
    [row] = named(fitted(GHZ, [("dephasing", (2,), 0.1)]).error_budget()).values()
    assert (row.error, row.qubits) == ("dephasing", (0,))
    assert row.alike == [("dephasing", (1,)), ("dephasing", (2,))]
    errors = [("rz", (0,), 0.5), ("damping", (2,), 0.2)]
    rows = named(fitted(TARGETS["W"](3, None), errors, white=0).error_budget())
    assert rows["rz", (0,)].alike == [("rzz", (1, 2))]
    table = fitted(TARGETS["GHZ"](2, None), [("depolarising", (1,), 0.15)]).error_budget()
    assert table.error[0] == "white noise"
    assert table.alike[0] == [("depolarising", (0,)), ("depolarising", (1,))]


@pytest.mark.parametrize("target", [TARGETS["GHZ"](2, None), TARGETS["W"](4, None)])
def test_damping_of_every_qubit_is_not_taken_for_one_other_error(target):
    errors = [("damping", (qubit,), 0.12) for qubit in range(target.num_qubits)]
    assert set(named(fitted(target, errors).error_budget())) == {each[:2] for each in errors}


def test_a_rotation_of_three_qubits_is_unexplained():
    target, error = RANDOM, ("rxyz", (0, 1, 2), 0.7)
    table = fitted(target, [error]).error_budget().set_index("error")
    assert table.infidelity["unexplained"] == pytest.approx(target.cost([error]), abs=0.015)
    assert table["size"]["white noise"] == pytest.approx(0.04, abs=0.015)


def test_a_count_of_how_often_it_is_right():
    rng, trials = np.random.default_rng(0), []
    for family, num_qubits in [("random", 2), ("W", 2), ("random gate", 1)] * 5:
        others = budgets.two_errors, budgets.no_error, budgets.unknown_error
        for trial in *[budgets.one_error] * 4, *others:
            trials.append(trial(TARGETS[family](num_qubits, rng), rng))

    def share(name):
        return np.mean([each[name] for each in trials if name in each])

    assert share("named") >= 0.9
    assert min(share("both"), share("covered"), share("unexplained")) >= 0.8
    assert share("invented") <= 0.1


@pytest.mark.parametrize("is_gate", [False, True])
def test_the_noise_of_a_calibration_is_not_taken_for_an_error(is_gate):
    """The detectors err 1% and 3% of the time, and 200 shots happened to show 0.5% and 1%."""
    apparatus, turn = channels.Apparatus(2, misreads=(0.01, 0.03)), [("rzz", (0, 1), 0.3)]
    calibration = {"00": {"00": 197, "01": 1, "10": 2}, "11": {"11": 192, "10": 2, "01": 6}}
    if is_gate:
        noisy = GATE.superoperator(GATE.with_errors(turn, 0.02))
        counts = ProcessCounts(channels.measure(noisy, 2000, 0, apparatus=apparatus), GATE.unitary)
    else:
        state = State(qi.random_statevector(4, 1).data)
        table = dense.sample_counts(state.with_errors(turn, 0.02), 20_000, 0, apparatus.readout)
        counts = TomographyCounts(table, target=state.ket)
    table = quiet_fit(counts, 1, readout=calibration, **budgets.BRIEF).error_budget()
    assert ("rzz", (0, 1)) in named(table)
    assert not {"depolarising", "damping", "excitation"} & set(table.error)


def test_photon_counts_at_an_unknown_rate_have_a_budget():
    target = State(qi.random_statevector(4, 5).data)
    letters = dict(zip("HVDARL", "01+-rl", strict=True))
    rho, rng = target.with_errors([("ry", (1,), 0.5)], 0.05), np.random.default_rng(0)
    counts = {
        a + b: rng.poisson(4000 * qi.state_fidelity(qi.Statevector.from_label(x + y), rho))
        for a, x in letters.items()
        for b, y in letters.items()
    }
    posterior = quiet_fit(counts, 1, **budgets.BRIEF)
    assert list(named(posterior.error_budget(target.ket))) == [("ry", (1,))]
    with pytest.raises(TomographyError, match="budget of the whole fit"):
        posterior.marginal([0]).error_budget([1, 0])


@pytest.mark.parametrize("target", [GHZ, State(np.eye(4)[0]), State(np.array([0.6, 0.8j]))])
def test_a_perfect_state_has_nothing_to_name(target):
    table = fitted(target, [], white=0).error_budget()
    assert set(table.error) == set(budgets.NAMELESS)
    assert table.infidelity.sum() < 0.01
    # No outcome that white noise would cause was seen, in some thousands of shots.
    assert 5e-5 < table.set_index("error").size_std["white noise"] < 0.02


@pytest.mark.parametrize("target", [RANDOM, GHZ, GATE])
def test_a_correction_undoes_large_rotations(target):
    errors = [("rx", (0,), 2.9), ("rz", (0,), 1.0), ("ry", (1,), -np.pi / 2), ("rz", (1,), 2.0)]
    circuit = fitted(target, errors).correction()
    assert isinstance(circuit, QuantumCircuit)
    outputs = list(range(target.offset, target.offset + target.num_qubits))
    corrected = qi.DensityMatrix(target.with_errors(errors)).evolve(circuit, outputs)
    assert qi.state_fidelity(corrected, target.ket) > 0.998


def test_a_correction_of_phases_gives_those_behind_the_fidelity_up_to_phases():
    posterior = fitted(RANDOM, [("rz", (0,), 2.5), ("rz", (2,), -1.0), ("rx", (1,), 0.3)])
    circuit = posterior.correction(only_phases=True)
    assert set(circuit.count_ops()) == {"rz"}
    turned = qi.Statevector(RANDOM.ket).evolve(circuit.inverse())
    best = posterior.fidelity(up_to_phases=True)
    assert posterior.fidelity(turned).value == pytest.approx(best.value, abs=best.std)


def test_a_symmetric_target_gets_a_small_correction():
    posterior = fitted(State(states.uniform_on([0], 2)), [("ry", (1,), 0.2)])
    assert max(abs(each.params[0]) for each in posterior.correction().data) < 0.25


def test_a_target_that_is_not_pure_is_refused():
    state, process = fitted(GHZ, []), fitted(Gate(np.eye(2)), [])
    for posterior, target in (state, np.eye(8) / 8), (process, channel("damping", 0.1)):
        for ask in posterior.error_budget, posterior.correction:
            with pytest.raises(TomographyError, match=r"pure state or a unitary.*mixed or noisy"):
                ask(target)
    with pytest.raises(TomographyError, match="another fit"):
        state.error_budget(state)
