"""The old way to counts, until the planner has moved to ``bases.planned_counts``."""

from qiskit_pbqst.experiment.analysis.tables import Tables

ProcessTables = Tables
