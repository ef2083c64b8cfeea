"""All that a fit leaves behind, from which every result can be worked out."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, ClassVar, Self

import numpy as np

from qiskit_pbqst import migrations
from qiskit_pbqst.archive import CLASSES, Arrays, Header, require
from qiskit_pbqst.inference.options import Options
from qiskit_pbqst.measurement.counts import BaseCounts
from qiskit_pbqst.measurement.labels import checked_qubits
from qiskit_pbqst.model.base import Model
from qiskit_pbqst.model.draws import FORMS, Draws

_UNKNOWN = "unknown_"


@dataclass(frozen=True, kw_only=True)
class BaseDiagnostics:
    """The fields of `Diagnostics` that a fit has even if it runs no Markov chain."""

    converged: bool
    dispersion: float
    fits_data: bool
    warnings: tuple[str, ...]
    over_corrected: bool = False
    is_checkable: bool = True
    doubt: str = ""

    @property
    def goodness_of_fit(self) -> str:
        """``"fits"``, ``"misfit"`` or ``"cannot be checked"``."""
        if not self.fits_data:
            return "misfit"
        return "fits" if self.is_checkable else "cannot be checked"

    @property
    def inflation(self) -> float:
        """:meta private: The factor to put on variances."""
        return 1.0 if self.fits_data else self.dispersion

    @property
    def caveat(self) -> str:
        """Why no interval of this fit is calibrated, or else nothing."""
        if self.doubt or self.over_corrected:
            return self.doubt or "the readout calibration over-corrects"
        return "" if self.fits_data else "the model does not fit the counts"


@dataclass(frozen=True, kw_only=True)
class Diagnostics(BaseDiagnostics):
    """Whether a fit can be trusted.

    Attributes:
        converged: Whether R̂ ≤ 1.01 and the effective sample size is at least 400.
        r_hat: The largest rank-normalised split R̂, over the loss, the purity and a spread of matrix
            entries. It is infinite if the chains are too short to tell, or did not move.
        ess: The smallest bulk effective sample size over the same quantities.
        acceptance_rate: The mean acceptance probability after warm-up.
        divergences: How many Hamiltonian trajectories failed after warm-up.
        steps: The length of each chain after warm-up.
        dispersion: The deviance of the best of all states, over what shot noise alone would give.
        fits_data: False if no state explains the counts. See also ``goodness_of_fit``.
        warnings: The text of each warning that the fit gave.
        over_corrected: True if the counts call for less readout error than was given.
        is_checkable: False if the counts hold no more independent numbers than the estimate has
            parameters, so that it can match them even if the measurement is described wrongly.
        doubt: A reason other than a misfit why no interval is calibrated, or else nothing.
    """

    r_hat: float
    ess: float
    acceptance_rate: float
    divergences: int
    steps: int


@dataclass(frozen=True, kw_only=True)
class BaseRecord:
    """The counts of a fit, what it estimated from them, and whether to trust that."""

    _diagnostics_type: ClassVar[type[BaseDiagnostics]] = BaseDiagnostics

    #: Any `Stored` object. Its keys and arrays share the record's archive.
    counts: Any
    #: The estimates by name, with any other arrays that their error bars need.
    unknowns: Mapping[str, np.ndarray]
    diagnostics: BaseDiagnostics

    def contents(self) -> tuple[Header, Arrays]:
        """All that it holds, for an archive."""
        header, arrays = self.counts._contents()
        # JSON has no infinity.
        found = {key: None if v == math.inf else v for key, v in asdict(self.diagnostics).items()}
        header |= {"counts_class": type(self.counts).__name__, "diagnostics": found}
        return header, arrays | {_UNKNOWN + name: each for name, each in self.unknowns.items()}

    @classmethod
    def from_contents(cls, header: Header, arrays: Arrays) -> Self:
        """The inverse of :meth:`contents`."""
        return cls(**cls._fields(header, arrays))

    @classmethod
    def _fields(cls, header: Header, arrays: Arrays) -> dict[str, Any]:
        found: Header = {k: math.inf if v is None else v for k, v in header["diagnostics"].items()}
        found["warnings"] = tuple(found["warnings"])
        names = [name for name in arrays if name.startswith(_UNKNOWN)]
        return {
            "counts": CLASSES[header["counts_class"]]._from_contents(header, arrays),
            "unknowns": {name.removeprefix(_UNKNOWN): arrays[name] for name in names},
            "diagnostics": cls._diagnostics_type(**found),
        }


@dataclass(frozen=True, kw_only=True)
class Record(BaseRecord):
    """That of a fit by Markov chains. Its unknown ``"matrix"`` is held as Pauli coefficients."""

    _diagnostics_type = Diagnostics

    counts: BaseCounts
    diagnostics: Diagnostics
    options: Options
    lam: float
    #: λ over the one at which the posterior is as wide as the shot noise.
    sharpness: float
    draws: Draws
    #: Each is indexed (chain, step), and is thinned less than the draws are.
    traces: dict[str, np.ndarray]
    #: For a marginal whose counts cannot be cut down, the qubits of the counts that it keeps.
    kept: tuple[int, ...] | None = None
    #: For any other marginal, the number of qubits that were fitted.
    cut_from: int | None = None
    #: That of the likelihood, if it is at hand, so that it need not be built again.
    model: Model | None = None

    @property
    def mean(self) -> np.ndarray:
        """The posterior mean of the matrix."""
        return self.unknowns["matrix"]

    def contents(self) -> tuple[Header, Arrays]:
        """The readout error is stored with the counts."""
        header, arrays = super().contents()
        left_out = "readout", "executor", "progress"
        header |= {
            "options": {key: v for key, v in vars(self.options).items() if key not in left_out},
            "lam": self.lam,
            "sharpness": self.sharpness,
            "trace_names": list(self.traces),
            "draw_form": self.draws.form,
            "kept": self.kept,
            "cut_from": self.cut_from,
        }
        traces = np.array(list(self.traces.values()))
        return header, arrays | {"draws": self.draws.array, "traces": traces}

    @classmethod
    def _fields(cls, header: Header, arrays: Arrays) -> dict[str, Any]:
        fields = super()._fields(header, arrays)
        counts, array, traces = fields["counts"], arrays["draws"], arrays["traces"]
        require(array.size and array.ndim == traces.ndim == 3, "has malformed draws")
        draws = FORMS[header["draw_form"]](counts.observations.constraint.num_qubits, array)
        require(fields["unknowns"]["matrix"].shape == (draws.size,), "has a malformed mean")
        return fields | {
            "options": Options(**header["options"], readout=counts.readout),
            "lam": float(header["lam"]),
            "sharpness": float(header["sharpness"]),
            "draws": draws,
            "traces": dict(zip(header["trace_names"], traces, strict=True)),
            "kept": header["kept"] and tuple(checked_qubits(header["kept"], counts.num_qubits)),
            "cut_from": header["cut_from"],
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(migrations.record_fields(state))
