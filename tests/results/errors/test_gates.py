"""A gate's errors, rates and noise model, on generators that were planted with Qiskit alone."""

import pickle

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit import quantum_info as qi
from qiskit.circuit.library import CZGate, ECRGate, HGate, RXGate, RZGate, SXGate
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel

from benchmarks import generators
from benchmarks.generators import BRIEF, REPEATS, measured, noise
from benchmarks.replicates import covers, quiet_fit
from qiskit_pbqst import ProcessCounts, ProcessPosterior, TomographyError, summary_table
from tests import channels

GATE = qi.random_unitary(4, seed=2)
SIZES = {
    ("rzy", (0, 1)): 0.5,
    ("rx", (1,)): -0.3,
    ("rz", (0,)): 0.2,
    ("pauli_xz", (0, 1)): 0.02,
    ("pauli_y", (0,)): 0.03,
    ("damping", (1,)): 0.1,
    ("excitation", (0,)): 0.05,
}
CHANNEL = qi.SuperOp(GATE).compose(noise(SIZES, 2))
FAULTY = channels.Apparatus(2, flips=(0.0, 0.015), misreads=[(0.02, 0.04), (0.01, 0.03)])


def fitted(sizes, gate, shots=10_000, seed=0, **options):
    gate = qi.Operator(gate)
    channel = qi.SuperOp(gate).compose(noise(sizes, gate.num_qubits))
    return measured(channel, gate, shots, np.random.default_rng(seed), **options)


def angles_of(circuit):
    return {
        (step.name, tuple(circuit.find_bit(q).index for q in step.qubits)): step.params[0]
        for step in circuit.data
    }


@pytest.fixture(scope="module")
def precise():
    return fitted(SIZES, GATE, 10**7)


@pytest.fixture(scope="module")
def repeated():
    sizes = {("rzz", (0, 1)): 0.04, ("rx", (0,)): 0.05, ("pauli_x", (1,)): 0.004}
    return fitted(sizes, ECRGate(), 1000, repeats=REPEATS, apparatus=FAULTY), sizes


def test_large_errors_that_act_together_are_each_recovered(precise):
    table = precise.errors(correlations=True)
    assert list(table) == ["error", "qubits", "size", "size_std", "alike"]
    assert (len(precise.errors()), len(table)) == (34, 242)
    truth = [SIZES.get(label, 0) for label in zip(table.error, table.qubits, strict=True)]
    scores = (table["size"] - truth) / table.size_std
    assert scores.abs().max() < 4
    assert 0.8 < scores.std() < 1.2
    assert table.size_std.max() < 3e-4
    assert precise.error("ryz", (1, 0)) is precise.error("rzy")
    assert pickle.loads(pickle.dumps(precise.error("damping", 1))).kind == "calibrated"


def test_decay_towards_another_axis_is_a_correlation_and_no_rotation():
    """Damping before H is decay towards +, whose jump is (Z − iY) / 2."""
    channel = noise({("damping", (0,)): 0.1}, 1).compose(HGate())
    process = measured(channel, HGate(), 100_000, np.random.default_rng(0))
    assert covers(process.error("active_y_z"), np.log(0.9) / 4, 0.999)
    budget = process.error_budget().set_index("error")
    assert set(budget.index) == {"unexplained", "white noise"}
    assert budget.infidelity["unexplained"] == pytest.approx(0.05, abs=0.005)


def test_a_count_of_how_often_the_intervals_cover():
    rng = np.random.default_rng(0)
    found = [
        hit
        for repeats, runs in [(None, 15), (REPEATS, 6)]
        for _ in range(runs)
        for _, hit in generators.term_trial(qi.random_unitary(2, seed=rng), 1000, repeats, rng)
    ]
    assert 0.85 <= np.mean(found) < 0.99


def test_what_repeats_cannot_tell_from_the_apparatus_says_so():
    sizes = {("rzz", (0, 1)): 0.04, ("pauli_x", (1,)): 0.004, ("pauli_y", (1,)): 0.004}
    process = fitted(sizes, CZGate(), 20_000, repeats=REPEATS, apparatus=FAULTY)
    alike = process.errors().set_index(["error", "qubits"]).alike
    for label in ("rx", (0,)), ("pauli_x", (1,)), ("pauli_zx", (0, 1)):
        assert ("preparation", label[1]) in alike[label]
        assert "preparation or readout" in process.error(*label).caveat
        assert covers(process.error(*label), sizes.get(label, 0))
    # The counts would be the same if this rate were all on ZX.
    assert covers(process.error("pauli_zx"), 0.004)
    assert (alike["rzz", (0, 1)], process.error("rzz").caveat) == ([], "")
    assert process.error("rzz").std < 2e-4 < 0.003 < process.error("rx", 0).std


def test_the_budget_and_the_correction_are_those_of_the_errors(repeated):
    process, sizes = repeated
    rows = {(row.error, row.qubits): row.size for row in process.error_budget().itertuples()}
    undone = angles_of(process.correction())
    for label in ("rzz", (0, 1)), ("rx", (0,)):
        assert rows[label] == process.error(*label).value == pytest.approx(sizes[label], abs=0.02)
    for label, angle in undone.items():
        assert -angle == pytest.approx(process.error(*label).value, abs=1e-4)
    assert len(undone) == 6


def test_a_correction_of_pairs_undoes_every_rotation():
    sizes = {label: size for label, size in SIZES.items() if label[0].startswith("r")}
    sizes |= {("rxy", (0, 1)): -0.2, ("rxz", (0, 1)): 0.3, ("ryx", (0, 1)): 0.1}
    process = fitted(sizes, GATE)
    assert qi.process_fidelity(noise(sizes, 2).compose(process.correction())) < 0.95
    assert qi.process_fidelity(noise(sizes, 2).compose(process.correction(two_qubit=True))) > 0.9995


def test_tuning_shows_in_the_angle():
    before = fitted({("rx", (0,)): 0.04}, SXGate(), 1000, repeats=REPEATS)
    tuned = RXGate(np.pi / 2 + 0.04 + angles_of(before.correction())["rx", (0,)])
    after = measured(qi.SuperOp(tuned), SXGate(), 1000, np.random.default_rng(1), REPEATS)
    change = (before.error("rx") - after.error("rx")) * 180 / np.pi
    assert covers(change, np.degrees(0.04), 0.999)
    assert change.value > 20 * change.std


@pytest.mark.parametrize("angle", [0.4, np.pi])
def test_the_fidelity_up_to_phases_forgives_a_z_rotation_after_the_gate(angle):
    gate, rest = qi.random_unitary(2, seed=1), channels.damping(0.1)
    channel = qi.SuperOp(gate).compose(rest).compose(RZGate(angle))
    process = measured(channel, gate, 10_000, np.random.default_rng(0))
    assert covers(process.fidelity(up_to_phases=True), qi.process_fidelity(rest), 0.999)
    assert process.fidelity().value < 0.93


def test_aer_runs_the_measured_gate(precise):
    circuit, model = QuantumCircuit(2), NoiseModel()
    circuit.unitary(GATE, [0, 1])
    model.add_all_qubit_quantum_error(precise.quantum_error(), "unitary")
    for own, options in (precise.noisy_circuit(), {}), (circuit, {"noise_model": model}):
        own.save_superop()
        found = AerSimulator(method="superop", **options).run(own).result().data()["superop"]
        np.testing.assert_allclose(found, CHANNEL, atol=3e-3)


@pytest.mark.parametrize(("delay", "repeats"), [(5e-7, (0, 1, 8, 64)), (4e-5, (0, 1, 2))])
def test_the_rates_of_an_idle_pair(delay, repeats, tmp_path):
    rng = np.random.default_rng(1)
    truth, channel = generators.idle_pair(rng)
    data = channels.measure_repeats(channel(delay), repeats, 2000, rng, FAULTY)
    counts = ProcessCounts.from_repeats(data, np.eye(4)).with_provenance(duration=delay)
    quiet_fit(counts, 1, **BRIEF).save(tmp_path / "idle.npz")
    process = ProcessPosterior.load(tmp_path / "idle.npz")
    table = process.rates()
    assert table.unit.tolist() == ["s"] * 4 + ["Hz"] * 3
    for row in table.itertuples():
        assert abs(row.value - truth[row.quantity, row.qubits]) < 3.5 * row.std
        assert row.std < (0.04 * row.value if row.unit == "s" else 100)
    cells = summary_table([process]).iloc[0]
    assert cells[["T1_0", "T2_1", "ZZ"]].tolist() == table.value[[0, 3, 6]].tolist()


def test_an_idle_that_does_more_than_idle_is_not_forced_to():
    sizes = {("pauli_zz", (0, 1)): 0.05, ("pauli_z", (0,)): 0.02, ("pauli_x", (1,)): 0.03}
    rates = fitted(sizes, np.eye(4), 100_000).rates(1.0).set_index(["quantity", "qubits"]).value
    assert 1 / rates["T2", (0,)] == pytest.approx(0.14, abs=0.01)
    assert 1 / rates["T1", (1,)] == pytest.approx(0.06, abs=0.003)
    assert rates["T1", (0,)] > 1000


def test_the_coherence_limit_leaves_out_the_other_errors():
    decay = {("damping", (0,)): 0.03, ("damping", (1,)): 0.01, ("pauli_z", (1,)): 0.02}
    process = fitted(decay | {("rzz", (0, 1)): 0.2, ("pauli_xx", (0, 1)): 0.02}, CZGate(), 10**6)
    rates = process.rates(1e-7).set_index(["quantity", "qubits"]).value
    limit = 1 - qi.process_fidelity(noise(decay, 2))
    assert rates["coherence limit", (0, 1)] == pytest.approx(limit, abs=1e-3)
    assert rates["T1", (0,)] == pytest.approx(-1e-7 / np.log(0.97), rel=0.02)
    assert rates["ZZ", (0, 1)] == pytest.approx(0.2 / np.pi / 1e-7, rel=0.02)


def test_a_phase_beyond_pi_is_taken_from_the_right_branch():
    sizes = {("rz", (0,)): 2.2, ("rz", (1,)): 1.5, ("damping", (0,)): 0.2}
    process = fitted(sizes, np.eye(4))
    for label in [*sizes, ("rzz", (0, 1))]:
        assert covers(process.error(*label), sizes.get(label, 0), 0.999)


@pytest.mark.parametrize("sizes", [{("rx", (0,)): np.pi}, {("pauli_z", (0,)): 9.0}])
def test_a_channel_with_no_logarithm_is_refused(sizes):
    process = fitted(sizes, SXGate(), 1000)
    for ask in process.errors, process.error_budget, lambda: process.rates(1e-6):
        with pytest.raises(TomographyError, match="too far from its target"):
            ask()


def test_other_requests_are_refused(precise):
    with pytest.raises(TomographyError, match="needs the duration"):
        precise.rates()
    for duration in 0, -1e-6, np.nan, "2us", True:
        with pytest.raises(TomographyError, match="duration must be"):
            precise.rates(duration)
    for ask in precise.errors, precise.noisy_circuit, precise.quantum_error:
        with pytest.raises(TomographyError, match="unitary"):
            ask(CHANNEL)
