"""Where chains start."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qiskit_pbqst.model.objective import make_point
from qiskit_pbqst.sampling.point import Point

# In units of the noise, in which the posterior's own width is about 0.7.
_SCATTER = 1.5


@dataclass(frozen=True)
class Guess:
    """What is known before sampling."""

    #: The eigenvectors of a point estimate as rows, heaviest first, and their weights. One more
    #: weight than vectors is that of white noise.
    vectors: np.ndarray
    weights: np.ndarray
    precision: float
    alpha: float
    num_features: int | None = None
    #: The estimate of the plain parameters, and the precision of each.
    plain: tuple[np.ndarray, np.ndarray] = (np.zeros(0), np.zeros(0))

    @classmethod
    def from_state(
        cls, state: np.ndarray, rank: int | None, precision: float, alpha: float | None
    ) -> "Guess":
        """Split ``state`` into as many components as the model has."""
        values, vectors = np.linalg.eigh(state)
        values, vectors = values[::-1].clip(0), vectors.T[::-1]
        if rank is not None:
            floor = values[rank:].mean() if rank < len(values) else 0.0
            values = np.r_[(values[:rank] - floor).clip(0), floor * len(values)]
        return cls(vectors[:rank], values, precision, alpha or 1 / len(values))


def _gaussians(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


def _log_gammas(shape: float, size: int, rng: np.random.Generator) -> np.ndarray:
    return np.log(rng.standard_gamma(shape + 1, size)) - rng.standard_exponential(size) / shape


def from_prior(guess: Guess, rng: np.random.Generator) -> Point:
    """A draw from the prior."""
    log_weights = _log_gammas(guess.alpha, guess.weights.size, rng)
    vectors = _gaussians(guess.vectors.shape, rng)
    return make_point(vectors, log_weights, np.log(guess.alpha), guess.num_features)


def near_estimate(guess: Guess, rng: np.random.Generator) -> Point:
    """The estimate, scattered in every direction by about twice the posterior's width."""
    amplitudes = np.sqrt(guess.precision * guess.weights)
    vectors = amplitudes[: len(guess.vectors), None] * guess.vectors
    if guess.alpha >= len(vectors) == vectors.shape[1] == amplitudes.size:
        # This prior makes the weights alike, so every vector carries a share of each component.
        vectors = np.linalg.qr(_gaussians(vectors.shape, rng))[0] @ vectors
        amplitudes = np.linalg.norm(vectors, axis=1)
    vectors = vectors + _SCATTER * _gaussians(vectors.shape, rng)
    weights = (amplitudes + _SCATTER * rng.standard_normal(amplitudes.size)) ** 2

    # The state ignores ‖z‖ and Σy, so they come from the prior.
    norms = np.linalg.norm(_gaussians(vectors.shape, rng), axis=1) / np.linalg.norm(vectors, axis=1)
    log_total = _log_gammas(guess.alpha * weights.size, 1, rng)
    log_weights = np.log(weights / weights.sum()) + log_total
    centre, masses = guess.plain
    plain = centre + _SCATTER * rng.standard_normal(centre.size) / np.sqrt(masses)
    return make_point(
        norms[:, None] * vectors, log_weights, np.log(guess.alpha), guess.num_features, plain
    )


STARTS: dict[str, Callable[[Guess, np.random.Generator], Point]] = {
    "data": near_estimate,
    "prior": from_prior,
}
