"""What else could stand in the place of each error of an explanation."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from qiskit_pbqst.results.budget.explanation import TIE, Explanation
from qiskit_pbqst.results.budget.kinds import Error, LocalError, is_rotation
from qiskit_pbqst.results.budget.screening import Screen
from qiskit_pbqst.results.budget.unnamed import Admixture

#: Up to so many errors, white noise included, the search for swaps is thorough.
FEW_ERRORS = 4
# Beyond this angle, rotations can have the same effect though their slopes differ.
_WIDE_ANGLE = 1.0


class Swap(NamedTuple):
    """One error in the place of another."""

    old: Error
    new: LocalError
    deviance: float
    #: The full fit, unless the forecast was sure to be close.
    fitted: Explanation | None


def close_swaps(
    found: Explanation, olds: Sequence[Error], errors: Sequence[LocalError], limit: float
) -> list[Swap]:
    """The swaps of ``olds`` whose deviance is below the limit."""
    swaps = [*_swaps(found, olds, errors, limit)]
    if len(found.errors) > FEW_ERRORS:
        return swaps
    # Errors that do not commute may have an equivalent only if both are swapped.
    for old, new, deviance, twin in swaps.copy():
        if (
            twin
            and new is not old
            and isinstance(old, LocalError)
            and deviance < found.deviance + TIE
        ):
            qubits = {*old.qubits, *new.qubits}
            others: list[Error] = [e for e in found.errors if isinstance(e, Admixture)]
            others += [e for e in found.named if e is not old and qubits & {*e.qubits}]
            swaps += _swaps(twin, others, errors, limit) if others else ()
    return swaps


def _swaps(
    found: Explanation, olds: Sequence[Error], errors: Sequence[LocalError], limit: float
) -> Iterator[Swap]:
    screen = Screen(found, errors, reorder=True, is_far=False)
    for old in olds:
        gain, size = found.gain(old), found.size_of(old)
        # A forecast leaves out what is of second order in the sizes.
        prospects = screen.prospects(old)
        doubt = gain * min(size**2, 1) / 2
        if is_rotation(old) and abs(size) > _WIDE_ANGLE:
            prospects = Screen(found.without([old]).fitted(), errors, True, True).prospects()
            doubt = gain / 10
        for each in prospects:
            if each.deviance > limit + doubt:
                continue
            is_sure = doubt + gain * each.size**2 / 2 < 1 and each.start.is_in_bounds
            fitted = None if is_sure and len(found.errors) > FEW_ERRORS else each.start.fitted()
            if (deviance := (fitted or each).deviance) < limit:
                yield Swap(old, each.error, deviance, fitted)
