"""The fewest errors that explain the data, and those that would do as well.

Each error has a *price*: the fall in deviance that chance would seldom give to any of its class.
The search adds, drops and swaps errors for as long as the deviance plus the prices falls.
"""

import functools
import itertools
from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy.special import chdtri

from qiskit_pbqst.results.budget.explanation import TIE, Explanation
from qiskit_pbqst.results.budget.imitation import can_imitate
from qiskit_pbqst.results.budget.kinds import WHITE_NOISE, Error, LocalError
from qiskit_pbqst.results.budget.screening import Prospect, Screen
from qiskit_pbqst.results.budget.swaps import FEW_ERRORS, Swap, close_swaps
from qiskit_pbqst.results.budget.unnamed import Admixture, Turn, with_admixture

# The chance of inventing an error on one qubit, and on two. The simpler kind is preferred.
_FALSE_ALARMS = {1: 0.04, 2: 0.01}
# An error is alike if its deviance is within this of the best. The true one is, 99 times in 100.
_ALIKE = 6.0
_MOST_NAMED, _MOST_ADMIXTURES = 20, 3
# So many of the best prospects get a full fit, when an error that may be large is to be added.
_FINALISTS = 3
# While the best fit is this far away, in squared Frobenius distance, an error may be large.
_FAR = 0.03


class Search:
    """Improves explanations.

    Args:
        errors: All those that have a name.
        scatter: How many times the variance of shot noise is left by what no error explains.
    """

    def __init__(self, errors: Sequence[LocalError], scatter: float = 1.0) -> None:
        self._errors, self._scatter = errors, scatter
        numbers = Counter(len(error.qubits) for error in errors)
        self._prices = {k: scatter * chdtri(1, _FALSE_ALARMS[k] / n) for k, n in numbers.items()}
        self._close_swaps = functools.lru_cache(2)(self._find_close_swaps)

    def price(self, error: Error) -> float:
        """How far an error must lower the deviance."""
        if isinstance(error, LocalError):
            return self._prices[len(error.qubits)]
        if isinstance(error, Admixture):
            # The largest eigenvalue of a d × d matrix of noise is about 2·√d standard errors.
            return self._prices[1] + 4 * self._scatter * (error.transfer.size**0.5 - 1)
        return 0.0

    def cost(self, found: Explanation) -> float:
        """The deviance, and the price of every error."""
        return found.deviance + sum(map(self.price, found.errors))

    def cheapest(self, choices: Sequence[Explanation]) -> Explanation:
        """The first of those that cost the least."""
        costs = [*map(self.cost, choices)]
        return next(c for c, cost in zip(choices, costs, strict=True) if cost < min(costs) + TIE)

    def grown(self, found: Explanation, admixtures: bool = True) -> Explanation:
        """Add errors for as long as one is worth its price."""
        while (better := self.cheapest([found, *self._additions(found, admixtures)])) is not found:
            found = better
        return found

    def pruned(self, found: Explanation) -> Explanation:
        """Drop errors for as long as one is not worth its price."""
        for error in sorted(found.errors, key=found.gain):
            if error is not WHITE_NOISE and found.gain(error) < 2 * self.price(error):
                better = self.cheapest([found, found.without([error]).fitted()])
                if better is not found:
                    return self.pruned(better)
        return found

    def improved(self, found: Explanation) -> Explanation:
        """An explanation that no small change improves."""
        while True:
            pruned = self.pruned(grown := self.grown(found))
            found = pruned if pruned is not grown else self.cheapest([grown, *self._swapped(grown)])
            if found is grown:
                return found

    def alike(
        self, found: Explanation, rivals: Sequence[Explanation]
    ) -> dict[Error, list[LocalError]]:
        """For each error, those that could take its place, alone or as part of a rival."""
        pairs = {(swap.old, swap.new) for swap in self._close_swaps(found)}
        for rival in rivals:
            if rival.deviance < self._limit(found):
                pairs |= set(itertools.product({*found.errors} - {*rival.errors}, rival.named))
        unused = [error for error in self._errors if error not in found.errors]
        return {old: [new for new in unused if (old, new) in pairs] for old in found.errors}

    def _additions(self, found: Explanation, admixtures: bool) -> list[Explanation]:
        def forecast(prospect: Prospect) -> float:
            return round(prospect.deviance + self.price(prospect.error), 2)

        additions, dim = [], found.target.size**0.5
        if len(found.named) < _MOST_NAMED:
            is_far = np.sum((found.data.best - found.states[-1]) ** 2) / dim > _FAR
            screen = Screen(found, self._addable(found), reorder=False, is_far=is_far)
            # Errors that have the same effect have the same forecast, and the first stands for all.
            ranked = {forecast(each): each for each in screen.prospects()[::-1]}
            finalists = sorted(ranked)[: _FINALISTS if is_far else 1]
            limit = found.deviance + self._prices[1] / 2
            additions = [ranked[each].start.fitted() for each in finalists if each < limit]
        # White noise is measured by the populations that no admixture takes, so one must remain.
        present = sum(isinstance(error, Admixture) for error in found.errors)
        if admixtures and present < min(_MOST_ADMIXTURES, dim - 2):
            additions.append(with_admixture(found).fitted())
        return additions

    def _addable(self, found: Explanation) -> list[LocalError]:
        if any(isinstance(error, Turn) for error in found.errors):  # It leaves none to name.
            return [error for error in self._errors if not error.kind.is_rotation]
        # More pairs than a ring of the qubits has would only imitate something else, at length.
        constraint, pairs = found.data.constraint, sum(len(e.qubits) > 1 for e in found.named)
        if pairs >= constraint.num_qubits and can_imitate(self._errors, constraint):
            return [error for error in self._errors if len(error.qubits) == 1]
        return [*self._errors]

    def _swapped(self, found: Explanation) -> list[Explanation]:
        """The swaps that may be for the better. Among many errors, only the most promising."""
        if len(found.errors) <= FEW_ERRORS:
            swaps = self._close_swaps(found)
            return [swap.fitted for swap in swaps if swap.fitted and swap.old is not WHITE_NOISE]
        screen = Screen(found, self._errors, reorder=True, is_far=False)

        def change(each: Prospect) -> float:
            assert each.dropped is not None
            return (
                each.deviance - found.deviance + self.price(each.error) - self.price(each.dropped)
            )

        olds = [old for old in found.errors if self.price(old)]
        best = min((each for old in olds for each in screen.prospects(old)), key=change)
        return [best.start.fitted()] if change(best) < -self._scatter else []

    def _find_close_swaps(self, found: Explanation) -> list[Swap]:
        # White noise that the counts do not show is like any other error that they do not show.
        olds = [error for error in found.errors if self.price(error)]
        olds += [WHITE_NOISE] if found.gain(WHITE_NOISE) > self._prices[1] else []
        return close_swaps(found, olds, self._errors, self._limit(found))

    def _limit(self, found: Explanation) -> float:
        return found.deviance + self._scatter * _ALIKE
