"""A forecast for every error that could be added or swapped in, so that few need a full fit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qiskit_pbqst.results.budget.explanation import TIE, Explanation
from qiskit_pbqst.results.budget.kinds import Error, LocalError
from qiskit_pbqst.results.budget.rough_sizes import rough_starts


@dataclass(frozen=True, eq=False)
class Prospect:
    """An error to add, and the deviance that a full fit should then reach."""

    error: LocalError
    deviance: float
    base: Explanation
    dropped: Error | None
    place: int
    #: Rough sizes of the base's errors, with that of the new one at its place.
    sizes: np.ndarray

    @property
    def size(self) -> float:
        """The rough size of the new error."""
        return float(self.sizes[self.place])

    @property
    def start(self) -> Explanation:
        """Where a full fit begins. Its sizes may be out of bounds."""
        errors = [None if error is self.dropped else error for error in self.base.errors]
        errors.insert(self.place, self.error)
        kept = tuple(error for error in errors if error is not None)
        sizes = self.sizes[[error is not None for error in errors]]
        return Explanation(self.base.data, self.base.target, kept, sizes)


class Screen:
    """The residuals of an explanation, taken as linear in its sizes and in one more.

    Each candidate costs one evaluation of the residuals, which then serves every forecast.

    Args:
        base: The explanation.
        errors: The candidates. Each is tried as the last of the named errors.
        reorder: Whether to try it as the first too. Errors on the same qubits may not commute, and
            nothing says in which order they came.
        is_far: Whether a candidate may be large. If not, its slope at zero stands for it.
    """

    def __init__(
        self, base: Explanation, errors: Sequence[LocalError], reorder: bool, is_far: bool
    ) -> None:
        self._base, self._is_far = base, is_far
        touched = {qubit for error in base.named for qubit in error.qubits} if reorder else set()
        firsts = [error for error in errors if touched & set(error.qubits)]
        self._trials, products = [], []
        for place, candidates in (len(base.named), errors), (0, firsts):
            starts = (
                rough_starts(base, candidates, place) if is_far else base.nudged(candidates, place)
            )
            for error, start in zip(candidates, starts, strict=True):
                change = start.residuals - base.residuals
                products.append([change @ change, change @ base.residuals, *base.slopes @ change])
                self._trials.append((error, place, start.sizes))
        self._products = np.reshape(products, (len(products), 2 + len(base.errors)))

    def prospects(self, dropped: Error | None = None) -> list[Prospect]:
        """Each new error in its better place, with another left out if one is given."""
        base, found = self._base, dict[LocalError, int]()
        deviances, strides, steps = self._forecasts(dropped)
        others = set(base.errors) - {dropped}
        for k, (error, _, _) in enumerate(self._trials):
            if error not in others and deviances[k] < deviances[found.setdefault(error, k)] - TIE:
                found[error] = k

        def prospect(k: int) -> Prospect:
            error, place, sizes = self._trials[k]
            if not self._is_far:
                moved = base.sizes + steps[k]
                sizes = np.concatenate([moved[:place], [strides[k] * sizes[place]], moved[place:]])
            return Prospect(error, float(deviances[k]), base, dropped, place, sizes)

        return [*map(prospect, found.values())]

    def _forecasts(self, dropped: Error | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each trial, the least deviance, its own multiple, and the other sizes' steps."""
        base, gram = self._base, self._base.slopes @ self._base.slopes.T
        is_dropped = np.array([error is dropped for error in base.errors], dtype=bool)
        is_free = ~is_dropped & (base.sizes > [error.bounds[0] for error in base.errors])
        # With the dropped size at zero, the residuals are r + removal·slopes.
        removal, pull = -base.sizes * is_dropped, base.slopes @ base.residuals
        deviance = base.deviance + removal @ (2 * pull + gram @ removal)
        squares, crossed = self._products[:, 0], self._products[:, 2:]
        overlaps, pull = self._products[:, 1] + crossed @ removal, pull + gram @ removal
        # The free sizes can be refitted, so whatever lies along their slopes is forgiven.
        free = np.outer(is_free, is_free)
        inverse = free * np.linalg.inv(free * gram + np.eye(len(gram)))
        overlaps = overlaps - crossed @ inverse @ pull
        remaining = squares - np.sum(crossed @ inverse * crossed, axis=1)
        strides = -overlaps / np.maximum(remaining, 1e-9 * squares + 1e-300)
        is_signed = [error.kind.is_rotation for error, _, _ in self._trials]
        strides = np.where(is_signed, strides, strides.clip(0))
        steps = removal - (pull + strides[:, None] * crossed) @ inverse
        return deviance - pull @ inverse @ pull + strides * overlaps, strides, steps
