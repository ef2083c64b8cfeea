"""What the counts of a state and those of a process have in common."""

import warnings
from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from qiskit_pbqst.errors import TomographyWarning
from qiskit_pbqst.measurement.counts.addition import (
    SAME_SHOTS,
    pooled,
    pooled_readout,
    shared_target,
)
from qiskit_pbqst.measurement.counts.observations import Observations
from qiskit_pbqst.measurement.counts.remarks import Remarked
from qiskit_pbqst.measurement.qubit_order import QubitOrder, ordered_target


class BaseCounts(Remarked, ABC):
    """Checked and immutable data, with the target that came with them."""

    __slots__ = ("_target",)
    _target: Any

    @property
    @abstractmethod
    def target(self) -> Any:
        """What was intended, if that came with the counts."""

    @abstractmethod
    def with_target(self, target: Any) -> Self:
        """A copy with another target, which is checked in full.

        :meta private:
        """

    @property
    def counts(self) -> NDArray[np.int64]:
        """The read-only table of counts, with a row for each of the :attr:`settings`.

        A column is an outcome read as a binary number. For a state's Pauli data, the 3^n rows
        follow ``itertools.product("XYZ", repeat=n)``.
        """
        return _read_only(self._observations.table)

    @property
    def settings(self) -> tuple[str, ...]:
        """The name of each row. Bases that repeat share one."""
        return self._observations.settings

    @property
    def shots(self) -> NDArray[np.int64]:
        """The number of shots in each setting, 0 where it is unmeasured."""
        return _read_only(self._observations.shots)

    @property
    def total_shots(self) -> int:
        """The sum of all the counts."""
        return self._observations.total_shots

    @property
    def frequencies(self) -> NDArray[np.float64]:
        """The matrix p̂ of counts over shots, with a row of NaN for each unmeasured setting."""
        shots = self.shots
        return self.counts / np.where(shots > 0, shots, np.nan)[:, np.newaxis]

    @property
    def num_qubits(self) -> int:
        """The number of qubits."""
        return self._observations.num_qubits

    @property
    def observations(self) -> Observations:
        """The data in the form of their kind. It is internal.

        :meta private:
        """
        return self._observations

    @property
    def letters(self) -> str:
        """What one qubit's basis states are called: ``"01"``, or ``"HV"`` for photons."""
        return self._observations.letters

    def describe(self) -> str:
        """The settings and shots in a phrase, with the convention for R and L if they are used."""
        return ", ".join([self._observations.describe(), *self.notes])

    def _in_qiskit_order(self, target: Any, num_qubits: int, order: QubitOrder) -> Any:
        """The target given to a constructor, with a warning that stays if its order is in doubt."""
        target, doubts = ordered_target(target, num_qubits, order)
        for message in doubts:
            self._warnings = (*self.warnings, message)
            warnings.warn(message, TomographyWarning, stacklevel=3)
        return target

    def __add__(self, other: Self) -> Self:
        """Pool two runs of one experiment. It warns if they disagree, or hold the same shots."""
        if not isinstance(other, BaseCounts):
            return NotImplemented
        observations, doubts = pooled(self._observations, other._observations)
        if self.sources().shots & other.sources().shots:
            doubts.append(SAME_SHOTS)
        both = type(self)(observations, target=shared_target(self._target, other._target))  # type: ignore[call-arg]
        both._readout = self.readout or other.readout
        if self.readout and other.readout:
            both._readout = pooled_readout(
                self._observations, other._observations, self.readout, other.readout
            )
        for message in doubts:
            warnings.warn(message, TomographyWarning, stacklevel=2)
        return both.with_remarks_of(self).with_remarks_of(other).with_warnings(*doubts)

    def __radd__(self, other: object) -> Self:
        # sum() starts from 0.
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, BaseCounts):
            return NotImplemented
        return self._observations == other._observations and self._target == other._target

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.num_qubits}-qubit, {self.describe()}>"


def _read_only(array: NDArray[np.int64]) -> NDArray[np.int64]:
    # Pickling drops the flag, so it is set on the way out.
    array.flags.writeable = False
    return array.view()
