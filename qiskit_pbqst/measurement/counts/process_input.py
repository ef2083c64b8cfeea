"""Users' mappings of inputs, bases and repeats, checked and made into one grid of counts."""

import functools
import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from qiskit_pbqst.errors import TomographyError, located, quoted
from qiskit_pbqst.measurement.counts.basis_counts import LocalCounts, PauliCounts
from qiskit_pbqst.measurement.counts.channel_counts import (
    MAX_REPEATED_QUBITS,
    MAX_REPEATS,
    ChannelCounts,
    RepeatedCounts,
    pauli_axes,
)
from qiskit_pbqst.measurement.counts.input_states import InputStates
from qiskit_pbqst.measurement.counts.tomography_counts import TomographyCounts

_EXPECTED = "{input: {basis: {outcome: count}}}"


class _Output(NamedTuple):
    """What was measured after one input."""

    label: str
    state: np.ndarray
    counts: LocalCounts


def from_inputs(data: Any, inputs: Any, shots: Any, qubit0_first: bool) -> ChannelCounts:
    """Return the counts of one application."""
    states = InputStates(inputs)
    labels, inputs, axes, counts = _grid([_outputs(data, states, shots, qubit0_first)], states)
    return ChannelCounts(labels, inputs, axes, counts[0])


def from_repeats(data: Any, inputs: Any, shots: Any, qubit0_first: bool) -> RepeatedCounts:
    """Return the counts of ``{repeats: counts of that many applications}``."""
    if not isinstance(data, Mapping):
        raise TomographyError(f"Expected {{repeats: {_EXPECTED}}}, got {quoted(data)}.")
    states, found = InputStates(inputs), dict[int, list[_Output]]()
    for count, own in zip(checked_repeats(data), data.values(), strict=True):
        with located(f"Repeats {count}"):
            found.setdefault(count, []).extend(_outputs(own, states, shots, qubit0_first))
    repeats = sorted(found)
    grid = _grid([found[count] for count in repeats], states)
    check_repeated_qubits(grid[2].shape[1])
    counts = RepeatedCounts(*grid, np.array(repeats, dtype=np.int64), np.zeros(0))
    _check_local(counts)
    return counts


def checked_repeats(given: Any) -> list[int]:
    """Return numbers of applications as integers, if they can tell a gate from its surroundings."""
    repeats = []
    for count in given:
        number = int(count) if isinstance(count, str) and count.strip().isdecimal() else count
        is_number = isinstance(number, numbers.Real) and not isinstance(number, bool)
        if not (is_number and 0 <= number <= MAX_REPEATS and number == int(number)):
            raise TomographyError(
                f"repeats must be whole numbers, from 0 to {MAX_REPEATS:,}, got {quoted(count)}. "
                "None can be negative or fractional."
            )
        repeats.append(int(number))
    if len(set(repeats)) < 2:
        raise TomographyError(
            f"repeats needs at least two different numbers, such as [0, 1, 5, 17], got {repeats}. "
            "With one, the gate's error cannot be told from those of preparation and readout."
        )
    return repeats


def check_repeated_qubits(num_qubits: int) -> None:
    """Refuse a gate that is too wide to be fitted with its repeats."""
    if num_qubits > MAX_REPEATED_QUBITS:
        raise TomographyError(
            f"With repeats, a gate can be on at most {MAX_REPEATED_QUBITS} qubits, and this one is "
            f"on {num_qubits}. Leave repeats out, or measure smaller groups."
        )


def _outputs(data: Any, states: InputStates, shots: Any, qubit0_first: bool) -> list[_Output]:
    if not isinstance(data, Mapping) or "counts" in data or "repeats" in data:
        raise TomographyError(
            f"Expected {_EXPECTED}, got {quoted(data)}. To read a file, use "
            "load_counts(path, process=True)."
        )
    outputs = []
    for given, own in data.items():
        label, state = states.read(given, qubit0_first)
        if _is_empty(own):
            continue
        with located(f"Input {quoted(given)}"):
            own_shots = shots.get(given, shots) if isinstance(shots, Mapping) else shots
            counts = _bases(own, own_shots, qubit0_first)
            if state.size != 4**counts.num_qubits:
                raise TomographyError(
                    f"It prepares {state.size.bit_length() // 2} qubit(s), and its bases measure "
                    f"{counts.num_qubits}. A process needs equal numbers of the two."
                )
        outputs.append(_Output(label, state, counts))
    if not outputs:
        raise TomographyError("There is no data: no input has any counts.")
    return outputs


def _is_empty(bases: Any) -> bool:
    """Whether an input is listed with no shots, as in a grid that was only partly measured."""
    return isinstance(bases, Mapping) and all(
        isinstance(outcomes, Mapping) and all(count == 0 for count in outcomes.values())
        for outcomes in bases.values()
    )


def _bases(data: Any, shots: Any, qubit0_first: bool) -> LocalCounts:
    observations = TomographyCounts(data, shots=shots, qubit0_first=qubit0_first).observations
    if not isinstance(observations, PauliCounts | LocalCounts):
        raise TomographyError(
            "A process needs the outcome of each qubit, read in a basis of its own, and these are "
            f"counts of {observations.kind}."
        )
    return observations.sparse()


def _grid(
    runs: list[list[_Output]], states: InputStates
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The labels, the inputs, the axes, and the counts indexed (run, input, basis, outcome)."""
    outputs = [output for run in runs for output in run]
    widths = sorted({output.counts.num_qubits for output in outputs})
    if widths[1:]:
        raise TomographyError(f"Mixed widths: the inputs are on {widths} qubits.")
    inputs = {output.label: output.state for output in outputs}
    labels = sorted(inputs, key=states.place)
    axes = np.unique(np.concatenate([output.counts.axes for output in outputs]), axis=0)
    if axes.dtype.kind == "i" and axes.any(axis=2).all():
        axes = pauli_axes(widths[0])

    places = {label: place for place, label in enumerate(labels)}
    rows = {(basis + 0.0).tobytes(): row for row, basis in enumerate(axes)}
    counts = np.zeros((len(runs), len(labels), len(axes), 2 ** widths[0]), dtype=np.int64)
    for table, run in zip(counts, runs, strict=True):
        for label, _, own in run:
            own_rows = np.array([rows[(basis + 0.0).tobytes()] for basis in own.axes])
            table[places[label], own_rows[own.rows], own.bits[:, 0]] += own.counts
    return np.array(labels), np.array([inputs[label] for label in labels]), axes, counts


def _check_local(counts: RepeatedCounts) -> None:
    """The errors of preparation and readout are fitted qubit by qubit."""
    for label, state, axes in zip(counts.labels, counts.inputs, counts.input_axes, strict=True):
        product = functools.reduce(np.kron, np.c_[np.ones(len(axes)), axes][::-1])
        if np.abs(product - state).max() > 1e-9:
            raise TomographyError(
                f"With repeats, each qubit is prepared by itself, and the input {quoted(label)} "
                "is not a product of one-qubit states."
            )
    if not counts.axes.any(axis=2).all():
        raise TomographyError("With repeats, each basis must measure every qubit: some have an I.")
