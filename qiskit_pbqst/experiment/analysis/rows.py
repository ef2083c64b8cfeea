"""A posterior, as the rows of the table of analysis results."""

from collections.abc import Mapping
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

    def results(self, extra: Mapping[str, Any]) -> list[Any]:
        """Return the rows, each with `extra` and all the reasons for care, and the artifact."""
        posterior, diagnostics = self.posterior, self.posterior.diagnostics
        artifact = ArtifactData(ARTIFACT_NAME, posterior)
        common = {
            "converged": bool(diagnostics.converged),
            "fits_data": bool(diagnostics.fits_data),
            "goodness_of_fit": diagnostics.goodness_of_fit,
            "warnings": list(diagnostics.warnings),
            "artifact_id": artifact.artifact_id,
            **extra,
        }
        of_state = {
            "eigvals": np.linalg.eigvalsh(posterior.mean.data)[::-1],
            "lam": posterior.lam,
            "alpha": posterior.alpha,
            "r_hat": float(diagnostics.r_hat),
            "ess": float(diagnostics.ess),
            "dispersion": float(diagnostics.dispersion),
            **self.columns,
        }
        others = [row(name, value, common) for name, value in self.quantities.items()]
        return [row("state", posterior.mean, of_state | common), *others, artifact]


def row(name: str, value: Any, columns: Mapping[str, Any]) -> AnalysisResultData:
    """Return a row, which is bad if the columns hold ``warnings`` or a check that failed."""
    if isinstance(value, Estimate):
        columns = {
            "interval": list(map(float, value.interval(0.95))),
            "kind": value.kind,
            **columns,
        }
        value = value.ufloat
    passed = all(columns.get(check, True) for check in ("converged", "fits_data"))
    quality = "good" if passed and not columns.get("warnings") else "bad"
    return AnalysisResultData(name, value, quality=quality, extra=dict(columns))
