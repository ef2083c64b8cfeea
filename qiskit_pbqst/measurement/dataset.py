"""A table of counts with its measurement: all that a fit sees of the data."""

import functools
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from qiskit_pbqst.measurement.constraint import Constraint
from qiskit_pbqst.measurement.designs import design_of
from qiskit_pbqst.measurement.designs.base import Design
from qiskit_pbqst.measurement.maps.base import Measurement
from qiskit_pbqst.measurement.maps.sequences import Sequences


@dataclass(frozen=True, eq=False)
class Dataset:
    """Counts, and what is worked out from them by linear algebra alone."""

    #: Whether the mean counts are linear in the coefficients of one matrix.
    has_inversion: ClassVar[bool] = True

    measurement: Measurement
    counts: np.ndarray
    #: The name of each setting, where they differ from those that the user sees.
    names: tuple[str, ...] | None = None
    #: If the bases were drawn at random, how often each setting was drawn.
    times_drawn: np.ndarray | None = None
    #: Whether solving the design closely would cost far more than the fit that it serves.
    is_frugal: bool = False

    @property
    def num_qubits(self) -> int:
        """The number of qubits."""
        return self.measurement.num_qubits

    @property
    def constraint(self) -> Constraint:
        """What is known of the coefficients."""
        return self.measurement.constraint

    @functools.cached_property
    def design(self) -> Design:
        """The least-squares problem. An unknown rate is taken as if the state were I / d."""
        exposure = self.measurement.exposure(self.counts, self.constraint.mixed)
        design = design_of(self.measurement, exposure)
        return design.frugal() if self.is_frugal else design

    @property
    def mean_shots(self) -> float:
        """The paper's m: the mean exposure of the settings that were measured."""
        exposure = self.design.exposure
        return float(exposure[exposure > 0].mean())

    @property
    def num_trials(self) -> float:
        """How many chances an error had to show."""
        return float(self.counts.sum())

    @property
    def is_overdetermined(self) -> bool:
        """Whether the counts hold more independent numbers than they fix of the state."""
        is_live = self.design.exposure * self.measurement.cell_weights > 0
        is_live = np.broadcast_to(is_live, self.counts.shape)
        # Each setting's total is given. Poisson counts have only their rate to fix.
        totals = is_live.any(axis=1).sum() if self.measurement.shares_shots else 1
        return bool(is_live.sum() - totals > self.design.num_determined)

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
        return self.constraint.normalised(self.least_squares)

    def invert(self, counts: np.ndarray) -> np.ndarray:
        """The linear inversion of other counts from the same experiment."""
        return self.constraint.normalised(self._solved(counts))

    def expected(self, coefficients: np.ndarray) -> np.ndarray:
        """The mean counts of a state."""
        return self.measurement.expected(self.counts, coefficients)


@dataclass(frozen=True, eq=False, kw_only=True)
class RepeatedDataset(Dataset):
    """The same inputs and settings for each of several powers of one channel.

    The measurement lists the inputs once for each power. It gives the law of the counts, and says
    what they determine, but only a model of the repeats can give their means.
    """

    has_inversion = False

    #: How often the channel was applied, in rising order.
    repeats: np.ndarray
    #: One set of the inputs, and the axes of the bases, indexed (input or basis, qubit, xyz).
    input_axes: np.ndarray
    basis_axes: np.ndarray
    #: The unitary that was meant, or else an empty array.
    intended: np.ndarray = field(default_factory=lambda: np.zeros(0))
    #: What neighbours do to a qubit's coherence, indexed (variant, repeats, input, basis, qubit).
    phases: np.ndarray | None = None

    @property
    def num_trials(self) -> float:
        """Each application of the channel is one."""
        return float(self.repeats @ self.tables.sum(axis=(1, 2, 3), dtype=float))

    @property
    def tables(self) -> np.ndarray:
        """The counts, indexed (repeats, input, basis, outcome)."""
        return self.counts.reshape(
            len(self.repeats), len(self.input_axes), len(self.basis_axes), -1
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class InstrumentDataset(RepeatedDataset):
    """A column is a sequence of outcomes and a last readout. There may be just one application.

    What the measurement determines of a channel, it does of each block.
    """

    sequences: Sequences
    #: The rows of the inputs and then the effects, as they are meant or calibrated.
    ideal: np.ndarray
    #: Each qubit's calibrated errors from 0 and from 1, if a part of them may be preparation's.
    calibrated: np.ndarray | None

    def blocks(self, coefficients: np.ndarray) -> np.ndarray:
        """The transfer matrices, indexed (outcome, row, column)."""
        return coefficients.reshape(-1, *[self.ideal.shape[1]] * 2)
