"""What users bring: their counts, checked, in each kind of measurement."""

from qiskit_pbqst.measurement.counts.base import BaseCounts
from qiskit_pbqst.measurement.counts.process_counts import ProcessCounts
from qiskit_pbqst.measurement.counts.tomography_counts import Shots, TomographyCounts

__all__ = ["BaseCounts", "ProcessCounts", "Shots", "TomographyCounts"]
