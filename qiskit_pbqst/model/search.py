"""The best state of low rank, when the best of all states is too costly to start from."""

import numpy as np

from qiskit_pbqst.measurement.maps.factor_map import as_vectors
from qiskit_pbqst.model.factor_objective import FactorObjective
from qiskit_pbqst.model.objective import make_point
from qiskit_pbqst.model.optimum import descend
from qiskit_pbqst.sampling.point import LOSS, Point, weights_of

_TRIES = 3
_SPARE_VECTORS = 3
_ROUGH_STEPS = 40
# The weight of the vectors at the start, and the least that white noise starts from.
_FAINT = 0.01


def search(objective: FactorObjective, rank: int, tolerance: float) -> list[Point]:
    """Minima of the loss, found independently, lowest first.

    With just ``rank`` vectors, a descent can stall with the wrong phase between two parts of the
    state. Spare vectors give it a way round, and the lightest are then dropped. Starting near white
    noise, the first steps pick out the directions that the counts favour most. The seed is fixed,
    so the result depends on the counts alone.
    """
    rng, found = np.random.default_rng(0), []
    size = rank + _SPARE_VECTORS
    for _ in range(_TRIES):
        vectors = as_vectors(rng.standard_normal((size, 2 * objective.effects.dim)))
        wide = _factored(vectors, np.r_[np.full(size, _FAINT / size), 1 - _FAINT])
        descend(objective, wide, tolerance, _ROUGH_STEPS)
        vectors, weights = components(wide)
        narrow = _factored(vectors[:rank], np.r_[weights[:rank], weights[rank:].sum() + _FAINT])
        found.append(descend(objective, narrow, tolerance))
    return sorted(found, key=lambda point: point.scalars[LOSS])


def components(point: Point) -> tuple[np.ndarray, np.ndarray]:
    """Orthonormal rows, heaviest first, and their weights followed by that of any white noise."""
    weights, size = weights_of(point), len(point.vectors)
    scales = np.sqrt(weights[:size]) / np.linalg.norm(point.vectors, axis=1)
    factor = scales[:, None] * as_vectors(point.vectors)
    _, amplitudes, vectors = np.linalg.svd(factor, full_matrices=False)
    return vectors, np.r_[amplitudes**2, weights[size:]]


def _factored(vectors: np.ndarray, weights: np.ndarray) -> Point:
    return make_point(vectors, np.log(weights + 1e-12), num_features=0)
