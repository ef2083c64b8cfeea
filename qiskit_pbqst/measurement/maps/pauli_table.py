"""All 3^n Pauli settings: the Born rule as one 6 × 4 map a qubit, in O(6^n)."""

import numpy as np

from qiskit_pbqst.kernels.functional import Functional
from qiskit_pbqst.measurement.maps.base import Measurement, entropy_offset
from qiskit_pbqst.measurement.maps.detectors import apply_per_qubit, detector_maps
from qiskit_pbqst.measurement.maps.pauli_likelihood import (
    QUBIT_MAP,
    cross_entropy,
    cross_entropy_after,
)
from qiskit_pbqst.measurement.readout import Readout, detectors_of

#: Which of I, X, Y, Z (rows) a measurement along X, Y, Z (columns) gives a value for.
_REVEALS = np.vstack([np.ones(3), np.eye(3)])


class PauliTable(Measurement):
    """Settings in the order of ``itertools.product("XYZ", repeat=n)``."""

    def __init__(self, num_qubits: int, readout: Readout | None = None) -> None:
        self.num_qubits, self.shape = num_qubits, (3**num_qubits, 2**num_qubits)
        self.pauli_detectors = self._detectors = detectors_of(readout)
        self._maps = np.broadcast_to(QUBIT_MAP, (num_qubits, 6, 4))
        if readout is not None:
            self._maps = QUBIT_MAP @ detector_maps(self._detectors)

    def probabilities(self, coefficients: np.ndarray) -> np.ndarray:
        """The table of Tr(effect·ρ)."""
        n = self.num_qubits
        bases_then_bits = np.arange(2 * n).reshape(n, 2).T.ravel()
        cells = apply_per_qubit(self._maps, coefficients)
        return cells.reshape((3, 2) * n).transpose(bases_then_bits).reshape(self.shape)

    def adjoint(self, table: np.ndarray) -> np.ndarray:
        """The transpose of :meth:`probabilities`."""
        return apply_per_qubit(self._maps.mT, interleaved(table))

    def information(self, exposure: np.ndarray) -> np.ndarray:
        """How many shots measure each Pauli."""
        return apply_per_qubit([_REVEALS] * self.num_qubits, exposure.astype(float))

    def divergence(self, counts: np.ndarray, unit: float) -> Functional:
        """Σ counts·log(frequency / probability) / unit."""
        cells, offset = interleaved(counts) / unit, entropy_offset(counts, unit)
        return cross_entropy(self.num_qubits, cells, self._detectors, offset)

    def divergence_after(self, inputs: np.ndarray, counts: np.ndarray, unit: float) -> Functional:
        """The inputs go side by side through the tree of a state's likelihood."""
        cells = np.array([interleaved(table) for table in counts]).T / unit
        offset = entropy_offset(counts.reshape(-1, counts.shape[-1]), unit)
        # The qubits that stand for the input are read by no detector.
        detectors = np.vstack([0 * self._detectors + [0, 1], self._detectors])
        return cross_entropy_after(inputs.T, self.num_qubits, cells, detectors, offset)


def interleaved(table: np.ndarray) -> np.ndarray:
    """A table as a flat array, with each qubit's (basis, bit) as one digit in base 6."""
    n = table.shape[1].bit_length() - 1
    order = np.arange(2 * n).reshape(2, n).T.ravel()
    return table.reshape((3,) * n + (2,) * n).transpose(order).ravel()
