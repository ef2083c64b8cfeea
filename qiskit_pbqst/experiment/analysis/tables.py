"""The old way to counts, until the planner has moved to ``bases.planned_counts``."""

import functools
from typing import Any

from qiskit_pbqst.experiment.analysis.bases import planned_counts


class Tables:
    """Gives the counts of a group."""

    def __init__(self, results: Any, model: Any, inputs: Any = None) -> None:
        self.of_group = functools.partial(
            planned_counts, *zip(*results, strict=True), model, inputs
        )
