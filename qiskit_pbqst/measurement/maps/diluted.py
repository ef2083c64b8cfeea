"""Local bases in which a known share of the shots are of another state."""

from dataclasses import replace

import numpy as np

from qiskit_pbqst.kernels.functional import Functional
from qiskit_pbqst.measurement.maps.local_bases import LocalBases, _in_lanes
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
        return replace(plain, terms=plain.terms._replace(data=data), offset=offset)
