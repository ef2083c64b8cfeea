"""Has moved to ``migrations.py``."""

from qiskit_pbqst.migrations import register_moved_modules as register

__all__ = ["register"]
