"""What every posterior shares, whatever it is about."""

import base64
import dataclasses
import io
import os
from abc import abstractmethod
from collections.abc import Callable, Mapping
from pathlib import Path
from types import MappingProxyType
from typing import IO, Any, ClassVar, Self

import numpy as np

from qiskit_pbqst import migrations
from qiskit_pbqst.archive import Arrays, Header, Stored
from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.estimate import Estimate
from qiskit_pbqst.files import replace_atomically
from qiskit_pbqst.inference.record import BaseDiagnostics, BaseRecord, Diagnostics, Record
from qiskit_pbqst.model.base import BestFit
from qiskit_pbqst.results import summary

#: The class of each noun. A subclass enters itself.
_RESULTS: dict[str, type["Result"]] = {}


class Result(Stored):
    """A record with methods. It is saved, pickled, encoded and printed."""

    #: What it is about, such as ``"state"``, as the observations of its counts call that.
    _noun: ClassVar[str]
    _record_type: ClassVar[type[BaseRecord]] = BaseRecord

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "_noun" in vars(cls):
            _RESULTS[cls._noun] = cls

    def __init__(self, record: BaseRecord) -> None:
        self._record = record

    @property
    def counts(self) -> Any:
        """The counts that were fitted."""
        return self._record.counts

    @property
    def diagnostics(self) -> BaseDiagnostics:
        """Convergence, goodness of fit and warnings."""
        return self._record.diagnostics

    @property
    @abstractmethod
    def num_qubits(self) -> int:
        """The number of qubits."""

    @property
    @abstractmethod
    def includes(self) -> str:
        """Whose errors the results count."""

    def doubted(self, reason: str, *warnings: str) -> Self:
        """The same fit with these further warnings, and for this reason no calibrated interval.

        :meta private:
        """
        found = self.diagnostics
        found = dataclasses.replace(
            found, doubt=reason or found.doubt, warnings=found.warnings + warnings
        )
        return type(self)(dataclasses.replace(self._record, diagnostics=found))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write everything to one file. If that fails, a file already there is left as it was."""
        with replace_atomically(path) as file:
            self._write(file)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a file that :meth:`save` wrote. Nothing in it is unpickled or run.

        Raises:
            TomographyError: If the file is damaged, in a newer format, or of another class.
        """
        with Path(path).expanduser().open("rb") as file:
            return cls._read(file, os.fspath(path))

    @classmethod
    def _read(cls, file: IO[bytes], name: str) -> Self:
        found: Result = super()._read(file, name)
        if not isinstance(found, cls):
            raise TomographyError(
                f"{name} holds the posterior of a{'n' * (found._noun[0] in 'aeiou')} "
                f"{found._noun}. Use {type(found).__name__}.load."
            )
        return found

    def _contents(self) -> tuple[Header, Arrays]:
        header, arrays = self._record.contents()
        return {"about": self._noun, **header}, arrays

    @classmethod
    def _from_contents(cls, header: Header, arrays: Arrays) -> Any:
        migrations.upgrade_archive(header, arrays)
        kind = _RESULTS[header["about"]]
        record = kind._record_type.from_contents(header, arrays)
        return (cls if issubclass(cls, kind) else kind)(record)

    def __json_encode__(self) -> dict[str, str]:
        return {"file": base64.b64encode(self._to_bytes()).decode()}

    @classmethod
    def __json_decode__(cls, value: dict[str, str]) -> Self:
        return cls._read(io.BytesIO(base64.b64decode(value["file"])), "The artifact")

    @abstractmethod
    def _summary(self) -> summary.Rows:
        """What is printed."""

    @abstractmethod
    def _tabled(self) -> dict[str, Callable[[], Estimate]]:
        """What gives each of the quantities that it has in a table of fits."""

    def _details(self) -> dict[str, object]:
        """What the command's JSON record holds for this kind of fit alone."""
        return {}

    def _detail_rows(self) -> summary.Rows:
        """The same, as lines of the command's summary."""
        return []

    def __repr__(self) -> str:
        return summary.as_text(self._summary())

    def _repr_html_(self) -> str:
        return summary.as_html(self._summary())


class SampledPosterior(Result):
    """A posterior that Markov chains have sampled."""

    _record: Record
    _record_type = Record

    @property
    def diagnostics(self) -> Diagnostics:
        """Convergence, goodness of fit and warnings."""
        return self._record.diagnostics

    @property
    def options(self) -> Mapping[str, Any]:
        """The options in full, so that ``fit(counts, **options)`` repeats the fit."""
        return MappingProxyType(vars(self._record.options))

    @property
    def seed(self) -> int:
        """The seed, which was drawn at random if none was given."""
        return self._record.options.seed

    @property
    def lam(self) -> float:
        """The λ that was used."""
        return self._record.lam

    @property
    def alpha(self) -> float:
        """The α that was used, or its posterior median if it was learnt."""
        alpha = self._record.options.alpha
        if alpha != "auto":
            return alpha
        # A fixed α of d comes back from its logarithm a rounding error away.
        return float(f"{np.median(self._record.traces['alpha']):.12g}")

    @property
    def traces(self) -> dict[str, np.ndarray]:
        """The loss, the purity, α and some matrix entries, each of shape (chains, steps)."""
        return {name: read_only(trace.view()) for name, trace in self._record.traces.items()}

    @property
    def includes(self) -> str:
        """Whose errors the results count."""
        if self._record.options.readout is not None:
            return "the circuit, with readout error corrected"
        return self._record.counts.observations.includes

    def to_arviz(self) -> Any:
        """The traces as the ``posterior`` group of a ``DataTree``, which ArviZ 1 works on.

        An earlier ArviZ converts it with ``arviz.from_datatree``. It needs the extra ``arviz``.
        """
        try:
            import xarray
        except ImportError:
            raise ImportError("to_arviz needs ArviZ: run pip install arviz.") from None
        traces = {name: (("chain", "draw"), each) for name, each in self.traces.items()}
        posterior = xarray.Dataset(traces)
        numbered = posterior.assign_coords({k: range(size) for k, size in posterior.sizes.items()})
        return xarray.DataTree.from_dict({"posterior": numbered})

    @property
    @abstractmethod
    def _best(self) -> BestFit:
        """The fit of maximum likelihood."""

    @abstractmethod
    def _results(self) -> summary.Rows:
        """The rows of a summary that hold results."""

    def _summary(self) -> summary.Rows:
        return summary.rows(self._record, self.alpha, self._results(), self.includes)


def posterior_of(record: Record) -> Any:
    """The result that users get for a fit."""
    return _RESULTS[record.counts.observations.noun](record)


def read_only(array: np.ndarray) -> np.ndarray:
    """The array, which can no longer be changed."""
    array.flags.writeable = False
    return array
