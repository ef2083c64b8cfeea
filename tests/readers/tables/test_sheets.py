import datetime
import io
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest

from qiskit_pbqst import TomographyCounts, TomographyError, load_counts
from tests.readers.samples import COUNTS, as_mapping, long_table

LONG = pd.read_csv(io.StringIO(long_table()))
WIDE = pd.DataFrame(as_mapping(COUNTS)).T
SMALL = [["basis", 0, 1], ["X", 3, 4], ["Z", 5, 6]]


@pytest.fixture
def workbook(tmp_path):
    def write(merge=None, **sheets):
        book = openpyxl.Workbook()
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
            if merge:
                sheet.merge_cells(merge)
        book.save(tmp_path / "run.xlsx")
        return tmp_path / "run.xlsx"

    return write


@pytest.mark.parametrize(
    "frame",
    [
        LONG,
        LONG.sample(frac=1, random_state=1).astype({"outcome": float, "count": "Int64"}),
        LONG.set_index(["basis", "outcome"]),
        WIDE,
        WIDE.where(WIDE > 0).reset_index(names="Setting"),
        WIDE.T,
        WIDE.T.reset_index(drop=True),
    ],
)
def test_data_frames_and_their_workbooks_give_the_same_counts(frame, tmp_path):
    np.testing.assert_array_equal(load_counts(frame).counts, COUNTS)
    frame.to_excel(tmp_path / "run.xlsx", startrow=2)
    np.testing.assert_array_equal(load_counts(tmp_path / "run.xlsx").counts, COUNTS)


def test_a_number_with_three_decimals_is_not_ambiguous():
    frame = pd.DataFrame({"x": 1.125, "projector": ["H", "V"], "count": 7, "time": [1.024, 2]})
    expected = TomographyCounts.from_projectors(["H", "V"], [7, 7], [1.024, 2])
    assert load_counts(frame, by="x") == {1.125: expected}


def test_only_one_of_several_sheets_of_data_must_be_named(workbook):
    assert load_counts(workbook(notes=[["fridge", 12]], data=SMALL)).total_shots == 18
    path = workbook(a=SMALL, B=SMALL[:2], notes=[["fridge", 12]])
    with pytest.raises(TomographyError, match=r"several sheets of data: 'a', 'B'. Name one"):
        load_counts(path)
    assert load_counts(path, sheet="b").total_shots == 7
    with pytest.raises(TomographyError, match=r"no sheet 'c'. Choose from"):
        load_counts(path, sheet="c")


def test_dates_may_be_titles_notes_and_groups(workbook):
    days = [datetime.date(2024, 5, day) for day in (1, 2)]
    rows = [[days[0]], ["day", *SMALL[0]], [days[0], *SMALL[1]], [days[1], *SMALL[2]]]
    assert load_counts(workbook(data=rows)).total_shots == 18
    assert list(load_counts(workbook(data=rows), by="day")) == ["2024-05-01", "2024-05-02"]


@pytest.mark.parametrize(
    ("rows", "by", "message"),
    [
        (
            [*SMALL, ["Y", 1, datetime.date(2024, 1, 10)]],
            None,
            "row 4: The count '2024-01-10' is not",
        ),
        (
            [["basis", 0, 1, datetime.date(2024, 1, 10)], ["XX", 1, 2, 3]],
            None,
            "row 1: .*'2024",
        ),
        (
            [["t", *SMALL[0]], [1, *SMALL[1]], [datetime.date(2024, 5, 1), *SMALL[2]]],
            "t",
            "row 3: .* a date",
        ),
        ([*SMALL, ["Y", 1, "=B2+B3"]], None, "row 4: The count '=B2.B3' is not"),
        ([*SMALL, ["#REF!", 1, 2]], None, "row 4: Unknown basis '#REF!'"),
        ([["title\nof two lines"], *SMALL, ["Y", -1, 2]], None, "row 5: The count -1 is negative"),
    ],
)
def test_a_spoilt_cell_is_named(rows, by, message, workbook):
    with pytest.raises(TomographyError, match=r"run\.xlsx: sheet 'data': " + message):
        load_counts(workbook(data=rows), by=by)


def test_a_missing_library_is_named(workbook, monkeypatch):
    path = workbook(data=SMALL)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(TomographyError, match="pip install openpyxl"):
        load_counts(path)


def test_a_cell_that_is_only_styled_does_not_count_however_far_out(workbook):
    path = workbook(data=SMALL)
    book = openpyxl.load_workbook(path)
    book["data"]["Z1048576"].number_format = "0.00"
    book.save(path)
    assert load_counts(path).total_shots == 18


def test_the_margins_of_a_pivot_table_are_no_counts():
    for index, columns in [("basis", "outcome"), ("outcome", "basis")]:
        pivot = LONG.pivot_table("count", index, columns, "sum", margins=True)
        np.testing.assert_array_equal(load_counts(pivot).counts, COUNTS)
    photons = pd.DataFrame({"alice": list("HHVV"), "b": list("HVHV"), "count": [9, 1, 2, 8]})
    pivot = photons.pivot_table("count", "alice", "b", "sum", margins=True)
    assert load_counts(pivot) == TomographyCounts({"HH": 9, "HV": 1, "VH": 2, "VV": 8})


def test_records_are_a_table():
    nested = [{"run": 7, "basis": b, "counts": row} for b, row in as_mapping(COUNTS).items()]
    for counts in (load_counts(LONG.to_dict("records")), load_counts(nested, by="run")[7]):
        np.testing.assert_array_equal(counts.counts, COUNTS)
