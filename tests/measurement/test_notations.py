"""Outcomes and shots as other libraries hand them over."""

import itertools
import json

import numpy as np
import pytest
from qiskit.quantum_info import Pauli

from qiskit_pbqst import (
    TomographyCounts,
    TomographyError,
    load_counts,
    maximum_likelihood,
)
from qiskit_pbqst.measurement.readout import as_readout
from tests.readers.samples import PAIR

RNG = np.random.default_rng(1)
RECIPES, BITS = RNG.integers(3, size=(200, 2)), RNG.integers(2, size=(200, 2))
LABELS = ["XYZ"[high] + "XYZ"[low] for low, high in RECIPES]
SHADOWS = TomographyCounts.from_bases(LABELS, BITS @ [1, 2])


@pytest.mark.parametrize(
    "histogram",
    [{(0, 1): 7, (1, 1): 3}, {(1.0, -1.0): 7, (-1, -1): 3}, {"+-": 7, "--": 3}, {"1": 7, "3": 3}],
)
def test_each_value_stays_under_its_letter(histogram):
    assert TomographyCounts({"XZ": histogram}) == TomographyCounts({"XZ": {"01": 7, "11": 3}})
    mirrored = TomographyCounts({"XZ": histogram}, qubit0_first=True)
    assert mirrored == TomographyCounts({"ZX": {"10": 7, "11": 3}})


def test_one_is_an_eigenvalue_wherever_the_data_set_has_a_minus_one(tmp_path):
    data = {"X": {1.0: 6, -1.0: 4}, "Z": {1.0: 10}}
    (tmp_path / "run.json").write_text(json.dumps(data))
    for counts in (TomographyCounts(data), load_counts(tmp_path / "run.json")):
        assert counts.counts.tolist() == [[6, 4], [0, 0], [10, 0]]
    with pytest.raises(TomographyError, match="written as eigenvalues"):
        TomographyCounts({"X": {1: 6, -1: 4}, "Z": {0: 10}})


def test_one_eigenvalue_for_several_qubits_is_that_of_their_product(tmp_path):
    labels = list(map("".join, itertools.product("IXYZ", repeat=2)))[1:]
    ups = {p: round(5000 * (1 + np.trace(Pauli(p).to_matrix() @ PAIR).real)) for p in labels}
    counts = TomographyCounts({p: {1.0: up, -1.0: 10_000 - up} for p, up in ups.items()})
    np.testing.assert_allclose(maximum_likelihood(counts).data, PAIR, atol=0.005)
    rows = "".join(f"{p},{up},{10_000 - up}\n" for p, up in ups.items())
    (tmp_path / "run.csv").write_text("pauli,+1,-1\n" + rows)
    assert load_counts(tmp_path / "run.csv") == counts


def test_a_calibration_is_spelt_as_freely():
    usual = {"00": {"00": 9, "01": 1}, "11": {"11": 8, "10": 2}}
    tuples = {(0, 0): {(0, 0): 9, (0, 1): 1}, (1, 1): {(1, 1): 8, (1, 0): 2}}
    assert as_readout(tuples, 2) == as_readout(usual, 2)


def test_an_array_of_bits_starts_with_qubit_0(tmp_path):
    np.savez(tmp_path / "run.npz", recipes=RECIPES, bits=BITS)
    for counts in (
        TomographyCounts.from_bits(LABELS, BITS),
        TomographyCounts.from_bits(RECIPES, 1.0 - 2 * BITS[:, None], qubit0_first=True),
        TomographyCounts.from_bits([label[::-1] for label in LABELS], BITS, qubit0_first=True),
        load_counts(tmp_path / "run.npz"),
    ):
        assert counts == SHADOWS
    with pytest.raises(TomographyError, match=r"must be 200 × 2 or .* got shape \(2, 200\)"):
        TomographyCounts.from_bits(LABELS, BITS.T)


def test_from_bases_names_from_bits_when_it_is_given_bits():
    for bits in (BITS, BITS.tolist(), 1 - 2 * BITS, BITS[:, None], BITS == 1):
        with pytest.raises(TomographyError, match="from_bits"):
            TomographyCounts.from_bases(LABELS, bits)
    assert TomographyCounts.from_bases(LABELS, 3 * BITS).total_shots == 400
