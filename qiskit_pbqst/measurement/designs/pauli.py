"""The design of Pauli measurements, whose Gram matrix is diagonal in the Paulis as read."""

import functools
from typing import Any

import numpy as np

from qiskit_pbqst.kernels.compiler import compiled, kernel
from qiskit_pbqst.kernels.functional import FUNCTIONAL_SIGNATURE, Functional, Terms
from qiskit_pbqst.kernels.lanes import inner
from qiskit_pbqst.measurement.designs.base import Design
from qiskit_pbqst.measurement.maps.base import Measurement
from qiskit_pbqst.measurement.maps.detectors import apply_per_qubit, detect, detector_maps


class PauliDesign(Design):
    """H = Rᵀ·diag(information / d)·R, where R is the readout error."""

    def __init__(self, measurement: Measurement, exposure: np.ndarray, detectors: np.ndarray):
        super().__init__(measurement, exposure)
        self._detectors, self._maps = detectors, detector_maps(detectors)
        self._dim = 2**measurement.num_qubits

    @property
    def num_determined(self) -> int:
        """How many Paulis are measured."""
        return int(np.count_nonzero(self.measurement.constraint.free(self.information)))

    @property
    def inverts_stably(self) -> bool:
        """Each Pauli is simply averaged."""
        return True

    @functools.cached_property
    def _inverse_diagonal(self) -> np.ndarray:
        measured = self.information > 0
        return self._dim * measured / np.where(measured, self.information, 1)

    @functools.cached_property
    def _inverse_maps(self) -> np.ndarray:
        return np.linalg.inv(self._maps)

    def solve(self, vector: np.ndarray) -> np.ndarray:
        """The solution in which every unmeasured Pauli is zero."""
        shown = self._inverse_diagonal * apply_per_qubit(self._inverse_maps.mT, vector)
        # Zero in the state is not zero as a biased detector reads it.
        return apply_per_qubit(self._inverse_maps, shown) * (self.information > 0)

    def determines(self, observable: np.ndarray) -> bool:
        """Whether it needs only Paulis that were measured."""
        sizes = np.abs(observable)
        return bool(sizes[self.information == 0].sum() <= 1e-9 * sizes.sum())

    def as_read(self, coefficients: np.ndarray) -> np.ndarray:
        """The coefficients that the detectors show."""
        return apply_per_qubit(self._maps, coefficients)

    @property
    def gains(self) -> np.ndarray:
        """The factor by which readout error shrinks each coefficient."""
        return apply_per_qubit(self._maps.diagonal(0, 1, 2)[:, :, None], np.ones(1))

    def weighted_squares(self, centre: np.ndarray, unit: float) -> Functional:
        """(c − centre)ᵀ·H·(c − centre) / unit."""
        return self._diagonal_form(self.information / (self._dim * unit), centre)

    def squared_distance(self, centre: np.ndarray) -> Functional:
        """The squared Frobenius distance over the measured Paulis, as they are read."""
        return self._diagonal_form((self.information > 0) / self._dim, centre)

    def _diagonal_form(self, weights: np.ndarray, centre: np.ndarray) -> Functional:
        terms = Terms(np.array([weights, self.as_read(centre)]), self._detectors)
        return Functional(_compiled_kernel, terms, 0.0, weights.size)


def _compiled_kernel() -> Any:
    return compiled(_diagonal_squares, FUNCTIONAL_SIGNATURE)


@kernel
def _diagonal_squares(
    terms: Terms,
    coefficients: np.ndarray,
    residuals: np.ndarray,
    gradient: np.ndarray,
    wants_value: bool,
    wants_gradient: bool,
) -> float:
    for pauli in range(coefficients.size):
        residuals[pauli] = coefficients[pauli]
    detect(terms.first_map, residuals, False)
    for pauli in range(coefficients.size):
        residuals[pauli] -= terms.data[1, pauli]
        gradient[pauli] = 2 * terms.data[0, pauli] * residuals[pauli]
    value = inner(residuals, gradient) / 2
    if wants_gradient:
        detect(terms.first_map, gradient, True)
    return value
