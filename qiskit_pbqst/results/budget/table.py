"""The errors that were found, as a table whose rows add up to the infidelity."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from qiskit_pbqst.kernels.blas import single_threaded_blas
from qiskit_pbqst.results.budget.finding import Finding, find_errors
from qiskit_pbqst.results.budget.kinds import WHITE_NOISE, Error, LocalError
from qiskit_pbqst.results.budget.residuals import Data

if TYPE_CHECKING:
    import pandas as pd

ASSUMPTION = (
    "Errors are taken to act after the ideal circuit, so a row names an error's effect, and not "
    "the time at which it happened."
)
# Errors that cost more than the measured infidelity are scaled down to it, by at most this share or
# so many of their own standard errors. Where repeats show an angle far better than the fidelity,
# that is not enough, and the unexplained row is negative instead.
_LEEWAY, _LEEWAY_SCORE = 0.2, 3


@single_threaded_blas()
def budget_table(data: Data, target: np.ndarray, infidelity: float) -> "pd.DataFrame":
    """The budget of ``infidelity``, for the coefficients of a pure target."""
    import pandas as pd  # Takes half a second to import.

    finding = find_errors(data, target)
    found = finding.explanation
    named = found.without([e for e in found.errors if e not in [*found.named, WHITE_NOISE]])

    def loss(state: np.ndarray) -> float:
        return max(1 - state @ target / (target @ target), 0.0)

    # Errors overlap, so each gets a share of their joint cost, in proportion to its cost alone.
    pairs = list(zip(named.errors, named.sizes, strict=True))
    alone = np.array([loss(error.apply(target, size)) for error, size in pairs])
    explained = loss(named.states[-1])
    leeways = [_LEEWAY_SCORE * finding.stds[error] / abs(size) for error, size in pairs if size]
    if 0 < explained - infidelity <= max(min(leeways, default=0), _LEEWAY) * explained:
        explained = infidelity
    shares = explained * alone / max(alone.sum(), 1e-300)
    rows = [_row(*pair, share, finding) for pair, share in zip(pairs, shares, strict=True)]
    rows.append(("unexplained", (), math.nan, math.nan, infidelity - explained, []))
    table = pd.DataFrame(
        sorted(rows, key=lambda row: -row[4]),
        columns=["error", "qubits", "size", "size_std", "infidelity", "alike"],
    )
    table.attrs["assumes"] = ASSUMPTION
    return table


def _row(error: Error, size: float, share: float, finding: Finding) -> tuple[Any, ...]:
    alike = [(other.kind.name, other.qubits) for other in finding.alike[error]]
    if not isinstance(error, LocalError):
        return "white noise", (), size, finding.stds[error], share, alike
    size = math.remainder(size, math.tau) if error.kind.is_rotation else size
    return error.kind.name, error.qubits, size, finding.stds[error], share, alike
