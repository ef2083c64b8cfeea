"""The correction of a state or a channel that is given by its Pauli coefficients."""

import numpy as np
from qiskit import QuantumCircuit

from qiskit_pbqst.kernels.pauli import to_matrix
from qiskit_pbqst.results.errors import correction


def correcting_circuit(
    state: np.ndarray, target: np.ndarray, num_outputs: int, only_phases: bool
) -> QuantumCircuit:
    """The rotations that raise the fidelity to a pure target the most."""
    labels = correction.rotations(num_outputs, only_phases)
    return correction.correcting_circuit(to_matrix(state), to_matrix(target), labels)
