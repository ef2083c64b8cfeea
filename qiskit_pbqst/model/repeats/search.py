"""The best fit of a repeated gate, and whether others fit about as well.

After r repeats, two angles that differ by 2π / r look alike. So the repeats are brought in one at a
time, each from the fit of the shorter ones. Where that fit is too vague to say how often the next
one wraps around, the search starts from several angles, and follows all that stay likely.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from qiskit.quantum_info import PTM, Operator

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.kernels.pauli import to_matrix
from qiskit_pbqst.measurement.dataset import Dataset, RepeatedDataset
from qiskit_pbqst.model.losses.base import Loss
from qiskit_pbqst.model.objective import Objective, make_point
from qiskit_pbqst.model.optimum import descend
from qiskit_pbqst.model.repeats.layout import Layout
from qiskit_pbqst.model.repeats.linearised import Candidate, Linearised
from qiskit_pbqst.model.repeats.mapping import repeated_gate
from qiskit_pbqst.model.search import components
from qiskit_pbqst.sampling.point import LOSS, Point
from qiskit_pbqst.targets.channels import leading_unitary

#: If the gate is never applied just once, each part of its turn h is taken to be within about this.
TURN_FROM_TARGET = 0.05

# In log likelihood: the gain at which a descent stops on the way and at the end, and how far behind
# the best a rival may be.
_ROUGH, _FINE, _RIVAL_GAP = 0.02, 1e-3, 6.0
_NUM_STARTS, _MOST_RIVALS = 16, 6
# Two gates are told apart if their powers differ by this angle.
_DISTINCT = 1.0
# The amplitude from which the search for an error starts.
_USUAL_AMPLITUDE = 0.1


class Fitted(NamedTuple):
    """A candidate after a descent, and minus the log of its posterior density."""

    #: With its turn taken into its frame, to go on from.
    candidate: Candidate
    exact: Candidate
    cost: float
    objective: Objective
    point: Point


def search(data: RepeatedDataset, layout: Layout) -> tuple[Fitted, np.ndarray]:
    """The best fit, and the root of the covariance of whatever its turn is still in doubt by.

    That is zero unless rivals are left. Not all of those may have been found, so it is then all
    that the repeats left open before the first rival came.
    """
    rng, unit = np.random.default_rng(0), data.mean_shots
    is_guided = bool(data.intended.size)
    start = _first_candidate(data, layout)
    # Each candidate goes with the root of the covariance of its turn.
    spread = is_guided * TURN_FROM_TARGET * np.eye(layout.size - 1)
    found, doubt = [(start, spread)], spread
    for count in range(2, len(data.repeats) + 1):
        repeats, tables = data.repeats[:count], data.tables[:count]
        fits, doubt = [], doubt if found[1:] else found[0][1]
        for each in (one for pair in found for one in _starts(*pair, repeats[-1], rng)):
            near = Linearised(layout, repeats, tables, _undecayed(each, layout, repeats[-1]))
            fit = _descended(near, unit, _ROUGH)
            fits.append((fit._replace(cost=fit.cost + _cost_of_straying(fit, data)), near))
        fits = _rivals(sorted(fits, key=lambda pair: pair[0].cost), repeats[-1])
        found = [(fit.candidate, _turn_spread(near)) for fit, near in fits]
    # The sampler takes over the last descent's coordinates, which must be those at the optimum.
    final = Linearised(layout, data.repeats, data.tables, found[0][0])
    return _descended(final, unit, _FINE), doubt * (len(found) > 1)


def refitted(near: Linearised, repeats: np.ndarray, tables: np.ndarray) -> Linearised:
    """Linearised at the best fit of other counts, which is sought from that of ``near``."""
    start = near.candidate.centred(near.layout, near.repeats[-1])
    unit = float(tables.sum(axis=-1).mean())
    fit = _descended(Linearised(near.layout, repeats, tables, start), unit, _ROUGH)
    return Linearised(near.layout, repeats, tables, fit.exact)


def _first_candidate(data: RepeatedDataset, layout: Layout) -> Candidate:
    frame, is_once = data.intended, data.repeats == 1
    if not frame.size:
        if not is_once.any():
            raise TomographyError(
                f"The repeats {data.repeats.tolist()} do not include 1, so several gates give the "
                "same counts. Give the target, to say which is meant."
            )
        once = data.tables * is_once[:, None, None, None]
        inversion = Dataset(data.measurement, once.reshape(data.counts.shape)).inversion
        frame = leading_unitary(to_matrix(inversion))
    parameters = np.zeros(layout.prior_widths.size)
    parameters[layout.amplitudes] = _USUAL_AMPLITUDE
    return Candidate(frame, np.eye(layout.size) / layout.size, parameters)


def _starts(
    candidate: Candidate, spread: np.ndarray, repeats: int, rng: np.random.Generator
) -> list[Candidate]:
    """The candidate, and others if what is known of its turn leaves so many repeats in doubt."""
    draws = rng.standard_normal((_NUM_STARTS, spread.shape[1])) @ spread.T
    # The turn's first order is all that repeats amplify. Beyond that, they would wrap around here.
    share = min(1.0, 0.1 / (repeats * np.abs(draws).max() + 1e-300))
    angles = [_angle(candidate, candidate.turned(share * each), repeats) / share for each in draws]
    if 3 * np.mean(np.square(angles)) ** 0.5 < np.pi / 2:
        return [candidate]
    scales = np.linspace(1, 3, _NUM_STARTS // 2).repeat(2) * np.tile([1, -1], _NUM_STARTS // 2)
    return [candidate, *map(candidate.turned, scales[:, None] * draws[::2].repeat(2, axis=0))]


def _angle(first: Candidate, second: Candidate, repeats: int) -> float:
    """About the largest angle by which two gates' powers differ, up to 2."""
    powers = [
        np.linalg.matrix_power(PTM(Operator(each.frame)).data, repeats) for each in (first, second)
    ]
    return float(np.linalg.norm(powers[0] - powers[1], 2))


def _undecayed(candidate: Candidate, layout: Layout, repeats: int) -> Candidate:
    """With an incoherent error so small that these repeats still have a signal to follow."""
    parameters = candidate.parameters.copy()
    parameters[layout.incoherent] = min(abs(parameters[layout.incoherent]), (0.5 / repeats) ** 0.5)
    return replace(candidate, parameters=parameters)


def _descended(near: Linearised, unit: float, tolerance: float) -> Fitted:
    layout, (basis, masses) = near.layout, near.principal_axes
    incoherent = np.sin(near.widened[layout.incoherent]) ** 2
    curvature = incoherent**2 * np.vecdot(near.gate_rows, near.gate_rows) / unit
    divergence = near.powers.divergence(near.tables, unit)
    loss = Loss(**vars(divergence), curvature=curvature, matched_lam=unit)
    mapping = repeated_gate(layout, near.candidate.frame, near.repeats[-1], basis, masses)
    objective = Objective(loss, 2 * layout.num_qubits, mapping)

    # A weight of exactly zero has no gradient, and could never grow.
    values, vectors = np.linalg.eigh(near.candidate.shape)
    log_weights = np.log(values.clip(0) + 0.03 / layout.size)
    plain = np.linalg.solve(basis, near.widened)
    point = make_point(vectors.T, log_weights, num_features=layout.image_size, plain=plain)
    descend(objective, point, tolerance / unit)

    parameters, (rows, weights) = basis @ point.plain, components(point)
    exact = Candidate(near.candidate.frame, (rows.T * weights) @ rows.conj(), parameters)
    centred = exact.centred(layout, near.repeats[-1])
    cost = unit * point.scalars[LOSS] + point.plain @ point.plain / 2
    return Fitted(centred, exact, float(cost), objective, point)


def _cost_of_straying(fit: Fitted, data: RepeatedDataset) -> float:
    if not data.intended.size:
        return 0.0
    overlap = abs(np.vdot(data.intended, fit.candidate.frame)) / len(data.intended)
    return (1 - overlap**2) / (2 * TURN_FROM_TARGET**2)


def _rivals(fits: list[tuple[Fitted, Linearised]], repeats: int) -> list[tuple[Fitted, Linearised]]:
    """The likely ones, best first, without those that found an optimum a second time."""
    kept: list[tuple[Fitted, Linearised]] = []
    for fit, near in fits:
        is_new = all(_differ(fit.candidate, other.candidate, repeats) for other, _ in kept)
        if is_new and fit.cost < fits[0][0].cost + _RIVAL_GAP:
            kept.append((fit, near))
    return kept[:_MOST_RIVALS]


def _differ(first: Candidate, second: Candidate, repeats: int) -> bool:
    """Two angles that agree after all the repeats are furthest apart on the way there."""
    return any(_angle(first, second, count) > _DISTINCT for count in _on_the_way(repeats))


def _on_the_way(repeats: int) -> Iterator[int]:
    while repeats := repeats // 2:
        yield repeats


def _turn_spread(near: Linearised) -> np.ndarray:
    basis, masses = near.principal_axes
    return basis[near.layout.turn] / np.sqrt(masses)
