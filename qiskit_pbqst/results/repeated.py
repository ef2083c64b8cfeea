"""The error bars of a gate that was fitted with its repeats."""

import functools
import math

import numpy as np

from qiskit_pbqst.estimate import Bounds, Bracket, Estimate, bracketed
from qiskit_pbqst.kernels.blas import single_threaded_blas
from qiskit_pbqst.kernels.pauli import to_coefficients
from qiskit_pbqst.model.repeated_channel import RepeatedChannel
from qiskit_pbqst.results.anchors import USUAL_SCORE
from qiskit_pbqst.results.error_bars import ErrorBars
from qiskit_pbqst.results.quantities.base import Quantity


class RepeatedErrorBars(ErrorBars):
    """Calibrates only what does not depend on how errors are split between gate and apparatus.

    Those come from the linearised counts. All else comes from the draws.
    """

    @property
    def model(self) -> RepeatedChannel:
        """That of the fit."""
        model = self.estimator.model
        assert isinstance(model, RepeatedChannel)
        return model

    @single_threaded_blas()
    def of_observable(self, matrix: np.ndarray, bounds: Bounds, is_projector: bool) -> Estimate:
        """A projector stands for the fidelity to a unitary."""
        observable = to_coefficients(matrix) / len(matrix)
        if not is_projector:
            return self._linear_from_draws(observable, bounds)
        bracket = self._capped(self._with_squared_turn(self._linear(observable), matrix))
        draws = functools.partial(self.draws.expectations, observable)
        return bracketed(bracket, "calibrated", draws, bounds, self.estimator.sources(()))

    @single_threaded_blas()
    def of_quantity(self, quantity: Quantity) -> Estimate:
        """Between its value at the best fit, and the unbiased estimate of its tangent there."""
        if not quantity.is_gauge_free:
            return super().of_quantity(quantity)
        best = self.estimator.best.state
        linear = self._linear(to_coefficients(quantity.tangent(best, 0.0)) / len(best))
        low, high = sorted([linear.value, quantity.value(best)])
        bracket, draws = (
            linear._replace(low=low, high=high),
            functools.partial(quantity.over, self.draws),
        )
        return bracketed(bracket, "calibrated", draws, quantity.bounds, self.estimator.sources(()))

    @functools.cached_property
    def anchors(self) -> None:
        """Folds would not calibrate a quantity that depends on the convention."""
        return None

    @functools.cached_property
    def _shifts(self) -> list[np.ndarray]:
        """The draws stay at one angle, and take the neighbours' phases as exact."""
        return self.model.wrapping_shifts + self.model.neighbour_shifts

    def _linear(self, observable: np.ndarray) -> Bracket:
        gate = self.model.linear
        # A gate that has wrapped around is allowed for beyond the first order.
        of_shots, of_prior = gate.noise @ observable, self.model.near.gate.gauge @ observable
        noise = math.sqrt(self.estimator.dispersion * of_shots @ of_shots + of_prior @ of_prior)
        value = float(observable @ gate.coefficients)
        return Bracket(value, value, value, noise, noise, 1 / self.estimator.data.num_trials)

    def _capped(self, fidelity: Bracket) -> Bracket:
        """However poorly its turn is known, a gate has its incoherent error."""
        if self.model.doubt.any() and self.estimator.dispersion > 1:
            return fidelity._replace(high=1.0)  # A wrong angle may have passed for a decay.
        unitary = self.model.near.unitary
        own = self._linear(to_coefficients(np.outer(unitary, unitary.conj())) / len(unitary) ** 3)
        if own.ends(USUAL_SCORE)[1] >= fidelity.ends(USUAL_SCORE)[1]:
            return fidelity
        low, value = (min(each, own.value) for each in (fidelity.low, fidelity.value))
        return fidelity._replace(low=low, value=value, high=own.value, high_noise=own.high_noise)

    def _with_squared_turn(self, linear: Bracket, projector: np.ndarray) -> Bracket:
        """A wrong turn costs its square, so one that is poorly known seems to cost too much.

        That holds for a turn that the repeats do not amplify. The excess is the turn's variance on
        average, but at most all that the turn seems to cost.
        """
        near, value = self.model.near, linear.value
        of_shots, of_prior = near.turn_covariances
        covariance, turn = of_shots + of_prior, near.unitary.ravel()
        cost = max(1 - np.vdot(turn, projector @ turn).real / len(near.unitary), 0.0)
        excess, most = (min(float(np.trace(each)), cost) for each in (of_shots, covariance))
        # After wrapping around, the turn may be anywhere within this distance.
        reach = USUAL_SCORE * float(np.linalg.norm(self.model.doubt))
        lowest, highest = (max(cost**0.5 + sign * reach, 0.0) ** 2 for sign in (-1, 1))
        return linear._replace(
            low=value + cost - highest,
            value=value + excess,
            high=value + max(most, cost - lowest),
            # A turn that seems small may be larger. The noise of a large one is already counted.
            low_noise=math.sqrt(linear.low_noise**2 + 2 * np.sum(covariance**2)),
        )
