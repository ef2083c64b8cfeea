"""The error bars of a gate that was fitted with its repeats."""

from qiskit_pbqst.results.error_bars import ErrorBars

RepeatedErrorBars = ErrorBars
