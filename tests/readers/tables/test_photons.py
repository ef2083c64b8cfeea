import json

import numpy as np
import pandas as pd
import pytest

from qiskit_pbqst import TomographyCounts, TomographyError, load_counts, maximum_likelihood
from tests.readers.samples import (
    KETS,
    PAIR,
    PROJECTORS,
    pairs,
    photon_counts,
    projector_ket,
    rows_of,
)

COUNTS = photon_counts(20_000, seed=1)
EXPECTED = TomographyCounts.from_projectors(PROJECTORS, COUNTS)
ROWS = rows_of(PROJECTORS, COUNTS)
TIMES = [1.125 + index % 5 for index in range(36)]
BACKGROUND = [2.5 * (index % 7) for index in range(36)]
HEAD = "projector,count\n"


def table(header, row):
    return header + "\n" + rows_of(PROJECTORS, COUNTS, row=row)


def assert_gives_the_state(counts):
    np.testing.assert_allclose(maximum_likelihood(counts).data, PAIR, atol=0.015)


SAME_COUNTS = {
    "long": HEAD + ROWS,
    "title, comments and a total": f"Counts, run 7\nsample,A,7\n\n{HEAD}# dark\n{ROWS}Total,5\n",
    "generic heading": "Basis,Coincidences\n" + ROWS,
    "unknown heading": "Einstellung;Counts\n" + ROWS.replace(",", ";"),
    "spaces": table("# setting counts", "  {}  {:6}".format),
    "spelling": table("Polarisation\tCC", lambda p, c: f"|{p[0].lower()} {p[1]}⟩\t{c}.0"),
    "extra columns": table("sample,COUNT,singles,state", "A,{1},77,{0}".format),
    "a column a photon": table("sample,Alice,Bob,count", lambda p, c: f"D,{p[0]},{p[1]},{c}"),
    "a column a qubit": table("qubit 0,qubit 1,count", lambda p, c: f"{p[1]},{p[0]},{c}"),
    "one row": f"sample,{','.join(PROJECTORS)}\nA,{','.join(map(str, COUNTS))}\n",
    "matrix": pd.DataFrame(np.reshape(COUNTS, (6, 6)), list(KETS), list(KETS)).to_csv(),
    "data frame": pd.DataFrame({"projector": PROJECTORS, "count": COUNTS}).to_csv(),
    "repeats": HEAD
    + rows_of(PROJECTORS, np.array(COUNTS) // 2)
    + rows_of(PROJECTORS, COUNTS - np.array(COUNTS) // 2),
    "flat json": json.dumps(dict(zip(PROJECTORS, COUNTS, strict=True))),
    "json lists": json.dumps({"projectors": PROJECTORS, "counts": COUNTS, "time": "12:30"}),
}


@pytest.mark.parametrize("form", SAME_COUNTS)
def test_every_form_gives_the_same_counts(form, write):
    assert load_counts(write(SAME_COUNTS[form])) == EXPECTED


def test_labels_kets_and_either_qubit_order_give_the_state(write):
    assert_gives_the_state(load_counts(write(HEAD + ROWS)))
    mirrored = [label[::-1] for label in PROJECTORS]
    kets = pairs(np.array([projector_ket(label) for label in mirrored]))
    for content in (
        HEAD + rows_of(mirrored, COUNTS),
        SAME_COUNTS["a column a qubit"],
        json.dumps({"projectors": kets, "counts": COUNTS}),
    ):
        assert_gives_the_state(load_counts(write(content), qubit0_first=True))


def test_times_and_backgrounds_in_every_form(write, tmp_path):
    expected = TomographyCounts.from_projectors(PROJECTORS, COUNTS, TIMES, BACKGROUND)
    rows = rows_of(PROJECTORS, COUNTS, TIMES, BACKGROUND, row="{},{},{},{}".format)
    lists = {"projectors": PROJECTORS, "counts": COUNTS, "time": TIMES, "background": BACKGROUND}
    by_label = {
        name: dict(list(zip(PROJECTORS, values, strict=True))[::order])
        for name, values, order in [
            ("counts", COUNTS, 1),
            ("times", TIMES, -1),
            ("bg", BACKGROUND, 1),
        ]
    }
    for content in (
        "projector,count,time,background\n" + rows,
        "Projector,Counts,Integration time [s],Accidentals\n" + rows,
        json.dumps(lists),
        json.dumps(by_label),
    ):
        assert load_counts(write(content)) == expected
    np.savez(tmp_path / "run.npz", **lists)
    assert load_counts(tmp_path / "run.npz") == expected


def test_a_projector_that_is_repeated_was_counted_for_longer(write):
    again = rows_of(PROJECTORS[:9], photon_counts(20_000, seed=2)[:9])
    assert_gives_the_state(load_counts(write(HEAD + ROWS + again)))


def test_a_labs_own_letters(write):
    renamed = [label.translate(str.maketrans("RLD", "LRP")) for label in PROJECTORS]
    kets = {"R": [1, -1j], "L": [1, 1j], "P": [1, 1]}
    assert_gives_the_state(
        load_counts(write("setting,count\n" + rows_of(renamed, COUNTS)), kets=kets)
    )
    as_text = {letter: list(map(str, ket)) for letter, ket in kets.items()}
    document = {"kets": as_text, **dict(zip(renamed, COUNTS, strict=True))}
    assert_gives_the_state(load_counts(write(json.dumps(document))))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HEAD + "HH,5\nHQ,5\n", "row 3: Unknown projector 'HQ'"),
        (HEAD + "QQ,5\n", "row 2: Unknown projector 'QQ'"),
        (HEAD + "HH,5\nH,5\n", "row 3: Mixed widths"),
        (HEAD + "HH,5.5\n", "row 2: The count '5.5' is fractional"),
        (HEAD + "HH,-5\n", "row 2: The count -5 is negative"),
        (HEAD + "HH,\n", "row 2: The count is empty"),
        ("HH,5\nHV,7\n", "row 1: Counts come before any header"),
        ("HH,5\n" + HEAD + "HV,7\n", "row 1: Counts come before any header"),
        ("projector,count/s\nHH,5\n", "'count/s' is a rate.*'time'"),
        ("projector,count,time\nHH,5,-1\n", "row 2: The time '-1' is negative"),
        ("projector,count,time\nHH,5,0\n", "row 2: The time is zero"),
        ("projector,count,time\nHH,5,12:30\n", "row 2: The time '12:30' is not a number"),
        ("projector;count;time\nHH;5;1,500\nHV;5;1\n", "row 2: The time '1,500' is ambiguous"),
        ("projector,count,accidental rate\nHH,5,1\n", "'accidental rate' is a rate"),
        ("projector,count,efficiency 2\nHH,5,1\n", "'efficiency 2' holds numbers"),
        ("projector,counts,coincidences\nHH,900,5\n", "ambiguous.*'counts'.*'coincidences'"),
        ("x,y,count\nH,V,5\n", "row 1: The header is ambiguous"),
        ("HH,HQ,VH,VV\n1,2,3,4\n", "row 1: The column 'HQ' holds numbers"),
        ('{"counts": {"H": 5, "V": 2}, "times": {"H": 1}}', "'times' needs one entry for each"),
        ('{"projectors": ["H", "V"], "counts": [1]}', "counts"),
    ],
)
def test_a_bad_file_is_named_with_its_cause(content, message, write):
    with pytest.raises(TomographyError, match=r"run\.dat: .*" + message):
        load_counts(write(content))


def test_an_option_that_would_have_no_effect_is_refused(write):
    for option in ({"shots": 100}, {"random_bases": True}):
        with pytest.raises(TomographyError, match="does not apply to projector counts"):
            load_counts(write(HEAD + ROWS), **option)
    with pytest.raises(TomographyError, match=r"kets \(--kets\) does not apply to Pauli"):
        load_counts(write("basis,0,1\nX,1,2\n"), kets={"R": [1, 1j]})


def kwiat(counts=COUNTS, entry=lambda index: {}, **fields):
    states = {letter: [str(0.5 * each) for each in ket] for letter, ket in KETS.items()}
    data = [
        {"basis": list(label), "integration_time": 1, "counts": [0, 0, count], **entry(index)}
        for index, (label, count) in enumerate(zip(PROJECTORS, counts, strict=True))
    ]
    usual = {"n_qubits": 2, "n_detectors_per_qubit": 1, "coincidence_window": [0], "data": data}
    return json.dumps(usual | {"measurement_states": states, **fields})


def test_kwiat_files_give_the_state_whatever_they_call_their_kets(write):
    swapped = kwiat().replace('"R"', '"?"').replace('"L"', '"R"').replace('"?"', '"L"')
    for content in (kwiat(crosstalk=np.eye(4).tolist()), swapped, kwiat().replace('"D"', '"+45"')):
        assert_gives_the_state(load_counts(write(content)))


def test_kwiat_times_intensities_efficiencies_and_accidentals_are_modelled(write):
    efficiency = np.array([[1, 1, 1, 0.5], [1, 1, 0.8, 0.6], [1, 0.8, 1, 1], [0.5, 0.6, 1, 1]])
    detectors = [(int(a in "VAL"), 2 + int(b in "VAL")) for a, b in PROJECTORS]
    intensity = np.linspace(1, 0.6, 36)
    rates = 20_000 * intensity * TIMES * [efficiency[pair] for pair in detectors]
    counts = photon_counts(rates, seed=3, background=4e5 * 5e5 * 10e-9 * np.array(TIMES))

    def entry(index):
        return {
            "integration_time": TIMES[index],
            "relative_intensity": intensity[index],
            "detectors_used": detectors[index],
            "counts": [4e5 * TIMES[index], 5e5 * TIMES[index], counts[index]],
        }

    fields = {"relative_efficiency": efficiency.tolist(), "coincidence_window": [[10] * 4] * 4}
    assert_gives_the_state(
        load_counts(write(kwiat(counts, entry, n_detectors_per_qubit=2, **fields)))
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (kwiat(crosstalk=[[[0.9, 0.1], [0.1, 0.9]]] * 2), "crosstalk other than the identity"),
        (kwiat(measurement_densities={"H": [[1, 0], [0, 0]]}), "measurement_densities, and"),
        (kwiat(n_qubits=3), r"data\[0\]: 'basis' names 2 states, so n_qubits must be 2"),
        (kwiat(entry=lambda _: {"counts": [5]}), r"data\[0\]: .* 'counts' must list 3"),
        (kwiat(entry=lambda _: {"basis": ["H", "Q"]}), "missing or malformed.*'Q'"),
        (kwiat(entry=lambda _: {"integration_time": -1}), "time must be positive"),
        (kwiat(entry=lambda k: {"relative_intensity": k or None}), "for all or for none"),
        (kwiat(n_detectors_per_qubit=2, relative_efficiency=[[1, 2]]), "'detectors_used'"),
    ],
    ids=lambda value: value[:20],
)
def test_what_a_kwiat_file_cannot_mean_is_refused_by_name(content, message, write):
    with pytest.raises(TomographyError, match=message):
        load_counts(write(content))
