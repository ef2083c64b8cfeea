"""What the counts of a state and those of a process have in common."""

import copy
import dataclasses
import warnings
from abc import abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from qiskit_pbqst.archive import Arrays, Header, Stored, require
from qiskit_pbqst.errors import TomographyError, TomographyWarning
from qiskit_pbqst.measurement.counts.addition import pooled, pooled_readout
from qiskit_pbqst.measurement.counts.observations import Observations
from qiskit_pbqst.measurement.counts.pooling import SAME_RUN_RATE
from qiskit_pbqst.measurement.counts.provenance import Provenance
from qiskit_pbqst.measurement.qubit_order import QubitOrder, ordered_target
from qiskit_pbqst.measurement.readout import Readout, as_readout
from qiskit_pbqst.sources import Sources

# Targets are often typed in with three or four decimals.
_TARGET_TOLERANCE = 2e-3
_MEASURED = "measured_"


class BaseCounts(Stored):
    """Checked and immutable data, and what came with them. Equality is of data and target."""

    #: The kinds of measurement that it can hold, by the names under which they are saved.
    _kinds: ClassVar[Mapping[str, type[Observations]]]

    _observations: Observations
    _target: Any = None
    _readout: Readout | None = None
    _warnings: tuple[str, ...] = ()
    _notes: tuple[str, ...] = ()
    _provenance = Provenance()

    @property
    def target(self) -> Any:
        """What was intended, if that came with the counts."""
        return copy.deepcopy(self._target)

    @property
    def counts(self) -> NDArray[np.int64]:
        """The read-only table of counts, with a row for each of the :attr:`settings`.

        A column is an outcome read as a binary number. For a state's Pauli data, the 3^n rows
        follow ``itertools.product("XYZ", repeat=n)``.
        """
        return np.broadcast_to(table := self._observations.table, table.shape)

    @property
    def settings(self) -> tuple[str, ...]:
        """The name of each row. Bases that repeat share one."""
        return self._observations.settings

    @property
    def shots(self) -> NDArray[np.int64]:
        """The number of shots in each setting, 0 where it is unmeasured."""
        return np.broadcast_to(shots := self._observations.shots, shots.shape)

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
    def letters(self) -> str:
        """What one qubit's basis states are called: ``"01"``, or ``"HV"`` for photons."""
        return self._observations.letters

    @property
    def readout(self) -> Readout | None:
        """The readout calibration that came with the counts. A fit uses it by default."""
        return self._readout

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings that were given when the counts were read. Every fit repeats them."""
        return self._warnings

    @property
    def observations(self) -> Observations:
        """:meta private: The data in the form of their kind."""
        return self._observations

    @property
    def stored_target(self) -> np.ndarray | None:
        """:meta private: The target as an array, which the constructor takes back."""
        return None if self._target is None else self._target.data

    @property
    def notes(self) -> tuple[str, ...]:
        """:meta private: Phrases on how the counts were read, which end their description."""
        return self._notes

    @property
    def provenance(self) -> Provenance:
        """:meta private: The device and the post-selection, where they are known."""
        return self._provenance

    def describe(self) -> str:
        """The settings and shots in a phrase, with the convention for R and L if they are used."""
        return ", ".join([self._observations.describe(), *self.notes])

    def with_readout(self, readout: Any) -> Self:
        """A copy that carries this readout error, in any form that :func:`fit` takes.

        ``False`` takes the calibration off, and ``None`` leaves it as it is.
        """
        if readout is None:
            return self
        own = None if readout is False else as_readout(readout, self.num_qubits)
        return self._replaced(_readout=own)

    @abstractmethod
    def with_target(self, target: Any) -> Self:
        """:meta private: A copy with another target, which is checked in full."""

    def with_provenance(self, **known: Any) -> Self:
        """:meta private: A copy that also holds these fields of `Provenance`."""
        return self._replaced(_provenance=dataclasses.replace(self._provenance, **known))

    def with_warnings(self, *warnings: str) -> Self:
        """:meta private: A copy that also holds these warnings."""
        return self._replaced(_warnings=tuple(dict.fromkeys(self._warnings + warnings)))

    def with_notes(self, *notes: str) -> Self:
        """:meta private: A copy that also holds these notes."""
        return self._replaced(_notes=tuple(dict.fromkeys(self._notes + notes)))

    def sources(self, readout: Readout | None = None, slopes: Iterable[float] = ()) -> Sources:
        """:meta private: What an estimate rests on, with its slope for each calibrated rate."""
        names = [] if readout is None else readout.rate_names
        shots = frozenset([self._observations.digest, *self._provenance.parents])
        return Sources(shots, dict(zip(names, map(float, slopes), strict=False)))

    def __add__(self, other: Self) -> Self:
        """Pool two runs of one experiment. It warns if they disagree, and refuses one run twice."""
        if not isinstance(other, BaseCounts):
            return NotImplemented
        first, second = self._observations, other._observations
        own, others = self.sources().shots, other.sources().shots
        observations, doubts = pooled(first, second, len(own) * len(others), bool(own & others))
        # Only a run that chance would not repeat is known again by its digest.
        digests = [r.digest for r in (first, second) if r.cells().chance_of_same() < SAME_RUN_RATE]
        both = self.with_warnings(*other._warnings, *doubts).with_notes(*other._notes)
        both._observations, target = observations, self._shared_target(other)
        both._readout = pooled_readout(first, second, self._readout, other._readout)
        both._provenance = self._provenance.pooled_with(other._provenance, digests)
        for message in doubts:
            warnings.warn(message, TomographyWarning, stacklevel=2)
        return type(self)(both, target=target)  # type: ignore[call-arg]

    def __radd__(self, other: object) -> Self:
        # sum() starts from 0.
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, BaseCounts):
            return NotImplemented
        return self._observations == other._observations and self._target == other._target

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.num_qubits}-qubit, {self.describe()}>"

    def _replaced(self, **fields: object) -> Self:
        counts = object.__new__(type(self))
        vars(counts).update(vars(self), **fields)
        return counts

    __copy__ = _replaced

    def _contents(self) -> tuple[Header, Arrays]:
        header = {
            "measurement": self._observations.kind,
            "counts_warnings": self._warnings,
            "counts_notes": self._notes,
            "provenance": dataclasses.asdict(self._provenance),
        }
        arrays = {_MEASURED + name: own for name, own in self._observations.arrays().items()}
        others = {"target": self.stored_target}
        if self._readout is not None:
            others |= {
                "readout_matrices": self._readout.matrices,
                "readout_shots": self._readout.shots,
            }
        return header, arrays | {name: own for name, own in others.items() if own is not None}

    @classmethod
    def _from_contents(cls, header: Header, arrays: Arrays) -> Self:
        measured = {
            k[len(_MEASURED) :]: own for k, own in arrays.items() if k.startswith(_MEASURED)
        }
        table = measured["counts"]
        require(table.dtype.kind == "i" and table.min() >= 0, "has bad counts")
        counts = cls(cls._kinds[header["measurement"]](**measured))  # type: ignore[call-arg]
        if "target" in arrays:
            counts = cls(counts, target=counts._restored_target(arrays["target"]))  # type: ignore[call-arg]
        if "readout_matrices" in arrays:
            readout = Readout(arrays["readout_matrices"], arrays.get("readout_shots"))
            counts = counts.with_readout(readout)
        counts = counts.with_warnings(*map(str, header["counts_warnings"]))
        counts = counts.with_notes(*map(str, header["counts_notes"]))
        return counts.with_provenance(**header["provenance"])

    def _restored_target(self, array: np.ndarray) -> Any:
        """What the array of :attr:`stored_target` stands for."""
        return array

    @abstractmethod
    def _target_matrix(self) -> np.ndarray:
        """The target in a form that has no global phase."""

    def _adopt(self, data: "BaseCounts | Observations", **options: object) -> None:
        """Take over checked data, to which no option about raw data can apply."""
        vars(self).update(vars(data) if isinstance(data, BaseCounts) else {"_observations": data})
        if any(value is not None and value is not False for value in options.values()):
            raise TomographyError(
                f"{', '.join(options)} describe raw data, and a {type(self).__name__} already "
                "holds counts in Qiskit's order. Pass them where the data are first read."
            )

    def _in_qiskit_order(self, target: Any, order: QubitOrder) -> Any:
        """The target given to a constructor, with a warning that stays if its order is in doubt."""
        target, doubts = ordered_target(target, self.num_qubits, order)
        self._warnings += tuple(doubts)
        for message in doubts:
            warnings.warn(message, TomographyWarning, stacklevel=3)
        return target

    def _shared_target(self, other: Self) -> Any:
        """The target that either run has, unless they conflict."""
        if self._target is None or other._target is None:
            return other._target if self._target is None else self._target
        if not np.allclose(self._target_matrix(), other._target_matrix(), atol=_TARGET_TOLERANCE):
            raise TomographyError(
                "The two runs have different targets, so they are not repeats of one experiment. "
                "To pool them all the same, first give them the same target."
            )
        return self._target
