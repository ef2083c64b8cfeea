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
# Errors that cost a little more than the measured infidelity are scaled down to it. Beyond this, as
# when repeats show an angle far better than the fidelity, the unexplained row is negative instead.
_MOST_EXCESS = 1.25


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
    if infidelity < explained < _MOST_EXCESS * infidelity:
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
