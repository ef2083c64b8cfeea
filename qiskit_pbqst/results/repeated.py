"""The error bars of a gate that was fitted with its repeats."""

import functools
import math

import numpy as np

from qiskit_pbqst.estimate import Bounds, Bracket, Estimate, bracketed
from qiskit_pbqst.kernels.blas import single_threaded_blas
from qiskit_pbqst.kernels.pauli import to_coefficients, to_matrix
from qiskit_pbqst.model.repeated_channel import RepeatedChannel
from qiskit_pbqst.model.repeats.linearised import Linearised
from qiskit_pbqst.results.error_bars import ErrorBars
from qiskit_pbqst.results.quantities.base import Quantity


class RepeatedErrorBars(ErrorBars):
    """Calibrates only what does not depend on how errors are split between gate and apparatus.

    Those come from the linearised counts. All else comes from the draws.
    """

    @property
    def optima(self) -> list[Linearised]:
        """The best fit and its rivals."""
        model = self.evidence.model
        assert isinstance(model, RepeatedChannel)
        return model.optima

    @single_threaded_blas()
    def of_observable(self, matrix: np.ndarray, bounds: Bounds, is_projector: bool) -> Estimate:
        """A projector stands for the fidelity to a unitary."""
        observable = to_coefficients(matrix) / len(matrix)
        if not is_projector:
            return self._linear_from_draws(observable, bounds)
        brackets = [self._fidelity(near, matrix, observable) for near in self.optima]
        draws = functools.partial(self.draws.expectations, observable)
        return bracketed(
            _spanning(brackets), "calibrated", draws, bounds, self.evidence.sources(())
        )

    @single_threaded_blas()
    def of_quantity(self, quantity: Quantity) -> Estimate:
        """By its tangent at the best fit."""
        if not quantity.is_gauge_free:
            return super().of_quantity(quantity)
        brackets = []
        for near in self.optima:
            tangent = quantity.tangent(to_matrix(near.image[: near.gate.size]), 0.0)
            value, noise = self._linear(near, to_coefficients(tangent) / len(tangent))
            brackets.append(Bracket(value, value, value, noise, noise, self._least_error))
        draws = functools.partial(quantity.over, self.draws)
        sources = self.evidence.sources(())
        return bracketed(_spanning(brackets), "calibrated", draws, quantity.bounds, sources)

    @functools.cached_property
    def anchors(self) -> None:
        """Folds would not calibrate a quantity that depends on the convention."""
        return None

    @functools.cached_property
    def _shifts(self) -> list[np.ndarray]:
        """The way to the rival that is furthest, which the draws know nothing of."""
        best, *rivals = (near.image[: near.gate.size] for near in self.optima)
        return sorted((rival - best for rival in rivals), key=np.linalg.norm)[-2:]

    @property
    def _least_error(self) -> float:
        """The error that would spoil one shot of the whole experiment."""
        return 1 / self.evidence.data.num_trials

    def _linear(self, near: Linearised, observable: np.ndarray) -> tuple[float, float]:
        of_shots, of_prior = near.covariances(self.evidence.data.constraint.free(observable)[None])
        variance = self.evidence.dispersion * of_shots.item() + of_prior.item()
        return float(observable @ near.gate), math.sqrt(variance)

    def _fidelity(self, near: Linearised, projector: np.ndarray, observable: np.ndarray) -> Bracket:
        """A wrong turn costs its square, so one that is poorly known seems to cost too much.

        That holds for a turn that the repeats do not amplify. The excess is the turn's variance on
        average, but at most all that the turn seems to cost.
        """
        value, noise = self._linear(near, observable)
        of_shots, of_prior = near.turn_covariances
        covariance, turn = of_shots + of_prior, near.unitary.ravel()
        coherent = 1 - np.vdot(turn, projector @ turn).real / len(near.unitary)
        excess, most = (min(float(np.trace(each)), coherent) for each in (of_shots, covariance))
        # A turn that seems small may be larger, but one that seems large has its noise in `noise`.
        below = math.sqrt(noise**2 + 2 * np.sum(covariance**2))
        return Bracket(value, value + excess, value + most, below, noise, self._least_error)


def _spanning(brackets: list[Bracket]) -> Bracket:
    """The first, stretched over the others."""
    low, high = min(each.low for each in brackets), max(each.high for each in brackets)
    return brackets[0]._replace(low=low, high=high)
