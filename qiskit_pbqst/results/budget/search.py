"""The fewest errors that explain the data, and those that would do as well.

Each error has a *price*: the fall in deviance that chance would seldom give to any of its class.
The search adds, drops and swaps errors for as long as the deviance plus the prices falls.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from qiskit_pbqst.results.budget.correction import best_angles
from qiskit_pbqst.results.budget.explanation import FALSE_MISFIT, TIE, Explanation
from qiskit_pbqst.results.budget.imitation import without_imitations
from qiskit_pbqst.results.budget.kinds import (
    WHITE_NOISE,
    Error,
    LocalError,
    is_rotation,
    local_errors,
)
from qiskit_pbqst.results.budget.residuals import Data
from qiskit_pbqst.results.budget.screening import Prospect, prospects
from qiskit_pbqst.results.budget.unnamed import Admixture, with_admixture

# The chance of inventing an error on one qubit, and on two. The simpler kind is preferred.
_FALSE_ALARMS = {1: 0.04, 2: 0.01}
# An error is alike if its deviance is within this of the best. The true one is, 99 times in 100.
_ALIKE = 6.0
_MOST_ERRORS, _MOST_ADMIXTURES = 18, 3
# Up to so many errors, white noise included, two are also swapped at once.
_FEW_ERRORS = 4
# So many of the best prospects get a full fit, when an error is to be added.
_FINALISTS = 3
# The share of its gain by which a prospect's forecast may be off.
_FORECAST_ERROR = 0.25
# Below this fidelity, a search also starts from the large rotations that bring a large gain.
_LOW_FIDELITY, _LARGE_GAIN, _LARGE_ANGLE = 0.7, 0.15, 0.15

Alike = dict[Error, list[LocalError]]


class Finding(NamedTuple):
    """The explanation, and for each of its errors the standard error and those alike."""

    explanation: Explanation
    stds: dict[Error, float]
    alike: Alike


class Search:
    """The search for one data set's errors."""

    def __init__(self, data: Data, target: np.ndarray) -> None:
        self._data, self._target = data, target
        inputs = data.constraint.num_inputs
        self._num_outputs = data.constraint.num_qubits - inputs
        self._errors = local_errors(self._num_outputs, inputs)
        self._dim = 2**data.constraint.num_qubits
        numbers = Counter(len(error.qubits) for error in self._errors)
        self._prices = {k: float(chdtri(1, _FALSE_ALARMS[k] / n)) for k, n in numbers.items()}
        #: How many times the variance of shot noise is left by what no error explains.
        self._scatter = 1.0

    def run(self) -> Finding:
        """Search among the named errors, and then allow for what they leave."""
        searches = dict(self._improved(start, self._errors) for start in self._starts())
        found = self._cheapest([*searches])
        alike, addable = searches[found], self._errors

        turned, turn_scatter = without_imitations(found, self._errors, self._price)
        if turned is not found:
            addable = [error for error in addable if not error.kind.is_rotation]
            found, alike = self._improved(turned, addable)
        self._scatter = self._scatter_of(found)
        if self._scatter > 1:
            found, alike = self._improved(found, addable)

        stds = {}
        for error, variance in zip(found.errors, found.covariance.diagonal(), strict=True):
            scatter = max(self._scatter, turn_scatter if is_rotation(error) else 1)
            stds[error] = max(math.sqrt(scatter * variance), self._data.one_shot)
        alike[WHITE_NOISE] = self._like_white_noise(found)
        in_order = {e: [other for other in self._errors if other in alike[e]] for e in found.errors}
        return Finding(found, stds, in_order)

    def _starts(self) -> Iterator[Explanation]:
        """White noise alone, and if much is lost, the one-qubit rotations that cost the most.

        Where several qubits are far turned, no one rotation brings the model any nearer.
        """
        data, target = self._data, self._target
        fidelity = data.best @ target / self._dim
        noise = (1 - fidelity) / (1 - 1 / self._dim)
        plain = Explanation(data, target, (WHITE_NOISE,), np.clip([noise], 1e-3, 0.99))
        yield plain.fitted()
        for only_phases in (True, False) if fidelity < _LOW_FIDELITY else ():
            reached, angles = best_angles(target, data.best, self._num_outputs, only_phases)
            if reached > fidelity + _LARGE_GAIN:
                start, fidelity = replace(plain, sizes=np.clip([1 - reached], 1e-3, 1)), reached
                by_name = {(error.kind.name, error.qubits): error for error in self._errors}
                for qubit, axis in np.argwhere(np.abs(angles) > _LARGE_ANGLE):
                    error = by_name[f"r{'xyz'[axis]}", (qubit,)]
                    start = start.with_error(error, angles[qubit, axis], len(start.named))
                yield start.fitted()

    def _improved(
        self, found: Explanation, addable: Sequence[LocalError]
    ) -> tuple[Explanation, Alike]:
        """An explanation that no small change improves, and those alike to each of its errors."""
        while True:
            better = self._cheapest([found, *self._additions(found, addable)])
            if better is found:
                better, alike = self._revised(found)
                if better is found:
                    return found, alike
            found = better

    def _revised(self, found: Explanation) -> tuple[Explanation, Alike]:
        """Try to drop or swap each error. Stop at the first change that is for the better."""
        alike: Alike = defaultdict(list)
        trials = [(found, error) for error in found.errors[::-1] if error is not WHITE_NOISE]
        for version, error in trials:
            base = version.without([error]).fitted()
            swaps = self._swaps(version, error, base)
            better = self._cheapest([found, base, *swaps.values()])
            if better is not found:
                return better, alike
            for other in self._alike(found, swaps):
                alike[error].append(other)
                # Errors that do not commute may have an equivalent only if both are swapped.
                is_twin = swaps[other].deviance < found.deviance + TIE
                if is_twin and version is found and len(found.errors) <= _FEW_ERRORS:
                    rest = [e for e in found.errors if e not in (error, WHITE_NOISE)]
                    trials += [(swaps[other], e) for e in rest if _meets(e, error, other)]
        return found, alike

    def _additions(self, found: Explanation, errors: Sequence[LocalError]) -> list[Explanation]:
        if len(found.errors) > _MOST_ERRORS:
            return []

        def forecast(prospect: Prospect) -> float:
            return round(prospect.deviance / self._scatter + self._price(prospect.error), 3)

        ranked = sorted(prospects(found, errors), key=forecast)[:_FINALISTS]
        limit = found.deviance / self._scatter + self._prices[1] / 2
        starts = [each.start for each in ranked if forecast(each) < limit]
        # White noise is measured by the populations that no admixture takes, so one must remain.
        admixtures = sum(isinstance(error, Admixture) for error in found.errors)
        if admixtures < min(_MOST_ADMIXTURES, self._dim - 2):
            starts.append(with_admixture(found))
        return [start.fitted() for start in starts]

    def _swaps(
        self, found: Explanation, error: Error, base: Explanation
    ) -> dict[LocalError, Explanation]:
        """The fits with another error in the place of this one, where they may be as good."""
        gain = base.deviance - found.deviance
        if gain < self._scatter * self._price(error):
            return {}
        limit = found.deviance + self._scatter * _ALIKE + _FORECAST_ERROR * gain
        # The error itself is among them, since it may do better elsewhere in the order.
        return _hopeful(base, self._errors, limit)

    def _alike(self, found: Explanation, swaps: dict[LocalError, Explanation]) -> list[LocalError]:
        limit = found.deviance + self._scatter * _ALIKE
        return [
            e for e, swapped in swaps.items() if swapped.deviance < limit and e not in found.errors
        ]

    def _like_white_noise(self, found: Explanation) -> list[LocalError]:
        """On a Bell pair, for one, depolarising either qubit is white noise."""
        place = found.place_of_noise
        gain = found.sizes[place] ** 2 / found.covariance[place, place]
        if gain < self._scatter * self._prices[1]:
            return []
        limit = found.deviance + 10 * self._scatter * _ALIKE
        errors = [error for error in self._errors if not error.kind.is_rotation]
        return self._alike(found, _hopeful(found.without([WHITE_NOISE]), errors, limit))

    def _scatter_of(self, found: Explanation) -> float:
        freedom = self._data.num_determined - len(found.errors)
        excess = found.deviance - np.sum(self._data.residuals(self._data.best) ** 2)
        return excess / freedom if freedom > 0 and excess > chdtri(freedom, FALSE_MISFIT) else 1.0

    def _cheapest(self, choices: Sequence[Explanation]) -> Explanation:
        """The first of those whose deviance and prices add up to the least."""
        costs = [c.deviance / self._scatter + sum(map(self._price, c.errors)) for c in choices]
        return next(c for c, cost in zip(choices, costs, strict=True) if cost < min(costs) + TIE)

    def _price(self, error: Error) -> float:
        if isinstance(error, LocalError):
            return self._prices[len(error.qubits)]
        # The largest eigenvalue of a matrix of noise is about 2·√d standard errors.
        return self._prices[1] + 4 * (self._dim - 1) if isinstance(error, Admixture) else 0.0


def _meets(error: Error, *others: Error) -> bool:
    """Whether an error shares a qubit with one of the others. One with no name is on all."""
    if not isinstance(error, LocalError):
        return True
    return any(not isinstance(e, LocalError) or set(e.qubits) & set(error.qubits) for e in others)


def _hopeful(
    base: Explanation, errors: Sequence[LocalError], limit: float
) -> dict[LocalError, Explanation]:
    """The full fit with each added error whose deviance is forecast to fall below the limit."""
    return {p.error: p.start.fitted() for p in prospects(base, errors) if p.deviance < limit}
