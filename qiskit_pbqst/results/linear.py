"""Unbiased estimates of linear quantities, for the settings that were measured.

From four qubits up the prior biases such a quantity by more than the posterior's width. But any sum
Σ scores·counts whose expectation is Tr(Oρ) for every ρ has no bias. The *direct* scores are those
of linear inversion. The *one-step* scores have the least variance if the state is a given pilot.
An observable is held as the vector o with Tr(Oρ) = o·c.
"""

import functools

import numpy as np
from scipy.linalg import cholesky
from scipy.linalg.lapack import dpotrs
from scipy.sparse.linalg import LinearOperator, cg

from qiskit_pbqst.measurement.dataset import Dataset
from qiskit_pbqst.measurement.designs.base import Design

_SOLVER_STEPS = 25
# An estimate errs to first order in the solver's residual, and a variance only to second order.
_ESTIMATE_TOLERANCE, _SCORE_TOLERANCE = 1e-3, 1e-2
# A map to probabilities with no more entries than this is faster as a matrix.
_MOST_DENSE_ENTRIES = 2**19


class OneStep:
    """Least squares with each cell weighed by 1 / its variance under a pilot state.

    The pilot must not follow the noise in the counts that are scored, or the estimate would be
    biased again. However roughly the weighted problem is solved, the rest is done by linear
    inversion, so a poor solution costs variance and never bias.
    """

    def __init__(self, design: Design, pilot_counts: np.ndarray) -> None:
        self._design, self._measurement = design, design.measurement
        # The extra count keeps an outcome that the pilot rules out from having endless weight.
        self._weights = design.exposure / (pilot_counts + 1)
        self.is_dense = pilot_counts.size * 4**design.measurement.num_qubits <= _MOST_DENSE_ENTRIES

    def scores(self, observable: np.ndarray) -> np.ndarray:
        """The table s for which Σ s·(counts − background) has the mean observable·c.

        Several observables, as rows, give a stack of tables.
        """
        if self.is_dense:  # The solution is then exact, and leaves nothing to linear inversion.
            images = dpotrs(self._factor, observable.T)[0].T @ self._measurement.matrix.T
            return self._weights * images.reshape(*observable.shape[:-1], *self._weights.shape)
        if observable.ndim > 1:
            return np.array([*map(self.scores, observable)])
        design, solution = self._design, self._solve(observable, _SCORE_TOLERANCE)
        scores = self._weights * self._measurement.probabilities(solution)
        return scores + design.scores(observable - design.observable_of(scores))

    def invert(self, signal: np.ndarray) -> np.ndarray:
        """The transpose of :meth:`scores`: the estimate of every coefficient at once."""
        design, measurement = self._design, self._measurement
        direct = design.solve(measurement.adjoint(measurement.cell_weights * signal))
        residuals = signal - design.exposure * measurement.probabilities(direct)
        pull = measurement.adjoint(self._weights * residuals)
        return direct + self._solve(pull, _ESTIMATE_TOLERANCE)

    def _solve(self, vector: np.ndarray, tolerance: float) -> np.ndarray:
        design, shape = self._design, (vector.size, vector.size)
        if self.is_dense:
            return dpotrs(self._factor, vector)[0]

        def information(direction: np.ndarray) -> np.ndarray:
            return design.observable_of(self._weights * self._measurement.probabilities(direction))

        operator = LinearOperator(shape, information, dtype=float)
        preconditioner = LinearOperator(shape, design.precondition, dtype=float)
        return cg(operator, vector, rtol=tolerance, maxiter=_SOLVER_STEPS, M=preconditioner)[0]

    @functools.cached_property
    def _factor(self) -> np.ndarray:
        rows = self._measurement.matrix * np.sqrt(self._design.exposure * self._weights).reshape(
            -1, 1
        )
        information = rows.T @ rows
        # The ridge makes it definite in the directions that are not measured.
        ridge = 1e-13 * information.diagonal().max() * np.eye(len(information))
        return cholesky(information + ridge, check_finite=False)


def skew(data: Dataset, scores: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """κ₃ / κ₂ of Σ scores·counts, if one shot in all were noise. It takes a stack of scores."""
    noise = data.expected(data.constraint.mixed)
    table = expected + noise / noise.sum()
    tables = scores.reshape(-1, *table.shape)
    deviations = np.reshape([data.measurement.deviations(s, table) for s in tables], scores.shape)
    terms = deviations**2 * table
    variance, third = terms.sum(axis=(-2, -1)), np.sum(terms * deviations, axis=(-2, -1))
    return np.where(variance > 1e-30, third, 0.0) / variance.clip(1e-30)


def shot_variance(data: Dataset, scores: np.ndarray, expected: np.ndarray) -> float:
    """The variance of Σ scores·counts, by the counts or by a model, whichever says more.

    The counts alone give no variance at all when every shot agrees. The model alone is too sure of
    itself where the prior biases it.
    """
    return max(data.measurement.variance(scores, table) for table in (data.counts, expected))


def with_white_noise(pure: np.ndarray, fidelity: float) -> np.ndarray:
    """The coefficients of p·|ψ⟩⟨ψ| + (1 − p)·1/d, with the p that gives this fidelity to ψ."""
    dim = round(pure.size**0.5)
    return np.r_[1.0, np.clip((dim * fidelity - 1) / (dim - 1), 0, 1) * pure[1:]]
