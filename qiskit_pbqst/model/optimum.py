"""The state that minimises a loss."""

from typing import Any

import numpy as np
from scipy.optimize import minimize

from qiskit_pbqst.model.factor_objective import FactorObjective
from qiskit_pbqst.model.objective import Objective, make_point
from qiskit_pbqst.sampling.point import Point


def minimise(
    objective: Objective | FactorObjective,
    start: np.ndarray,
    *,
    rank: int | None = None,
    tolerance: float,
) -> Point:
    """Descend from the density matrix ``start``, until a step gains less than ``tolerance``.

    With ``rank``, the state has that many vectors, and white noise.
    """
    dim = len(start)
    values, vectors = np.linalg.eigh(start)
    # A weight of exactly zero has no gradient, and could never grow.
    values, vectors = np.maximum(values[::-1], 0) + 1e-3 / dim, vectors.T[::-1]
    if rank is not None:
        values, vectors = np.r_[values[:rank], values[rank:].sum() + 1e-3], vectors[:rank]
    return descend(objective, make_point(vectors, np.log(values)), tolerance)


def descend(
    objective: Objective | FactorObjective, point: Point, tolerance: float, most_steps: int = 3000
) -> Point:
    """Move ``point`` downhill, until a step gains less than ``tolerance``, and return it.

    The search is L-BFGS on an unconstrained factor W, with ρ ∝ W·W†. The square of one more
    parameter is the weight of any white noise. Plain parameters bring their prior, and are scaled
    to be as stiff as W is.
    """
    lengths, rank = np.exp(point.log_weights / 2), len(point.vectors)
    point.vectors[:] *= (lengths[:rank] / np.linalg.norm(point.vectors, axis=1))[:, None]
    work: Any = objective.workspace(point)
    size, lam = point.vectors.size, objective.matched_lam
    scales = np.sqrt(2 * (lam * objective.curvature + 1) / objective.plain_masses)
    start_loss = objective.evaluate(work, point)

    def loss_and_gradient(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        end = parameters.size - scales.size
        point.vectors[:], noise = (
            parameters[:size].reshape(point.vectors.shape),
            parameters[size:end],
        )
        point.plain[:] = scales * parameters[end:]
        weights = np.concatenate([np.vecdot(point.vectors, point.vectors), noise**2])
        np.log(weights, out=point.log_weights)
        loss = objective.evaluate(work, point) + point.plain @ point.plain / (2 * lam)
        plain_slopes = scales * (work.plain_slopes + point.plain / lam)
        radial = 2 * work.weight_slopes / weights
        slopes = work.vector_slopes + radial[:rank, None] * point.vectors
        gradient = np.concatenate([slopes.ravel(), radial[rank:] * noise, plain_slopes])
        return (loss - start_loss) / unit, gradient / unit

    # L-BFGS-B compares a step's gain with max(|loss|, 1). In this unit the loss stays below 1.
    unit = max(start_loss, objective.curvature)
    result = minimize(
        loss_and_gradient,
        np.r_[point.vectors.ravel(), lengths[rank:], point.plain / scales],
        jac=True,
        method="L-BFGS-B",
        options={"ftol": tolerance / unit, "gtol": 0, "maxiter": most_steps, "maxcor": 8},
    )
    loss_and_gradient(result.x)
    return point
