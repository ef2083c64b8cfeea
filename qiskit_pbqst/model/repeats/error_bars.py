"""The error bars of a repeated gate, from its linearised counts."""

import math
from collections.abc import Sequence

import numpy as np

from qiskit_pbqst.estimate import Bracket
from qiskit_pbqst.kernels.pauli import to_coefficients
from qiskit_pbqst.model.repeats.linearised import Linearised

# Two intervals are compared at so many standard errors, and so many of a doubt are spanned.
_SCORE = 2.0


class RepeatedErrorBars:
    """The ``ModelErrorBars`` of a repeated gate.

    Args:
        near: The counts, linearised at the best fit.
        dispersion: How many times the variance of shot noise they have.
        wrapping: Columns of turns, by each of which a gate that may have wrapped around is off.
        phases: Those of any neighbours, with each of their parameters one standard error off.
    """

    def __init__(
        self,
        near: Linearised,
        dispersion: float,
        wrapping: np.ndarray,
        phases: Sequence[np.ndarray],
    ) -> None:
        self._near, self._reach = near, _SCORE * float(np.linalg.norm(wrapping))
        self._others = dispersion, wrapping, phases
        self._may_be_lost = self._reach > 0 and dispersion > 1
        turned = wrapping.T[wrapping.any(axis=0)] @ near.gate_changes[near.layout.turn]
        turned = np.pad(turned, ((0, 0), (near.layout.size, 0)))
        of_neighbours = [near.shift_by(each) for each in phases]
        self.coefficients, self.splits = near.gate.coefficients, near.gate.splits
        self.noise = np.vstack([dispersion**0.5 * near.gate.noise, *of_neighbours])
        self.gauge = np.vstack([near.gate.gauge, turned])
        self.shifts = np.vstack([turned, *of_neighbours])

    def about(self, gate: np.ndarray) -> "RepeatedErrorBars":
        """The same, with the counts linearised about a gate of these coefficients."""
        near = Linearised(self._near.series, self._near.candidate, gate)
        return RepeatedErrorBars(near, *self._others)

    def fidelity(self, projector: np.ndarray) -> Bracket:
        """The fidelity to a unitary, which is at most that to the gate's own unitary part."""
        found, unitary = self._with_squared_turn(projector), self._near.unitary
        if self._may_be_lost:  # A wrong angle may then have passed for a decay.
            return found._replace(high=1.0)
        own = self._linear(np.outer(unitary, unitary.conj()) / len(unitary))
        if own.ends(_SCORE)[1] >= found.ends(_SCORE)[1]:
            return found
        low, value = (min(each, own.value) for each in (found.low, found.value))
        return found._replace(low=low, value=value, high=own.value, high_noise=own.high_noise)

    def _linear(self, projector: np.ndarray) -> Bracket:
        near, observable = self._near, to_coefficients(projector) / len(projector)
        noise = math.hypot(*self.noise @ observable, *near.gate.gauge @ observable)
        value = float(observable @ self.coefficients)
        applications = near.repeats @ near.tables.sum(axis=(1, 2, 3), dtype=float)
        return Bracket(value, value, value, noise, noise, 1 / applications)

    def _with_squared_turn(self, projector: np.ndarray) -> Bracket:
        """A wrong turn costs its square, so one that is poorly known seems to cost too much.

        That holds for a turn that the repeats do not amplify. The excess is the turn's variance on
        average, but at most all that the turn seems to cost.
        """
        near, linear = self._near, self._linear(projector)
        of_shots, of_prior = near.turn_covariances
        covariance, turn = of_shots + of_prior, near.unitary.ravel()
        cost = max(1 - np.vdot(turn, projector @ turn).real / len(near.unitary), 0.0)
        excess, most = (min(float(np.trace(each)), cost) for each in (of_shots, covariance))
        lowest, highest = (max(cost**0.5 + sign * self._reach, 0.0) ** 2 for sign in (-1, 1))
        return linear._replace(
            low=linear.value + cost - highest,
            value=linear.value + excess,
            high=linear.value + max(most, cost - lowest),
            # A turn that seems small may be larger. The noise of a large one is already counted.
            low_noise=math.sqrt(linear.low_noise**2 + 2 * np.sum(covariance**2)),
        )
