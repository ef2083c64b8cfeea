"""The results of jobs, read into counts, fitted, and written back as rows and artifacts."""

# Stored configs look for the class here.
from qiskit_pbqst.experiment.analysis.states import PseudoBayesTomographyAnalysis

__all__ = ["PseudoBayesTomographyAnalysis"]
