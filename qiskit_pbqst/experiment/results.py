"""A posterior, as the rows of the table of analysis results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit_experiments.framework import AnalysisResultData, ArtifactData

from qiskit_pbqst.estimate import Estimate
from qiskit_pbqst.results.posterior import Posterior

ARTIFACT_NAME = "posterior"


@dataclass(frozen=True)
class Findings:
    """A posterior, and the quantities that are reported from it, in the order of their rows."""

    posterior: Posterior
    quantities: Mapping[str, Estimate | float | bool]

    @classmethod
    def of(cls, posterior: Posterior) -> "Findings":
        """Work out the quantities of one state."""
        positive = bool(np.linalg.eigvalsh(posterior.mean.data)[0] > -1e-10)
        quantities: dict[str, Any] = {"positive": positive, "purity": posterior.purity()}
        if posterior.counts.target is not None:
            # The first rows are in the order of StateTomography, for those who index the table.
            quantities = {"state_fidelity": posterior.fidelity(), **quantities}
            quantities |= {"mse": posterior.mse(), "maee": posterior.maee()}
        return cls(posterior, quantities)

    @classmethod
    def of_group(cls, posterior: Posterior) -> "Findings":
        """Work out the quantities of a subsystem, which for a pair include its entanglement."""
        quantities = dict(cls.of(posterior).quantities)
        if posterior.num_qubits == 2:
            quantities["negativity"] = posterior.negativity([0])
            quantities["concurrence"] = posterior.concurrence()
        return cls(posterior, quantities)

    def results(self, notes: Sequence[str], extra: Mapping[str, Any]) -> list[Any]:
        """Return the rows, each with `extra` and all the reasons for care, and the artifact."""
        posterior, diagnostics = self.posterior, self.posterior.diagnostics
        artifact = ArtifactData(ARTIFACT_NAME, posterior)
        messages = [*notes, *diagnostics.warnings]
        is_sound = diagnostics.converged and diagnostics.fits_data and not messages
        common = {
            "converged": bool(diagnostics.converged),
            "fits_data": bool(diagnostics.fits_data),
            "warnings": messages,
            "artifact_id": artifact.artifact_id,
            **extra,
        }

        def row(name: str, value: Any, **own: Any) -> AnalysisResultData:
            if isinstance(value, Estimate):
                own = {"interval": list(map(float, value.interval(0.95))), "kind": value.kind}
                value = value.ufloat
            quality = "good" if is_sound else "bad"
            return AnalysisResultData(name, value, quality=quality, extra={**own, **common})

        state = row(
            "state",
            posterior.mean,
            eigvals=np.linalg.eigvalsh(posterior.mean.data)[::-1],
            lam=posterior.lam,
            alpha=posterior.alpha,
            r_hat=float(diagnostics.r_hat),
            ess=float(diagnostics.ess),
            dispersion=float(diagnostics.dispersion),
            missing_settings=[]
            if posterior.counts.random_bases
            else list(posterior.counts.missing),
        )
        return [state, *(row(*each) for each in self.quantities.items()), artifact]


def failure_row(messages: Sequence[str], extra: Mapping[str, Any]) -> AnalysisResultData:
    """Return the ``state`` row of a group that could not be fitted."""
    columns = {"converged": False, "fits_data": False, "warnings": list(messages), **extra}
    return AnalysisResultData("state", None, quality="bad", extra=columns)
