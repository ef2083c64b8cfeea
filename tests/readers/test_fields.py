"""Local bases, POVMs and wide data, from JSON and from NumPy archives."""

import functools
import json

import numpy as np
import pytest
from qiskit.quantum_info import DensityMatrix, random_unitary

from qiskit_pbqst import TomographyCounts, TomographyError, load_counts, maximum_likelihood
from qiskit_pbqst.measurement.readout import as_readout
from qiskit_pbqst.readers.target_files import load_readout
from tests.readers.samples import PAIR, pairs

RNG = np.random.default_rng(1)
UNITARIES = np.array([[random_unitary(2, RNG).data for _ in range(2)] for _ in range(30)])
JOINT = np.array([functools.reduce(np.kron, each[::-1]) for each in UNITARIES])
EFFECTS = np.einsum("koi,koj->koij", JOINT.conj(), JOINT)
SHARES = np.einsum("koij,ji->ko", EFFECTS, PAIR).real
SHOTS = np.array([RNG.choice(4, 600, p=shares) for shares in SHARES])
HISTOGRAMS = np.array([np.bincount(shots, minlength=4) for shots in SHOTS])
SWAP = np.array([0, 2, 1, 3])


def fields(qubit0_first):
    order = SWAP if qubit0_first else np.arange(4)
    shots = order[SHOTS]
    return {
        "integers": {"unitaries": UNITARIES, "outcomes": shots.astype(np.uint16)},
        "bits": {"bases": UNITARIES, "outcomes": np.array(["00", "01", "10", "11"])[shots]},
        "histograms": {"unitaries": UNITARIES, "counts": HISTOGRAMS[:, order]},
        "effects": {"effects": EFFECTS[..., order, :][..., order], "counts": HISTOGRAMS},
        "one POVM": {
            "effects": EFFECTS[..., order, :][..., order].reshape(-1, 4, 4) / 30,
            "counts": HISTOGRAMS.ravel(),
        },
    }


@pytest.mark.parametrize("qubit0_first", [False, True])
@pytest.mark.parametrize("form", fields(False))
def test_every_form_gives_the_state_and_its_target(form, qubit0_first, write, tmp_path):
    target = PAIR[SWAP][:, SWAP] if qubit0_first else PAIR
    arrays = fields(qubit0_first)[form] | {"target": target}
    np.savez(tmp_path / "run.npz", notes=np.array([None]), **arrays)
    as_json = {k: pairs(v) if v.dtype == complex else v.tolist() for k, v in arrays.items()}
    counts = load_counts(tmp_path / "run.npz", qubit0_first=qubit0_first)
    assert counts == load_counts(write(json.dumps(as_json)), qubit0_first=qubit0_first)
    assert counts.target == DensityMatrix(PAIR)
    np.testing.assert_allclose(maximum_likelihood(counts).data, PAIR, atol=0.025)


def test_labels_with_identities_and_random_bases(write):
    mapping = {"XIZ": {"000": 1, "101": 2}, "ZYI": {"010": 1}}
    expected = TomographyCounts(mapping, random_bases=False)
    lists = {"bases": ["XIZ", "ZYI", "XIZ"], "outcomes": [[0, "101"], [2], {"101": 1}]}
    table = "basis,outcome,count\nxiz,0,1\nXIZ,101,2\nZYI,010,1\n"
    for content in (json.dumps(mapping), json.dumps(lists), table):
        assert load_counts(write(content)) == expected
    drawn = {"bases": ["XZ", "ZY"], "outcomes": [[1], [2]]}
    assert not load_counts(write(json.dumps(drawn))).random_bases
    assert load_counts(write(json.dumps(drawn)), random_bases=True).random_bases
    assert load_counts(write(json.dumps(drawn | {"random_bases": True}))).random_bases
    assert load_counts(write("basis,0,1\nX,1,0\n"), random_bases=True).random_bases


def test_wide_data_are_read_and_cut(write):
    basis, bits = "Y" + "Z" * 98 + "X", ["1" + "0" * 99, "0" * 99 + "1"]
    for content in (
        f"basis,outcome,count\n{basis},{bits[0]},3\n{basis},{bits[1]},4\n",
        f"basis,{bits[0]},{bits[1]}\n{basis},3,4\n",
        json.dumps({"bases": [basis], "outcomes": [[2**99] * 3 + [1] * 4]}),
    ):
        ends = load_counts(write(content)).marginal([0, 99])
        assert ends == TomographyCounts({"YX": {"10": 3, "01": 4}})


def test_a_joint_readout_matrix_follows_the_qubit_order(write, tmp_path):
    matrix = 0.8 * np.eye(4) + 0.2 * RNG.dirichlet(np.ones(4), 4).T
    np.save(tmp_path / "joint.npy", matrix)
    assert load_readout(tmp_path / "joint.npy", 2) == as_readout(matrix, 2)
    mirrored = write(json.dumps(matrix[SWAP][:, SWAP].tolist()))
    assert load_readout(mirrored, 2, qubit0_first=True) == as_readout(matrix, 2)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"unitaries": UNITARIES, "outcomes": np.array([[0], None], object)}, "never unpickled"),
        ({"arr_0": SHOTS}, r"archive of \['arr_0'\]"),
        ({"outcomes": SHOTS}, "without 'bases' needs a list 'counts'"),
        ({"unitaries": UNITARIES}, "no 'counts' or 'outcomes'"),
        ({"unitaries": UNITARIES[0], "outcomes": SHOTS}, "'unitaries' must have 4 axes"),
        ({"unitaries": 2 * UNITARIES, "outcomes": SHOTS}, "unitary"),
        ({"unitaries": UNITARIES, "effects": EFFECTS, "counts": HISTOGRAMS}, "exclude each other"),
        ({"counts": HISTOGRAMS, "draws": SHOTS}, "a saved posterior"),
    ],
)
def test_a_bad_archive_is_named_with_its_cause(arrays, message, tmp_path):
    np.savez(tmp_path / "run.npz", **arrays)
    with pytest.raises(TomographyError, match=r"run\.npz: .*" + message):
        load_counts(tmp_path / "run.npz")


def test_the_measured_ions_are_read(measured_data):
    counts = load_counts(measured_data / "ions_ten_0ms.npz", random_bases=True)
    assert (counts.num_qubits, counts.total_shots, counts.random_bases) == (10, 75_000, True)
    # The Néel state has qubit 0 in 0 and qubit 1 in 1.
    assert maximum_likelihood(counts.marginal([0, 1])).data[2, 2].real > 0.93
