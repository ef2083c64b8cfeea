"""The counts of one part of a run: a point of a sweep, and a group of qubits or an outcome."""

import functools
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.measurement.counts import BaseCounts, ProcessCounts, TomographyCounts
from qiskit_pbqst.measurement.counts.input_states import check_process_qubits
from qiskit_pbqst.measurement.counts.observations import MOST_COMPARED_CELLS
from qiskit_pbqst.measurement.counts.pooling import Pool
from qiskit_pbqst.measurement.labels import check_num_qubits
from qiskit_pbqst.readers.circuit_metadata import CircuitMetadata
from qiskit_pbqst.readers.circuit_results import CircuitResult
from qiskit_pbqst.readers.post_selection import Selection
from qiskit_pbqst.readers.process_circuits import Input, check_equal_sizes, recorded_input

if TYPE_CHECKING:
    from qiskit_pbqst.readers.runs import Run

_UNLIKE_REPEATS = (
    "Repeats of the same settings differ by more than shot noise, so this result is a mixture: the "
    "jobs prepared different states, or the device drifted between them. Analyse each run alone."
)


@dataclass
class Bases:
    """What the circuits' own metadata says was prepared and measured."""

    are_random: bool = False

    def input(self, circuit: CircuitMetadata, positions: Sequence[int]) -> Input:
        """Return what went into the prepared qubits at these positions."""
        return recorded_input(circuit, positions)

    def counts(
        self, circuits: Sequence[CircuitMetadata], positions: Sequence[int], rows: NDArray[Any]
    ) -> TomographyCounts:
        """Return the counts of a state, from each setting's histogram of these positions."""
        if not circuits[0].is_pauli:
            bases = np.array([each.unitaries() for each in circuits])
            return TomographyCounts.from_bases(bases, keyed(rows), self.are_random)
        labels = [each.pauli_label(positions) for each in circuits]
        if self.are_random or all("draw" in each for each in circuits):
            return TomographyCounts.from_bases(labels, keyed(rows), True)
        pooled: dict[str, Any] = {}
        for label, row in zip(labels, rows, strict=True):
            pooled[label] = pooled.get(label, 0) + row
        return TomographyCounts(pooled)


class Point:
    """The results at one point of a sweep, or of a run that has none. Its parts share them.

    Attributes:
        circuits: The metadata of each result.
        outcomes: Its measured bits, and then those that the circuit kept.
        settings: The numbers of the results that ran each circuit. Equal random draws are apart.
    """

    def __init__(self, results: Sequence[CircuitResult]) -> None:
        self.circuits = [each.metadata for each in results]
        self.outcomes = [each.outcomes() for each in results]
        if not any(each.counts.any() for each in self.outcomes):
            raise TomographyError("There is no data to analyse: every count is zero.")
        settings: dict[Hashable, list[int]] = {}
        for number, each in enumerate(self.circuits):
            key = each.get("draw"), each.repeats, *each["m_idx"], *each.get("p_idx", ())
            settings.setdefault((*key, repr(each.get("input_axes"))), []).append(number)
        self.settings = list(settings.values())

    @functools.cached_property
    def selected(self) -> list[NDArray[np.int64]]:
        """For each result, the outcomes of the conditional bits that occurred."""
        columns = range(self.circuits[0].num_qubits, self.outcomes[0].bits.shape[1])
        return [each.values(columns)[each.counts > 0] for each in self.outcomes]


@dataclass(eq=False)
class Part:
    """One data set of a run.

    Attributes:
        run: The run.
        point: The results that it is cut from.
        positions: The places of its qubits among the measured ones.
        group: Those qubits as the circuit numbers them, if the run has subsystems.
        number: The place of that group among the others.
        outcome: What the conditional bits of a state read, as an integer with the lowest first.
    """

    run: "Run"
    point: Point
    positions: Sequence[int]
    group: tuple[int, ...] | None = None
    number: int = 0
    outcome: int | None = None

    @functools.cached_property
    def circuit(self) -> CircuitMetadata:
        """The metadata of one of its circuits, which applies any process the most times."""
        return max(self.point.circuits, key=lambda each: each.repeats)

    @property
    def qubits(self) -> tuple[int, ...]:
        """Its physical qubits."""
        measured = self.run.physical_qubits
        return tuple(measured[place] for place in self.positions)

    @property
    def columns(self) -> dict[str, Any]:
        """What tells it from the run's other parts."""
        values = self.point.circuits[0].point
        own: dict[str, Any] = {"subsystem": self.group, "conditional_circuit_outcome": self.outcome}
        own["parameter_values"] = values or None
        return {name: each for name, each in own.items() if each is not None} | values

    @functools.cached_property
    def selection(self) -> Selection | None:
        """The shots that it keeps, unless it keeps all."""
        if self.outcome is None:
            return None
        return Selection(self.point, self.outcome, self.run)

    def histograms(self) -> NDArray[np.float64]:
        """Return the counts of its qubits' outcomes, with a row for each result."""
        check_num_qubits(len(self.positions))
        if self.selection is not None:
            return self.selection.histograms()
        return np.array([each.histogram(self.positions) for each in self.point.outcomes])

    def counts(self) -> BaseCounts:
        """Return its counts, with their readout error and all that is known of the run."""
        run, rows = self.run, self.histograms()
        counts: BaseCounts
        if self.circuit.is_process:
            counts = self._of_process(rows)
        else:
            counts = self._of_state([(own, rows[own].sum(axis=0)) for own in self.point.settings])
        if run.readout_of is not None and not self.is_repeated:
            counts = counts.with_readout(run.readout_of(self.positions))
        if self.selection is not None:
            counts = self.selection.applied(counts)
        doubts = [_UNLIKE_REPEATS] if _repeats_differ(rows, self.point.settings) else []
        return counts.with_warnings(*doubts, *run.notes).with_provenance(**self._provenance())

    @functools.cached_property
    def repeats(self) -> list[int]:
        """The numbers of times that a process is applied."""
        return sorted({each.repeats for each in self.point.circuits})

    @property
    def is_repeated(self) -> bool:
        """Whether there are several, which measure the readout error too."""
        return self.repeats != [1]

    def _of_state(self, settings: Sequence[tuple[list[int], NDArray[Any]]]) -> TomographyCounts:
        seen = [(self.point.circuits[own[0]], row) for own, row in settings if row.any()]
        circuits, rows = zip(*seen, strict=True)
        return self.run.bases.counts(circuits, self.positions, np.array(rows))

    def _of_process(self, rows: NDArray[np.float64]) -> ProcessCounts:
        check_equal_sizes(len(self.circuit["p_idx"]), self.circuit.num_qubits)
        check_process_qubits(len(self.positions))
        inputs: dict[Hashable, str] = {}
        states: dict[str, Any] = {}
        # The settings and their counts, by repeats, outcome of the kept bits, and input.
        data: dict[int, dict[str, dict[str, Any]]] = {}
        for own in self.point.settings:
            circuit = self.point.circuits[own[0]]
            if (key := circuit.input_key(self.positions)) not in inputs:
                label, state = self.run.bases.input(circuit, self.positions)
                # Pooled runs may give one index different states.
                while state is not None and not np.array_equal(
                    states.setdefault(label, state), state
                ):
                    label += "'"
                inputs[key] = label
            table = rows[own].sum(axis=0, keepdims=True)
            if kept := circuit.kept_columns(self.number):
                joint = sum(self.point.outcomes[k].histogram([*self.positions, *kept]) for k in own)
                table = np.reshape(joint, (2 ** len(kept), -1))
            for value in np.flatnonzero(table.any(axis=1)):
                outcome = format(value, f"0{len(kept)}b") if kept else ""
                outputs = data.setdefault(circuit.repeats, {}).setdefault(outcome, {})
                outputs.setdefault(inputs[key], []).append((own, table[value]))
        for outputs in (each for by_outcome in data.values() for each in by_outcome.values()):
            outputs |= {label: self._of_state(settings) for label, settings in outputs.items()}

        if self.circuit.kept_columns(self.number):
            given = data if self.is_repeated else data[1]
            return ProcessCounts.from_outcomes(given, inputs=states, repeated=self.is_repeated)
        if self.is_repeated:
            return ProcessCounts.from_repeats(
                {r: own[""] for r, own in data.items()}, inputs=states
            )
        return ProcessCounts(data[1][""], inputs=states)

    def _provenance(self) -> dict[str, Any]:
        circuit, known = self.circuit, dict[str, Any]()
        if self.run.backend is not None and circuit.physical_qubits is not None:
            prepared = circuit.get("p_qubits", circuit.physical_qubits)
            inputs = tuple(prepared[place] for place in self.positions)
            known["physical_qubits"] = self.qubits
            known["input_qubits"] = None if inputs == self.qubits else inputs
        for name in "duration", "operation":
            of_groups = circuit.get(f"{name}s")
            known[name] = of_groups[self.number] if of_groups else circuit.get(name)
        repeatable = bool(circuit.get("repeatable", True))
        return known | {"backend": self.run.backend or None, "repeatable": repeatable}


def keyed(rows: NDArray[Any]) -> list[dict[int, float]]:
    """Return histograms as mappings, since a bare row would be taken for a list of shots."""
    return [{int(read): float(row[read]) for read in np.flatnonzero(row)} for row in rows]


def _repeats_differ(rows: NDArray[np.float64], settings: Sequence[list[int]]) -> bool:
    repeated = [own for own in settings if len(own) > 1]
    stride = 1 + sum(map(len, repeated)) * rows.shape[1] // MOST_COMPARED_CELLS
    listed = [(own[0], run, each) for own in repeated[::stride] for run, each in enumerate(own)]
    setting, run, number = np.array(listed, int).reshape(-1, 3).T
    entry, outcome = np.nonzero(rows[number])
    if not entry.size:
        return False
    return Pool(setting[entry], outcome, rows[number[entry], outcome]).runs_differ(run[entry])
