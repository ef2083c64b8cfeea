"""Rows that are lost, or that belong to another run, do not pass in silence."""

import numpy as np
import pytest

from qiskit_pbqst import TomographyError, TomographyWarning, load_counts
from tests import dense
from tests.readers.samples import PAIR, PROJECTORS, long_table, photon_counts, rows_of

HEAD = "basis,outcome,count,shots\n"
X = "X,0,400,1000\nX,1,600,1000\n"
NEARLY_ZERO = np.diag([0.994, 0.002, 0.002, 0.002])


@pytest.mark.parametrize(
    "content",
    [
        HEAD + X + "Z,0,500,1000\n",
        HEAD + X + "Z,0,500,1000\nZ,1,500,1000\nZ,1,500,1000\n",
        HEAD + X + "Z,0,500,1000\nZ,1,50,\n",
        "basis,N shots,0,1\nX,1000,400,600\nZ,1000,500,\n",
    ],
    ids=["lost", "doubled", "mistyped", "wide"],
)
def test_counts_that_miss_their_shots_are_refused(content, write):
    with pytest.raises(TomographyError, match=r"do not add up to the column .*shots.*basis Z"):
        load_counts(write(content))


@pytest.mark.parametrize(
    "rows",
    [
        X + "Z,0,200,200\n",
        X + X + "X,0,4,10\nX,1,6,10\n",
        "X,0,400,\nX,1,600,1000\nZ,0,10,10\n",
        "X,0,400,2000\nX,1,600,2000\nZ,0,1000,2000\n",
        "X,0,400,400\nX,1,600,600\nZ,0,1000,1000\n",
    ],
    ids=["uneven", "repeats", "stated once", "of the whole run", "of each outcome"],
)
def test_shots_that_agree_draw_no_warning(rows, write):
    assert not load_counts(write(HEAD + rows)).warnings


@pytest.mark.parametrize(
    "content",
    [
        HEAD + "X,0,300,1000\nX,1,200,1000\nZ,0,480,1000\n",
        "basis,0,1,total\nX,400,600,1000\nZ,500,,1000\n",
        "basis,outcome,count\nX,0,400\nX,1,600\nZ,0,500\nTotal,,2000\n",
        "outcome,X,Z\n0,400,500\n1,600,\nshots,1000,1000\n",
        '{"shots": 1000, "counts": {"X": {"0": 400, "1": 600}, "Z": {"0": 500}}}',
    ],
    ids=["post-selected", "a column of totals", "a row of totals", "a row of shots", "json"],
)
def test_a_total_that_may_mean_something_else_draws_a_warning(content, write):
    with pytest.warns(TomographyWarning, match="that is lost"):
        load_counts(write(content))


def test_the_shots_column_may_be_left_out_or_turn_frequencies_into_counts(write):
    path = write(HEAD + X + "Z,0,500,1000\n")
    assert load_counts(path, columns={"shots": None}).total_shots == 1500
    path = write("basis,outcome,probability,shots\nX,0,0.25,400\nX,1,0.75,400\nZ,0,1,50\n")
    assert load_counts(path).counts.tolist() == [[100, 300], [0, 0], [50, 0]]


def stacked(states, order):
    """Runs with no label, which leave out the outcomes that never came up."""
    tables = [dense.sample_counts(state, 400, seed=seed) for seed, state in enumerate(states)]
    rows = [row for each in tables for row in long_table(table=each).split()[1:]]
    return "\n".join(["basis,outcome,count", *order([r for r in rows if not r.endswith(",0")])])


ORDERS = {
    "one after another": list,
    "by basis": lambda rows: sorted(rows, key=lambda row: row[:2]),
    "by basis and outcome": lambda rows: sorted(rows, key=lambda row: row[:5]),
    "by outcome": lambda rows: sorted(rows, key=lambda row: row[3:5]),
}


@pytest.mark.parametrize("order", ORDERS)
def test_repeated_rows_with_no_label_are_tested_in_any_order(order, write):
    for state in (PAIR, NEARLY_ZERO):
        assert not load_counts(write(stacked([state] * 4, ORDERS[order]))).warnings
    with pytest.warns(TomographyWarning, match="were pooled, but their counts differ"):
        load_counts(write(stacked([PAIR, PAIR.T], ORDERS[order])))


def test_stacked_tables_of_unlike_states_draw_the_warning(write):
    def photons(rate, state):
        return "projector,count\n" + rows_of(PROJECTORS, photon_counts(rate, rate, state))

    assert not load_counts(write(photons(3000, PAIR) + photons(1000, PAIR))).warnings
    for content in (
        photons(3000, PAIR) + photons(1000, PAIR.T),
        "# 0 us\nbasis,0,1\nX,990,10\nZ,500,500\n# 20 us\nbasis,0,1\nX,10,990\nZ,500,500\n",
        "basis,outcome,count\nX,0,50\nX,1,50\nZ,0,100\nX,0,50\nX,1,50\nZ,1,100\n",
        '{"X": {"0": 990, "1": 10}, "X": {"0": 10, "1": 990}}',
    ):
        with pytest.warns(TomographyWarning, match="mixture of different states"):
            load_counts(write(content))


RUN = "X,941,59\nY,522,478\nZ,561,439\n"
OTHER = "X,950,50\nY,510,490\nZ,548,452\n"
PAIRS = long_table(table=dense.sample_counts(PAIR, 400, seed=1)).split("\n", 1)[1]
BITS = np.random.default_rng(1).integers(2, size=3000)
COPIES = {
    "wide": "basis,0,1\n" + RUN + RUN,
    "with its header": ("basis,0,1\n" + RUN) * 2,
    "sorted": "basis,0,1\n" + "\n".join(sorted((RUN + RUN).split())),
    "beside another run": "basis,0,1\n" + RUN + OTHER + RUN,
    "under two names": "run,basis,0,1\n" + "".join(f"{k},{r}\n" for k in "ab" for r in RUN.split()),
    "some bases": "basis,outcome,count\n" + PAIRS + "\n".join(PAIRS.split()[:12]),
    "projectors": "projector,count\n" + rows_of(PROJECTORS, photon_counts(300, 1)) * 2,
    "shots": "basis,outcome\n" + rows_of("XYZ" * 1000, BITS) * 2,
    "json": "{" + ",".join(['"X": [941, 59], "Y": [522, 478], "Z": [561, 439]'] * 2) + "}",
}


@pytest.mark.parametrize("form", COPIES)
def test_a_run_that_is_listed_twice_is_refused(form, write):
    with pytest.raises(TomographyError, match="same run is listed twice"):
        load_counts(write(COPIES[form]))


def test_a_sweep_of_small_runs_that_is_pasted_twice_is_refused(write):
    rows = "".join(f"{k},X,{30 + k},{30 - k}\n{k},Z,30,30\n" for k in range(6))
    with pytest.raises(TomographyError, match="same run is listed twice"):
        load_counts(write("delay,basis,0,1\n" + rows * 2), by="delay")


@pytest.mark.parametrize("run", ["X,3,2\nY,2,3\nZ,4,1\n", "X,9000,0\nZ,0,9000\n"])
def test_runs_that_may_agree_by_chance_are_pooled(run, write):
    once = load_counts(write("basis,0,1\n" + run)).counts
    np.testing.assert_array_equal(load_counts(write("basis,0,1\n" + run * 2)).counts, 2 * once)


def test_among_many_true_runs_some_may_agree(write):
    zeros = np.random.default_rng(1).binomial(1000, [0.95, 0.5, 0.5], (600, 3))
    assert len(np.unique(zeros, axis=0)) < len(zeros)
    rows = rows_of("XYZ" * 600, zeros.ravel(), 1000 - zeros.ravel(), row="{},{},{}".format)
    assert load_counts(write("basis,0,1\n" + rows)).counts[:, 0].tolist() == zeros.sum(0).tolist()
