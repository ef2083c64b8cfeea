"""A posterior, as the rows of the table of analysis results."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from qiskit_experiments.framework import AnalysisResultData, ArtifactData

from qiskit_pbqst.estimate import Estimate

ARTIFACT_NAME = "posterior"


@dataclass(frozen=True)
class Findings:
    """A posterior, and what is reported from it.

    Attributes:
        posterior: The posterior, whose mean is the row ``state``.
        quantities: The values of the other rows, in their order.
        columns: More columns for the row ``state``.
    """

    posterior: Any
    quantities: Mapping[str, Any]
    columns: Mapping[str, Any] = field(default_factory=dict)

    def results(self, extra: Mapping[str, Any], remarks: Collection[str] = ()) -> list[Any]:
        """Return the rows, each with `extra` and all the reasons for care, and the artifact."""
        posterior, diagnostics = self.posterior, self.posterior.diagnostics
        artifact = ArtifactData(ARTIFACT_NAME, posterior)
        common = {**checks(artifact), **extra}
        blocks = (
            posterior.mean.values() if isinstance(posterior.mean, Mapping) else [posterior.mean]
        )
        of_state = {
            "eigvals": np.sort(np.linalg.eigvalsh([each.data for each in blocks]), None)[::-1],
            "lam": posterior.lam,
            "alpha": posterior.alpha,
            "r_hat": float(diagnostics.r_hat),
            "ess": float(diagnostics.ess),
            "dispersion": float(diagnostics.dispersion),
        }
        own = {"state": of_state | dict(self.columns)}
        for name in self.quantities.keys() & {"state_fidelity", "process_fidelity"}:
            own[name] = _uncorrected(posterior)
        values = {"state": posterior.mean, **self.quantities}
        rows = [
            row(name, v, {**own.get(name, {}), **common}, remarks) for name, v in values.items()
        ]
        return [*rows, artifact]


def checks(artifact: ArtifactData) -> dict[str, Any]:
    """Return the columns that every row has of the posterior in this artifact."""
    diagnostics = artifact.data.diagnostics
    return {
        "converged": bool(diagnostics.converged),
        "fits_data": bool(diagnostics.fits_data),
        "goodness_of_fit": diagnostics.goodness_of_fit,
        "warnings": list(diagnostics.warnings),
        "includes": artifact.data.includes,
        "artifact_id": artifact.artifact_id,
    }


def _uncorrected(posterior: Any) -> dict[str, Any]:
    """Return the column with the fidelity as the detectors read it, which repeats do not have."""
    if getattr(posterior.counts, "repeats", (1,)) != (1,):
        return {}
    found = posterior.uncorrected_fidelity() if posterior.counts.readout else posterior.fidelity()
    return {"uncorrected": found.ufloat}


def row(
    name: str, value: Any, columns: Mapping[str, Any], remarks: Collection[str] = ()
) -> AnalysisResultData:
    """Return a row, which is bad if a check failed, or it has ``warnings`` beyond `remarks`."""
    if isinstance(value, Estimate):
        columns = {
            "interval": list(map(float, value.interval(0.95))),
            "kind": value.kind,
            **columns,
        }
        value = value.ufloat
    passed = all(columns.get(check, True) for check in ("converged", "fits_data"))
    quality = "good" if passed and set(columns.get("warnings", ())) <= set(remarks) else "bad"
    return AnalysisResultData(name, value, quality=quality, extra=dict(columns))
