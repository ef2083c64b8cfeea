"""The design of a channel whose output is read in Pauli bases.

As for a state, the Paulis of the output do not mix. So the Gram matrix has one block for each, over
the Paulis of the input, and any choice of inputs, settings and shots is solved exactly.
"""

import functools

import numpy as np

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.kernels.functional import Functional
from qiskit_pbqst.kernels.two_sided import two_sided_squares
from qiskit_pbqst.measurement.designs.base import NEGLIGIBLE, Design
from qiskit_pbqst.measurement.maps.detectors import detector_maps
from qiskit_pbqst.measurement.maps.process import ProcessMap

# How much noisier than from orthogonal inputs linear inversion may be, for each qubit, and still
# guide a fit.
_TOLERABLE_AMPLIFICATION = 10.0


class ProcessDesign(Design):
    """H = Rᵀ·blocks·R, where R is the readout error."""

    measurement: ProcessMap

    def __init__(self, measurement: ProcessMap, exposure: np.ndarray) -> None:
        super().__init__(measurement, exposure)
        detectors, size = measurement.output.pauli_detectors, measurement.inputs.shape[1]
        assert detectors is not None
        maps = detector_maps(detectors)[::-1] if len(detectors) else [np.eye(size)]
        self._reading = functools.reduce(np.kron, maps)
        self._unreading = np.linalg.inv(self._reading)

    @functools.cached_property
    def _weights(self) -> np.ndarray:
        """That of each Pauli of the output, and each input, in the least squares."""
        return self.measurement.information_by_input(self.exposure).T / self.measurement.dimension

    @functools.cached_property
    def _blocks(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The inverse root of each block that differs by more than a factor, and its Paulis."""
        inputs, blocks = self.measurement.inputs, []
        measured = 1 + np.flatnonzero(self._weights[1:].any(axis=1))
        shares = self._weights[measured] / self._weights[measured].sum(axis=1, keepdims=True)
        distinct, which = np.unique(shares, axis=0, return_inverse=True)
        for index, share in enumerate(distinct):
            values, vectors = np.linalg.eigh((inputs.T * share) @ inputs)
            kept = values > NEGLIGIBLE * values[-1]
            blocks.append((vectors[:, kept] / np.sqrt(values[kept]), measured[which == index]))
        return blocks

    @property
    def num_determined(self) -> int:
        """The ranks of the blocks, added up."""
        return sum(root.shape[1] * paulis.size for root, paulis in self._blocks)

    @property
    def inverts_stably(self) -> bool:
        """The best inputs give a block an inverse whose trace is 10 for each qubit."""
        num_qubits = self.measurement.output.num_qubits
        most = (10 * _TOLERABLE_AMPLIFICATION) ** num_qubits
        return self.is_complete and all(np.sum(root**2) <= most for root, _ in self._blocks)

    def solve(self, vector: np.ndarray) -> np.ndarray:
        """The solution of least norm, as the detectors read it."""
        read = self._unreading.T @ vector.reshape(self._reading.shape)
        solution, totals = np.zeros_like(read), self._weights.sum(axis=1, keepdims=True)
        solution[0, 0] = read[0, 0] / totals[0, 0]
        for root, paulis in self._blocks:
            solution[paulis] = read[paulis] @ root @ root.T / totals[paulis]
        return (self._unreading @ solution).ravel()

    def as_read(self, coefficients: np.ndarray) -> np.ndarray:
        """The coefficients that the detectors show."""
        return (self._reading @ coefficients.reshape(self._reading.shape)).ravel()

    @property
    def gains(self) -> np.ndarray:
        """The factor by which readout error shrinks each coefficient."""
        return self._reading.diagonal().repeat(len(self._reading))

    def weighted_squares(self, centre: np.ndarray, unit: float) -> Functional:
        """(c − centre)ᵀ·H·(c − centre) / unit."""
        inputs = self.measurement.inputs
        return two_sided_squares(self._reading, inputs.T, self._weights / unit, centre)

    def squared_distance(self, centre: np.ndarray) -> Functional:
        """The squared Frobenius distance of the Choi states, as they are read."""
        if not self.is_complete:
            raise TomographyError(
                "loss='dens' needs inputs and bases that determine the channel. Use the default."
            )
        size = len(self._reading)
        return two_sided_squares(
            self._reading, np.eye(size), np.full((size, size), 1 / size), centre
        )
