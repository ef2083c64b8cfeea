"""The errors that the counts of a state show, as a table whose rows add up to the infidelity."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import chdtri

from qiskit_pbqst.kernels.blas import single_threaded_blas
from qiskit_pbqst.kernels.pauli import to_matrix
from qiskit_pbqst.results.budget.explanation import FALSE_MISFIT, Explanation
from qiskit_pbqst.results.budget.imitation import without_imitations
from qiskit_pbqst.results.budget.kinds import (
    WHITE_NOISE,
    Error,
    LocalError,
    is_rotation,
    local_errors,
)
from qiskit_pbqst.results.budget.residuals import Data
from qiskit_pbqst.results.budget.search import FEW_ERRORS, Search
from qiskit_pbqst.results.budget.unnamed import Admixture
from qiskit_pbqst.results.errors.correction import best_angles, rotations
from qiskit_pbqst.results.errors.kinds import Label
from qiskit_pbqst.results.errors.shares import Row, budget_frame

if TYPE_CHECKING:
    import pandas as pd

# Below this fidelity, a search also starts from the large rotations that bring a large gain.
_LOW_FIDELITY, _LARGE_GAIN, _LARGE_ANGLE = 0.7, 0.15, 0.15


@single_threaded_blas()
def budget_table(data: Data, target: np.ndarray, infidelity: float) -> "pd.DataFrame":
    """The budget of ``infidelity``, for the coefficients of a pure target."""
    errors = local_errors(data.num_qubits)
    search = Search(errors)
    found, rivals = _best_found(search, _starts(data, target, errors), errors)
    turned, turn_scatter = without_imitations(found, errors, search.penalty)
    found, rivals = search.improved(turned), rivals if turned is found else []
    if (scatter := _scatter(found)) > 1:
        search = Search(errors, scatter)
        found, rivals = search.improved(found), []

    def loss(state: np.ndarray) -> float:
        return max(1 - state @ target / (target @ target), 0.0)

    rows, alike = [], search.alike(found, rivals)
    named = found.without([e for e in found.errors if e not in [*found.named, WHITE_NOISE]])
    for error, std in zip(found.errors, found.standard_errors(), strict=True):
        if error in named.errors:
            size, variance = found.size_of(error), max(scatter, turn_scatter * is_rotation(error))
            cost, others = loss(error.apply(target, size)), [*map(_label, alike[error])]
            size = math.remainder(size, math.tau)
            rows.append(Row(*_label(error), size, std * variance**0.5, cost, others))
    return budget_frame(rows, loss(named.states[-1]), infidelity)


def _label(error: Error) -> Label:
    return (error.kind.name, error.qubits) if isinstance(error, LocalError) else ("white noise", ())


def _best_found(
    search: Search, starts: Iterator[Explanation], errors: Sequence[LocalError]
) -> tuple[Explanation, list[Explanation]]:
    """The explanation that costs least, and its rivals."""
    found = search.cheapest([search.grown(start) for start in starts])
    # An admixture adapts to the data, so it gains more than any one of the errors that it hides.
    if admixtures := [error for error in found.errors if isinstance(error, Admixture)]:
        named = search.grown(found.without(admixtures).fitted(), admixtures=False)
        found = search.cheapest([found, search.grown(named)])
    # Many errors may yet give way to one turn, so their swaps can wait.
    found = search.improved(found) if len(found.errors) <= FEW_ERRORS else search.pruned(found)
    if (decaying := _with_decay(found, errors, search)) is None:
        return found, []
    # It was not picked from among many, and so is spared the penalty of one error.
    is_better = search.cost(decaying) - search.penalty(errors[0]) < search.cost(found)
    return decaying if is_better else found, [found, decaying]


def _with_decay(
    found: Explanation, errors: Sequence[LocalError], search: Search
) -> Explanation | None:
    """The explanation that starts from damping of every qubit, if the counts show it on several.

    That is the commonest noise of all. On a Bell pair it is much like white noise with a small
    rotation, and no change of one error at a time leads from the one to the other.
    """
    dampings = [error for error in errors if error.kind.name == "damping"]
    if len(dampings) < 2 or len(found.errors) < 2:
        return None
    kept = [e for e in found.named if is_rotation(e) and abs(found.size_of(e)) > 2 * _LARGE_ANGLE]
    start = found.without([e for e in found.errors if e not in (*kept, WHITE_NOISE)])
    for error in dampings:
        start = start.with_error(error, start.size_of(WHITE_NOISE) / 10, len(start.named))
    start = start.fitted()
    seen = [error for error in dampings if start.gain(error) > search.penalty(error)]
    if len(seen) < 2 or {*seen} <= {*found.errors}:
        return None
    return search.pruned(search.grown(start))


def _starts(data: Data, target: np.ndarray, errors: Sequence[LocalError]) -> Iterator[Explanation]:
    """White noise alone, and if much is lost, the one-qubit rotations that cost the most.

    Where several qubits are far turned, no one rotation brings the model any nearer.
    """
    dim, by_label = 2**data.num_qubits, {_label(error): error for error in errors}

    def white_noise(fidelity: float) -> Explanation:
        size = np.clip((1 - fidelity) / (1 - 1 / dim), 1e-3, 0.99)
        return Explanation(data, target, (WHITE_NOISE,), np.r_[size, np.zeros(data.num_shifts)])

    fidelity = data.best @ target / dim
    yield white_noise(fidelity).fitted()
    for only_phases in (True, False):
        if fidelity > _LOW_FIDELITY:
            return
        labels = rotations(data.num_qubits, only_phases)
        # Undoing them in reverse order takes the best fit to the target.
        reached, angles = best_angles(to_matrix(data.best), to_matrix(target), labels[::-1])
        if reached > fidelity + _LARGE_GAIN:
            start, fidelity = white_noise(reached), reached
            for label, angle in zip(labels, -angles[::-1], strict=True):
                if abs(angle) > _LARGE_ANGLE:
                    start = start.with_error(by_label[label], angle, len(start.named))
            yield start.fitted()


def _scatter(found: Explanation) -> float:
    """The variance of what the errors leave of the best fit, if it is more than shot noise."""
    data = found.data
    freedom = data.num_determined - len(found.errors)
    excess = found.deviance - np.sum(data.residuals(data.best, np.zeros(data.num_shifts)) ** 2)
    return excess / freedom if freedom > 0 and excess > chdtri(freedom, FALSE_MISFIT) else 1.0
