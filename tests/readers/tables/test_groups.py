import warnings

import numpy as np
import pytest

from qiskit_pbqst import TomographyCounts, TomographyError, TomographyWarning, load_counts
from qiskit_pbqst.measurement.counts import pooling
from qiskit_pbqst.measurement.counts.pooling import Pool
from tests import dense
from tests.readers.samples import PAIR, PROJECTORS, as_mapping, photon_counts, rows_of

DAYS = {"Mon": 45, "Tue": 8}
ZERO, ONE = np.diag([1.0, 0]), np.diag([0, 1.0])


def runs(tables, heading="delay_us", extra=lambda row, bits, count: ""):
    """A long table of {value: counts}, which leaves out the outcomes that never came up."""
    entries = [
        (value, basis, bits, count)
        for value, table in tables.items()
        for basis, counts in as_mapping(np.array(table)).items()
        for bits, count in counts.items()
        if count
    ]
    rows = (f"{v},{b},{o},{c},{extra(row, o, c)}" for row, (v, b, o, c) in enumerate(entries))
    return "\n".join([f"{heading},basis,outcome,count,extra", *rows])


def sampled(state, shots, seed):
    return dense.sample_counts(state, shots, seed=seed)


@pytest.mark.parametrize(
    "tables",
    [
        {0: sampled(ZERO, 1000, 1), 10: sampled(ONE, 1000, 2)},
        {0: [[500, 500], [500, 500], [1000, 0]], 10: [[1000, 0], [500, 500], [500, 500]]},
        {0: sampled(ZERO, 100, 1), 10: sampled(ONE, 10_000, 2)},
        {0: [[150, 50], [100, 100], [100, 100]], 10: [[4500, 5500], [5000, 5000], [5000, 5000]]},
        {k: sampled(0.01 * k * np.eye(4) + (1 - 0.04 * k) * PAIR, 4000, k) for k in range(5)},
    ],
)
def test_unlike_runs_that_a_column_names_are_pooled_only_on_request(tables, write):
    with pytest.raises(TomographyError, match=r"column 'delay_us' differ.*by='delay_us'"):
        load_counts(write(runs(tables)))
    with pytest.warns(TomographyWarning, match="mixture of different states"):
        pooled = load_counts(write(runs(tables)), columns={"delay_us": None})
    np.testing.assert_array_equal(pooled.counts, np.sum(list(tables.values()), axis=0))


@pytest.mark.parametrize(
    "extra",
    [
        lambda row, bits, count: row,
        lambda row, bits, count: bits.count("1") % 2,
        lambda row, bits, count: f"{count / 500:.2f}",
        lambda row, bits, count: round(count**0.5),
        lambda row, bits, count: "ibm_fez",
    ],
    ids=["row number", "parity", "share", "error bar", "constant"],
)
@pytest.mark.parametrize("state", [PAIR, ZERO])
def test_true_repeats_draw_no_warning(state, extra, write):
    path = write(runs({k: sampled(state, 500, k) for k in range(6)}, "repeat", extra))
    with warnings.catch_warnings(action="error"):
        assert set(load_counts(path).shots) == {3000}


@pytest.mark.parametrize(("width", "shots"), [(2, [12, 40, 3000]), (256, [60] * 8), (4, [500] * 2)])
def test_false_alarms_are_no_more_than_stated_even_in_sparse_counts(width, shots, monkeypatch):
    monkeypatch.setattr(pooling, "FALSE_ALARM_RATE", 0.1)
    rng = np.random.default_rng(1)
    alarms = 0
    for _ in range(150):
        table = rng.multinomial(shots, rng.dirichlet(np.full(width, 0.5)))
        labels, outcomes = np.nonzero(table)
        alarms += Pool(0 * labels, outcomes, table[table > 0]).runs_differ(labels)
    assert 1 <= alarms <= 15


def test_photon_runs_may_differ_in_brightness_time_and_background_but_not_in_state(write):
    def run(name, rate, times, background, state=PAIR):
        counts = photon_counts(rate * times, ord(name), state, background)
        row = f"{name},{{}},{{}},{{}},{background}".format
        return rows_of(PROJECTORS, counts, times, row=row)

    first = "day,projector,count,time,background\n" + run("a", 3000, np.ones(36), 0)
    with warnings.catch_warnings(action="error"):
        load_counts(write(first + run("b", 1000, np.linspace(1, 4, 36), 300)))
    with pytest.raises(TomographyError, match="by='day'"):
        load_counts(write(first + run("b", 3000, np.ones(36), 0, PAIR.T)))


@pytest.mark.parametrize(
    ("spellings", "keys"),
    [
        (["10", "2", "-5"], [10, 2, -5]),
        (["0.125", "1.500", "1e1"], [0.125, 1.5, 10.0]),
        (["5 µs", "10²"], ["5 µs", "10²"]),
        (["00", "01", "10"], ["00", "01", "10"]),
        (["=1+1", "../a", "7"], ["=1+1", "../a", "7"]),
        (
            ["12345678901234567891", "12345678901234567892"],
            [12345678901234567891, 12345678901234567892],
        ),
    ],
)
def test_by_splits_in_file_order_with_numbers_as_numbers(spellings, keys, write):
    tables = {spelling: sampled(PAIR, 100, seed) for seed, spelling in enumerate(spellings)}
    groups = load_counts(write(runs(tables, "Delay (us)")), by="delay_us")
    assert [(key, type(key)) for key in groups] == [(key, type(key)) for key in keys]
    for counts, table in zip(groups.values(), tables.values(), strict=True):
        np.testing.assert_array_equal(counts.counts, table)


def test_what_one_column_leaves_pooled_a_second_splits(write):
    path = write("qubit;time;basis;0;1\n3;0,5;Z;90;10\n3;1;Z;20;80\n4;0,5;Z;50;50\n")
    with pytest.raises(TomographyError, match=r"'qubit' = 3: .* by='time'"):
        load_counts(path, by="qubit")
    assert list(load_counts(path, by=["qubit", "time"])) == [(3, 0.5), (3, 1), (4, 0.5)]


def test_data_sets_may_differ_in_width(write):
    groups = load_counts(write("n,basis,outcome,count\n1,Z,1,5\n2,XZ,1,7\n"), by="n")
    assert groups == {1: TomographyCounts({"Z": {"1": 5}}), 2: TomographyCounts({"XZ": {"01": 7}})}


def test_a_sweep_is_seen_in_single_shots_and_in_a_projectors_time(write):
    shots = "".join(f"{day},Z,0\n" * k + f"{day},Z,1\n" * (50 - k) for day, k in DAYS.items())
    with pytest.raises(TomographyError, match="by='day'"):
        load_counts(write("day,basis,outcome\n" + shots))
    with pytest.raises(TomographyError, match="by='time'"):
        load_counts(write("time,H,V,D,R\n1,900,100,500,500\n5,200,800,500,500\n"))


def test_a_time_that_is_swept_is_no_counting_time(write):
    groups = load_counts(write("time,H,V,D,R\n0,9,1,5,5\n5,2,8,5,5\n"), by="time")
    assert [counts.counts.ravel().tolist() for counts in groups.values()] == [
        [9, 1, 5, 5],
        [2, 8, 5, 5],
    ]


@pytest.mark.parametrize(
    ("content", "by", "message"),
    [
        ("t,basis,0,1\n1,Z,5,5\n", "delay", "no column 'delay' to split by. Choose from 't'"),
        ("t,basis,0,1\n1,Z,5,5\n", "basis", "no column 'basis' to split by"),
        ("t,basis,0,1\n1,Z,5,5\n,X,5,5\n", "t", "row 3: The column 't' is blank"),
        ("t,basis,0,1\n1,Z,5,5\n2,Z,0,0\n", "t", "'t' = 2: There is no data"),
        ("t,basis,0,1\n1,Z,.5,.5\n2,Z,.3,.7\n", None, r"sums to 2\. .* split it with by="),
        ("basis,0,1,t\nZ,5,5,#DIV/0!\n", "t", "row 2: The column 't' is blank or shows an error"),
        ('{"Z": {"0": 5}}', "t", "this is not a table"),
        ("t,basis,0,1\n1,Z,5,5\n", 3, "by must be a column's heading"),
    ],
)
def test_a_split_that_cannot_be_made_is_refused(content, by, message, write):
    with pytest.raises(TomographyError, match=message):
        load_counts(write(content), by=by)


def test_the_measured_sweep_splits_and_is_not_pooled(measured_data):
    path = measured_data / "photons_sweep.csv"
    groups = load_counts(path, by="angle_deg")
    assert (len(groups), next(iter(groups)), len(groups[55].settings)) == (18, 55, 36)
    with pytest.raises(TomographyError, match="by='angle_deg'"):
        load_counts(path)
