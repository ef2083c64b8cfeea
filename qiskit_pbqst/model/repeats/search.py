"""The best fit of a repeated gate, and whether others fit about as well.

After r repeats, two angles that differ by 2π / r look alike. So the search starts from what the
counts say of one application, and brings in longer repeats as far as the last fit foretells their
phases. Where it cannot say how often the next one wraps around, the search starts from several
angles, and follows all that stay likely.
"""

import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.linalg import matrix_power
from qiskit.quantum_info import PTM, Operator
from scipy.linalg import schur

from qiskit_pbqst.kernels.pauli import to_matrix
from qiskit_pbqst.measurement.dataset import Dataset, RepeatedDataset
from qiskit_pbqst.model.losses.base import Loss
from qiskit_pbqst.model.objective import Objective, make_point
from qiskit_pbqst.model.optimum import descend
from qiskit_pbqst.model.repeats.layout import Layout
from qiskit_pbqst.model.repeats.likelihood import Series
from qiskit_pbqst.model.repeats.linearised import Candidate, Linearised
from qiskit_pbqst.model.repeats.mapping import repeated_gate
from qiskit_pbqst.model.search import components
from qiskit_pbqst.sampling.point import LOSS, Point
from qiskit_pbqst.targets.channels import leading_unitary

# In log likelihood: the gain at which a descent stops on the way and at the end, and how far behind
# the best a rival may be.
_ROUGH, _FINE, _RIVAL_GAP = 0.02, 1e-3, 6.0
_NUM_STARTS, _MOST_RIVALS = 16, 6
# Standard errors of the phases after some repeats, in radians. Below the first, one start finds the
# optimum. Below the second, it is the only one. Beyond the third, the starts may miss some.
_FORETOLD, _UNIQUE, _LOST = np.pi / 6, np.pi / 3, 2.5
# Two gates are told apart if their powers have this infidelity to each other.
_DISTINCT = 0.15
# The amplitude from which the search for an error starts.
_USUAL_AMPLITUDE = 0.1
# One application is pieced together from two of so many shortest repeats.
_MOST_PIECES = 6


class Fitted(NamedTuple):
    """A candidate after a descent, and minus the log of its posterior density."""

    #: With its turn taken into its frame, to go on from.
    candidate: Candidate
    exact: Candidate
    cost: float
    objective: Objective
    point: Point
    #: The counts, linearised where the descent began.
    start: Linearised


class Start(NamedTuple):
    """A gate to search from, and the root of the covariance of its turn."""

    candidate: Candidate
    spread: np.ndarray
    #: The most repeats on which that rests.
    longest: int

    @classmethod
    def after(cls, fit: Fitted) -> "Start":
        """The end of a descent."""
        near, (basis, masses) = fit.start, fit.start.principal_axes
        return cls(fit.candidate, basis[near.layout.turn] / np.sqrt(masses), near.repeats[-1])

    def phase_errors(self, repeats: np.ndarray) -> np.ndarray:
        """About the standard error of the largest phase, after each number of repeats."""
        frame = self.candidate.frame
        values, vectors = schur(PTM(Operator(frame)).data[1:, 1:], output="complex")
        variances = np.sum(np.abs(vectors.conj().T @ self.spread) ** 2, axis=1)
        # What the gate rotates by φ adds up to sin(rφ/2) / sin(φ/2) times itself.
        halves = np.abs(np.angle(values.diagonal())) / 2 + 1e-12
        gains = np.sin(np.multiply.outer(repeats, halves)) / np.sin(halves)
        return np.sqrt(2 * len(frame) * gains**2 @ variances)


def one_application(data: RepeatedDataset, series: Series) -> Start | None:
    """What the counts say of one application, or ``None`` if they leave several roots.

    If it was not measured, it is G^(a·r)·G^(b·s) for two lengths with a·r + b·s = 1. The errors of
    those two fits then grow a and b times.
    """

    def power(length: int) -> Start:
        alone = data.tables * (data.repeats == length)[:, None, None, None]
        inversion = Dataset(data.measurement, alone.reshape(data.counts.shape)).inversion
        start = _usual_candidate(series.layout, leading_unitary(to_matrix(inversion)))
        own = series.among(np.isin(series.repeats, [0, length]))
        near = Linearised(replace(own, repeats=own.repeats // length), start)
        return Start.after(_descended(near, _ROUGH))

    lengths = [
        r for r, table in zip(data.repeats.tolist(), data.tables, strict=True) if table.any()
    ]
    if 1 in lengths:
        return power(1)
    powers, pieced = {r: power(r) for r in [r for r in lengths if r][:_MOST_PIECES]}, []
    for (r, first), (s, second) in itertools.combinations(powers.items(), 2):
        if math.gcd(r, s) == 1:
            a = (pow(r, -1, s) + s // 2) % s - s // 2
            b = (1 - a * r) // s
            frame = matrix_power(first.candidate.frame, a) @ matrix_power(second.candidate.frame, b)
            error = math.hypot(
                *(k * np.linalg.norm(each.spread, 2) for k, each in [(a, first), (b, second)])
            )
            spread = error * np.eye(len(first.spread))
            pieced.append(Start(_usual_candidate(series.layout, frame), spread, s))
    settled = (each for each in pieced if each.phase_errors(np.array(each.longest)) < _UNIQUE)
    return min(settled, key=lambda each: each.spread[0, 0], default=None)


def _usual_candidate(layout: Layout, frame: np.ndarray) -> Candidate:
    """A unitary with depolarising, and with errors of preparation and readout, of usual sizes."""
    parameters = np.zeros(layout.prior_widths.size)
    parameters[layout.amplitudes] = _USUAL_AMPLITUDE
    return Candidate(frame, np.eye(layout.size) / layout.size, parameters)


def search(series: Series, start: Start) -> tuple[Fitted, np.ndarray]:
    """The best fit, and the root of the covariance of whatever its turn is still in doubt by.

    That is zero unless rivals are left, or some may have been missed. It is then all that the
    repeats left open before the first rival came, and reaches at least to the farthest.
    """
    rng, layout, repeats = np.random.default_rng(0), series.layout, series.repeats
    found, doubt, is_lost, done = [start], start.spread, False, 0
    while done < len(repeats):
        if not (is_lost or found[1:]):
            doubt = found[0].spread
        errors = np.max([each.phase_errors(repeats) for each in found], axis=0)
        is_foretold = np.logical_and.accumulate(
            (errors < _FORETOLD) | (repeats <= found[0].longest)
        )
        done = max(int(is_foretold.sum()), int(np.sum(repeats <= found[0].longest)) + (done > 0), 2)
        part, longest, error = series.among(slice(done)), repeats[done - 1], errors[done - 1]
        starts = [each.candidate for each in found]
        if error > _FORETOLD and longest > 1:
            starts += [one for each in found for one in _scattered(each, len(found), rng)]
        nears = (Linearised(part, _undecayed(each, layout, longest)) for each in starts)
        fits = _rivals([_descended(near, _ROUGH) for near in nears], longest)
        is_lost |= (error > _LOST and longest > 1) or len(fits) > _MOST_RIVALS
        found = [Start.after(fit) for fit in fits[:_MOST_RIVALS]]

    best = found[0].candidate
    farthest = max(_infidelity(best.frame, each.candidate.frame) for each in found) ** 0.5
    doubt = doubt * max(farthest / (2 * np.linalg.norm(doubt) + 1e-300), 1)
    # The sampler takes over the last descent's coordinates, which must be those at the optimum.
    return _descended(Linearised(series, best), _FINE), doubt * (is_lost or len(found) > 1)


def nearest(series: Series, frame: np.ndarray) -> Fitted:
    """The optimum that is reached from a unitary, with one more number of repeats at a time."""
    candidate = _usual_candidate(series.layout, frame)
    for done, longest in enumerate(series.repeats[1:], 2):
        start = _undecayed(candidate, series.layout, longest)
        candidate = _descended(Linearised(series.among(slice(done)), start), _ROUGH).candidate
    return _descended(Linearised(series, candidate), _FINE)


def refitted(near: Linearised, series: Series) -> Linearised:
    """Linearised at the best fit of other counts, which is sought from that of ``near``."""
    start = near.candidate.centred(near.layout, near.repeats[-1])
    return Linearised(series, _descended(Linearised(series, start), _ROUGH).exact)


def _scattered(start: Start, sharing: int, rng: np.random.Generator) -> list[Candidate]:
    """Pairs of opposite turns, from one to three standard errors out. Rivals share their number."""
    pairs = max(_NUM_STARTS // (2 * sharing), 2)
    draws = rng.standard_normal((pairs, start.spread.shape[1])) @ start.spread.T
    draws *= np.linspace(1, 3, pairs)[:, None]
    return [start.candidate.turned(turn) for turn in np.r_[draws, -draws]]


def _undecayed(candidate: Candidate, layout: Layout, repeats: int) -> Candidate:
    """With an incoherent error so small that these repeats still have a signal to follow."""
    parameters = candidate.parameters.copy()
    parameters[layout.incoherent] = min(abs(parameters[layout.incoherent]), (0.5 / repeats) ** 0.5)
    return replace(candidate, parameters=parameters)


def _descended(near: Linearised, tolerance: float) -> Fitted:
    unit = near.series.mean_shots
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
    return Fitted(centred, exact, float(cost), objective, point, near)


def _rivals(fits: list[Fitted], repeats: int) -> list[Fitted]:
    """The likely ones, best first, without those that found an optimum a second time."""
    # Two angles that agree after all the repeats are furthest apart on the way there.
    on_the_way = [repeats >> halvings for halvings in range(1, int(repeats).bit_length())]

    def differ(first: Fitted, second: Fitted) -> bool:
        frames = np.array([first.candidate.frame, second.candidate.frame])
        return any(_infidelity(*matrix_power(frames, count)) > _DISTINCT for count in on_the_way)

    best, *others = sorted(fits, key=lambda fit: fit.cost)
    kept = [best]
    for fit in others:
        if fit.cost < best.cost + _RIVAL_GAP and all(differ(fit, other) for other in kept):
            kept.append(fit)
    return kept


def _infidelity(first: np.ndarray, second: np.ndarray) -> float:
    return max(1 - abs(np.vdot(first, second) / len(first)) ** 2, 0.0)
