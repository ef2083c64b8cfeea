"""The state of maximum likelihood."""

import functools
import math

import numpy as np

from qiskit_pbqst.kernels.pauli import to_coefficients, to_matrix
from qiskit_pbqst.measurement.dataset import Dataset
from qiskit_pbqst.measurement.maps.factor_map import state_of
from qiskit_pbqst.model.factor_objective import FactorObjective
from qiskit_pbqst.model.losses.likelihood import likelihood_loss
from qiskit_pbqst.model.objective import Objective
from qiskit_pbqst.model.optimum import minimise
from qiskit_pbqst.model.search import components, search
from qiskit_pbqst.sampling.point import LOSS, weights_of

# In log likelihood. A chain that starts at a rival shows, by its R̂, whether the two are one mode.
_RIVAL_GAP = 15.0


class BestFit:
    """The state under which the counts are most probable.

    Args:
        data: The counts and their measurement.
        rank: Search only the states of so many components and white noise.
        start: Where the search begins; by default, at projected inversion, or at random if the
            state is held as a factor.
        objective: The likelihood loss of ``data``, if it is already built.
        tolerance: The gain in log likelihood at which to stop. The default is far below the log
            likelihood's own noise, which is of order √cells.
    """

    def __init__(
        self,
        data: Dataset,
        rank: int | None = None,
        start: np.ndarray | None = None,
        objective: Objective | FactorObjective | None = None,
        tolerance: float | None = None,
    ) -> None:
        self.data, self.rank = data, rank
        self.objective = objective or _likelihood(data, rank)
        unit = self.objective.matched_lam
        tolerance = (tolerance or 2e-5 * math.sqrt(data.counts.size)) / unit
        if start is None and rank is not None and isinstance(self.objective, FactorObjective):
            found = search(self.objective, rank, tolerance)
        else:
            start = nearest_state(to_matrix(data.inversion)) if start is None else start
            found = [minimise(self.objective, start, rank=rank, tolerance=tolerance)]
        self.point, least = found[0], float(found[0].scalars[LOSS])
        #: The optima that were found and are about as likely as the best, which is the first.
        self.rivals = [each for each in found if unit * (each.scalars[LOSS] - least) < _RIVAL_GAP]
        #: Twice the log likelihood that a perfect fit would gain.
        self.deviance = max(2 * unit * least, 0.0)

    @functools.cached_property
    def state(self) -> np.ndarray:
        """The density matrix."""
        if not isinstance(self.objective, FactorObjective):
            return to_matrix(self.point.features)
        return state_of(self._factor)

    @functools.cached_property
    def coefficients(self) -> np.ndarray:
        """The state's Pauli coefficients."""
        if not isinstance(self.objective, FactorObjective):
            return self.point.features
        return to_coefficients(self.state)

    @functools.cached_property
    def expected(self) -> np.ndarray:
        """The state's mean counts."""
        if not isinstance(self.objective, FactorObjective):
            return self.data.expected(self.coefficients)
        noise = weights_of(self.point)[-1]
        return self.data.design.exposure * self.objective.effects.probabilities(self._factor, noise)

    @functools.cached_property
    def _factor(self) -> np.ndarray:
        vectors, weights = components(self.point)
        return np.sqrt(weights[:-1, None]) * vectors


def _likelihood(data: Dataset, rank: int | None) -> Objective | FactorObjective:
    if rank is None or data.factors is None:
        return Objective(likelihood_loss(data), data.num_qubits)
    return FactorObjective.of(data.factors, data.counts)


def nearest_state(matrix: np.ndarray) -> np.ndarray:
    """Project a Hermitian matrix: lower all its eigenvalues alike, and keep what stays positive."""
    values, vectors = np.linalg.eigh(matrix)
    shift = np.max((np.cumsum(values[::-1]) - 1) / np.arange(1, len(values) + 1))
    return (vectors * (values - shift).clip(0)) @ vectors.conj().T
