"""Whether the counts show more components than a fit of low rank has.

A further component would raise the likelihood along some vector outside the fitted ones. The
steepest such ascent is compared with those of counts simulated from the fit.
"""

import numpy as np

from qiskit_pbqst.inference.goodness import simulations
from qiskit_pbqst.model.base import BestFit

_RANK_SCORE = 5.0


def wants_more_than(best: BestFit, rank: int) -> bool:
    """Whether the residuals of the best state of this rank point to a further component."""
    data = best.data
    if rank >= 2**data.num_qubits - 1:
        return False
    low = best if best.rank == rank else best.model.best_fit(rank, best.state)
    ascent, expected = low.model.ascent(low), low.expected

    def steepness(counts: np.ndarray) -> float:
        # The likelihood's gradient, tamed in cells that expect less than one count.
        return ascent((counts - expected) / (expected + 1))

    null = [steepness(counts) for counts in simulations(data.measurement, expected, most=40)]
    spread = max(np.std(null), 0.03 * np.mean(null))
    return bool(steepness(data.counts) > np.mean(null) + _RANK_SCORE * spread)
