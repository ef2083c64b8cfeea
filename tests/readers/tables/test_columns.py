"""No column of a projector table is dropped or misread in silence."""

import json

import numpy as np
import pytest

from qiskit_pbqst import TomographyCounts, TomographyError, TomographyWarning, load_counts

LABELS = list("HVDARL")
COUNTS = np.array([1490, 1020, 1300, 1400, 900, 2200])
TIMES = np.array([10, 20, 10, 20, 10, 20])
BACKGROUND = 50 * TIMES
EXPECTED = TomographyCounts.from_projectors(LABELS, COUNTS, TIMES, BACKGROUND)


def table(header, *columns):
    rows = zip(LABELS, *(np.broadcast_to(each, 6) for each in columns), strict=True)
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


READ_UNASKED = {
    "N_acc": table("projector,count,meas_time,N_acc", COUNTS, TIMES, BACKGROUND),
    "per second": table("projector,count,time,background/s", COUNTS, TIMES, 50),
    "hertz": table("projector,count,time/ms,dark (Hz)", COUNTS, TIMES, 50_000),
    "kilohertz": table("projector,count,t (s),acc_kHz", COUNTS, TIMES, 0.05),
    "minutes": table("projector,count,time (min),bkg per min", COUNTS, TIMES, 50),
    "the word rate": table("projector,count,time,accidental rate", COUNTS, TIMES, 50),
    "a row of units": table("projector,count,time,background\n,,s,[1/s]", COUNTS, TIMES, 50),
    "rates": table("projector,Coincidence/s,time,accidentals [cps]", COUNTS / TIMES, TIMES, 50),
    "efficiency": table("projector,count,time,eff,bg/s", COUNTS, 20, TIMES / 20, BACKGROUND / 20),
    "plurals": table("projector,count(s),times,backgrounds", COUNTS, TIMES, BACKGROUND),
    "a derived rate": table(
        "projector,count,time,background,rate", COUNTS, TIMES, BACKGROUND, COUNTS / TIMES
    ),
    "json": json.dumps(
        {"projectors": LABELS, "counts": COUNTS.tolist(), "time": TIMES.tolist(), "bg/s": 50}
    ),
}


@pytest.mark.parametrize("form", READ_UNASKED)
def test_corrections_are_read_in_their_units(form, write):
    read, expected = load_counts(write(READ_UNASKED[form])).observations, EXPECTED.observations
    for name in ("counts", "times", "background"):
        np.testing.assert_allclose(getattr(read, name), getattr(expected, name))


@pytest.mark.parametrize("heading", ["gate time", "tau", "Zufall", "rate", ""])
def test_a_column_of_numbers_is_refused_until_it_has_a_role(heading, write):
    path = write(table(f"projector,count,{heading}", COUNTS, TIMES))
    with pytest.raises(TomographyError, match=f"column ('{heading}'|number 3) holds.*columns="):
        load_counts(path)
    for role, times in [("time", TIMES), (None, None)]:
        counts = load_counts(path, columns={heading: role})
        assert counts == TomographyCounts.from_projectors(LABELS, COUNTS, times)


def test_a_rate_that_only_restates_the_counts_is_left_out(write):
    counts = load_counts(write(table("projector,count,rate", COUNTS, (COUNTS / 7).round(1))))
    assert counts == TomographyCounts.from_projectors(LABELS, COUNTS)


def test_a_field_of_numbers_needs_a_role_too(write, tmp_path):
    fields = {"projectors": LABELS, "counts": COUNTS.tolist(), "gate": TIMES.tolist()}
    np.savez(tmp_path / "run.npz", **fields)
    for path in (write(json.dumps(fields)), tmp_path / "run.npz"):
        with pytest.raises(TomographyError, match="'gate' holds numbers"):
            load_counts(path)
        expected = TomographyCounts.from_projectors(LABELS, COUNTS, TIMES)
        assert load_counts(path, columns={"gate": "time"}) == expected


@pytest.mark.parametrize(
    ("content", "heading"),
    [
        ("basis,outcome,count,background\nZ,0,90,5\nZ,1,10,5", "background"),
        ("basis,outcome,count,eff\nZ,0,90,0.9\nZ,1,10,0.5", "eff"),
        ("dark counts,basis,0,1\n5,Z,90,10", "dark counts"),
        ("basis,0,1,background 0\nZ,90,10,5", "background 0"),
        ('{"counts": {"Z": {"0": 90, "1": 10}}, "accidentals": 5}', "accidentals"),
    ],
)
def test_a_correction_that_bases_cannot_have_is_refused(content, heading, write):
    with pytest.raises(TomographyError, match=f"'{heading}' holds .* Bases have no background"):
        load_counts(write(content))
    assert load_counts(write(content), columns={heading: None}) == TomographyCounts({"Z": [90, 10]})


def test_rates_and_times_count_in_a_table_of_bases_too(write):
    rows = "basis,outcome,Coincidence/s,time\nZ,0,4.5,20\nZ,1,0.5,{}"
    assert load_counts(write(rows.format(20))) == TomographyCounts({"Z": [90, 10]})
    with pytest.raises(TomographyError, match=r"row 3: .* differ in the column 'time'"):
        load_counts(write(rows.format(40)))


def test_columns_says_what_each_is_and_overrules_the_usual_headings(write):
    header = "Zustand,counts,Koinz,time,gate (ms),Zufall (Hz),temperature"
    path = write(table(header, 9e4, COUNTS, 600 + np.arange(6), TIMES, 50_000, 4))
    roles = {"koinz": "count", "gate (ms)": "time", "Zufall (Hz)": "background"}
    counts = load_counts(path, columns=roles | {"temperature": None, "counts": None})
    assert counts == EXPECTED
    assert "with 'Zufall (Hz)' as the background rate" in counts.describe()
    pauli = write("axis,bit,N\nZ,0,90\nZ,1,10")
    roles = {"axis": "basis", "bit": "outcome", "N": "count"}
    assert load_counts(pauli, columns=roles) == TomographyCounts({"Z": [90, 10]})


def test_columns_that_are_plainly_something_else_are_only_listed(write):
    header = "projector,index,count,singles_A,HWP1 (deg),note,pump"
    path = write(table(header, np.arange(6), COUNTS, 9e4, 22.5, "ok", 3))
    summary = repr(load_counts(path, by="pump")[3])
    assert "not using 'index', 'singles_A', 'HWP1 (deg)', ..." in summary


@pytest.mark.parametrize(
    ("header", "columns", "message"),
    [
        ("projector,Coincidence/s,x", None, "'Coincidence/s' is a rate"),
        ("projector,count,background/s", None, "'background/s' is a rate"),
        ("projector,rate,time (ms)", None, "'rate' has no unit"),
        ("projector,count,x", {"y": "time"}, "has no column 'y'"),
        ("projector,count,x", {"x": "clock"}, "'clock'.* The roles are"),
        ("projector,count,x", {"x": "shots"}, "has no use for"),
        ("projector,count,x", ["x"], "columns must be a mapping"),
    ],
)
def test_what_cannot_be_meant_is_refused(header, columns, message, write):
    with pytest.raises(TomographyError, match=message):
        load_counts(write(table(header, COUNTS, TIMES)), columns=columns)


@pytest.mark.parametrize(
    "readings",
    [[600, 612, 624, 636, 648, 660], [3, 9, 10, 31, 40, 77], [24, 12, 60, 36, 72, 48]],
    ids=["steady", "uneven", "sorted since"],
)
def test_the_readings_of_a_clock_draw_a_warning(readings, write):
    path = write(table("projector,count,time", 1000, readings))
    with pytest.warns(TomographyWarning, match="'time' .* clock"):
        load_counts(path)
    assert load_counts(path, columns={"time": None}) == TomographyCounts(dict.fromkeys(LABELS, 1e3))
    assert not load_counts(path, columns={"time": "time"}).warnings


def test_rising_durations_that_the_counts_follow_are_no_clock(write):
    times = np.arange(1, 7)
    assert not load_counts(write(table("projector,count,time", 500 * times, times))).warnings
