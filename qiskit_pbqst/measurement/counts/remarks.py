"""Has moved to `base`."""

from qiskit_pbqst.measurement.counts.base import BaseCounts

Remarked = BaseCounts
