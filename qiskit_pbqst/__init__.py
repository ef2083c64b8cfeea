"""Pseudo-Bayesian quantum state tomography for Qiskit."""

from qiskit_pbqst.errors import TomographyError, TomographyWarning

__all__ = ["TomographyError", "TomographyWarning"]
