"""From whatever a user hands to an estimator, to counts that carry their target and readout."""

from typing import Any

from qiskit_pbqst.measurement.counts import BaseCounts
from qiskit_pbqst.measurement.qubit_order import ordered_readout, ordered_target
from qiskit_pbqst.readers.loading import read_counts
from qiskit_pbqst.readers.reading import Conventions


def as_counts(data: Any, conventions: Conventions, target: Any, readout: Any) -> BaseCounts:
    """Return checked counts. A target or readout that is given replaces their own."""
    counts, order = read_counts(data, conventions), conventions.qubit0_first
    target, target_doubts = ordered_target(target, counts.num_qubits, order)
    readout, readout_doubts = ordered_readout(readout, counts.num_qubits, order)
    counts = counts if target is None else counts.with_target(target)
    return counts.with_readout(readout).with_warnings(*target_doubts, *readout_doubts)
