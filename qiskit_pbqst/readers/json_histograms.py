"""Counts in bases from nested JSON objects, of a state or of a process."""

from collections import Counter, defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from qiskit_pbqst.errors import TomographyError, located, quoted
from qiskit_pbqst.measurement.counts import ProcessCounts, TomographyCounts
from qiskit_pbqst.measurement.counts.pooling import Entry, Pool
from qiskit_pbqst.measurement.labels import looks_like_basis, parse_basis
from qiskit_pbqst.readers.input_labels import InputLabels
from qiskit_pbqst.readers.json_reader import Members, histograms, outcome_counts
from qiskit_pbqst.readers.processes import IS_A_PROCESS, place_of, process_counts
from qiskit_pbqst.readers.reading import Conventions

_UNLIKE_REPEATS = (
    "The counts under a repeated basis were pooled, but they differ by more than shot noise. The "
    "result is a mixture of different states. Give each run a file of its own."
)


def read_state(bases: Members, conventions: Conventions, shots: Any) -> TomographyCounts:
    """Return ``{basis: {outcome: count}}``, checked against the `shots` that its file states."""
    if has_inputs(bases):
        raise TomographyError(IS_A_PROCESS)
    counts = conventions.pauli_counts(histograms(bases, "Basis"))
    return counts.with_warnings(*_unlike_repeats(bases), *_missed_shots(counts, shots))


def read_process(
    runs: list[tuple[Any, Any]], conventions: Conventions, shots: Any
) -> ProcessCounts:
    """Return ``{input: {basis: {outcome: count}}}`` for each number of repeats, or for ``None``."""
    for _, inputs in runs:
        if not (isinstance(inputs, Members) and has_inputs(inputs)):
            raise TomographyError(
                "process (--process) needs the counts as {input: {basis: {outcome: count}}}, and "
                "these have no inputs, or no bases under them. For a state, leave it out."
            )
    listed = [(repeats, *member) for repeats, inputs in runs for member in inputs]
    measured = [each for each in listed if _has_shots(each[2])]
    first_bases = [bases[0][0] for _, _, bases in measured if isinstance(bases, Members)]
    width = len(parse_basis(first_bases[0])) if first_bases else 0
    labels = InputLabels(conventions)
    label_of = labels.of_all([spelling for _, spelling, _ in listed], width)

    merged: dict[tuple[Any, str], list[Any]] = defaultdict(list)
    for repeats, spelling, bases in measured:
        if not isinstance(bases, Members):
            raise TomographyError(
                f"{place_of(repeats, spelling)}: Expected {{basis: {{outcome: count}}}}, got "
                f"{quoted(bases)}."
            )
        merged[repeats, label_of[spelling]] += bases
    outputs = {}
    for key, bases in merged.items():
        with located(place_of(*key)):
            outputs[key] = read_state(Members(bases), replace(conventions, kets=None), shots)
    return process_counts(outputs, labels)


def has_inputs(counts: Members) -> bool:
    """Return whether an object has bases, with their outcomes, one level further down."""
    return any(
        isinstance(outcomes, (Members, list)) and looks_like_basis(key)
        for _, bases in counts
        if isinstance(bases, Members)
        for key, outcomes in bases
    )


def _has_shots(value: Any) -> bool:
    if isinstance(value, Members):
        return any(_has_shots(each) for _, each in value)
    return any(map(_has_shots, value)) if isinstance(value, list) else value not in (None, 0)


def _unlike_repeats(bases: Members) -> list[str]:
    """Return a warning if the counts under a repeated key are of different states."""
    turns = Counter(basis for basis, _ in bases)
    repeated = [
        (Entry(basis, outcome, count), run)
        for run, (basis, outcomes) in enumerate(bases)
        if turns[basis] > 1
        for outcome, count in outcome_counts(outcomes or Members()).items()
    ]
    if len({entry[:2] for entry, _ in repeated}) == len(repeated):
        return []
    entries, runs = zip(*repeated, strict=True)
    return [_UNLIKE_REPEATS] if Pool(entries, lists_zeros=False).runs_differ(runs) else []


def _missed_shots(counts: TomographyCounts, stated: Any) -> list[str]:
    """Return a warning if some bases have the stated shots, and others fewer."""
    if not isinstance(stated, int | float):
        return []
    short = np.flatnonzero((counts.shots > 0) & (counts.shots < stated))
    if not (short.size and (counts.shots == stated).any()):
        return []
    return [
        f"The counts do not add up to the file's shots: those of basis {counts.settings[short[0]]} "
        f"sum to {counts.shots[short[0]]}, and it says {stated}. Look for an outcome that is lost "
        "or mistyped."
    ]
