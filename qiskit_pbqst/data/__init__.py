"""Measured data: counts, readout calibration, and the files that hold them."""

from qiskit_pbqst.data.counts import TomographyCounts
from qiskit_pbqst.data.loading import load_counts
from qiskit_pbqst.data.readout import Readout

__all__ = ["Readout", "TomographyCounts", "load_counts"]
