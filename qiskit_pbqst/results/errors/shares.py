"""An error budget as a table, whose rows add up to the infidelity."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from qiskit_pbqst.results.errors.kinds import Label

if TYPE_CHECKING:
    import pandas as pd

ASSUMPTION = (
    "Errors are taken to act after the ideal circuit, so a row names an error's effect, and not "
    "the time at which it happened."
)
#: Another error is alike if it fits within this deviance. The true one does, 99 times in 100.
ALIKE = 6.0
# Errors that cost more than the measured infidelity are scaled down to it, by at most this share or
# so many of their own standard errors. Where repeats show an angle far better than the fidelity,
# that is not enough, and the unexplained row is negative instead.
_LEEWAY, _LEEWAY_SCORE = 0.2, 3


class Row(NamedTuple):
    """One error, with the infidelity that it would cause alone."""

    error: str
    qubits: tuple[int, ...]
    size: float
    size_std: float
    infidelity: float
    alike: list[Label]


def joint_cost(rows: Sequence[Row]) -> float:
    """The infidelity of independent errors together."""
    return 1 - math.prod(1 - row.infidelity for row in rows)


def budget_frame(rows: Sequence[Row], joint: float, infidelity: float) -> "pd.DataFrame":
    """Errors overlap, so each gets a share of their joint cost, in proportion to its cost alone."""
    import pandas as pd  # Takes half a second to import.

    leeways = [_LEEWAY_SCORE * row.size_std / abs(row.size) for row in rows if row.size]
    if 0 < joint - infidelity <= max(min(leeways, default=0), _LEEWAY) * joint:
        joint = infidelity
    scale = joint / max(sum(row.infidelity for row in rows), 1e-300)
    shared = [row._replace(infidelity=scale * row.infidelity) for row in rows]
    shared.append(Row("unexplained", (), math.nan, math.nan, infidelity - joint, []))
    table = pd.DataFrame(sorted(shared, key=lambda row: -row.infidelity), columns=Row._fields)
    table.attrs["assumes"] = ASSUMPTION
    return table
