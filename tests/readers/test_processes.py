"""The files of a process, however their inputs are spelt."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from qiskit.quantum_info import Choi, random_unitary

from qiskit_pbqst import ProcessCounts, TomographyError, TomographyWarning, fit, load_counts
from tests import channels
from tests.readers.samples import pairs

GATE = random_unitary(4, seed=1)
OUTCOMES = ["00", "01", "10", "11"]


def nested(data):
    return {
        label: {b: dict(zip(OUTCOMES, row.tolist(), strict=True)) for b, row in bases.items()}
        for label, bases in data.items()
    }


DATA = nested(channels.measure(GATE, 500, seed=1))
TWICE = nested(channels.measure(GATE @ GATE, 500, seed=2))
EXPECTED = ProcessCounts(DATA)
SPELLINGS = {
    "letters": str,
    "axes": lambda label: label.translate(
        str.maketrans({"0": "Zp", "1": "Zm", "+": "Xp", "r": "Yp"})
    ),
    "signed": lambda label: " ".join(
        {"0": "Z+", "1": "z-", "+": "+X", "r": "+i"}[c] for c in label
    ),
    "polarisations": lambda label: label.translate(str.maketrans("01+r", "HVDR")),
    "kets": "|{}⟩".format,
    "spreadsheet": lambda label: str(int(label)) if label.isdigit() else label,
}


def frame(data=DATA, spelt=str, **more):
    rows = [
        {"input": spelt(label), "basis": basis, "outcome": bits, "count": count, **more}
        for label, bases in data.items()
        for basis, counts in bases.items()
        for bits, count in counts.items()
    ]
    return pd.DataFrame(rows)


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_of_the_inputs_gives_the_same_counts(spelling, write):
    spelt = SPELLINGS[spelling]
    document = {spelt(label): bases for label, bases in DATA.items()}
    for content in (frame(spelt=spelt).to_csv(), json.dumps(document)):
        assert load_counts(write(content), process=True) == EXPECTED


def test_every_layout_gives_the_same_counts(tmp_path):
    long = frame(shots=500).sample(frac=1, random_state=1)
    wide = long.pivot_table("count", ["input", "basis"], "outcome", "sum")
    wide.to_excel(tmp_path / "run.xlsx")
    by_basis = long.pivot_table("count", ["input", "outcome"], "basis", "sum", margins=True)
    unmeasured = pd.concat([long, long[:4].assign(input="ll", count=0)])
    for source in (long.to_dict("records"), wide, tmp_path / "run.xlsx", by_basis, unmeasured):
        assert load_counts(source, process=True) == EXPECTED
    renamed = long.rename(columns={"input": "Eingang"})
    assert load_counts(renamed, process=True, columns={"Eingang": "input"}) == EXPECTED


def test_projectors_that_make_whole_bases_are_outputs_in_the_labs_own_convention():
    letters = {"Z": "HV", "X": "DA", "Y": "LR"}
    table = frame(spelt=lambda label: label.translate(str.maketrans("01+r", "HVDL")))
    table["setting"] = [
        "".join(letters[axis][int(bit)] for axis, bit in zip(basis, bits, strict=True))
        for basis, bits in zip(table.pop("basis"), table.pop("outcome"), strict=True)
    ]
    assert load_counts(table, process=True, kets={"R": [1, -1j]}) == EXPECTED
    with pytest.raises(TomographyError, match=r"Input '00': .* whole bases"):
        load_counts(table[1:], process=True)


def test_repeats_groups_and_targets(write):
    expected = ProcessCounts.from_repeats({1: DATA, 2: TWICE})
    table = pd.concat([frame(repeats=1, day="Mon"), frame(TWICE, repeats=2, day="Mon")])
    assert load_counts(table, process=True, by="day") == {"Mon": expected}
    assert load_counts(table, process=True, by="repeats") == {1: EXPECTED, 2: ProcessCounts(TWICE)}
    assert load_counts(frame(repeats=1), process=True) == EXPECTED
    document = {"num_qubits": 2, "repeats": {1: DATA, 2: TWICE}, "target": pairs(GATE.data)}
    assert load_counts(write(json.dumps(document)), process=True) == ProcessCounts(expected, GATE)


@pytest.mark.parametrize("form", [lambda gate: gate.data, lambda gate: Choi(gate).data])
def test_qubit0_first_covers_inputs_bases_outcomes_and_the_target(form, write):
    def mirror(value):
        return {k[::-1]: mirror(v) for k, v in value.items()} if isinstance(value, dict) else value

    target = form(GATE.reverse_qargs())
    axes = {SPELLINGS["axes"](label): bases for label, bases in mirror(DATA).items()}
    path = write(json.dumps({"counts": axes, "target": pairs(target)}))
    for counts in (
        load_counts(path, process=True, qubit0_first=True),
        ProcessCounts(mirror(DATA), target, qubit0_first="all"),
    ):
        np.testing.assert_array_equal(counts.counts, EXPECTED.counts)
        assert counts.target.equiv(GATE)


@pytest.mark.parametrize("heading", ["reps", "repetitions", "Repeats (n)", "n_reps"])
def test_repeats_have_several_headings(heading):
    table = pd.concat([frame(**{heading: 1}), frame(TWICE, **{heading: 2})])
    assert load_counts(table, process=True) == ProcessCounts.from_repeats({1: DATA, 2: TWICE})


def test_repetitions_that_equal_the_shots_are_those_of_cirq():
    assert load_counts(frame(repetitions=500), process=True) == EXPECTED


def test_a_minus_zero_that_is_still_there_shows_that_none_was_lost(write):
    counts = load_counts(write("input,basis,00,11\n0,ZZ,5,5\n-0,ZZ,5,5"), process=True)
    assert counts.inputs == ("00", "-0")


def test_the_outcomes_of_an_instrument_in_every_form(write):
    data = {"01": DATA, "10": TWICE}
    expected = ProcessCounts.from_outcomes(data)
    table = pd.concat(frame(own, selected=bits, shots=1000) for bits, own in data.items())
    as_numbers = table.astype({"selected": float}).to_csv()
    for content in (table.to_csv(), as_numbers, json.dumps({"num_qubits": 2, "outcomes": data})):
        assert load_counts(write(content), process=True) == expected
    for name in ("input", "basis", "outcome", "selected"):
        table[name] = table[name].str[::-1]
    assert load_counts(table, process=True, qubit0_first=True) == expected
    with pytest.raises(TomographyError, match="give counts"):
        load_counts(table, process=True, shots=500)


def test_a_measurement_that_is_repeated_keeps_every_outcome(write):
    def outputs(seed):
        counts = np.random.default_rng(seed).integers(1, 99, (4, 3, 2)).tolist()
        return {
            label: {b: {"0": k, "1": n} for b, (k, n) in zip("XYZ", own, strict=True)}
            for label, own in zip("01+r", counts, strict=True)
        }

    outcomes = {0: [""], 1: ["0", "1"], 2: ["00", "01", "11"]}
    data = {r: {s: outputs([r, k]) for k, s in enumerate(own)} for r, own in outcomes.items()}
    table = pd.concat(
        frame(own, repeats=repeats, selected=int(bits) if bits else np.nan)
        for repeats in data
        for bits, own in data[repeats].items()
    )
    for content in (table.to_csv(), json.dumps({"repeats": data})):
        counts = load_counts(write(content), process=True)
        assert counts == ProcessCounts.from_outcomes(data, repeated=True)


def test_own_inputs(write):
    data, states = {"t": {"Z": {"0": 64, "1": 36}}, "1": {"Z": {"1": 9}}}, {"t": [0.8, 0.6]}
    expected = ProcessCounts(data, inputs=states)
    assert load_counts(frame(data), process=True, inputs=states) == expected
    assert load_counts(frame(data), process=True, kets=states) == expected
    path = write(json.dumps({"counts": data, "inputs": states}))
    assert load_counts(path, process=True) == expected


def test_unlike_runs_of_a_process_draw_one_warning():
    with pytest.raises(TomographyError, match="by='day'"):
        load_counts(pd.concat([frame(day=1), frame(TWICE, day=2)]), process=True)
    with pytest.warns(TomographyWarning, match="were pooled"):
        counts = load_counts(pd.concat([frame(), frame(TWICE)]), process=True)
    assert len(counts.warnings) == 1
    assert pickle.loads(pickle.dumps(counts)).warnings == counts.warnings
    with pytest.warns(TomographyWarning):
        outputs = load_counts(pd.concat([frame(), frame(TWICE)]), by="input")
    assert ProcessCounts.from_repeats({1: outputs, 2: TWICE}).warnings == counts.warnings


def test_runs_of_a_process_add_up():
    some = ProcessCounts({label: DATA[label] for label in ("r0", "+1")}, GATE)
    both = EXPECTED + some
    assert (both.total_shots, both.target) == (18 * 9 * 500, GATE)
    assert both.counts[both.settings.index("r0 → XY")].tolist() == [
        2 * count for count in DATA["r0"]["XY"].values()
    ]
    first, second = (ProcessCounts.from_repeats({1: DATA, r: TWICE}) for r in (2, 3))
    assert (first + second).shots.reshape(3, -1).max(axis=1).tolist() == [1000, 500, 500]
    with pytest.warns(TomographyWarning, match="differ by more than shot noise"):
        EXPECTED + ProcessCounts(TWICE)
    with pytest.raises(TomographyError, match="different targets"):
        some + ProcessCounts(DATA, GATE @ GATE)


def test_a_process_that_is_read_as_a_state_names_the_remedy(write):
    for content in (
        frame().to_csv(),
        json.dumps(DATA),
        json.dumps({"counts": DATA}),
        json.dumps({"repeats": {1: DATA}}),
    ):
        with pytest.raises(TomographyError, match=r"process=True \(--process\)"):
            load_counts(write(content))
    with pytest.raises(TomographyError, match="use ProcessCounts"):
        fit(DATA)
    assert len(load_counts(frame(), by="input")) == 16


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("basis,0,1\nZ,5,5", "no 'input' column"),
        ('{"Z": {"0": 5}}', "these have no inputs"),
        ("input,basis,0,1\nQ,Z,5,5", "Unknown input 'Q'"),
        ("input,basis,0,1\nX,Z,5,5", "'X' is a measurement basis"),
        ("input,basis,0,1\nZpZp,Z,5,5", "equal numbers"),
        ("input,basis,0,1\n0,Z,5,5\n,X,5,5", "row 3: The column 'input' is blank"),
        ("input,basis,00,11\n1,ZZ,5,5\n0+,ZZ,5,5", r"may have been '01' or '\+1'"),
        ("input,basis,00,11\n0,ZZ,5,5\n-1,ZZ,5,5", "row 2: .* may have been '00' or '-0'"),
        ("input,basis,00,11\n0.0,ZZ,5,5\n0-,ZZ,5,5", "may have been '00' or '-0'"),
        ("input,basis,0,1,selected\n0,Z,5,5,0\n0,Z,5,5,", "row 3: The column 'selected' is blank"),
        ("input,basis,0,1,selected,shots\n0,Z,3,5,0,9\n0,X,4,5,0,9", "row 2: .* do not add up"),
        ("input,basis,0,1,repeats\n0,Z,5,5,1\n0,Z,5,5,-2", "negative or fractional"),
        ("input,basis,0,1,repeats\n0,Z,5,5,4", "two different numbers"),
        ("input,basis,0,1,shots\n0,Z,5,5,10\n0,X,5,,10", "row 3: The counts do not add up"),
        ('{"counts": {"0": {"Z": {"0": 5}}}, "repeats": 5}', "'repeats' takes the place"),
        ('{"counts": {"0": {"Z": {"0": 5}}}, "target": [[1, 0], [0, 2]]}', "no channel"),
    ],
)
def test_a_bad_file_is_named_with_its_cause(content, message, write):
    with pytest.raises(TomographyError, match=r"run\.dat: .*" + message):
        load_counts(write(content), process=True)


def test_the_measured_processes_are_read(measured_data):
    belem = load_counts(measured_data / "processes" / "belem.json", process=True)
    assert (belem.num_qubits, np.count_nonzero(belem.shots), belem.target.dim) == (3, 1784, (8, 8))
    ion = load_counts(measured_data / "processes" / "ion_x_repeats.json", process=True)
    perth = load_counts(measured_data / "instruments" / "ibm_measurement.json", process=True)
    assert (perth.outcomes, perth.total_shots) == (("0", "1"), 18 * 8192)
    assert (ion.repeats[0], ion.repeats[-1], ion.shots.max()) == (0, 8192, 100)
