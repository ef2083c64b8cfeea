"""Counts of every kind from named fields, as a JSON object or an ``.npz`` file holds them."""

import numbers
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qiskit_pbqst.errors import TomographyError, located, quoted
from qiskit_pbqst.measurement.counts import ProcessCounts
from qiskit_pbqst.measurement.counts.bit_input import labels_of_recipes
from qiskit_pbqst.measurement.counts.tomography_counts import TomographyCounts
from qiskit_pbqst.measurement.labels import looks_like_basis
from qiskit_pbqst.measurement.qubit_order import in_opposite_order
from qiskit_pbqst.readers.json_histograms import read_process, read_state
from qiskit_pbqst.readers.json_reader import (
    Members,
    complex_array,
    count_value,
    outcome_counts,
    plain,
    state_array,
)
from qiskit_pbqst.readers.processes import IS_A_PROCESS
from qiskit_pbqst.readers.reading import (
    EXPECTATION_VALUES,
    Conventions,
    Reading,
)
from qiskit_pbqst.readers.tables import headings, units
from qiskit_pbqst.readers.tables.cells import projector_label
from qiskit_pbqst.readers.target_files import target_array


class Fields(dict[str, Any]):
    """The values of a document by their field, with the key of each, and the other members."""

    def __init__(self, **values: Any) -> None:
        super().__init__(values)
        self.keys_as_typed: dict[str, str] = {}
        self.others: list[tuple[str, Any]] = []


_SPELLINGS: dict[str, headings.Role] = {
    "counts": ("counts",),
    "num_qubits": ("numqubits",),
    "target": ("target",),
    "random_bases": ("randombases",),
    "projectors": ("projectors",),
    "times": headings.TIME,
    "background": headings.BACKGROUND + headings.BACKGROUND_RATE,
    "efficiency": headings.EFFICIENCY,
    "kets": ("kets",),
    "bases": ("bases|unitaries|recipes",),
    "bits": ("bits",),
    "outcomes": ("outcomes",),
    "effects": ("effects",),
    "inputs": ("inputs",),
    "repeats": ("repeats",),
    "shots": ("shots",),
}


def field_name(key: str) -> str | None:
    """Return the field that a key spells, if any."""
    return next((name for name, role in _SPELLINGS.items() if headings.names(role, key)), None)


def read_fields(document: Any, conventions: Conventions) -> Reading:
    """Return the data set of a document. The fields that are present show its kind."""
    fields = _fields(document)
    drawn = fields.get("random_bases", False)
    if not isinstance(drawn, bool):
        raise TomographyError(f"random_bases must be true or false, got {quoted(drawn)}.")
    conventions = replace(conventions, random_bases=conventions.random_bases or drawn)
    counts = (_process if conventions.process else _reader(fields))(fields, conventions)
    stated = fields.get("num_qubits")
    if stated is not None and str(stated).removesuffix(".0") != str(counts.num_qubits):
        raise TomographyError(
            f"num_qubits is {quoted(stated)}, but the counts have width {counts.num_qubits}."
        )
    if "target" not in fields:
        return Reading(counts)
    is_mirrored = bool(conventions.qubit0_first) and conventions.qubit0_first != "counts"
    target = target_array(
        fields["target"],
        counts.num_qubits,
        is_process=conventions.process,
        qubit0_first=is_mirrored,
    )
    return Reading(counts).with_target(target)


def kets_of(value: Any) -> dict[str, NDArray[np.complex128]]:
    """Return a JSON object ``{name: ket}``."""
    if not isinstance(value, Members):
        raise TomographyError(f'Expected kets such as {{"R": [1, "-1j"]}}, got {quoted(value)}.')
    plain(value)
    return {name: complex_array(ket, 1, f"The ket {quoted(name)}") for name, ket in value}


def _fields(document: Any) -> Fields:
    if not isinstance(document, Members):
        return Fields(counts=document)
    fields = Fields()
    for key, value in document:
        name = field_name(key)
        if name is None or (name == "shots" and isinstance(value, list | Members)):
            fields.others.append((key, value))
        elif name == "times" and key != name and isinstance(value, str | numbers.Real):
            continue  # It is a time stamp, or one time for all, which has no effect.
        elif name == "efficiency" and isinstance(value, str | numbers.Real):
            continue  # One for all has no effect either.
        elif name in ("times", "background") and fields.keys_as_typed.get(name, key) != key:
            fields.others.append((key, value))
        elif name in fields:
            raise TomographyError(f"The field {name!r} is given 2 times, or more.")
        elif value is not None:
            fields[name], fields.keys_as_typed[name] = value, key
    has_runs = isinstance(fields.get("repeats"), Members)
    if has_runs or fields.keys() & {"counts", "outcomes"} or {"bases", "bits"} <= fields.keys():
        return fields
    if any(headings.names(headings.EXPECTATION, key) for key, _ in fields.others):
        raise TomographyError(EXPECTATION_VALUES)
    fields["counts"], fields.others = Members(fields.others), []
    return fields


def _reader(fields: Fields) -> Callable[[Fields, Conventions], TomographyCounts]:
    readers = {"projectors": _projectors, "effects": _effects, "bases": _bases}
    named = [name for name in readers if name in fields]
    counts = fields.get("counts")
    if counts is None and isinstance(fields.get("repeats"), Members):
        raise TomographyError(IS_A_PROCESS)
    # A mapping names its own bases or projectors, so a list of them beside it is only a note.
    if isinstance(counts, Members) and counts:
        is_flat = all(isinstance(value, numbers.Real | str) for _, value in counts)
        return _flat_mapping if is_flat else _pauli
    if len(named) > 1:
        raise TomographyError(f"The fields {named[0]!r} and {named[1]!r} exclude each other.")
    return readers[named[0]] if named else _pauli


def _required(fields: Fields, name: str, beside: str) -> Any:
    value = fields.get(name)
    if isinstance(value, Members) or not isinstance(value, list | np.ndarray):
        raise TomographyError(f"{beside!r} needs a list {name!r}, with an entry for each.")
    return value


def _pauli(fields: Fields, conventions: Conventions) -> TomographyCounts:
    counts = fields.get("counts")
    if isinstance(counts, Members):
        return read_state(counts, conventions, fields.get("shots"))
    is_table = isinstance(counts, list) and all(isinstance(row, list) for row in counts)
    if is_table or isinstance(counts, np.ndarray):
        return conventions.pauli_counts(counts)
    if "outcomes" in fields:
        raise TomographyError("'outcomes' needs a list 'bases' or 'unitaries' beside it.")
    raise TomographyError(
        "Expected the counts as an object {basis: {outcome: count}} or a 3^n × 2^n array, got "
        f"{quoted(counts)}."
    )


def _process(fields: Fields, conventions: Conventions) -> ProcessCounts:
    if isinstance(own := fields.get("inputs"), Members):
        states = {name: state_array(state) for name, state in own}
        conventions = replace(conventions, inputs={**states, **(conventions.inputs or {})})
    repeats = fields.get("repeats")
    if "counts" in fields and str(repeats) not in ("None", "1"):
        raise TomographyError(
            "'repeats' takes the place of 'counts', as {number of repeats: counts}. Beside "
            "'counts' it can only be 1."
        )
    runs = list(repeats) if isinstance(repeats, Members) else [(None, fields.get("counts"))]
    return read_process(runs, conventions, fields.get("shots"))


def _flat_mapping(fields: Fields, conventions: Conventions) -> TomographyCounts:
    labels, counts = map(list, zip(*fields["counts"], strict=True))
    is_lettered = all(not projector_label(key).strip(conventions.letters) for key in labels)
    if all(map(looks_like_basis, labels)) and not (is_lettered or "kets" in fields):
        raise TomographyError(EXPECTATION_VALUES)
    fields.update(projectors=labels, counts=counts)
    return _projectors(fields, conventions)


def _projectors(fields: Fields, conventions: Conventions) -> TomographyCounts:
    if "kets" in fields:
        conventions = replace(
            conventions, kets={**kets_of(fields["kets"]), **(conventions.kets or {})}
        )
    projectors = fields["projectors"]
    if isinstance(projectors, list) and all(isinstance(each, str) for each in projectors):
        projectors = list(map(projector_label, projectors))
    else:
        projectors = complex_array(projectors, 2, "'projectors'")
    counts = _required(fields, "counts", "projectors")
    if isinstance(counts, list):
        with located("'counts'"):
            counts = list(map(count_value, counts))
    times, background = (_for_each(fields, name, projectors) for name in ("times", "background"))
    typed = fields.keys_as_typed
    if background is not None and headings.names(headings.BACKGROUND_RATE, typed["background"]):
        factor = units.counts_per_unit(typed["background"], typed.get("times"))
        background = factor * _product(background, times, "The background rate and the times")
    if (efficiency := _for_each(fields, "efficiency", projectors)) is not None:
        times = _product(efficiency, 1 if times is None else times, "The efficiencies and times")
    unread = [
        f"The field {quoted(key)} has a number for each projector, and was not read. If it holds "
        "counting times, a background or efficiencies, the result is wrong without it: call it "
        "'times', 'background' or 'efficiency'."
        for key, value in fields.others
        if _is_one_number_each(value, len(projectors)) and not headings.names(headings.ASIDE, key)
    ]
    return conventions.projector_counts(projectors, counts, times, background).with_warnings(
        *unread
    )


def _product(first: Any, second: Any, subject: str) -> Any:
    try:
        return np.array(first, dtype=float) * np.array(second, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise TomographyError(f"{subject} must be numbers, one for each projector.") from None


def _is_one_number_each(value: Any, size: int) -> bool:
    values = [each for _, each in value] if isinstance(value, Members) else value
    is_sized = isinstance(values, list | np.ndarray) and len(values) == size
    return is_sized and all(isinstance(each, numbers.Real) for each in values)


def _for_each(fields: Fields, name: str, projectors: Any) -> Any:
    """Return a value for each projector, from a list, one number, or ``{projector: value}``."""
    value = plain(fields.get(name))
    if not isinstance(value, dict) or isinstance(projectors, np.ndarray):
        return value
    by_label = {projector_label(key): each for key, each in value.items()}
    if absent := [label for label in projectors if label not in by_label]:
        raise TomographyError(f"{name!r} has no entry for the projector {quoted(absent[0])}.")
    return [by_label[label] for label in projectors]


def _bases(fields: Fields, conventions: Conventions) -> TomographyCounts:
    conventions.refuse("a list of bases and their outcomes", "shots", "kets")
    bases = labels_of_recipes(fields["bases"]) if "bits" in fields else fields["bases"]
    if not (isinstance(bases, list) and all(isinstance(each, str) for each in bases)):
        bases = complex_array(bases, 4, "'unitaries'")
    if "bits" in fields and not fields.keys() & {"outcomes", "counts"}:
        is_mirrored = bool(conventions.qubit0_first) and bases is fields["bases"]
        return TomographyCounts.from_bits(
            bases, fields["bits"], conventions.random_bases, qubit0_first=is_mirrored
        )
    if "outcomes" in fields or not isinstance(fields["counts"], list | np.ndarray):
        outcomes = [_histogram(row) for row in _required(fields, "outcomes", "bases")]
    else:
        # A row of counts is a histogram, and would pass for a list of shots.
        rows = map(_histogram, fields["counts"])
        outcomes = [dict(enumerate(r)) if isinstance(r, list | np.ndarray) else r for r in rows]
    if not conventions.qubit0_first:
        return TomographyCounts.from_bases(bases, outcomes, conventions.random_bases)
    # An array's axis of qubits starts with qubit 0 either way, so it is turned twice.
    bases = bases[:, ::-1] if isinstance(bases, np.ndarray) else bases
    mirrored = TomographyCounts.from_bases(bases, outcomes, conventions.random_bases)
    return mirrored.marginal(range(mirrored.num_qubits)[::-1])


def _histogram(row: Any) -> Any:
    return outcome_counts(row) if isinstance(row, Members) else row


def _effects(fields: Fields, conventions: Conventions) -> TomographyCounts:
    conventions.refuse("a POVM", "shots", "kets", "random_bases")
    counts = _required(fields, "counts", "effects")
    is_one_setting = len(counts) > 0 and not isinstance(counts[0], list | np.ndarray)
    effects = complex_array(fields["effects"], 3 if is_one_setting else 4, "'effects'")
    if is_one_setting:
        effects, counts = effects[np.newaxis], [counts]
    if conventions.qubit0_first:
        effects = in_opposite_order(effects, axes=[-2, -1])
    return TomographyCounts.from_effects(effects, counts)
