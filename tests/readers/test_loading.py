import json
import re

import numpy as np
import pandas as pd
import pytest
from qiskit.quantum_info import DensityMatrix, Statevector

from qiskit_pbqst import TomographyError
from qiskit_pbqst.readers import text
from qiskit_pbqst.readers.loading import load_counts
from qiskit_pbqst.readers.target_files import load_readout, load_target
from tests.readers.samples import (
    COUNTS,
    KET,
    OUTCOMES,
    STATE,
    as_mapping,
    long_table,
    pairs,
    wide_table,
)

MAPPING = as_mapping(COUNTS)
LONG = long_table()
SEMICOLONS = "basis;outcome;count"
HEAD = "basis,outcome,count\n"


SAME_COUNTS = {
    "long": LONG,
    "wide": wide_table(),
    "bare json": json.dumps(MAPPING, indent=2),
    "full json": json.dumps({"Num_Qubits": 3, "note": {"a": "[["}, "Counts": MAPPING}),
    "json array": json.dumps(COUNTS.tolist()),
    "json numbers as text": re.sub(r": (\d+)", r': "\1"', json.dumps(MAPPING)),
    "json repeated keys": json.dumps(as_mapping(COUNTS // 2))[:-1]
    + ","
    + json.dumps(as_mapping(COUNTS - COUNTS // 2))[1:],
    "semicolons": "sep=;\n" + LONG.replace(",", ";"),
    "tabs": wide_table().replace(",", "\t"),
    "aligned with spaces": long_table("  {}  {} {:6}".format, "# basis outcome count"),
    "title": 'Counts by basis and outcome\n[run 7], 5" wafer\nshots,3000\n,,\n' + LONG,
    "title with letters of projectors": "fridge,A,chip,D\n" + LONG,
    "title in brackets": "[2024-05-01] run 7\n" + LONG,
    "blank rows": LONG.replace("\n", "\n\n , ,\n"),
    "comments and a total": LONG + "# XXX,000,5\nTotal,,81351\n",
    "reordered and extra columns": long_table(
        '{2},"a, b\nc",{1},0.5,{0}'.format, "Counts,note,Outcome,probability,BASIS"
    ),
    "case and spaces": long_table(lambda b, o, c: f' {b.lower()}\xa0, "{o}" ,\t{c} '),
    "floats": long_table("{},{},{:.1f}".format),
    "three decimals": long_table("{};{};{:.3f}".format, SEMICOLONS),
    "a comma after each row": long_table("{},{},{},".format),
    "a comma after each wide row": wide_table(extra=[""]).replace(",111,", ",111"),
    "a row that is commented out": long_table("1,{},{},{}".format, "run," + HEAD) + "# 1,XXX,0,5",
    **{
        heading: wide_table(["basis", *map(heading.format, OUTCOMES)])
        for heading in ("{} count", "{}_counts", "{} (counts)", "count {}", "N({})")
    },
    "exponents": long_table("{},{},{:.18e}".format),
    "decimal commas": long_table("{};{};{},0".format, SEMICOLONS),
    "quoted thousands": long_table('{},{},"{:,}"'.format),
    "spaced thousands": long_table(lambda b, o, c: f"{b},{o}," + f"{c:,}".replace(",", "\u202f")),
    "hexadecimal": long_table(lambda b, o, c: f"{b},{int(o, 2):#x},{c}"),
    "decimal outcomes": wide_table(["basis", *range(8)]),
    "a column of three digits": long_table("{},{},{},295".format, "basis,outcome,count,kelvin"),
    "no background": long_table("{},{},{},0".format, "basis,outcome,count,background"),
    "dropped zeros": long_table(lambda b, o, c: f"{b},{int(o)},{c}"),
    "outcomes as floats": long_table(lambda b, o, c: f"{b},{float(o)},{c}"),
    "outcomes with exponents": long_table(lambda b, o, c: f"{b},{float(o):.18e},{c}"),
    "a row of units": long_table(header="basis,outcome,count\n,-,[counts]"),
    "dropped zeros in the header": wide_table(["basis", *map(int, OUTCOMES)]),
    "protected text": long_table('{},="{}",{}'.format),
    "kets": wide_table(["Setting", *(f"|{bits}⟩" for bits in OUTCOMES)]),
    "wide with extra columns": wide_table(["basis", *OUTCOMES, "total", "T1"], extra=[99, 5]),
    "wide in another language": wide_table(["Einstellung", *OUTCOMES]),
    "beside singles": wide_table(["basis", *map("N{}".format, [*OUTCOMES, 1, 2])], [900, 800]),
    "markdown": wide_table().replace("\n", "\n" + ",:--" * 8 + "\n", 1).replace(",", "|"),
    "wide with blanks": wide_table().replace(",0,", ",,"),
    "joined files": long_table(table=COUNTS // 2)
    + "\ufeff"
    + long_table(table=COUNTS - COUNTS // 2),
    "data frame": pd.DataFrame(MAPPING).T.to_csv(),
    "data frame with a column for each basis": pd.DataFrame(MAPPING).to_csv(),
}


@pytest.mark.parametrize("form", SAME_COUNTS)
def test_every_form_gives_the_same_counts(form, write):
    np.testing.assert_array_equal(load_counts(write(SAME_COUNTS[form])).counts, COUNTS)


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp932"]
)
def test_encodings_and_line_ends_do_not_matter(encoding, line_end, write):
    document = json.dumps({"note": "4 °C", "counts": MAPPING}, indent=1, ensure_ascii=False)
    for content in ("4 °C\n" + LONG, document):
        path = write(content.replace("\n", line_end).encode(encoding))
        np.testing.assert_array_equal(load_counts(path).counts, COUNTS)


@pytest.mark.parametrize("cells", [("0.25", "0.75"), ("0,250", "0,750"), ("25%", "75 %")])
def test_frequencies_need_shots(cells, write):
    path = write("basis;0;1\nY;{};{}\nZ;1;0\n".format(*cells))
    assert load_counts(path, shots=200).counts.tolist() == [[0, 0], [50, 150], [200, 0]]
    with pytest.raises(TomographyError, match=r"run\.dat: Basis Y: .* shots= \(--shots\)"):
        load_counts(path)


@pytest.mark.parametrize("heading", ["probability", "Prob (%)", "frequency", "percent"])
def test_whole_percentages_are_frequencies(heading, write):
    path = write(f"basis,outcome,{heading}\nX,0,88\nX,1,12\nY,0,41\nY,1,59\nZ,0,70\nZ,1,30\n")
    with pytest.raises(TomographyError, match=r"holds frequencies.* shots="):
        load_counts(path)
    assert load_counts(path, shots=1000).counts.tolist() == [[880, 120], [410, 590], [700, 300]]
    assert load_counts(path, shots=100).counts[0].tolist() == [88, 12]


def test_percentages_may_be_rounded(write):
    rows = "".join(f"XXX,{bits},12\n" for bits in OUTCOMES)
    counts = load_counts(write("basis,outcome,probability\n" + rows), shots=800)
    assert counts.counts[0].tolist() == [100] * 8


def test_only_a_frequency_may_be_a_count(write):
    rows = "\nZ,0,700\nZ,1,300\n"
    assert load_counts(write("basis,outcome,frequency" + rows)).total_shots == 1000
    for table in ("basis,outcome,probability" + rows, "basis,outcome,frequency\nZ,0,1\nZ,1,0"):
        with pytest.raises(TomographyError, match="holds frequencies"):
            load_counts(write(table))


def test_other_numbers_in_the_file_settle_the_decimal_mark(write):
    assert load_counts(write("basis;0;1\nX;1.000;12,0")).counts[0].tolist() == [1000, 12]
    assert load_counts(write("basis;0;1\nX;1.000;12.0")).counts[0].tolist() == [1, 12]
    assert load_counts(write("projector;count;time\nH;1.483;2,5\nV;7;1")).total_shots == 1490


@pytest.mark.parametrize(
    ("cells", "delimiter", "expected"),
    [
        (["0", "1.000"], ",", None),
        (["0", "1.000"], ";", None),
        (["2.000", "1.000"], ",", None),
        (["2,000", "1,000"], ",", None),
        (["2,000", "1,000"], ";", None),
        (["2", "1,000"], "\t", None),
        (["2", "1,000"], ",", [2, 1000]),
        (["2,024", "1,000"], ",", [2024, 1000]),
        (["2,0", "1.000"], ";", [2, 1000]),
        (["2.0", "1.000"], ",", [2, 1]),
        (["2", "1 000"], ";", [2, 1000]),
    ],
)
def test_one_rule_holds_for_every_column_of_whole_numbers(cells, delimiter, expected, write):
    def read(header, rows, **options):
        lines = [header, *(row.format(f'"{cell}"') for row, cell in zip(rows, cells, strict=True))]
        return load_counts(write("\n".join(lines).replace("|", delimiter)), **options)

    for numbers in (
        lambda: read("basis|outcome|count", ["X|0|{}", "Y|0|{}"]).shots[:2],
        lambda: read("basis|outcome|frequency|shots", ["X|0|1|{}", "Y|0|1|{}"]).shots[:2],
        lambda: read("input|basis|0|1|repeats", ["0|Z|5|5|{}"] * 2, process=True).repeats,
    ):
        if expected is None:
            with pytest.raises(TomographyError, match=r"row \d: .* is ambiguous"):
                numbers()
        else:
            assert sorted(numbers()) == sorted(expected)


def test_qubit0_first_covers_the_counts_and_the_target(write):
    mirrored = {b[::-1]: {o[::-1]: c for o, c in row.items()} for b, row in MAPPING.items()}
    target = pairs(Statevector(KET).reverse_qargs().data)
    path = write(json.dumps({"counts": mirrored, "target": target}))
    counts = load_counts(path, qubit0_first=True)
    np.testing.assert_array_equal(counts.counts, COUNTS)
    assert counts.target == Statevector(KET)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (" \n", "the file is empty"),
        (HEAD, "no counts follow the header in row 1"),
        ("some notes\n", "No header was found"),
        ("XX,00,5\n", "row 1: Counts come before any header"),
        ("XX,00,5\n" + HEAD + "XX,01,5\n", "row 1: Counts come before any header"),
        ("basis,outcome,shots\nX,0,5\n", "row 1: .* The header has no 'count' column"),
        ("basis,outcome,N\nX,0,5\nX,1,5\n", "columns={'N': 'count'}"),
        ("basis,outcome\nX,0\nX,1\n", "no 'count' column, and the rows are not single shots"),
        ("basis,result\nXX,1\nZZ,-1\n", "expectation values, with no counts"),
        ("basis,up,down\nX,40,60\n", "row 2: Counts come before any header .* columns="),
        (HEAD + "X,1,5\nX,(1),5\n", r"row 3: Unknown outcome '\(1\)'"),
        ("basis,P0,P1\nX,40,60\n", "'P0' holds frequencies"),
        ("basis,outcome,count,Count\n", "row 1: The header is ambiguous"),
        ("title\n\n" + HEAD + "X,0,5\nQ,1,5\n", "row 5: Unknown basis 'Q'"),
        (HEAD + "X,0,5\n,1,5\n", "row 3: Unknown basis ''"),
        (HEAD + "X,0,5\nXZ,01,5\n", "row 3: Mixed widths: basis"),
        (HEAD + "XXX,01,5\n", "row 2: Mixed widths: outcome '01'"),
        (HEAD + "XX,101,5\n", "row 2: Mixed widths: outcome '101'"),
        (HEAD + "XX,10,5\nXX,2,5\n", "row 3: Unknown outcome '2'"),
        (HEAD + "XX,0x4,5\n", "row 2: Outcome '0x4' is out of range"),
        (HEAD + "XXXX,1.01E+03,5\n", "row 2: Unknown outcome '1.01E"),
        (HEAD + "X,0,10²\n", "row 2: The count '10²' is not a number"),
        (HEAD + "X,,5\n", "row 2: Unknown outcome ''"),
        (HEAD + "X,0,\n", "row 2: The count is empty"),
        (HEAD + "X,0,many\n", "row 2: The count 'many' is not a number"),
        (HEAD + "X,0,9\nX,0,-5\n", "row 3: The count -5 is negative"),
        (HEAD + "X,0,NaN\n", "row 2: The count 'NaN' is not a number"),
        (HEAD + "X,0,4\nX,1,2.5\nX,1,2.5\n", "row 3: The count '2.5' is fractional"),
        (HEAD + "X,0,1,024\n", r"row 2: The row has 4 cell\(s\) and the header has 3"),
        ("basis,outcome,count,note\nX,0,18,050,\nX,1,1,950,\n", "row 2: .* quotation marks"),
        ("basis,outcome,count,a,b\nX,0,950,,\nX,1,1,950,,\n", "row 3: .* quotation marks"),
        ("basis,00,01,10,11\nXX,1,2,3,4\nZZ,1,432,,5,\n", "row 3: .* quotation marks"),
        ("projector,count,time,note\nH,100,1,5,\n", "row 2: .* quotation marks"),
        ("basis,outcome,count,note\nX,0,950,ok\nX,1,1,950\n", "In row 3 .* thousands separator"),
        ("basis outcome count note\nX 0 18 050\nX 1 1 950\n", "In row 2 .* thousands separator"),
        ("basis,0,1\nX,1,2\n#REF!,1,2\n", "row 3: Unknown basis '#REF!'"),
        ("outcome,XX,XY,XQ\n00,1,2,3\n", "Not every basis"),
        ('{"X": [1, 2, 3]}', "basis 'X': Expected {outcome: count}"),
        (HEAD + "X,0,5\nX,1", r"row 3: The row has 2 cell\(s\)"),
        (LONG + "X,0,5\0\0\n", "row 218: A null character"),
        (HEAD + "\x1b[2J,0,5\n", r"row 2: Unknown basis '\\x1b\[2J'"),
        ("pauli,expectation\nXX,1\nZZ,1\n", "expectation values, with no counts"),
        ("Observable;Value;Error\nXI;0,02;0,01\nZZ;-0,9;0,01\n", "expectation values, with no"),
        ("XX,YY,ZZ\n0.93,-0.91,0.97\n", "expectation values, with no counts"),
        ('{"XX": 0.93, "IZ": -0.02}', "expectation values, with no counts"),
        ('{"shots": 100, "expectation_values": {"XX": 1}}', "expectation values, with no counts"),
        (HEAD + "X,0," + "1" * 200_000, "row 2: The row cannot be read"),
        ("basis;0;1\nX;1.000;24\n", "row 2: The count '1.000' is ambiguous: it may be 1 or 1000"),
        ('basis,0,1,note\nX,1,2,"oops\nY,3,4,\n', "row 2: A quotation mark is not closed"),
        ("basis,00,01,1O,11\nXX,1,2,3,4\n", "row 1: The column '1O' holds .* Not every outcome"),
        ("basis,00,01,10,\nXX,1,2,3,4\n", "row 1: The column number 5 holds"),
        ("basis,00,01,01,11\nXX,1,2,3,4\n", "row 1: An outcome heads two columns"),
        ('{"X": {"0": 5},\n "Y": {"0": }}', "row 2, column 13: Invalid JSON"),
        ("{'X': {'0': 5}}", "row 1, column 2: Invalid JSON"),
        ('{"X": {"0": -5, "0": 9}}', "basis 'X', outcome '0': The count -5 is negative"),
        ('{"X": {"0": ' + "9" * 5000 + "}}", "thousands of digits"),
        ('{"XX": {"0": 5}}', "basis 'XX', outcome '0': Mixed widths"),
        ('{"counts": {}, "counts": {}}', "'counts' is given 2 times"),
        ('{"num_qubits": 2, "counts": {"X": {"0": 5}}}', "num_qubits is 2, but"),
        ('{"counts": {"X": {"0": 5}}, "target": [1, 0, 0]}', r"target has shape \(3,\)"),
        ('{"counts": {"X": {"0": 5}}, "target": [1, null]}', "finite numbers"),
        ('[{"X": 1}]', "Expected a mapping"),
        ("[" * 100_000, "nested too deeply"),
        (b"PK\x03\x04rest", "workbook"),
        (LONG.encode("utf-16")[:-1], "the file is damaged"),
    ],
    ids=lambda value: ascii(value[:40]),
)
def test_a_bad_file_is_named_with_its_row_and_cause(content, message, write):
    with pytest.raises(TomographyError, match=r"run\.dat: .*" + message):
        load_counts(write(content))


def test_unreadable_paths_are_named(tmp_path):
    with pytest.raises(TomographyError, match=r"no\\nfile: Cannot read the file: No such file"):
        load_counts(tmp_path / "no\nfile")
    with pytest.raises(TomographyError, match="Cannot read the file"):
        load_counts(tmp_path)
    with pytest.raises(TomographyError, match="Expected the path of a file"):
        load_counts({"X": {"0": 1}})


def test_a_file_above_the_size_limit_is_refused(write, monkeypatch):
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 1000)
    with pytest.raises(TomographyError, match="above the size limit of 1,000 bytes"):
        load_counts(write(LONG))


def test_ten_qubits_are_within_the_limits(write):
    counts = load_counts(write(HEAD + "ZZZZZZZZZY,11,5\n"))
    assert counts.counts[-2, 3] == counts.shots.sum() == 5


@pytest.mark.parametrize(
    ("document", "expected"),
    [
        (pairs(KET), KET),
        ({"target": pairs(STATE)}, STATE),
        ([str(amplitude) for amplitude in KET], KET),
        ({"state": {"real": STATE.real.tolist(), "imag": STATE.imag.tolist()}}, STATE),
        ([0.6, 0.8], [0.6, 0.8]),
        ([[0.6, 0], [0, 0.8]], [0.6, 0.8j]),
        ([[0.6, 0.1], [0.1, 0.4]], [[0.6, 0.1], [0.1, 0.4]]),
    ],
)
def test_targets_are_read_in_every_form(document, expected, write):
    num_qubits = len(expected).bit_length() - 1
    np.testing.assert_allclose(load_target(write(json.dumps(document)), num_qubits), expected)


def test_a_numpy_target_is_read_but_never_unpickled(tmp_path):
    path = tmp_path / "target.npy"
    np.save(path, DensityMatrix(STATE).reverse_qargs().data)
    np.testing.assert_allclose(load_target(path, 3, qubit0_first=True), STATE)
    np.save(path, np.array([1, None]), allow_pickle=True)
    with pytest.raises(TomographyError, match=r"target\.npy: The file is not a NumPy array"):
        load_target(path, 1)


def test_qubit0_first_reverses_calibration_counts_but_not_a_list_of_matrices(write):
    path = write('{"00": {"00": 90, "01": 10}, "11": {"11": 100}}')
    assert load_readout(path, 2).matrices[:, 1, 0].tolist() == [0.1, 0]
    assert load_readout(path, 2, qubit0_first=True).matrices[:, 1, 0].tolist() == [0, 0.1]
    path = write("[[[0.9, 0], [0.1, 1]], [[1, 0], [0, 1]]]")
    assert load_readout(path, 2, qubit0_first=True).matrices[:, 1, 0].tolist() == [0.1, 0]


def test_measured_files_are_read(measured_data):
    bell = load_counts(measured_data / "bell.csv")
    assert bell.counts[0].tolist() == [450, 38, 40, 496]
    assert bell.target is None
    ions = load_counts(measured_data / "ions" / "a3.json")
    assert set(ions.shots) == {200}
    assert ions.target.data[1] == 0.5j
    assert len(load_counts(measured_data / "photons_four_settings.json").missing) == 5
    assert load_readout(measured_data / "ibm_singlet_readout.json", 4).shots.min() > 30_000
