"""Counts of every kind from named fields, as a JSON object or an ``.npz`` file holds them."""

import io
import itertools
import numbers
from dataclasses import replace
from typing import Any

import numpy as np

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.measurement.counts import BaseCounts, TomographyCounts
from qiskit_pbqst.measurement.counts.basis_input import labels_of_recipes
from qiskit_pbqst.measurement.labels import looks_like_basis
from qiskit_pbqst.measurement.qubit_order import in_opposite_order
from qiskit_pbqst.readers.json_reader import (
    Members,
    complex_array,
    kets_of,
    plain,
    state_array,
)
from qiskit_pbqst.readers.reading import EXPECTATION_VALUES, IS_A_PROCESS, Conventions
from qiskit_pbqst.readers.tables import headings
from qiskit_pbqst.readers.tables.cells import as_cell, projector_label
from qiskit_pbqst.readers.tables.data_sets import read_kets_table, read_table
from qiskit_pbqst.readers.tables.records import depth, nested_rows
from qiskit_pbqst.readers.tables.table import Table
from qiskit_pbqst.readers.target_files import target_array

#: The values of a document by their field, and under "others" a list of its other members.
Fields = dict[str, Any]

_FIELDS = {
    headings.simplified(name): name
    for name in (
        "counts", "num_qubits", "target", "random_bases", "projectors", "kets", "bases", "bits",
        "outcomes", "effects", "inputs", "repeats", "shots",
    )
} | {"unitaries": "bases", "recipes": "bases"}  # fmt: skip
_CORRECTIONS = headings.TIME + headings.CORRECTION


def read_fields(document: object, conventions: Conventions) -> BaseCounts:
    """Return the data set of a document. The fields that are present show its kind."""
    fields = _fields(document)
    if not isinstance(drawn := fields.get("random_bases", False), bool):
        raise TomographyError(f"random_bases must be true or false, got {quoted(drawn)}.")
    conventions = replace(conventions, random_bases=conventions.random_bases or drawn)
    readers = {"projectors": _projectors, "effects": _effects, "bases": _bases}
    named = [name for name in readers if name in fields]
    # A mapping names its own bases or projectors, so a list of them beside it is only a note.
    mappings = [k for k in ("counts", "repeats", "outcomes") if isinstance(fields.get(k), Members)]
    if mappings == ["counts"] and depth(fields["counts"]) == 1 and not conventions.process:
        counts: BaseCounts = _flat_mapping(fields, conventions)
    elif mappings or conventions.process:
        counts = _histograms(fields, [*mappings, "counts"][0], conventions)
    elif named[1:]:
        raise TomographyError(f"The fields {named[0]!r} and {named[1]!r} exclude each other.")
    elif named:
        counts = readers[named[0]](fields, conventions)
    else:
        counts = conventions.pauli_counts(
            plain(_listed(fields, "counts", "A file without 'bases'"))
        )

    stated = fields.get("num_qubits", counts.num_qubits)
    if as_cell(stated) != str(counts.num_qubits):
        raise TomographyError(
            f"num_qubits is {quoted(stated)}, but the counts have width {counts.num_qubits}."
        )
    if "target" not in fields:
        return counts
    is_mirrored = conventions.qubit0_first not in (False, "counts")
    target = target_array(fields["target"], counts.num_qubits, conventions.process, is_mirrored)
    return type(counts)(counts, target=target)  # type: ignore[call-arg]


def numpy_fields(content: io.BytesIO) -> Members:
    """Return the arrays of an ``.npz`` file. None is unpickled."""
    content.seek(0)
    archive, members = np.load(content, allow_pickle=False), []
    if "draws" in archive:
        raise TomographyError("The file is a saved posterior. Open it with Posterior.load.")
    if not (wanted := [name for name in archive if headings.simplified(name) in _FIELDS]):
        raise TomographyError(
            f"The file is a zip archive of {quoted(list(archive))}. Expected an .xlsx workbook, or "
            "an .npz file with 'unitaries' and 'outcomes', or with 'counts'."
        )
    for name in archive:
        try:
            array = np.asarray(archive[name])
        except Exception:  # NumPy's parser lets errors of many types out of a damaged header.
            if name not in wanted and not headings.names(_CORRECTIONS, name):
                continue
            raise TomographyError(
                f"The array {quoted(name)} is damaged, or holds Python objects, which are never "
                "unpickled. Save it as numbers or text, with rows of one length."
            ) from None
        members.append(
            (name, array.tolist() if array.ndim < 2 or array.dtype.kind == "U" else array)
        )
    return Members(members)


def _fields(document: object) -> Fields:
    if not isinstance(document, Members):
        return {"counts": document, "others": []}
    fields: Fields = {}
    others = []
    for key, value in document:
        name = _FIELDS.get(headings.simplified(key))
        if name in fields:
            raise TomographyError(f"The field {name!r} is given 2 times, or more.")
        if name is None or (name == "shots" and depth(value)):
            others.append((key, value))
        elif value is not None:
            fields[name] = value
    has_counts = fields.keys() & {"counts", "outcomes"} or {"bases", "bits"} <= fields.keys()
    if not (has_counts or depth(fields.get("repeats")) > 1):
        if headings.columns_of(headings.EXPECTATION, [key for key, _ in others]):
            raise TomographyError(EXPECTATION_VALUES)
        # The counts stand at the top, among the fields.
        aside = [(k, v) for k, v in others if headings.names(_CORRECTIONS, k) and depth(v) < 2]
        if not (counts := Members(each for each in others if each[0] not in dict(aside))):
            raise TomographyError("There is no data: there are no 'counts' or 'outcomes'.")
        fields["counts"], others = counts, aside
    return fields | {"others": others}


def _listed(fields: Fields, name: str, beside: str) -> Any:
    if not isinstance(value := fields.get(name), list | np.ndarray):
        raise TomographyError(f"{beside} needs a list {name!r}.")
    return value


def _histograms(fields: Fields, name: str, conventions: Conventions) -> BaseCounts:
    """Return the counts of nested objects, which end in ``{basis: {outcome: count}}``."""
    nested = fields.get(name)
    levels = {"counts": [], "repeats": ["repeats"], "outcomes": ["selected"]}[name]
    if name == "repeats" and depth(nested) > 4:
        levels.append("selected")
    if not conventions.process and (levels or depth(nested) > 2):
        raise TomographyError(IS_A_PROCESS)
    if conventions.process and depth(nested) < 3:
        raise TomographyError(
            "process (--process) needs the counts as {input: {basis: {outcome: count}}}, and "
            "these have no inputs, or no bases under them. For a state, leave it out."
        )
    if conventions.process and name != "repeats" and str(fields.get("repeats", 1)) != "1":
        raise TomographyError(
            f"'repeats' takes the place of {name!r}, as {{number of repeats: {name}}}. Beside "
            f"{name!r} it can only be 1."
        )
    if conventions.process and isinstance(own := fields.get("inputs"), Members):
        states = {letter: state_array(state) for letter, state in own}
        conventions = replace(conventions, inputs={**states, **(conventions.inputs or {})})

    levels += ["input"] * conventions.process + ["basis", "outcome"]
    # The file's shots, and any background, stand beside each count for the checks of a table.
    beside = {"shots": as_cell(fields["shots"])} if "shots" in fields else {}
    beside |= {
        key: "1"
        for key, value in fields["others"]
        if headings.names(headings.BACKGROUND, key) and value and not isinstance(value, str)
    }
    body = ([*row, *beside.values()] for row in nested_rows(nested, levels))
    rows = itertools.chain([[*levels, "count", *beside]], body)

    def place(number: int) -> str:
        if number == 1:
            return name
        keys = next(itertools.islice(nested_rows(nested, levels), number - 2, None))
        return ", ".join(f"{level} {quoted(key)}" for level, key in zip(levels, keys, strict=False))

    return read_table(Table({"": rows}, conventions, place=place))[()]


def _flat_mapping(fields: Fields, conventions: Conventions) -> BaseCounts:
    labels = [label for label, _ in fields["counts"]]
    is_lettered = all(map(conventions.is_projector, labels)) or "kets" in fields
    if all(map(looks_like_basis, labels)) and not is_lettered:
        raise TomographyError(EXPECTATION_VALUES)
    counts = [count for _, count in fields["counts"]]
    return _projectors(fields | {"projectors": labels, "counts": counts}, conventions)


def _projectors(fields: Fields, conventions: Conventions) -> BaseCounts:
    """Return lists of projectors, counts and their corrections, which are a table's columns."""
    if "kets" in fields:
        kets = {**kets_of(fields["kets"]), **(conventions.kets or {})}
        conventions = replace(conventions, kets=kets)
    projectors = _listed(fields, "projectors", "A list of counts")
    are_labels = all(isinstance(each, str) for each in projectors)
    labels = list(map(projector_label, projectors)) if are_labels else ["H"] * len(projectors)
    columns = {"projector": labels}
    for key, value in [
        ("counts", _listed(fields, "counts", "A list of projectors")),
        *fields["others"],
    ]:
        is_needed = key == "counts" or headings.names(_CORRECTIONS, key)
        if isinstance(value, Members) and are_labels:
            by_label = {projector_label(label): each for label, each in plain(value).items()}
            value = [by_label[label] for label in labels if label in by_label]
        # One time for all has no effect, and may be a time stamp.
        elif isinstance(value, numbers.Real) and (
            key == "times" or headings.names(headings.CORRECTION, key)
        ):
            value = [value] * len(labels)
        if depth(value) and len(value) == len(labels):
            columns[key] = value
        elif is_needed and isinstance(value, list | Members | np.ndarray):
            raise TomographyError(
                f"{key!r} needs one entry for each of the {len(labels)} projectors."
            )
    roles = {"times": "time"} if "times" in columns else {}
    conventions = replace(conventions, columns=roles | dict(conventions.columns or {}))
    rows = [list(map(as_cell, row)) for row in [columns, *zip(*columns.values(), strict=True)]]
    table = Table(
        {"": rows}, conventions, place=lambda k: f"Projector {k - 2}" if k > 1 else "The fields"
    )
    if are_labels:
        return read_table(table)[()]
    return read_kets_table(table, complex_array(projectors, 2, "'projectors'"))


def _bases(fields: Fields, conventions: Conventions) -> BaseCounts:
    conventions.refuse("a list of bases and their outcomes", "shots", "kets", "columns")
    bases = labels_of_recipes(fields["bases"]) if "bits" in fields else fields["bases"]
    if not (isinstance(bases, list) and all(isinstance(each, str) for each in bases)):
        bases = complex_array(bases, 4, "'unitaries'")
    if "bits" in fields and not fields.keys() & {"outcomes", "counts"}:
        is_mirrored = bool(conventions.qubit0_first) and bases is fields["bases"]
        return TomographyCounts.from_bits(
            bases, fields["bits"], conventions.random_bases, qubit0_first=is_mirrored
        )
    if "outcomes" in fields:
        outcomes = plain(fields["outcomes"])
    else:
        # A row of counts is a histogram, and would pass for a list of shots.
        rows = plain(_listed(fields, "counts", "A list of bases"))
        outcomes = [dict(enumerate(r)) if isinstance(r, list | np.ndarray) else r for r in rows]
    if not conventions.qubit0_first:
        return TomographyCounts.from_bases(bases, outcomes, conventions.random_bases)
    # An array's axis of qubits starts with qubit 0 either way, so it is turned twice.
    bases = bases[:, ::-1] if isinstance(bases, np.ndarray) else bases
    mirrored = TomographyCounts.from_bases(bases, outcomes, conventions.random_bases)
    return mirrored.marginal(range(mirrored.num_qubits)[::-1])


def _effects(fields: Fields, conventions: Conventions) -> BaseCounts:
    conventions.refuse("a POVM", "shots", "kets", "random_bases", "columns")
    counts = _listed(fields, "counts", "A list of effects")
    is_one_setting = len(counts) > 0 and not isinstance(counts[0], list | np.ndarray)
    effects = complex_array(fields["effects"], 3 if is_one_setting else 4, "'effects'")
    if is_one_setting:
        effects, counts = effects[np.newaxis], [counts]
    if conventions.qubit0_first:
        effects = in_opposite_order(effects, axes=[-2, -1])
    return TomographyCounts.from_effects(effects, counts)
