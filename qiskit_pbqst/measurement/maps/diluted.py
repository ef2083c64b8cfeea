"""Local bases in which a known share of the shots are of another state."""

from typing import Any

import numpy as np

from qiskit_pbqst.kernels.compiler import compiled, kernel, multiply
from qiskit_pbqst.kernels.functional import FUNCTIONAL_SIGNATURE, Functional, Terms, score_cells
from qiskit_pbqst.kernels.lanes import LANES, load, splat, store, total
from qiskit_pbqst.measurement.maps.local_bases import (
    LocalBases,
    _gather,
    _in_lanes,
    _measure,
    _spread,
    _unmeasure,
)
from qiskit_pbqst.measurement.readout import Readout


class DilutedBases(LocalBases):
    """p = w·Tr(effect·ρ) + strays·Tr ρ, where each row of the strays sums to 1 − w."""

    def __init__(self, axes: np.ndarray, readout: Readout | None, strays: np.ndarray) -> None:
        super().__init__(axes, readout)
        self._strays, self._share = strays, 1 - strays[0].sum()
        # Neither the closed forms for Paulis nor the map of a factor knows of the strays.
        self.pauli_detectors = self.factor_map = None

    def probabilities(self, coefficients: np.ndarray) -> np.ndarray:
        """The table of probabilities."""
        return self._share * super().probabilities(coefficients) + coefficients[0] * self._strays

    def adjoint(self, table: np.ndarray) -> np.ndarray:
        """The transpose of :meth:`probabilities`."""
        vector = self._share * super().adjoint(table)
        vector[0] += np.vdot(table, self._strays)
        return vector

    def only(self, settings: np.ndarray) -> "DilutedBases":
        """The measurement of some of the settings."""
        return DilutedBases(self.axes[settings], self.readout, self._strays[settings])

    def divergence(self, counts: np.ndarray, unit: float) -> Functional:
        """Σ counts·log(frequency / probability) / unit. The kernel leaves out the factor w."""
        plain = super().divergence(counts, unit)
        data = np.vstack([plain.terms.data, _in_lanes(self._strays / self._share)])
        offset = plain.offset - counts.sum() * np.log(self._share) / unit
        return Functional(
            _compiled_kernel, plain.terms._replace(data=data), offset, plain.scratch_size
        )


def _compiled_kernel() -> Any:
    return compiled(_cross_entropy, FUNCTIONAL_SIGNATURE)


@kernel
def _cross_entropy(
    terms: Terms,
    coefficients: np.ndarray,
    scratch: np.ndarray,
    gradient: np.ndarray,
    wants_value: bool,
    wants_gradient: bool,
) -> float:
    data, halved, joint = terms
    num_qubits, sums, of_trace = _spread(coefficients, scratch), splat(0.0), splat(0.0)
    length, size = LANES << num_qubits, data.size // 2
    ends = scratch[scratch.size - 2 * length :].reshape(2, 1 << num_qubits, LANES)
    prepared, read = ends[0], ends[1 if joint.size else 0]
    for block in range(size // length):
        _measure(halved, block, num_qubits, scratch)
        if joint.size:
            multiply(joint, prepared, read)
        for i in range(0, length, LANES):
            strays = load(data, size + block * length + i)
            store(read, i, load(read, i) + splat(coefficients[0]) * strays)
            sums = score_cells(read, i, load(data, block * length + i), wants_value, sums)
            of_trace = of_trace + load(read, i) * strays
        if wants_gradient:
            if joint.size:
                multiply(joint.T, read, prepared)
            _unmeasure(halved, block, num_qubits, scratch)
    if wants_gradient:
        _gather(scratch, gradient)
        gradient[0] += total(of_trace)
    return -total(sums)
