"""Whether the counts show more components than a fit of low rank has.

A further component would raise the likelihood along some vector outside the fitted ones. The
steepest such ascent is compared with those of counts simulated from the fit.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from qiskit_pbqst.inference.best_fit import BestFit
from qiskit_pbqst.inference.goodness import simulations
from qiskit_pbqst.kernels.pauli import to_matrix
from qiskit_pbqst.measurement.maps.factor_map import FactorMap, as_factor, as_vectors
from qiskit_pbqst.model.search import components

_RANK_SCORE = 5.0

#: From scores s, the largest eigenvalue of Σ shots·s·effect outside the fit, less their mean.
_Ascent = Callable[[np.ndarray], float]


def wants_more_than(best: BestFit, rank: int) -> bool:
    """Whether the residuals of the best state of this rank point to a further component."""
    data = best.data
    if rank >= 2**data.num_qubits - 1:
        return False
    low = best if best.rank == rank else BestFit(data, rank, best.state, best.objective)
    ascent = _dense_ascent(low) if data.factors is None else _factored_ascent(low, data.factors)
    expected = low.expected

    def steepness(counts: np.ndarray) -> float:
        # The likelihood's gradient, tamed in cells that expect less than one count.
        return ascent((counts - expected) / (expected + 1))

    null = [steepness(counts) for counts in simulations(data.measurement, expected, most=40)]
    spread = max(np.std(null), 0.03 * np.mean(null))
    return bool(steepness(data.counts) > np.mean(null) + _RANK_SCORE * spread)


def _dense_ascent(low: BestFit) -> _Ascent:
    others = np.linalg.eigh(low.state)[1][:, : -len(low.point.vectors)]

    def ascent(scores: np.ndarray) -> float:
        gradient = to_matrix(low.data.design.observable_of(scores))
        values = np.linalg.eigvalsh(others.conj().T @ gradient @ others)
        return values[-1] - values.mean()

    return ascent


def _factored_ascent(low: BestFit, effects: FactorMap) -> _Ascent:
    fitted, dim = components(low.point)[0], effects.dim
    traces = dim * effects.probabilities(0 * fitted, 1.0) - effects.probabilities(fitted, 0.0)
    start = np.random.default_rng(0).standard_normal(2 * dim)

    def outside(vectors: np.ndarray) -> np.ndarray:
        return vectors - vectors @ fitted.conj().T @ fitted

    def ascent(scores: np.ndarray) -> float:
        weights = low.data.design.exposure * scores
        tiled, mean = effects.tiled(weights), np.vdot(weights, traces) / (dim - len(fitted))

        def gradient(row: np.ndarray) -> np.ndarray:
            vector = outside(as_vectors(row.reshape(1, -1)))
            return as_factor(outside(effects.weighted_sum(tiled, vector)) - mean * vector)[0]

        operator = LinearOperator((2 * dim, 2 * dim), gradient, dtype=float)
        return eigsh(operator, 1, which="LA", v0=start, tol=1e-2, return_eigenvectors=False)[0]

    return ascent
