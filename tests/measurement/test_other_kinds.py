"""Projectors, local bases and POVMs: what is accepted, what is refused, and measured data."""

import itertools
import pickle

import numpy as np
import pytest
from qiskit.primitives import BitArray
from qiskit.quantum_info import concurrence, state_fidelity

from qiskit_pbqst import (
    TomographyCounts,
    TomographyError,
    TomographyWarning,
    fit,
    linear_inversion,
    load_counts,
    maximum_likelihood,
)
from qiskit_pbqst.inference.choice import choose_model
from tests import dense
from tests.measurement import kinds

from_bases, from_effects = TomographyCounts.from_bases, TomographyCounts.from_effects
from_projectors = TomographyCounts.from_projectors
BELL = [0.5**0.5, 0, 0, 0.5**0.5]
UP, DOWN = np.diag([1, 0]), np.diag([0, 1])


def test_every_form_of_outcomes_agrees():
    expected = TomographyCounts({"XIZ": {"101": 2, "000": 1}, "YYX": {"011": 1}})
    bits = [BitArray.from_samples(shots, 3) for shots in ([5, 0, 5], [3])]
    for outcomes in [[0, 5, 5], [3]], [["111", "010", "101"], "011"], bits, [{5: 2, 0: 1}, {3: 1}]:
        assert from_bases(["XIZ", "yyx"], outcomes) == expected
    assert from_bases(["XIZ", "YYX", "XIZ", "XIZ"], np.array([5, 3, 0, 5])) == expected
    mirrored = {"ZIX": {"101": 2, "000": 1}, "XYY": {"110": 1}}
    assert TomographyCounts(mirrored, qubit0_first=True) == expected


def test_pauli_rotations_are_the_pauli_table():
    hadamard = np.array([[1, 1], [1, -1]]) / 2**0.5
    turns = {"X": hadamard, "Y": hadamard @ np.diag([1, -1j]), "Z": np.eye(2)}
    table = dense.sample_counts(dense.random_state(2, 0), 50, seed=0)
    bases = [[turns[low], turns[high]] for high, low in itertools.product("XYZ", repeat=2)]
    counts = from_bases(bases, kinds.histograms(table))
    assert counts == TomographyCounts(table)
    np.testing.assert_array_equal(counts.counts, table)


@pytest.mark.parametrize("kind", ["pauli", "idle qubits", "local"])
def test_a_marginal_is_in_the_order_given(kind):
    rho = dense.random_state(3, 0)
    case = kinds.KINDS[kind](3, np.random.default_rng(0))
    counts = TomographyCounts(case.build(np.rint(case.means(rho, 1e9))), target=rho)
    # The axes are qubits 2, 1 and 0, and qubit 2 is to come last.
    expected = np.einsum("aibcid->badc", rho.reshape((2,) * 6)).reshape(4, 4)
    np.testing.assert_allclose(linear_inversion(counts.marginal([2, 0])).data, expected, atol=1e-7)
    np.testing.assert_allclose(counts.marginal([2, 0]).target.data, expected)


def test_wide_counts_grow_with_the_shots():
    counts = TomographyCounts({"Y" + "Z" * 198 + "X": {"1" + "0" * 199: 7, 2**199 + 1: 3}})
    assert len(pickle.dumps(counts)) < 3000
    assert counts.marginal([199, 0]) == TomographyCounts({"XY": {"01": 7, "11": 3}})
    with pytest.raises(TomographyError, match=r"200 qubits.*marginal"):
        fit(counts)


def test_a_labs_own_r_conjugates_the_state():
    labels = ["".join(each) for each in itertools.product("HVDARL", repeat=2)]
    seen = np.random.default_rng(0).integers(50, 100, 36)
    usual, own = (from_projectors(labels, seen, kets=kets) for kets in (None, {"r": [1, -1j]}))
    np.testing.assert_allclose(linear_inversion(own).data, linear_inversion(usual).data.conj())
    assert "R = (H + iV)/√2" in repr(usual)
    assert "R = (H - iV)/√2" in repr(own)
    assert TomographyCounts(dict(zip(labels, seen, strict=True))) == usual


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        (from_bases(["XI", "YI", "ZI"], [[0, 2]] * 3), r"Qubit\(s\) \[0\] are never measured"),
        (from_projectors([*"HVD"], [5, 6, 7]), "at most 2 of its 3 parameters"),
        (from_effects([UP, DOWN], [3, 4]), "at most 1 of its 3 parameters"),
        (from_bases(["XY", "ZZ"], [0, 1], random_bases=True), "at most 6 of its 15 parameters"),
    ],
)
def test_an_undetermined_state_draws_a_warning(counts, message):
    with pytest.warns(TomographyWarning, match=message):
        maximum_likelihood(counts)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: from_bases([[np.eye(2), [[1, 0], [1, 1]]]], [0]), "Basis 0, qubit 1.*not unitary"),
        (
            lambda: from_bases([[np.full((2, 2), np.nan)]], [0]),
            r"bases\[0, 0, 0, 0\] is not finite",
        ),
        (lambda: from_bases([np.eye(2)], [0]), r"got shape \(1, 2, 2\)"),
        (lambda: from_bases(["XY", "ZZ"], [0]), "2 bases, and outcomes for 1"),
        (lambda: from_bases(["XY", "ZZ"], [[0], [4]]), "Basis 1: Outcome 4 is out of range"),
        (lambda: from_bases(["XY", "ZZ"], np.array([[0, 1], [1, 1]])), "from_bits"),
        (lambda: from_bases(["XY", "Z"], [0, 0]), "Mixed widths"),
        (lambda: from_bases(["XI"], [0], random_bases=True), "some are I"),
        (lambda: from_bases(["XI"], [0]).marginal([0]), "No setting measures"),
        (lambda: from_bases(["XY"], [0]).marginal([1, 1]), "Qubit 1 is repeated"),
        (lambda: from_bases(["XY"], [0]).marginal([2]), "Qubit 2 is out of range"),
        (lambda: fit(from_bases(["XI"], [0]), readout=kinds.joint_matrix(2)), "have an I"),
        (lambda: from_effects([[UP, UP]], [[1, 1]]), "Setting 0.*do not sum to the identity"),
        (lambda: from_effects([2 * UP, DOWN - UP], [1, 1]), "outcome 1 is not positive"),
        (lambda: from_effects([[[1, 1], [0, 0]], DOWN], [1, 1]), "outcome 0 is not Hermitian"),
        (lambda: from_effects([np.eye(2), 0 * UP], [1, 1]), "Outcome 1 has counts"),
        (lambda: from_effects([UP, DOWN], [1, 1, 1]), r"counts have shape \(1, 3\)"),
        (lambda: from_effects([np.eye(3)], [1]), "dimension 3"),
        (lambda: from_effects([UP, DOWN], [1, 1]).marginal([0]), "posterior.marginal"),
        (lambda: TomographyCounts({"HH": 5, "HQ": 1}), "Projector 1: Unknown letter 'Q'"),
        (lambda: from_projectors(["H", "V"], [1, 1], [1, -2]), r"1 \(V\).*-2 is negative"),
        (lambda: from_projectors(["H", "V"], [1, 0.5]), r"1 \(V\).*fractional"),
        (lambda: from_projectors(["H", "V"], [1]), "2 projectors"),
        (lambda: from_projectors(["H", "V"], [1, 1], background=[1, 2]), "leaves no signal"),
        (lambda: from_projectors(["H"], [1], background=1e308), "far too large"),
        (lambda: from_projectors(["H" * 9], [1]), "9 photons; the limit is 8"),
        (lambda: from_projectors([[0, 0]], [1]), "ket is zero"),
        (lambda: from_projectors(["R"], [1], kets={"R": [1]}), "two amplitudes"),
        (lambda: fit({"H": 1}, readout=np.eye(2)), "projectors have no bits"),
    ],
)
def test_bad_input_is_refused_by_name(make, message):
    with pytest.raises(TomographyError, match=message):
        make()


def test_sixteen_projectors(measured_data):
    counts = load_counts(measured_data / "photons_sixteen.csv", kets={"R": [1, -1j], "L": [1, 1j]})
    state = maximum_likelihood(counts)
    found = state_fidelity(state, BELL), state.purity(), concurrence(state), state.data[0, 3]
    assert found == pytest.approx((0.960, 0.932, 0.921, 0.466 + 0.023j), abs=1e-3)
    assert choose_model(counts.observations, None).best_fit().deviance == pytest.approx(701, abs=1)
    with pytest.warns(TomographyWarning, match="No state fits"):
        posterior = fit(counts, seed=1)
    found = posterior.fidelity(BELL), posterior.purity(), posterior.concurrence()
    for estimate, reference in zip(found, (0.960, 0.932, 0.921), strict=True):
        assert estimate.value == pytest.approx(reference, abs=0.003)
        assert estimate.std > 0.02


def test_a_sweep_of_photon_pairs(measured_data):
    sweep = load_counts(measured_data / "photons_sweep.csv", by="angle_deg")
    first, second = (maximum_likelihood(sweep[angle]) for angle in (55, 65))
    found = (
        first.purity(),
        concurrence(first),
        first.data[0, 2],
        second.purity(),
        concurrence(second),
    )
    assert found == pytest.approx((0.998, 0.015, 0.403 - 0.021j, 0.985, 0.006), abs=1.5e-3)


@pytest.mark.filterwarnings("ignore:No state fits")
@pytest.mark.parametrize(
    ("name", "likeliest", "unbiased", "errors"),
    [
        ("0ms", (0.972, 0.939, 0.895), (0.969, 0.964, 0.896), (0.020, 0.030, 0.032)),
        ("3ms", (0.506, 0.327, 0.292), (0.509, 0.335, 0.304), (0.001, 0.004, 0.006)),
    ],
)
def test_marginals_of_ten_ions(measured_data, name, likeliest, unbiased, errors):
    arrays = np.load(measured_data / f"ions_ten_{name}.npz")
    counts = from_bases(arrays["unitaries"], arrays["outcomes"], random_bases=True)
    for size in 1, 2, 3:
        part = counts.marginal(range(size))
        assert maximum_likelihood(part).purity() == pytest.approx(likeliest[size - 1], abs=1e-3)
        low, high = fit(part, seed=1).purity().interval()
        assert low - 2 * errors[size - 1] < unbiased[size - 1] < high + 2 * errors[size - 1]
