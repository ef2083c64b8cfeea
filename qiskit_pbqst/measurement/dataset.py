"""A table of counts with its measurement: all that a fit sees of the data."""

import functools
from dataclasses import dataclass

import numpy as np

from qiskit_pbqst.measurement.designs import design_of
from qiskit_pbqst.measurement.designs.base import Design
from qiskit_pbqst.measurement.maps.base import Measurement
from qiskit_pbqst.measurement.maps.factor_map import FactorMap


@dataclass(frozen=True, eq=False)
class Dataset:
    """Counts, and what is worked out from them by linear algebra alone."""

    measurement: Measurement
    counts: np.ndarray
    #: The name of each setting, where they differ from those that the user sees.
    names: tuple[str, ...] | None = None
    #: If the bases were drawn at random, how often each setting was drawn.
    repeats: np.ndarray | None = None
    #: The same measurement for a state that is held as a factor, if a fit of low rank should be.
    factors: FactorMap | None = None

    @property
    def num_qubits(self) -> int:
        """The number of qubits."""
        return self.measurement.num_qubits

    @functools.cached_property
    def design(self) -> Design:
        """The least-squares problem. An unknown rate is taken as if the state were I / d."""
        mixed = np.eye(1, 4**self.num_qubits)[0]
        design = design_of(self.measurement, self.measurement.exposure(self.counts, mixed))
        return design if self.factors is None else design.frugal()

    @property
    def mean_shots(self) -> float:
        """The paper's m: the mean exposure of the settings that were measured."""
        exposure = self.design.exposure
        return float(exposure[exposure > 0].mean())

    @property
    def is_overdetermined(self) -> bool:
        """Whether the counts hold more independent numbers than they fix of the state."""
        is_live = self.design.exposure * self.measurement.cell_weights > 0
        is_live = np.broadcast_to(is_live, self.counts.shape)
        # Each setting's total is given. A lone column of counts has only its rate to fix.
        totals = 1 if self.counts.shape[1] == 1 else is_live.any(axis=1).sum()
        return bool(is_live.sum() - totals > self.design.rank - 1)

    @functools.cached_property
    def least_squares(self) -> np.ndarray:
        """The coefficients that fit the counts best, whatever their trace."""
        return self._solved(self.counts)

    def _solved(self, counts: np.ndarray) -> np.ndarray:
        measurement = self.measurement
        signal = measurement.cell_weights * (counts - measurement.background)
        return self.design.solve(measurement.adjoint(signal))

    @property
    def inversion(self) -> np.ndarray:
        """The coefficients of linear inversion. Dividing by the trace removes an unknown rate."""
        return _with_unit_trace(self.least_squares)

    def invert(self, counts: np.ndarray) -> np.ndarray:
        """The linear inversion of other counts from the same experiment."""
        return _with_unit_trace(self._solved(counts))

    def expected(self, coefficients: np.ndarray) -> np.ndarray:
        """The mean counts of a state."""
        return self.measurement.expected(self.counts, coefficients)


def _with_unit_trace(coefficients: np.ndarray) -> np.ndarray:
    trace = coefficients[0]
    return np.r_[1.0, coefficients[1:] / (trace if trace > 0 else 1.0)]
