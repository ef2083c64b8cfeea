"""A state of low rank that is held as a factor, so that a step forms nothing of size 4^n."""

import functools
from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from qiskit_pbqst.kernels.pauli import to_coefficients
from qiskit_pbqst.measurement.dataset import Dataset
from qiskit_pbqst.measurement.maps.factor_map import as_factor, as_vectors, state_of
from qiskit_pbqst.model.base import Ascent, BestFit, Model
from qiskit_pbqst.model.costs import factors_pay
from qiskit_pbqst.model.dense_state import DenseState
from qiskit_pbqst.model.density import entries_to_watch
from qiskit_pbqst.model.draws import Draws, FactorDraws
from qiskit_pbqst.model.factor_density import FactorDensity
from qiskit_pbqst.model.factor_objective import FactorObjective
from qiskit_pbqst.model.optimum import minimise
from qiskit_pbqst.model.search import components, search
from qiskit_pbqst.model.starts import Guess
from qiskit_pbqst.sampling.density import Density
from qiskit_pbqst.sampling.ensemble import Stretch
from qiskit_pbqst.sampling.point import Point, weights_of


class FactoredState(Model):
    """Takes the likelihood of local bases, one basis at a time."""

    def __init__(self, data: Dataset, rank: int | None = None) -> None:
        super().__init__(replace(data, is_frugal=True), rank)

    @classmethod
    def suits(cls, data: Dataset, rank: int | None, loss: str) -> bool:
        """Where a factor is the faster."""
        pays = loss == "likelihood" and factors_pay(len(data.counts), data.num_qubits, rank)
        return pays and data.measurement.factor_map is not None

    @property
    def widest_rank(self) -> int | None:
        """Its own."""
        return self.rank

    def best_fit(
        self,
        rank: int | None = None,
        start: np.ndarray | None = None,
        tolerance: float | None = None,
    ) -> BestFit:
        """By default, several descents from random starts. Any rank needs the dense model."""
        if rank is None:
            return DenseState(self.data).best_fit(None, start, tolerance)
        objective, tolerance = self._likelihood, self._in_loss_units(tolerance)
        if start is None:
            return BestFit(self, rank, search(objective, rank, tolerance))
        return BestFit(self, rank, [minimise(objective, start, rank=rank, tolerance=tolerance)])

    def objective(self, loss: str) -> FactorObjective:
        """The likelihood, which is the only loss that it suits."""
        return self._likelihood

    def density(self, best: BestFit, loss: str, lam: float, alpha: float | None) -> FactorDensity:
        """Its features are what a state does to the best fit's eigenvectors."""
        probes = as_factor(components(best.point)[0])
        return FactorDensity(lam, alpha, self._likelihood, entries_to_watch(best.state), probes)

    def guesses(self, best: BestFit, density: Density) -> list[Guess]:
        """Each of the rivals."""
        alpha, size = density.alpha or 1 / best.point.log_weights.size, best.point.vectors.size
        return [Guess(*components(rival), density.precision, alpha, size) for rival in best.rivals]

    def mean_and_draws(self, stretch: Stretch) -> tuple[np.ndarray, Draws]:
        """The mean is that of the stored draws."""
        draws = FactorDraws(self.data.num_qubits, stretch.draws)
        return draws.mean(), draws

    def coefficients(self, point: Point) -> np.ndarray:
        """By way of the matrix."""
        return to_coefficients(self.matrix(point))

    def matrix(self, point: Point) -> np.ndarray:
        """The factor's square, and white noise."""
        return state_of(_factor(point))

    def expected(self, point: Point) -> np.ndarray:
        """Straight from the factor."""
        table = self._likelihood.effects.probabilities(_factor(point), weights_of(point)[-1])
        return self.data.design.exposure * table

    def ascent(self, low: BestFit) -> Ascent:
        """From the gradient's largest eigenvalue alone, by Lanczos' method."""
        effects = self._likelihood.effects
        fitted, dim = components(low.point)[0], effects.dim
        traces = dim * effects.probabilities(0 * fitted, 1.0) - effects.probabilities(fitted, 0.0)
        start = np.random.default_rng(0).standard_normal(2 * dim)

        def outside(vectors: np.ndarray) -> np.ndarray:
            return vectors - vectors @ fitted.conj().T @ fitted

        def ascent(scores: np.ndarray) -> float:
            weights = self.data.design.exposure * scores
            tiled, mean = effects.tiled(weights), np.vdot(weights, traces) / (dim - len(fitted))

            def gradient(row: np.ndarray) -> np.ndarray:
                vector = outside(as_vectors(row.reshape(1, -1)))
                return as_factor(outside(effects.weighted_sum(tiled, vector)) - mean * vector)[0]

            operator = LinearOperator((2 * dim, 2 * dim), gradient, dtype=float)
            return eigsh(operator, 1, which="LA", v0=start, tol=1e-2, return_eigenvectors=False)[0]

        return ascent

    @functools.cached_property
    def _likelihood(self) -> FactorObjective:
        effects = self.data.measurement.factor_map
        assert effects is not None
        return FactorObjective.of(effects, self.data.counts)


def _factor(point: Point) -> np.ndarray:
    vectors, weights = components(point)
    return np.sqrt(weights[:-1, None]) * vectors
