"""Valid counts, written down in any of the ways that labs and libraries do, are read equal."""

import csv
import io
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from qiskit_pbqst import TomographyCounts, load_counts
from tests.readers.samples import as_mapping

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=100)

TABLES = st.integers(1, 3).flatmap(
    lambda n: arrays(int, (3**n, 2**n), elements=st.integers(2, 10**7))
)
OUTCOMES = {
    "bits": str,
    "decimal": lambda bits: str(int(bits, 2)),
    "hexadecimal": lambda bits: hex(int(bits, 2)),
    "tuple": lambda bits: str(tuple(map(int, bits))),
    "signs": lambda bits: bits.replace("0", "+").replace("1", "-"),
    "eigenvalues": lambda bits: str(tuple(1.0 - 2 * int(bit) for bit in bits)),
}
IN_TABLES = {"ket": "|{}>".format, "dropped zeros": lambda bits: str(int(bits))}
NUMBERS = [str, "{:.1f}".format, "{:.9e}".format, lambda count: f"{count:,}".replace(",", " ")]
ORIENTATIONS = ["records", "columns", "index", "split", "table"]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("round_trips") / "input"


def long_rows(table, outcome=str, number=int):
    return [
        [basis, outcome(bits), number(count)]
        for basis, counts in as_mapping(table).items()
        for bits, count in counts.items()
    ]


def save(draw, path, header, rows):
    """Write a table with its rows and columns in any order, in any dialect and encoding."""
    order = draw(st.permutations(range(len(header))))
    case = draw(st.sampled_from([str, str.upper, str.title]))
    text = io.StringIO()
    text.write(draw(st.sampled_from(["", "Run 7 at 4 °C\n", "# a comment\n\n"])))
    csv.writer(
        text,
        delimiter=draw(st.sampled_from(",;\t")),
        lineterminator=draw(st.sampled_from(["\n", "\r\n"])),
        quoting=draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
    ).writerows(
        [row[column] for column in order]
        for row in [list(map(case, header)), *draw(st.randoms()).sample(rows, len(rows))]
    )
    path.write_bytes(
        text.getvalue().encode(draw(st.sampled_from(["utf-8", "utf-16", "utf-16-le", "cp1252"])))
    )
    return path


def assert_read_as(path, expected):
    counts = load_counts(path)
    np.testing.assert_array_equal(counts.counts, expected)
    assert not counts.warnings


@settings(seeded, max_examples=60)
@given(TABLES, st.sampled_from([*OUTCOMES, *IN_TABLES]), st.sampled_from(NUMBERS), st.data())
def test_pauli_tables(path, table, notation, number, data):
    outcome, mapping = (OUTCOMES | IN_TABLES)[notation], as_mapping(table)
    layout = data.draw(st.sampled_from(["long", "wide", "prefixed", "transposed"]))
    outcomes = list(mapping[min(mapping)])
    if layout == "long":
        header, rows = ["basis", "outcome", "count", "shots"], long_rows(table, outcome, number)
        rows = [[*row, sum(mapping[row[0]].values())] for row in rows]
    elif layout == "transposed":
        header = ["outcome", *mapping]
        rows = [[outcome(o), *map(number, row)] for o, row in zip(outcomes, table.T, strict=True)]
    else:
        header = ["basis", *map(outcome if layout == "wide" else "N{}".format, outcomes)]
        rows = [[basis, *map(number, row.values())] for basis, row in mapping.items()]
    assert_read_as(save(data.draw, path, header, rows), table)


@settings(seeded, max_examples=30)
@given(TABLES.filter(lambda table: len(table) < 27), st.sampled_from(list(OUTCOMES)), st.data())
def test_a_row_for_each_shot(path, table, notation, data):
    table = 2 + table % 3
    shots = [row[:2] for row in long_rows(table, OUTCOMES[notation]) for _ in range(row[2])]
    rows = [[number, *shot] for number, shot in enumerate(shots)]
    assert_read_as(save(data.draw, path, ["shot", "basis", "outcome"], rows), table)


@settings(seeded, max_examples=50)
@given(TABLES, st.sampled_from(list(OUTCOMES)), st.sampled_from(["nested", "lines", *ORIENTATIONS]))
def test_json(path, table, notation, form):
    rows = long_rows(table, OUTCOMES[notation])
    frame = pd.DataFrame(rows, columns=["basis", "outcome", "count"])
    if form == "nested":
        nested = {basis: {} for basis in frame.basis}
        for basis, outcome, count in rows:
            nested[basis][outcome] = count
        path.write_text(json.dumps(nested))
    else:
        frame.to_json(path, orient=form.replace("lines", "records"), lines=form == "lines")
    assert_read_as(path, table)


@settings(seeded, max_examples=50)
@given(
    st.dictionaries(
        st.text("HVDARL", min_size=2, max_size=2),
        st.tuples(st.integers(100, 10**6), st.sampled_from([0.5, 2, 10]), st.integers(0, 8)),
        min_size=4,
        max_size=12,
    ),
    st.booleans(),
    st.booleans(),
    st.data(),
)
def test_projector_tables(path, measured, has_count_rate, has_background_rate, data):
    header = ["projector", "coincidences", "duration", "accidentals"]
    header[1] += "/s" * has_count_rate
    header[3] += " (Hz)" * has_background_rate
    rows = [
        [label, n / time**has_count_rate, time, background / time**has_background_rate]
        for label, (n, time, background) in measured.items()
    ]
    counts = load_counts(save(data.draw, path, header, rows))
    columns = map(list, zip(*map(measured.get, counts.settings), strict=True))
    expected = TomographyCounts.from_projectors(counts.settings, *columns).observations
    assert sorted(counts.settings) == sorted(measured)
    for name in ("counts", "times", "background"):
        np.testing.assert_allclose(getattr(counts.observations, name), getattr(expected, name))
