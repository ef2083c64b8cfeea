"""What users bring: their counts, checked, in each kind of measurement."""

from qiskit_pbqst.measurement.counts.tomography_counts import Shots, TomographyCounts

__all__ = ["Shots", "TomographyCounts"]
