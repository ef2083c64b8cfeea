"""The Born rule of any POVM in each setting, from a dense matrix of its effects."""

from typing import Any

import numpy as np

from qiskit_pbqst.kernels.compiler import compiled, kernel, multiply
from qiskit_pbqst.kernels.functional import (
    FUNCTIONAL_SIGNATURE,
    Functional,
    Terms,
    score_cells,
)
from qiskit_pbqst.kernels.lanes import LANES, load, splat, total
from qiskit_pbqst.kernels.pauli import to_coefficients
from qiskit_pbqst.measurement.maps.base import Measurement, entropy_offset


class Effects(Measurement):
    """A dense matrix, with a row of Pauli coefficients for each effect."""

    def __init__(self, effects: np.ndarray) -> None:
        dim = effects.shape[-1]
        self.num_qubits, self.shape = dim.bit_length() - 1, (len(effects), effects.shape[1])
        self._matrix = np.array([to_coefficients(each) for each in effects.reshape(-1, dim, dim)])
        traces = self._matrix[:, 0].reshape(self.shape)
        self.cell_weights = (traces > 1e-14) / np.maximum(traces, 1e-14)
        self._matrix /= dim

    def probabilities(self, coefficients: np.ndarray) -> np.ndarray:
        """The table of Tr(effect·ρ)."""
        return (self._matrix @ coefficients).reshape(self.shape)

    def adjoint(self, table: np.ndarray) -> np.ndarray:
        """The transpose of :meth:`probabilities`."""
        return table.ravel() @ self._matrix

    def information(self, exposure: np.ndarray) -> np.ndarray:
        """The diagonal of the Fisher information at I / d."""
        return 2**self.num_qubits * (exposure * self.cell_weights).ravel() @ self._matrix**2

    def divergence(self, counts: np.ndarray, unit: float) -> Functional:
        """Σ counts·log(frequency / probability) / unit, over the cells that have counts."""
        seen = np.flatnonzero(counts)
        padding = -seen.size % LANES
        weights = np.pad(counts.ravel()[seen] / unit, (0, padding))
        terms = Terms(weights[None], np.pad(self._matrix[seen], ((0, padding), (0, 0))))
        return Functional(_compiled_kernel, terms, entropy_offset(counts, unit), weights.size)


def _compiled_kernel() -> Any:
    return compiled(_cross_entropy, FUNCTIONAL_SIGNATURE)


@kernel
def _cross_entropy(
    terms: Terms,
    coefficients: np.ndarray,
    cells: np.ndarray,
    gradient: np.ndarray,
    wants_value: bool,
    wants_gradient: bool,
) -> float:
    multiply(terms.first_map, coefficients, cells)
    sums = splat(0.0)
    for i in range(0, cells.size, LANES):
        sums = score_cells(cells, i, load(terms.data, i), wants_value, sums)
    if wants_gradient:
        multiply(cells, terms.first_map, gradient)
    return -total(sums)
