"""A measurement together with its shots: what it determines, and the unbiased scores."""

import numpy as np

from qiskit_pbqst.measurement.designs.base import MOST_DENSE_QUBITS, Design
from qiskit_pbqst.measurement.designs.general import DenseDesign, IterativeDesign
from qiskit_pbqst.measurement.designs.pauli import PauliDesign
from qiskit_pbqst.measurement.designs.process import ProcessDesign
from qiskit_pbqst.measurement.maps.base import Measurement
from qiskit_pbqst.measurement.maps.process import ProcessMap


def design_of(measurement: Measurement, exposure: np.ndarray) -> Design:
    """The least-squares problem, in the form that exploits the measurement's structure."""
    if measurement.pauli_detectors is not None:
        return PauliDesign(measurement, exposure, measurement.pauli_detectors)
    if isinstance(measurement, ProcessMap) and measurement.output.pauli_detectors is not None:
        return ProcessDesign(measurement, exposure)
    is_small = measurement.num_qubits <= MOST_DENSE_QUBITS
    return (DenseDesign if is_small else IterativeDesign)(measurement, exposure)
