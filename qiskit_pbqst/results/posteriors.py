"""Has moved to ``result.py``."""

from qiskit_pbqst.results.result import posterior_of

__all__ = ["posterior_of"]
