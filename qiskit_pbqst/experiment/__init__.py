"""The qiskit-experiments experiment and its analysis."""

from qiskit_pbqst.experiment.analysis import PseudoBayesTomographyAnalysis
from qiskit_pbqst.experiment.tomography import PseudoBayesTomography

__all__ = ["PseudoBayesTomography", "PseudoBayesTomographyAnalysis"]
