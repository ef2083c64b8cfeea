"""The Born rule of a channel: each of some inputs goes in, and what comes out is measured."""

import functools

import numpy as np

from qiskit_pbqst.kernels.functional import Functional
from qiskit_pbqst.measurement.constraint import Constraint
from qiskit_pbqst.measurement.maps.base import Measurement
from qiskit_pbqst.targets.channels import transpose_signs


class ProcessMap(Measurement):
    """A measurement of the Choi state, with a row for each input and setting, in that order.

    It takes the coefficients that the constraint fixes at zero as zero. Each setting's
    probabilities then sum to the trace, just as a state's do, and the same scores serve both.

    Args:
        inputs: The Pauli coefficients of each input state, one a row.
        output: The measurement of a state that follows each.
    """

    def __init__(self, inputs: np.ndarray, output: Measurement) -> None:
        self.inputs, self.output = inputs * transpose_signs(output.num_qubits), output
        self.num_qubits = 2 * output.num_qubits
        self.shape = (len(inputs) * output.shape[0], output.shape[1])
        if np.ndim(output.cell_weights):
            self.cell_weights = np.tile(output.cell_weights, (len(inputs), 1))

    @property
    def constraint(self) -> Constraint:
        """The channel preserves the trace."""
        return Constraint(self.num_qubits, self.output.num_qubits)

    @property
    def dimension(self) -> int:
        """That of the output."""
        return self.output.dimension

    @functools.cached_property
    def matrix(self) -> np.ndarray:
        """The product of the two factors."""
        cells = np.einsum("ki,cj->kcji", self.inputs, self.output.matrix)
        return cells.reshape(-1, 4**self.num_qubits) * self._is_mapped

    def probabilities(self, coefficients: np.ndarray) -> np.ndarray:
        """The table of Tr(effect·channel(input))."""
        square = (self._is_mapped * coefficients).reshape(self.inputs.shape[1], -1)
        return (self.inputs @ square.T @ self.output.matrix.T).reshape(self.shape)

    def adjoint(self, table: np.ndarray) -> np.ndarray:
        """The transpose of :meth:`probabilities`."""
        outputs = table.reshape(len(self.inputs), -1) @ self.output.matrix
        return self._is_mapped * (outputs.T @ self.inputs).ravel()

    def information(self, exposure: np.ndarray) -> np.ndarray:
        """The diagonal of the Fisher information at the channel that forgets its input."""
        return self._is_mapped * (self.information_by_input(exposure).T @ self.inputs**2).ravel()

    def information_by_input(self, exposure: np.ndarray) -> np.ndarray:
        """For each input, how many shots measure each Pauli of its output."""
        shots, which = np.unique(
            exposure.reshape(len(self.inputs), -1), axis=0, return_inverse=True
        )
        return np.array([self.output.information(each[:, None]) for each in shots])[which]

    def divergence(self, counts: np.ndarray, unit: float) -> Functional:
        """Σ counts·log(frequency / probability) / unit."""
        tables = counts.reshape(len(self.inputs), *self.output.shape)
        return self.output.divergence_after(self.inputs, tables, unit)

    @functools.cached_property
    def _is_mapped(self) -> np.ndarray:
        return self.constraint.with_free(np.ones(self.constraint.num_free))
