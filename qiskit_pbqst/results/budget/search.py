"""The fewest errors that explain the data, and those that would do as well.

Each error has a *penalty*: the fall in deviance that chance would seldom give to any of its class.
The search adds, drops and swaps errors for as long as the deviance plus the penalties falls.
"""

import functools
import itertools
from collections import Counter
from collections.abc import Iterator, Sequence

from scipy.special import chdtri

from qiskit_pbqst.results.budget.explanation import TIE, Explanation
from qiskit_pbqst.results.budget.imitation import can_imitate
from qiskit_pbqst.results.budget.kinds import WHITE_NOISE, Error, LocalError
from qiskit_pbqst.results.budget.screening import Addition, screened
from qiskit_pbqst.results.budget.unnamed import Admixture, Turn, with_admixture
from qiskit_pbqst.results.errors.shares import ALIKE

# The chance of inventing an error on one qubit, and on two. The simpler kind is preferred.
_FALSE_ALARMS = {1: 0.04, 2: 0.01}
_MOST_NAMED, _MOST_ADMIXTURES = 20, 3
#: Up to so many errors, white noise included, swaps are quick to try.
FEW_ERRORS = 4
# So many different forecasts get a full fit, when an error is added and when one is swapped.
_ADDED, _SWAPPED = 3, 6
# The share of the gain by which a forecast may fall short.
_SHORTFALL = 0.15

#: An error, another in its place, and the fit with that one.
Swap = tuple[Error, Addition, Explanation]


class Search:
    """Improves explanations.

    Args:
        errors: All those that have a name.
        scatter: How many times the variance of shot noise is left by what no error explains.
    """

    def __init__(self, errors: Sequence[LocalError], scatter: float = 1.0) -> None:
        self._errors, self._scatter = errors, scatter
        numbers = Counter(len(error.qubits) for error in errors)
        self._penalties = {k: scatter * chdtri(1, _FALSE_ALARMS[k] / n) for k, n in numbers.items()}
        self._swaps = functools.lru_cache(2)(lambda fit: [*self._close_swaps(fit, fit.errors)])

    def penalty(self, error: Error) -> float:
        """How far an error must lower the deviance."""
        if isinstance(error, LocalError):
            return self._penalties[len(error.qubits)]
        if isinstance(error, Admixture):
            # The largest eigenvalue of a d × d matrix of noise is about 2·√d standard errors.
            return self._penalties[1] + 4 * self._scatter * (error.transfer.size**0.5 - 1)
        return 0.0

    def cost(self, found: Explanation) -> float:
        """The deviance, and the penalty of every error."""
        return found.deviance + sum(map(self.penalty, found.errors))

    def cheapest(self, choices: Sequence[Explanation]) -> Explanation:
        """The first of those that cost the least."""
        costs = [*map(self.cost, choices)]
        return next(c for c, cost in zip(choices, costs, strict=True) if cost < min(costs) + TIE)

    def grown(self, found: Explanation, admixtures: bool = True) -> Explanation:
        """Add errors for as long as one is worth its penalty."""
        while (better := self.cheapest([found, *self._additions(found, admixtures)])) is not found:
            found = better
        return found

    def pruned(self, found: Explanation) -> Explanation:
        """Drop errors for as long as one is not worth its penalty."""
        for error in sorted(found.errors, key=found.gain):
            if error is not WHITE_NOISE and found.gain(error) < 2 * self.penalty(error):
                better = self.cheapest([found, found.without([error]).fitted()])
                if better is not found:
                    return self.pruned(better)
        return found

    def improved(self, found: Explanation) -> Explanation:
        """An explanation that no small change improves."""
        while True:
            found = self.pruned(grown := self.grown(found))
            if found is grown:
                swapped = [fit for old, _, fit in self._swaps(grown) if old is not WHITE_NOISE]
                if (found := self.cheapest([grown, *swapped])) is grown:
                    return found

    def alike(
        self, found: Explanation, rivals: Sequence[Explanation]
    ) -> dict[Error, list[LocalError]]:
        """For each error, those that could take its place, alone or as part of a rival."""
        swaps = [*self._swaps(found)]
        # Errors that do not commute may have an equivalent only if both are swapped.
        for old, new, fit in swaps[:] if 2 < len(found.errors) <= FEW_ERRORS else ():
            if old not in (new.error, WHITE_NOISE) and fit.deviance < found.deviance + TIE:
                others = [error for error in found.errors if error not in (old, WHITE_NOISE)]
                swaps += self._close_swaps(new.start.fitted(), others)
        pairs = {(old, new.error) for old, new, _ in swaps}
        for rival in rivals:
            if rival.deviance < self._limit(found):
                pairs |= set(itertools.product({*found.errors} - {*rival.errors}, rival.named))
        unused = [error for error in self._errors if error not in found.errors]
        return {old: [new for new in unused if (old, new) in pairs] for old in found.errors}

    def _additions(self, found: Explanation, admixtures: bool) -> Iterator[Explanation]:
        if len(found.named) < _MOST_NAMED:
            hopeful = [
                each._replace(deviance=each.deviance + self.penalty(each.error))
                for each in screened(found, self._addable(found))
            ]
            least = min((each.deviance for each in hopeful), default=found.deviance)
            limit = least + 2 * _SHORTFALL * abs(found.deviance - least) + TIE
            limit = min(limit, found.deviance + self._penalties[1] / 2)
            yield from (fit for _, fit in _finalists(hopeful, limit, _ADDED))
        # White noise is measured by the populations that no admixture takes, so one must remain.
        present = sum(isinstance(error, Admixture) for error in found.errors)
        if admixtures and present < min(_MOST_ADMIXTURES, 2**found.data.num_qubits - 2):
            yield with_admixture(found).fitted()

    def _addable(self, found: Explanation) -> list[LocalError]:
        unused = [error for error in self._errors if error not in found.errors]
        if any(isinstance(error, Turn) for error in found.errors):  # It leaves none to name.
            return [error for error in unused if not error.kind.is_rotation]
        # More pairs than a ring of the qubits has would only imitate something else, at length.
        num_qubits, pairs = found.data.num_qubits, sum(len(e.qubits) > 1 for e in found.named)
        if pairs >= num_qubits and can_imitate(self._errors, num_qubits):
            return [error for error in unused if len(error.qubits) == 1]
        return unused

    def _close_swaps(self, found: Explanation, olds: Sequence[Error]) -> Iterator[Swap]:
        """Drop each of these in turn, and see which others win back about all that it gained."""
        limit = self._limit(found)
        # White noise that the counts do not show is like any other error that they do not show.
        is_noisy = found.gain(WHITE_NOISE) > self._penalties[1]
        for old in (old for old in olds if self.penalty(old) or (old is WHITE_NOISE and is_noisy)):
            rest = found.without([old]).fitted()
            hopeful = screened(rest, [error for error in self._errors if error not in rest.errors])
            reach = limit + _SHORTFALL * max(rest.deviance - limit, 0)
            for new, fit in _finalists(hopeful, reach, _SWAPPED):
                if fit.deviance < limit:
                    yield old, new, fit

    def _limit(self, found: Explanation) -> float:
        return found.deviance + self._scatter * ALIKE


def _finalists(
    hopeful: Sequence[Addition], limit: float, most: int
) -> Iterator[tuple[Addition, Explanation]]:
    """Errors that have the same effect have the same forecast, and the first is fitted for all."""
    groups: dict[float, list[Addition]] = {}
    for each in hopeful:
        groups.setdefault(round(each.deviance, 3), []).append(each)
    for forecast in sorted(groups)[:most]:
        if forecast < limit:
            fit = groups[forecast][0].start.fitted()
            yield from ((each, fit) for each in groups[forecast])
