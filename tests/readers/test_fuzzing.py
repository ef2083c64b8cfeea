"""Whatever a file holds, the readers give checked data or raise the library's own error."""

import json
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qiskit_pbqst import TomographyError, TomographyWarning
from qiskit_pbqst.readers.loading import load_counts, load_readout, load_target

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
    path.write_bytes(content)
    for is_valid in (
        lambda: load_counts(path).shots.sum() > 0,
        lambda: set(load_counts(path, shots=8, qubit0_first=True).shots % 8) == {0},
        lambda: np.allclose(load_readout(path, 1).matrices.sum(axis=1), 1),
        lambda: len(load_target(path, 1)) == 2,
    ):
        try:
            with warnings.catch_warnings(action="ignore", category=TomographyWarning):
                assert is_valid()
        except TomographyError as error:
            message = str(error)
            assert message.startswith(str(path))
            assert message.isprintable()


@seeded
@given(st.sampled_from(SAMPLES), st.integers(0, 80), st.integers(0, 6), st.binary(max_size=6))
def test_damaged_files(path, sample, start, length, patch):
    check_readers(path, sample[:start] + patch + sample[start + length :])


@seeded
@given(
    st.sampled_from(
        [
            ["basis", "outcome", "count"],
            ["basis", "0", "1"],
            ["", "X", "Z"],
            ["projector", "count", "t"],
            [],
        ]
    ),
    st.lists(st.lists(WORDS, min_size=2, max_size=4), max_size=4),
    st.sampled_from(",;\t "),
)
def test_arbitrary_tables(path, header, rows, delimiter):
    table = "\n".join(map(delimiter.join, [header, *rows]))
    check_readers(path, table.encode(errors="surrogatepass"))


@seeded
@given(DOCUMENTS)
def test_arbitrary_json(path, value):
    for document in (value, {"X": value}, {"counts": {"X": {"0": 8}}, "target": value}):
        check_readers(path, json.dumps(document).encode())
