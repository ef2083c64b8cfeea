"""Results become counts, or an error that says why not."""

import itertools

import numpy as np
import pytest
from qiskit_experiments.framework import ExperimentData

from qiskit_pbqst import TomographyError, TomographyWarning, load_counts
from tests import dense


def counts_in(*results):
    data = ExperimentData()
    data.add_data(list(results))
    return load_counts(data)


def datum(counts=None, **metadata):
    return {"counts": counts or {"0": 5}, "metadata": {"m_idx": [0], "clbits": [0], **metadata}}


@pytest.mark.parametrize(
    "write_key",
    ["{:03b}10".format, "{:03b} 10".format, lambda bits: hex(4 * bits + 2), lambda bits: 4 * bits],
    ids=["binary", "spaced", "hexadecimal", "integer"],
)
def test_every_count_lands_in_its_cell(write_key):
    expected = dense.sample_counts(dense.random_state(3, seed=1), 500, seed=2)
    data = [
        datum(
            {write_key(outcome): count for outcome, count in enumerate(counts)},
            m_idx=["ZXY".index(letter) for letter in reversed(basis)],
            clbits=[2, 3, 4],
        )
        for basis, counts in zip(itertools.product("XYZ", repeat=3), expected, strict=True)
    ]
    with pytest.warns(TomographyWarning, match="Pauli basis was assumed"):
        np.testing.assert_array_equal(counts_in(*data).counts, expected)


def in_batch(index, **metadata):
    return datum(composite_index=[index], composite_metadata=[datum()["metadata"]], **metadata)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (
            [datum(), {"counts": {"0": 5}}],
            "1 of 2 results lack the circuit metadata.*never guessed",
        ),
        ([{"metadata": datum()["metadata"], "memory": [[0.1, 0.2]]}], "needs meas_level=2"),
        ([{"counts": {"0": 5}, "metadata": {"state_label": "0"}}], "only readout calibration"),
        ([datum(m_idx=[3])], r"indices \[3\] are not those of Pauli"),
        ([datum(clbits=[])], "which classical bits hold the outcomes"),
        ([datum(clbits=[1])], "at least 2 bits.*got '0'"),
        ([datum({"2": 5})], "got '2'"),
        ([datum({"0": -1}), datum()], "negative"),
        ([datum({"0": 0})], "every count is zero"),
        ([datum(), datum(m_idx=[0, 0], clbits=[0, 1])], "different experiments"),
        ([datum({0: 5}, cond_clbits=list(range(1, 70)))], "69 conditional bits are too many"),
        ([in_batch(0), in_batch(1)], "BatchExperiment, whose components must not be pooled"),
        ([in_batch(0, composite_clbits=[[0]])], "ParallelExperiment"),
    ],
)
def test_results_that_cannot_be_read(data, message):
    with pytest.raises(TomographyError, match=message):
        counts_in(*data)
