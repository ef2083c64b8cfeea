"""The results of tomography circuits, pooled into the counts of one state."""

import copy
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment.analysis.circuit_results import CircuitResult
from qiskit_pbqst.experiment.circuits.basis import BasisModel, is_pauli
from qiskit_pbqst.measurement.counts import TomographyCounts
from qiskit_pbqst.measurement.counts.pooling import Entry, Pool
from qiskit_pbqst.measurement.labels import check_num_qubits

# Repeats are compared in so many cells at most, which is ample to tell two states apart.
_MAX_COMPARED_CELLS = 2**16
_UNLIKE_REPEATS = (
    "Repeats of the same settings differ by more than shot noise, so this result is a mixture: the "
    "jobs prepared different states, or the device drifted between them. Analyse each run alone."
)


@dataclass(frozen=True)
class Table:
    """The counts of one state.

    Attributes:
        counts: The counts, whose warnings say if they may not be of one state.
        outcome: The conditional bits as an integer, the lowest first, or ``None`` without any.
        probability: The share of all shots that gave this outcome.
    """

    counts: TomographyCounts
    outcome: int | None = None
    probability: float = 1.0


class Tables:
    """Cuts the counts of single states out of the results of one experiment."""

    def __init__(self, results: Sequence[CircuitResult], model: BasisModel | None = None) -> None:
        self._results, self._model = results, model
        self._num_qubits = results[0].metadata.num_qubits
        self._outcomes = [each.outcomes() for each in results]
        self._total = sum(each.counts.sum() for each in self._outcomes)
        if not self._total:
            raise TomographyError("There is no data to analyse: every count is zero.")
        self._repeats = _repeats(results)

    def among(self, numbers: Sequence[int]) -> "Tables":
        """Return the tables of some of the results, without reading their outcomes again."""
        some = copy.copy(self)
        some._results = [self._results[number] for number in numbers]
        some._outcomes = [self._outcomes[number] for number in numbers]
        some._total = sum(each.counts.sum() for each in some._outcomes)
        some._repeats = _repeats(some._results)
        return some

    def by_condition(self) -> Iterator[Table]:
        """Yield the table of all measured qubits, for each conditional outcome that occurred."""
        check_num_qubits(self._num_qubits)
        qubits = range(self._num_qubits)
        columns = range(self._num_qubits, self._outcomes[0].bits.shape[1])
        if not columns:
            yield Table(self.of_group(qubits))
            return
        if len(columns) > 62:
            raise TomographyError(f"{len(columns)} conditional bits are too many to analyse.")
        occurred = [each.values(columns)[each.counts > 0] for each in self._outcomes]
        for outcome in np.unique(np.concatenate(occurred)).tolist():
            rows = np.array([o.where(columns, outcome).histogram(qubits) for o in self._outcomes])
            counts = self._counts(rows, qubits, None).with_warnings(*self._doubts(rows))
            share = float(rows.sum() / self._total)
            bits = format(outcome, f"0{len(columns)}b")
            yield Table(counts.with_provenance(outcome=bits, kept_share=share), outcome, share)

    def of_group(self, positions: Sequence[int], target: Any = None) -> TomographyCounts:
        """Return the counts of the measured qubits at these positions, from every shot."""
        rows = np.array([each.histogram(positions) for each in self._outcomes])
        return self._counts(rows, positions, target).with_warnings(*self._doubts(rows))

    def _counts(
        self, rows: NDArray[np.float64], positions: Sequence[int], target: Any
    ) -> TomographyCounts:
        measured = [numbers for numbers in self._repeats.values() if rows[numbers].any()]
        histograms = [rows[numbers].sum(axis=0) for numbers in measured]
        metadata = [self._results[numbers[0]].metadata for numbers in measured]
        if self._model is not None and not is_pauli(self._model.basis):
            settings = [[int(each["m_idx"][place]) for place in positions] for each in metadata]
            return _in_model(self._model, settings, histograms, target)
        if not metadata[0].is_pauli:
            bases = np.array([each.unitaries() for each in metadata])
            return TomographyCounts.from_bases(bases, _keyed(histograms), target=target)
        labels = [each.pauli_label(positions) for each in metadata]
        if all("draw" in each for each in metadata):
            return TomographyCounts.from_bases(labels, _keyed(histograms), True, target)
        pooled: dict[str, Any] = {}
        for label, histogram in zip(labels, histograms, strict=True):
            pooled[label] = pooled.get(label, 0) + histogram
        return TomographyCounts(pooled, target=target)

    def _doubts(self, rows: NDArray[np.float64]) -> list[str]:
        repeated = [numbers for numbers in self._repeats.values() if len(numbers) > 1]
        stride = 1 + sum(map(len, repeated)) * rows.shape[1] // _MAX_COMPARED_CELLS
        observations, runs = [], []
        for setting, numbers in enumerate(repeated[::stride]):
            for run, outcome in np.argwhere(rows[numbers]).tolist():
                observations.append(Entry(str(setting), outcome, rows[numbers[run], outcome]))
                runs.append(run)
        differ = observations and Pool(observations, lists_zeros=False).runs_differ(runs)
        return [_UNLIKE_REPEATS] if differ else []


def _repeats(results: Sequence[CircuitResult]) -> dict[Hashable, list[int]]:
    """Return the numbers of the results that repeat each circuit. Equal random draws do not."""
    repeats: dict[Hashable, list[int]] = {}
    for number, result in enumerate(results):
        setting = result.metadata.get("draw"), *result.metadata["m_idx"]
        repeats.setdefault(setting, []).append(number)
    return repeats


def _in_model(
    model: BasisModel, settings: list[list[int]], histograms: list[Any], target: Any
) -> TomographyCounts:
    if np.max(settings) >= model.basis.index_shape([0])[0]:
        raise TomographyError(
            f"The results have the basis index {np.max(settings)}, which the measurement basis "
            f"{model.basis.name!r} lacks."
        )
    if model.unitaries is None:
        return TomographyCounts.from_effects(model.effects(settings), histograms, target)
    bases = model.unitaries[np.arange(len(model.qubits)), settings]
    return TomographyCounts.from_bases(bases, _keyed(histograms), target=target)


def _keyed(histograms: list[Any]) -> list[dict[int, float]]:
    # A bare row of numbers would be taken for a list of shots.
    return [{int(read): float(row[read]) for read in np.flatnonzero(row)} for row in histograms]
