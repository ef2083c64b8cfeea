"""The counts of a process, from those of the state that each input led to."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from qiskit_pbqst.errors import TomographyError, located, quoted
from qiskit_pbqst.measurement.counts import ProcessCounts, TomographyCounts
from qiskit_pbqst.measurement.counts.projector_counts import ProjectorCounts
from qiskit_pbqst.readers.input_labels import InputLabels, standard_letter

IS_A_PROCESS = (
    "These are the counts of a process, since they have several inputs. Read them with "
    "process=True (--process)."
)

#: The counts behind each number of repeats, or ``None`` if the file gives none, and each input.
Outputs = Mapping[tuple[Any, str], TomographyCounts]

_BASIS_AND_BIT = {"0": "Z0", "1": "Z1", "+": "X0", "-": "X1", "r": "Y0", "l": "Y1"}


def process_counts(outputs: Outputs, labels: InputLabels) -> ProcessCounts:
    """Return the process, with each distinct warning about its outputs."""
    if not outputs:
        raise TomographyError("There is no data: no input has any counts.")
    runs: dict[Any, dict[str, TomographyCounts]] = defaultdict(dict)
    places: dict[str, list[str]] = defaultdict(list)
    for (repeats, label), counts in outputs.items():
        with located(place := place_of(repeats, label)):
            runs[repeats][label] = _in_bases(counts)
        for message in counts.warnings:
            places[message].append(place)
    if runs.keys() <= {None, 1, "1"}:
        process = ProcessCounts(runs.popitem()[1], inputs=labels.states)
    else:
        process = ProcessCounts.from_repeats(runs, inputs=labels.states)
    return process.with_warnings(
        *(
            message if len(found) == len(outputs) else f"{found[0]}: {message}"
            for message, found in places.items()
        )
    )


def place_of(repeats: Any, label: str) -> str:
    """Return what messages call one output."""
    return f"Input {quoted(label)}" + ("" if repeats is None else f", repeats {repeats}")


def _in_bases(counts: TomographyCounts) -> TomographyCounts:
    """Return the bare counts in bases. Given a basis's total, those of projectors are such."""
    data = counts.observations
    if not isinstance(data, ProjectorCounts):
        return TomographyCounts(data)
    meanings = [_BASIS_AND_BIT.get(standard_letter(ket) or "", "??") for ket in data.kets]
    bases: dict[str, dict[str, int]] = defaultdict(dict)
    times: dict[str, list[float]] = defaultdict(list)
    for factors, count, time in zip(data.factors, data.counts, data.times, strict=True):
        basis, bits = map("".join, zip(*(meanings[each] for each in factors[::-1]), strict=True))
        bases[basis][bits] = count
        times[basis].append(time)
    are_whole = all(
        "?" not in basis and len(own) == 2 ** len(basis) and np.allclose(own, own[0], atol=0)
        for basis, own in times.items()
    )
    if not are_whole or data.background.any():
        raise TomographyError(
            "The projectors of a process must make up whole bases, such as H with V, which are "
            "each counted for one time and have no background. Otherwise, fit each output as a "
            "state, with by='input' (--by)."
        )
    return TomographyCounts(bases)
