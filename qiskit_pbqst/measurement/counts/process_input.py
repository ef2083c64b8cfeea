"""Users' mappings of repeats, outcomes, inputs and bases, checked and made into one grid."""

import numbers
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from qiskit_pbqst.errors import TomographyError, located, quoted
from qiskit_pbqst.measurement.counts.basis_counts import BasisCounts
from qiskit_pbqst.measurement.counts.channel_counts import (
    MAX_REPEATED_QUBITS,
    MAX_REPEATS,
    ChannelCounts,
    Grid,
    Output,
    RepeatedCounts,
)
from qiskit_pbqst.measurement.counts.input_states import InputStates
from qiskit_pbqst.measurement.counts.instrument_counts import InstrumentCounts, check_instrument
from qiskit_pbqst.measurement.counts.tomography_counts import Shots, TomographyCounts

_EXPECTED = "{input: {basis: {outcome: count}}}"


class ProcessInput:
    """Reads nested mappings, with the options of `ProcessCounts`, and collects their warnings."""

    def __init__(self, inputs: Any, shots: Shots | None, qubit0_first: bool) -> None:
        self._states, self._shots, self._qubit0_first = InputStates(inputs), shots, qubit0_first
        self.warnings: list[str] = []

    def once(self, data: object) -> ChannelCounts:
        """Return the counts of one application."""
        labels, inputs, axes, counts, _ = self._grid([*self._outputs(data, 1)], [1])
        return ChannelCounts(labels, inputs, axes, counts[0])

    def repeated(self, data: Any) -> RepeatedCounts:
        """Return the counts of ``{repeats: counts of that many applications}``."""
        repeats = checked_repeats(_mapping(data, f"{{repeats: {_EXPECTED}}}"))
        outputs: list[Output] = []
        for count, own in zip(repeats, data.values(), strict=True):
            with located(f"Repeats {count}"):
                outputs += self._outputs(own, count)
        grid = self._grid(outputs, repeats)
        check_repeated_qubits(grid.axes.shape[1])
        _check_local(counts := RepeatedCounts(*grid, np.zeros(0)))
        return counts

    def by_outcome(self, data: Any, is_repeated: bool) -> InstrumentCounts:
        """Return the counts of ``{outcome: counts}``, or of ``{repeats: one of those}``."""
        expected = f"{{outcome of the circuit: {_EXPECTED}}}"
        runs = _mapping(data, f"{{repeats: {expected}}}") if is_repeated else {1: data}
        repeats = checked_repeats(runs) if is_repeated else [1]
        records = [
            (count, _bits(outcome), own)
            for count, run in zip(repeats, runs.values(), strict=True)
            for outcome, own in _mapping(run, expected).items()
        ]
        width, outputs = max(len(bits) // max(count, 1) for count, bits, _ in records), []
        check_instrument(0, width, repeats)
        for count, bits, own in records:
            with located(f"Repeats {count}, " * is_repeated + f"Outcome {bits!r}"):
                if len(bits) != count * width:
                    raise TomographyError(f"Mixed widths: {count * width} bit(s) were expected.")
                for output in self._outputs(own, count):
                    check_instrument(output.axes.shape[1], width)
                    record = int("0" + bits[:: -1 if self._qubit0_first else 1], 2)
                    place = np.arange(2 ** len(bits)) == record
                    outputs.append(output._replace(counts=np.kron(place, output.counts)))
        counts = InstrumentCounts(*self._grid(outputs, repeats), np.array(width))
        if is_repeated:
            _check_local(counts)
        elif not counts.axes.any(axis=2).all():
            raise TomographyError("With outcomes, each basis must measure every qubit.")
        return counts

    def _outputs(self, data: object, repeats: int) -> Iterator[Output]:
        if not isinstance(data, Mapping) or data.keys() & {"counts", "repeats", "outcomes"}:
            raise TomographyError(
                f"Expected {_EXPECTED}, got {quoted(data)}. To read a file, use "
                "load_counts(path, process=True)."
            )
        for given, own in data.items():
            label, state = self._states.read(given, self._qubit0_first)
            if _is_empty(own):
                continue
            shots = self._shots
            shots = shots.get(given, shots) if isinstance(shots, Mapping) else shots
            with located(f"Input {quoted(given)}"):
                counts = TomographyCounts(own, shots=shots, qubit0_first=self._qubit0_first)
                if not isinstance(observations := counts.observations, BasisCounts):
                    raise TomographyError(
                        "A process needs the outcome of each qubit, read in a basis of its own, "
                        f"and these are counts of {observations.kind}."
                    )
                if state.size != 4**counts.num_qubits:
                    raise TomographyError(
                        f"It prepares {state.size.bit_length() // 2} qubit(s), and its bases "
                        f"measure {counts.num_qubits}. A process needs equal numbers of the two."
                    )
            self.warnings += counts.warnings
            bases = observations.sparse()
            yield Output(repeats, label, state, bases.axes, bases.tabulated())

    def _grid(self, outputs: list[Output], repeats: list[int]) -> Grid:
        for count in set(repeats) - {output.repeats for output in outputs}:
            where = f"Repeats {count}: " * (len(repeats) > 1)
            raise TomographyError(f"{where}There is no data: no input has any counts.")
        return Grid.of(sorted(outputs, key=lambda output: self._states.place(output.label)))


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


def _mapping(data: object, expected: str) -> Mapping[Any, Any]:
    if not (isinstance(data, Mapping) and data):
        raise TomographyError(f"Expected {expected}, got {quoted(data)}.")
    return data


def _bits(outcome: object) -> str:
    if not (isinstance(outcome, str) and re.fullmatch(r"[01\s_]*", outcome)):
        raise TomographyError(
            f"Unknown outcome {quoted(outcome)}: expected a string of the circuit's own bits, such "
            "as '01'. For {repeats: {outcomes: counts}}, pass repeated=True."
        )
    return re.sub(r"[\s_]", "", outcome)


def _is_empty(bases: object) -> bool:
    """Whether an input is listed with no shots, as in a grid that was only partly measured."""
    if not isinstance(bases, Mapping):
        return isinstance(bases, np.ndarray) and not bases.any()
    rows = (list(own.values()) if isinstance(own, Mapping) else own for own in bases.values())
    return all(isinstance(row, list | np.ndarray) and all(n == 0 for n in row) for row in rows)


def _check_local(counts: ChannelCounts) -> None:
    """The errors of preparation and readout are fitted qubit by qubit."""
    if not counts.is_local:
        raise TomographyError(
            "With repeats, each qubit is prepared by itself, and an input is not a product of "
            "one-qubit states."
        )
    if not counts.axes.any(axis=2).all():
        raise TomographyError("With repeats, each basis must measure every qubit: some have an I.")
