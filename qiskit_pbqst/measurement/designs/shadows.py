"""Classical shadows: estimates that are unbiased over a random draw of local bases."""

import numpy as np
from scipy.linalg import eigh

from qiskit_pbqst.kernels.pauli import to_coefficients
from qiskit_pbqst.measurement.maps.base import Measurement
from qiskit_pbqst.measurement.maps.detectors import apply_per_qubit
from qiskit_pbqst.measurement.maps.local_bases import LocalBases

# A direction that got less than this share of its usual shots is seen only through noise.
_UNSEEN_SHARE = 0.15


class Shadows:
    """Scores single shots, for axes drawn uniformly from X, Y and Z or from the sphere."""

    def __init__(self, measurement: Measurement) -> None:
        assert isinstance(measurement, LocalBases), "Only local bases are drawn at random."
        num_qubits, readout = measurement.num_qubits, measurement.readout
        self._ideal = LocalBases(measurement.axes)
        self._undo = None if readout is None else np.linalg.inv(readout.joint_matrix())
        #: For each Pauli, one over the chance that a basis measures it.
        self.rarity = apply_per_qubit([np.array([[1.0], [3], [3], [3]])] * num_qubits, np.ones(1))
        self._scale = 2**num_qubits * self.rarity

    def scores(self, observable: np.ndarray, settings: np.ndarray) -> np.ndarray:
        """The rows, for these settings, of the table whose entry has the mean observable·c."""
        scores = self._ideal.only(settings).probabilities(self._scale * observable)
        return scores if self._undo is None else scores @ self._undo

    def invert(self, table: np.ndarray, settings: np.ndarray) -> np.ndarray:
        """The transpose of :meth:`scores`: the sum of the shadows of a table of shots."""
        prepared = table if self._undo is None else table @ self._undo.T
        return self._scale * self._ideal.only(settings).adjoint(prepared)

    def unseen(self, kets: np.ndarray, information: np.ndarray) -> np.ndarray:
        """The changes of a state within the span of some kets that the drawn bases miss.

        Args:
            kets: Orthonormal rows.
            information: For each Pauli, how many shots measured it.

        Returns:
            Rows of Pauli coefficients, of matrices with unit Frobenius norm.
        """
        halves = ((0.5 + 0.5j) * np.outer(left, right.conj()) for left in kets for right in kets)
        basis = np.array([to_coefficients(half + half.conj().T) for half in halves])
        seen, usual = ((basis * w) @ basis.T for w in (information, information[0] / self.rarity))
        shares, vectors = eigh(seen, usual)
        return (vectors / np.linalg.norm(vectors, axis=0))[:, shares < _UNSEEN_SHARE].T @ basis
