"""The old form of a result, until the planner has moved to ``bases.planned_counts``."""

from typing import Any


def CircuitResult(counts: Any, metadata: Any, *_: Any) -> tuple[Any, int]:
    """Return a circuit and its shots."""
    return metadata, counts[0]
