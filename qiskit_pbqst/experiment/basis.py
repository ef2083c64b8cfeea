"""The measurement basis of qiskit-experiments: it must be Pauli, and may hold readout error."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit_experiments.library.tomography.basis import PauliMeasurementBasis

from qiskit_pbqst.errors import TomographyError


def check_pauli(basis: Any) -> None:
    """Refuse a measurement basis other than the Pauli basis, for which ``None`` stands."""
    if basis is not None and not isinstance(basis, PauliMeasurementBasis):
        raise TomographyError(
            "Pseudo-Bayesian tomography needs Pauli measurements, so measurement_basis must be a "
            f"PauliMeasurementBasis, got {basis!r}."
        )


def assignment_matrices(
    basis: PauliMeasurementBasis | None, physical_qubits: Sequence[int]
) -> NDArray[np.float64] | None:
    """Return P(read | prepared) for each qubit, or ``None`` if the basis reads them perfectly."""
    if basis is None:
        return None
    matrices = np.array(
        [
            [basis.matrix([0], read, [qubit]).diagonal().real for read in (0, 1)]
            for qubit in physical_qubits
        ]
    )
    return None if np.allclose(matrices, np.eye(2), rtol=0, atol=1e-12) else matrices
