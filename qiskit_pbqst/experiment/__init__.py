"""The qiskit-experiments experiments and their analyses."""

from qiskit_pbqst.experiment.analysis import PseudoBayesTomographyAnalysis
from qiskit_pbqst.experiment.analysis.layers import PseudoBayesLayerTomographyAnalysis
from qiskit_pbqst.experiment.analysis.processes import PseudoBayesProcessTomographyAnalysis
from qiskit_pbqst.experiment.analysis.stabilizers import StabilizerFidelityAnalysis
from qiskit_pbqst.experiment.layer_tomography import PseudoBayesLayerTomography
from qiskit_pbqst.experiment.process_tomography import PseudoBayesProcessTomography
from qiskit_pbqst.experiment.stabilizer_fidelity import StabilizerFidelity
from qiskit_pbqst.experiment.tomography import PseudoBayesTomography

__all__ = [
    "PseudoBayesLayerTomography",
    "PseudoBayesLayerTomographyAnalysis",
    "PseudoBayesProcessTomography",
    "PseudoBayesProcessTomographyAnalysis",
    "PseudoBayesTomography",
    "PseudoBayesTomographyAnalysis",
    "StabilizerFidelity",
    "StabilizerFidelityAnalysis",
]
