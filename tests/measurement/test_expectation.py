"""Sums of Paulis straight from counts, against exact values and counted coverage."""

import functools
import itertools

import numpy as np
import pytest
from qiskit.circuit import Parameter
from qiskit.quantum_info import Operator, SparsePauliOp, random_density_matrix

from qiskit_pbqst import TomographyCounts, TomographyError, TomographyWarning
from qiskit_pbqst.measurement.parities import Parities
from qiskit_pbqst.measurement.readout import Readout

HADAMARD = np.array([[1, 1], [1, -1]]) / 2**0.5
ROTATIONS = {"X": HADAMARD, "Y": HADAMARD @ np.diag([1, -1j]), "Z": np.eye(2)}
STATE = random_density_matrix(8, rank=2, seed=3)
OPERATOR = SparsePauliOp(["III", "XYZ", "IYZ", "ZII", "IYI", "XIX"], [2, 0.7, -1.1, 0.4, 0.9, 0.3])
TRUTH = STATE.expectation_value(OPERATOR).real
MATRICES = np.array(
    [[[1 - up, down], [up, 1 - down]] for up, down in [(0.02, 0.2), (0.1, 0.05), (0.0, 0.1)]]
)
JOINT = functools.reduce(np.kron, MATRICES[::-1])
LABELS = ["".join(each) for each in itertools.product("XYZ", repeat=3)]


@functools.cache
def probabilities(label):
    rotation = functools.reduce(np.kron, [ROTATIONS[letter] for letter in label])
    return STATE.evolve(Operator(rotation)).probabilities()


def exact_counts(labels, assignment=None):
    seen = np.eye(8) if assignment is None else assignment
    return TomographyCounts({each: np.rint(1e9 * seen @ probabilities(each)) for each in labels})


@pytest.mark.parametrize("labels", [LABELS, ["XYZ", "ZYZ", "XXX"]])
def test_the_value_is_exact_for_exact_counts(labels):
    estimate = exact_counts(labels).expectation(OPERATOR)
    assert estimate.value == pytest.approx(TRUTH, abs=1e-7)
    assert estimate.kind == "bias-corrected"


@pytest.mark.parametrize("readout", [MATRICES, JOINT], ids=["local", "joint"])
def test_readout_error_is_undone(readout):
    estimate = exact_counts(LABELS, JOINT).expectation(OPERATOR, readout)
    assert estimate.value == pytest.approx(TRUTH, abs=1e-7)


def test_other_forms_of_an_operator_agree():
    counts = exact_counts(LABELS)
    assert counts.expectation(OPERATOR.to_matrix()).value == pytest.approx(TRUTH, abs=1e-7)
    assert counts.expectation(1e-24 * OPERATOR).value * 1e24 == pytest.approx(TRUTH, abs=1e-7)
    assert counts.expectation("-IYZ").value == -counts.expectation("IYZ").value
    constant = counts.expectation(SparsePauliOp(["III", "XXX", "XXX"], [3, 1, -1]))
    assert (constant.value, constant.std) == (3, 0)


def test_bases_given_as_unitaries_count_if_they_are_paulis():
    flipped = np.array([[0, 1], [1, 0]]) @ ROTATIONS["Y"]
    tilted = np.array([[0.8, 0.6], [-0.6, 0.8]])
    counts = TomographyCounts.from_bases([[flipped, tilted]], [{"00": 90, "11": 10}])
    assert counts.expectation("IY").value == pytest.approx(-0.8)
    with pytest.raises(TomographyError, match="not measured: ZI"):
        counts.expectation("ZI")


@pytest.mark.parametrize("case", ["settings", "calibrated", "single shots"])
def test_the_error_bar_is_the_scatter(case):
    rng, scores = np.random.default_rng(1), []
    for _ in range(400):
        readout = None
        if case == "single shots":
            labels = [*rng.choice(["XYZ", "ZYZ", "XXX", "XYX"], 80)]
            shots = [
                np.searchsorted(probabilities(each).cumsum(), rng.random(1)) for each in labels
            ]
            counts = TomographyCounts.from_bases(labels, shots)
        else:
            seen = JOINT if case == "calibrated" else np.eye(8)
            shots = {"XYZ": 3000, "ZYZ": 500, "XXX": 1000}
            table = {key: rng.multinomial(m, seen @ probabilities(key)) for key, m in shots.items()}
            counts = TomographyCounts(table)
        if case == "calibrated":
            readout = {
                bits: rng.multinomial(200, JOINT[:, int(bits, 2)]) for bits in ("000", "111")
            }
        estimate = counts.expectation(OPERATOR, readout)
        scores.append((estimate.value - TRUTH) / estimate.std)
    assert np.mean(np.abs(scores) < 1.645) >= 0.85
    assert 0.8 < np.std(scores) < 1.15


def test_the_shifts_are_the_slopes_in_the_calibrated_rates():
    readout = Readout(MATRICES, np.full((3, 2), 500))
    outcomes, support = np.arange(8, dtype=np.uint8)[:, None], np.array([0, 2])
    weights = probabilities("XYZ")

    def mean(shifts):
        return weights @ Parities(3, readout.shifted(shifts)).values(outcomes, support)

    parities = Parities(3, readout)
    found = parities.shifts(outcomes, support, weights * parities.values(outcomes, support))
    slopes = [(mean(step) - mean(-step)) / 2e-4 for step in 1e-4 * np.eye(6)]
    np.testing.assert_allclose(found.ravel(), slopes, atol=1e-9)


def test_shots_that_all_agree_still_leave_room():
    low, high = TomographyCounts({"ZZ": {"00": 500, "11": 500}}).expectation("ZZ").interval()
    exact = 2 * 0.025 ** (1 / 1000) - 1  # Clopper and Pearson's end.
    assert high == 1
    assert 1 - low == pytest.approx(1 - exact, rel=0.1)


def test_a_thousand_qubits():
    size = 1000
    counts = TomographyCounts(
        {
            "Z" * size: {"0" * size: 450, "1" * size: 450, "1" + "0" * (size - 1): 100},
            "X" * (size - 1) + "I": {"0" * size: 700, "0" * (size - 2) + "10": 300},
        }
    )
    terms = [("ZZ", [0, size - 1], 1), ("ZZ", [0, 1], 2), ("X" * (size - 1), range(1, size), -1)]
    estimate = counts.expectation(SparsePauliOp.from_sparse_list(terms, size))
    assert estimate.value == pytest.approx(0.8 + 2 - 0.4)
    assert estimate.std == pytest.approx(np.sqrt((0.36 + 0.84) / 1000), rel=0.01)
    with pytest.raises(TomographyError, match="not measured: X0 X1\\."):
        counts.expectation("I" * (size - 2) + "XX")


def test_a_value_that_no_state_gives_draws_a_warning():
    counts = TomographyCounts({"Z": {"0": 990, "1": 10}})
    with pytest.warns(TomographyWarning, match="no state can"):
        assert counts.expectation("Z", [[0.9, 0.1], [0.1, 0.9]]).value == 1


@pytest.mark.parametrize(
    ("operator", "message"),
    [
        (SparsePauliOp(["XYZ", "YII", "IIY"]), "2 of .* not measured: (YII, IIY|IIY, YII)"),
        (SparsePauliOp(["XYZ"], [1j]), "Hermitian"),
        (SparsePauliOp(["XYZ"], [np.nan]), "not finite"),
        (SparsePauliOp(["XYZ"], np.array([Parameter("a")])), "unbound"),
        ("XY", "wrong size"),
        ("XYQ", "Pauli label"),
        (None, "must be"),
    ],
)
def test_refusals(operator, message):
    with pytest.raises(TomographyError, match=message):
        exact_counts(["XYZ"]).expectation(operator)


def test_projector_counts_are_sent_to_the_fit():
    with pytest.raises(TomographyError, match=r"fit\(counts\)"):
        TomographyCounts({"H": 5, "V": 3}).expectation("Z")
