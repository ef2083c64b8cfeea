"""What is known of some counts beside the data, which stays with them from then on."""

import copy
import dataclasses
import hashlib
from collections import Counter
from collections.abc import Hashable, Iterable
from typing import Any, Self

import numpy as np

from qiskit_pbqst.measurement.counts.observations import Observations
from qiskit_pbqst.measurement.counts.provenance import Provenance
from qiskit_pbqst.measurement.readout import Readout, as_readout
from qiskit_pbqst.sources import Sources


class Remarked:
    """The base of counts. Remarks take no part in equality, since they are not data."""

    __slots__ = ("_digest", "_notes", "_observations", "_provenance", "_readout", "_warnings")
    _observations: Observations
    _digest: str
    _notes: tuple[str, ...]
    _provenance: Provenance
    _readout: Readout | None
    _warnings: tuple[str, ...]

    @property
    def readout(self) -> Readout | None:
        """The readout calibration that came with the counts. A fit uses it by default."""
        return getattr(self, "_readout", None)

    def with_readout(self, readout: Any) -> Self:
        """A copy that carries this readout error, in any form that :func:`fit` takes.

        ``False`` takes the calibration off, and ``None`` leaves it as it is.
        """
        if readout is None:
            return self
        counts, size = copy.copy(self), self._observations.num_qubits
        counts._readout = None if readout is False else as_readout(readout, size)
        return counts

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings that were given when the counts were read. Every fit repeats them."""
        return getattr(self, "_warnings", ())

    @property
    def notes(self) -> tuple[str, ...]:
        """Phrases on how the counts were read, which end their description.

        :meta private:
        """
        return getattr(self, "_notes", ())

    @property
    def provenance(self) -> Provenance:
        """The device and the post-selection, where they are known.

        :meta private:
        """
        return getattr(self, "_provenance", Provenance())

    def sources(self, readout: Readout | None = None, slopes: Iterable[float] = ()) -> Sources:
        """What an estimate from these counts rests on, with its slope for each calibrated rate.

        :meta private:
        """
        if not hasattr(self, "_digest"):
            digest = hashlib.sha256()
            for array in self._observations.canonical().arrays().values():
                digest.update(repr(array.shape).encode() + np.ascontiguousarray(array).tobytes())
            self._digest = digest.hexdigest()[:32]
        rates = dict(zip(_rates(readout), map(float, slopes), strict=False))
        return Sources(frozenset([self._digest, *self.provenance.parents]), rates)

    def with_provenance(self, **known: Any) -> Self:
        """A copy that also holds these fields of `Provenance`.

        :meta private:
        """
        counts = copy.copy(self)
        counts._provenance = dataclasses.replace(self.provenance, **known)
        return counts

    def with_warnings(self, *warnings: str) -> Self:
        """A copy that also holds these warnings.

        :meta private:
        """
        counts = copy.copy(self)
        counts._warnings = tuple(dict.fromkeys(self.warnings + warnings))
        return counts

    def with_notes(self, *notes: str) -> Self:
        """A copy that also holds these notes.

        :meta private:
        """
        counts = copy.copy(self)
        counts._notes = tuple(dict.fromkeys(self.notes + notes))
        return counts

    def with_remarks_of(self, other: "Remarked") -> Self:
        """A copy that also holds what is known of the counts that it was made from.

        :meta private:
        """
        counts = self.with_warnings(*other.warnings).with_notes(*other.notes)
        known = dataclasses.replace(other.provenance, parents=tuple(other.sources().shots))
        is_first = self.provenance == Provenance()
        counts._provenance = known if is_first else self.provenance.pooled_with(known)
        return counts


def _rates(readout: Readout | None) -> list[Hashable]:
    """A name for each calibrated error rate, which is the same in any part of the calibration."""
    if readout is None or readout.shots is None:
        return []
    rates: list[Hashable] = []
    seen = Counter[bytes]()
    for matrix, shots in zip(readout.matrices, readout.shots, strict=True):
        name = matrix.tobytes() + shots.tobytes()
        rates += [(name, seen[name], prepared) for prepared in (0, 1)]
        seen[name] += 1
    return rates
