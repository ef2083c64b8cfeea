"""Post-selected counts, a known share of which belong to another state."""

import dataclasses
import functools

import numpy as np

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.measurement.counts.basis_counts import LocalCounts, names_of_bases, pack
from qiskit_pbqst.measurement.counts.observations import Observations, require
from qiskit_pbqst.measurement.dataset import Dataset
from qiskit_pbqst.measurement.maps.diluted import DilutedBases
from qiskit_pbqst.measurement.readout import Readout


@dataclasses.dataclass(frozen=True, eq=False)
class SelectedCounts(Observations):
    """Counts in local bases, among which are strays: shots whose selecting bits were misread.

    Attributes:
        axes: The Bloch vector that reads 0, indexed (setting, qubit, xyz).
        repeats: How often each setting was drawn at random, or all zero if they were chosen.
        counts: The kept shots, indexed (setting, outcome).
        strays: A table of the chance that a kept shot is a stray with each outcome. Each further
            table has one of the estimates behind the first moved by its standard error.
    """

    kind = "selected"

    axes: np.ndarray
    repeats: np.ndarray
    counts: np.ndarray
    strays: np.ndarray

    def __post_init__(self) -> None:
        require(self.axes.shape == (len(self.repeats), self.num_qubits, 3))
        require(self.counts.shape == (len(self.axes), 2**self.num_qubits) == self.strays.shape[1:])

    @property
    def num_qubits(self) -> int:
        """The number of qubits."""
        return self.axes.shape[1]

    @property
    def table(self) -> np.ndarray:
        """The counts as they were read."""
        return self._as_read.table

    @property
    def settings(self) -> tuple[str, ...]:
        """The name of each row of the table."""
        return self._as_read.settings

    @property
    def missing(self) -> tuple[str, ...]:
        """The Pauli settings that were not measured."""
        return self._as_read.missing

    @property
    def random_bases(self) -> bool:
        """Whether the settings were drawn at random."""
        return self._as_read.random_bases

    def dataset(self, readout: Readout | None) -> Dataset:
        """Without `readout` nothing is corrected, and so the strays count as part of the state."""
        measurement = DilutedBases(self.axes, readout, self.strays[0] * (readout is not None))
        drawn = self.repeats if self.random_bases else None
        return Dataset(measurement, self.counts, names_of_bases(self.axes), drawn)

    def perturbed(self) -> tuple[Observations, ...]:
        """The same counts with each further table of strays."""
        return tuple(dataclasses.replace(self, strays=each[None]) for each in self.strays[1:])

    def joined(self, other: Observations) -> Observations:
        """The strays of two runs cannot be worked out from their kept shots."""
        raise TomographyError(
            "Post-selected counts that allow for misread shots cannot be pooled with +. Add both "
            "runs' jobs to one ExperimentData."
        )

    def describe(self) -> str:
        """The settings and shots, in a phrase."""
        return self._as_read.describe()

    def scope(self, readout: Readout | None) -> str | None:
        """What was done about the strays."""
        if readout is None:
            return None
        return (
            f"By the readout calibration, {self.strays[0, 0].sum():.1%} of the kept shots were "
            "misread into this outcome. They are in the model, with the state that the other "
            "outcomes' shots show, and do not count against this one."
        )

    @functools.cached_property
    def _as_read(self) -> LocalCounts:
        rows, outcomes = np.nonzero(self.counts)
        bits = pack(outcomes[:, None] >> np.arange(self.num_qubits) & 1)
        return LocalCounts.pooled(self.axes, self.repeats, rows, bits, self.counts[rows, outcomes])
