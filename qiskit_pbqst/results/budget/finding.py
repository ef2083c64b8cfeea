"""From the data to the errors that they show, with their error bars."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from qiskit_pbqst.results.budget.correction import best_angles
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
from qiskit_pbqst.results.budget.search import Search
from qiskit_pbqst.results.budget.unnamed import Admixture

# Below this fidelity, a search also starts from the large rotations that bring a large gain.
_LOW_FIDELITY, _LARGE_GAIN, _LARGE_ANGLE = 0.7, 0.15, 0.15


class Finding(NamedTuple):
    """The explanation, and for each of its errors the standard error and those alike."""

    explanation: Explanation
    stds: dict[Error, float]
    alike: dict[Error, list[LocalError]]


def find_errors(data: Data, target: np.ndarray) -> Finding:
    """Search among the named errors, and then allow for what they leave."""
    inputs = data.constraint.num_inputs
    errors = local_errors(data.constraint.num_qubits - inputs, inputs)
    search = Search(errors)
    found = search.cheapest([search.grown(start) for start in _starts(data, target, errors)])
    # An admixture adapts to the data, so it gains more than any one of the errors that it hides.
    if admixtures := [error for error in found.errors if isinstance(error, Admixture)]:
        named = search.grown(found.without(admixtures).fitted(), admixtures=False)
        found = search.cheapest([found, search.grown(named)])
    found = search.improved(found)
    rivals = [found]
    if decaying := _with_decay(found, errors, search):
        rivals.append(decaying)
        # It was not picked from among many, and so is spared the price of one error.
        if search.cost(decaying) - search.price(errors[0]) < search.cost(found):
            found = search.improved(decaying)

    turned, turn_scatter = without_imitations(found, errors, search.price)
    if turned is not found:
        found, rivals = search.improved(turned), []
    if (scatter := _scatter(found)) > 1:
        search = Search(errors, scatter)
        found, rivals = search.improved(found), []

    stds = {
        error: std * math.sqrt(max(scatter, turn_scatter if is_rotation(error) else 1))
        for error, std in zip(found.errors, found.standard_errors(), strict=True)
    }
    return Finding(found, stds, search.alike(found, rivals))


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
    seen = [error for error in dampings if start.gain(error) > search.price(error)]
    if len(seen) < 2 or {*seen} <= {*found.errors}:
        return None
    return search.pruned(search.grown(start))


def _starts(data: Data, target: np.ndarray, errors: Sequence[LocalError]) -> Iterator[Explanation]:
    """White noise alone, and if much is lost, the one-qubit rotations that cost the most.

    Where several qubits are far turned, no one rotation brings the model any nearer.
    """
    dim = 2**data.constraint.num_qubits

    def white_noise(fidelity: float) -> Explanation:
        size = (1 - fidelity) / (1 - 1 / dim)
        return Explanation(data, target, (WHITE_NOISE,), np.clip([size], 1e-3, 0.99))

    fidelity = data.best @ target / dim
    yield white_noise(fidelity).fitted()
    by_name = {(error.kind.name, error.qubits): error for error in errors}
    num_outputs = data.constraint.num_qubits - data.constraint.num_inputs
    for only_phases in (True, False):
        if fidelity > _LOW_FIDELITY:
            return
        reached, angles = best_angles(target, data.best, num_outputs, only_phases)
        if reached > fidelity + _LARGE_GAIN:
            start, fidelity = white_noise(reached), reached
            for qubit, axis in np.argwhere(np.abs(angles) > _LARGE_ANGLE):
                error = by_name[f"r{'xyz'[axis]}", (qubit,)]
                start = start.with_error(error, angles[qubit, axis], len(start.named))
            yield start.fitted()


def _scatter(found: Explanation) -> float:
    """The variance of what the errors leave of the best fit, if it is more than shot noise."""
    data = found.data
    freedom = data.num_determined - len(found.errors)
    excess = found.deviance - np.sum(data.residuals(data.best) ** 2)
    return excess / freedom if freedom > 0 and excess > chdtri(freedom, FALSE_MISFIT) else 1.0
