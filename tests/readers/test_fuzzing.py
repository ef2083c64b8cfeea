"""Whatever a file holds, the readers give checked data or raise the library's own error."""

import json
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qiskit_pbqst import TomographyError, TomographyWarning
from qiskit_pbqst.readers.loading import load_counts
from qiskit_pbqst.readers.target_files import load_readout, load_target

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=100)

WORDS = st.sampled_from(
    [
        *("basis", "outcome", "count", "counts", "target", "num_qubits", "real", "imag", "total"),
        *("X", "z", "XY", "0", "1", "01", "11", "2", "0x3", "1.000", "0,5", "1e999", "-1", "²"),
        *("", '"', "#", "HV", "r", "nan", "50%", "|1>", "\n", "\ud800"),
    ]
)
DOCUMENTS = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | WORDS | st.just(10**400),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=10,
)
SAMPLES = [
    b"basis,outcome,count\nXY,01,5\nZZ,11,7\n",
    "basis;0;1\r\nX;0,25;0,75\r\n".encode("utf-16"),
    b"projector,count,time,background\nHV,5,1.5,0\nRR,7,2,0.5\n",
    b'{"projectors": ["H", "R"], "counts": [5, 7], "times": [1, 2], "kets": {"R": [1, "1j"]}}',
    b'{"bases": ["X", "Z"], "outcomes": [[0, 1], {"1": 2}], "random_bases": true}',
    b",X,Z\n0,3,4\n1,5,\n",
    b'{"num_qubits": 1, "counts": {"X": {"0": 5}}, "target": [[0.6, 0], [0, 0.8]]}',
    b'{"0": {"0": 9, "1": 1}, "1": {"1": 10}}',
]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzzing") / "input"


def check_readers(path, content):
    """Return how many of the readers accept a file."""
    path.write_bytes(content)
    accepted = 0
    for is_valid in (
        lambda: load_counts(path).shots.sum() > 0,
        lambda: set(load_counts(path, shots=8, qubit0_first=True).shots % 8) == {0},
        lambda: np.allclose(load_readout(path, 1).matrices.sum(axis=1), 1),
        lambda: len(load_target(path, 1)) == 2,
    ):
        try:
            with warnings.catch_warnings(action="ignore", category=TomographyWarning):
                assert is_valid()
                accepted += 1
        except TomographyError as error:
            message = str(error)
            assert message.startswith(str(path))
            assert message.isprintable()
    return accepted


@pytest.mark.parametrize("sample", SAMPLES)
def test_each_sample_is_accepted_until_it_is_damaged(path, sample):
    assert check_readers(path, sample)


@settings(seeded, max_examples=60)
@given(st.sampled_from(SAMPLES), st.integers(0, 80), st.integers(0, 6), st.binary(max_size=6))
def test_damaged_files(path, sample, start, length, patch):
    check_readers(path, sample[:start] + patch + sample[start + length :])


#: Cells with what they mean, or with ``None`` if they have no meaning in their column.
BASES = {"X": 0, "y": 1, " Z ": 2, '"X"': 0, "Q": None, "": None, "#REF!": None}
OUTCOMES = {"0": 0, "1": 1, "|1>": 1, "0x0": 0, "2": None, "": None, "up": None}
COUNTS = {"5": 5, "12.0": 12, "1e3": 1000, "0x1": None, "-1": None, "2.5": None, "nan": None}


def cells_of(meanings):
    valid = [cell for cell, meaning in meanings.items() if meaning is not None]
    return st.sampled_from(valid * 6 + list(meanings))


def test_a_table_is_read_right_if_each_cell_has_a_meaning_and_else_names_a_bad_row(path):
    were_read = []

    @seeded
    @given(
        st.lists(st.tuples(*map(cells_of, (BASES, OUTCOMES, COUNTS))), min_size=1, max_size=5),
        st.sampled_from(",;\t"),
    )
    def check(rows, delimiter):
        path.write_text("\n".join(map(delimiter.join, [("basis", "outcome", "count"), *rows])))
        meant = [(BASES[basis], OUTCOMES[outcome], COUNTS[count]) for basis, outcome, count in rows]
        bad = [str(number) for number, row in enumerate(meant, 2) if None in row]
        were_read.append(not bad)
        if bad:
            with pytest.raises(TomographyError, match=f"row ({'|'.join(bad)}): "):
                load_counts(path)
            return
        expected = np.zeros((3, 2))
        for basis, outcome, count in meant:
            expected[basis, outcome] += count
        with warnings.catch_warnings(action="ignore", category=TomographyWarning):
            np.testing.assert_array_equal(load_counts(path).counts, expected)

    check()
    assert 20 <= sum(were_read) <= len(were_read) - 20


@settings(seeded, max_examples=40)
@given(DOCUMENTS)
def test_arbitrary_json(path, value):
    for document in (value, {"X": value}, {"counts": {"X": {"0": 8}}, "target": value}):
        check_readers(path, json.dumps(document).encode())
