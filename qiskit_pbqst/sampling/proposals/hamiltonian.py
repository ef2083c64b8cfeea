"""A Hamiltonian proposal whose masses follow the weights.

Vectors trade places between heavy and invisible as the chain runs, so no fixed mass suits one. Each
unit vector moves on its sphere with mass floor + r², where r = √(precision·y) is its amplitude in
units of the noise. The amplitude moves as r = softplus(s): linearly where the data see it, and in
its logarithm, as the prior prefers, where they do not.

The masses of the vectors depend only on the weights, so the Hamiltonian splits into three flows
that are each exact (Zhang and Sutton's semi-separable HMC): the kick of the potential, the drift of
s, and the rotation of the vectors, whose centrifugal force pushes on s.

A leap is the three-stage integrator of Blanes, Casas and Sanz-Serna (2014). Its energy error is so
small that, unlike a leapfrog's, its length need hardly shrink as the dimension grows.

The loss ignores Σy, so its Gamma prior is swapped for a narrow log-normal one around 1. Plain
parameters move in straight lines, with the constant masses that the density gives them.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from qiskit_pbqst.kernels.compiler import kernel
from qiskit_pbqst.kernels.lanes import inner
from qiskit_pbqst.sampling.move import Context
from qiskit_pbqst.sampling.point import LOG_ALPHA, Point, weights_of
from qiskit_pbqst.sampling.prior import set_log_sum
from qiskit_pbqst.sampling.proposals.base import Proposal, Window

_DURATION, _MASS_FLOOR = range(2)
# The scratch rows: s, its momentum, r, dr/ds, and each vector's ‖momentum‖ and angle of turn.
_POSITION, _MOMENTUM, _AMPLITUDE, _GROWTH, _SPEED, _ANGLE = range(6)
_AMPLITUDE_MASS = 0.4
_SHORTEST_DURATION = 4.0
_MOST_LEAPS = 170
# The shares of a leap's time. Its last drift is joined to the first of the next leap.
_DRIFTS = (2 * 0.11888010966548, 0.5 - 0.11888010966548, 0.5 - 0.11888010966548)
_KICKS = (0.29619504261126, 1 - 2 * 0.29619504261126, 0.29619504261126)
# Tuned leaps are nearly as long as is stable, so a chain needs a few short ones to get out of a
# place that is stiffer than usual.
_CAUTIOUS_SHARE = 0.06
# Beyond this, softplus(s) equals s or exp(s) to double precision.
_SOFTPLUS_RANGE = 36.0


@dataclass(frozen=True)
class Hamiltonian(Proposal):
    """One trajectory of all the vectors and weights."""

    target_acceptance = 0.85
    can_diverge = True

    duration: float = _SHORTEST_DURATION
    #: The mass of an invisible vector, for each of its real coordinates.
    mass_floor: float = 2.0

    def move(self) -> Any:
        """The kernel below."""
        return _move

    def warmup_steps(self, dim: int, num_weights: int) -> int:
        """Each step is a whole trajectory, so few are needed."""
        return 100

    def usual_evaluations(self, num_weights: int) -> int:
        """Those of a typical trajectory."""
        return 10

    def initial_log_scales(self, point: Point, precision: float) -> np.ndarray:
        """The masses make the stiffest frequency about 2, which is stable up to a leap of 2.3."""
        return np.log([1.7])

    def acceptance_at(self, log_scales: np.ndarray) -> float:
        """Less, if the leaps are far shorter than is stable.

        Rare outcomes then cause the rejections, which fall only in proportion to the leap.
        """
        return float(np.interp(math.exp(log_scales[0]), (1.4, 2.0), (0.75, self.target_acceptance)))

    def tuning(self) -> np.ndarray:
        """The duration and the mass floor."""
        return np.array([self.duration, self.mass_floor])

    def retuned(self, window: Window) -> "Hamiltonian":
        """Lengthen the trajectories until they cross the posterior, and set the mass floor."""
        stretch = min(max(math.sqrt(0.8 / window.mobility), 0.7), 4.0)
        longest = _MOST_LEAPS * math.exp(window.log_scales[0])
        duration = max(min(self.duration * stretch, longest), _SHORTEST_DURATION)

        # A high floor weakens the centrifugal force that keeps light weights from growing. It must
        # stay well under the masses of the vectors that the data see, or it would slow them.
        weights = np.concatenate([weights_of(point) for point in window.points])
        masses = np.sort(window.precision * weights / window.points[0].vectors.shape[1])
        seen = masses[masses > 2]
        lightest = float(seen[len(seen) // 4]) if seen.size else 0.0
        return Hamiltonian(duration, mass_floor=min(max(lightest / 4, 2.0), 32.0))

    def suits(self, window: Window) -> bool:
        """Whether the trajectories get well across the posterior, or can grow no longer."""
        is_longest = self.duration > 0.7 * _MOST_LEAPS * math.exp(window.log_scales[0])
        return window.mobility > 0.4 or is_longest


@kernel
def _place_weights(rows: np.ndarray, precision: float, log_weights: np.ndarray) -> float:
    """Work out r, dr/ds and log y from s. Returns Σy."""
    log_precision, weight_sum = math.log(precision), 0.0
    for j in range(log_weights.size):
        position = rows[_POSITION, j]
        if position > _SOFTPLUS_RANGE:
            amplitude, growth = position, 1.0
        else:
            exponential = math.exp(max(position, -_SOFTPLUS_RANGE))
            amplitude, growth = math.log1p(exponential), exponential / (1 + exponential)
        log_amplitude = position if position < -_SOFTPLUS_RANGE else math.log(amplitude)
        rows[_AMPLITUDE, j], rows[_GROWTH, j] = amplitude, growth
        log_weights[j] = 2 * log_amplitude - log_precision
        weight_sum += amplitude * amplitude / precision
    return weight_sum


@kernel
def _energy(
    context: Context, point: Point, precision: float, floor: float, weight_sum: float
) -> float:
    """The Hamiltonian, all but the loss."""
    rows, alpha = context.spare_weights, math.exp(point.scalars[LOG_ALPHA])
    log_total, freedom = math.log(weight_sum), point.vectors.shape[1] - 1
    energy = precision * log_total**2 / 8
    for j in range(point.log_weights.size):
        energy += rows[_MOMENTUM, j] ** 2 / (2 * _AMPLITUDE_MASS)
        energy -= alpha * (point.log_weights[j] - log_total)
        energy -= math.log(rows[_GROWTH, j] / rows[_AMPLITUDE, j])
    for j in range(len(point.vectors)):
        mass, momentum = floor + rows[_AMPLITUDE, j] ** 2, context.spare_vectors[j]
        energy += inner(momentum, momentum) / (2 * mass) + freedom / 2 * math.log(mass)
    for i in range(point.plain.size):
        energy += (point.plain[i] ** 2 + context.spare_plain[i] ** 2 / context.plain_masses[i]) / 2
    return energy


@kernel
def _kick(
    work: Any,
    context: Context,
    point: Point,
    precision: float,
    weight_sum: float,
    time: float,
) -> None:
    rows, alpha = context.spare_weights, math.exp(point.scalars[LOG_ALPHA])
    pull = point.log_weights.size * alpha + precision * math.log(weight_sum) / 4
    for j in range(point.log_weights.size):
        growth, log_growth = rows[_GROWTH, j], rows[_GROWTH, j] / rows[_AMPLITUDE, j]
        force = alpha - pull * work.weights[j] - context.lam * work.weight_slopes[j]
        rows[_MOMENTUM, j] += time * (2 * log_growth * force + 1 - growth - log_growth)
    size = point.vectors.size
    momenta, slopes = context.spare_vectors.reshape(size), work.vector_slopes.reshape(size)
    impulse = time * context.lam
    for i in range(size):
        momenta[i] -= impulse * slopes[i]
    for i in range(point.plain.size):
        context.spare_plain[i] -= impulse * work.plain_slopes[i] + time * point.plain[i]


@kernel
def _drift(context: Context, point: Point, precision: float, floor: float, time: float) -> float:
    """Half a rotation, the drift of s, and the other half. Returns Σy."""
    rows, freedom = context.spare_weights, point.vectors.shape[1] - 1
    speeds, angles = rows[_SPEED], rows[_ANGLE]
    for j in range(len(point.vectors)):
        speeds[j] = math.sqrt(inner(context.spare_vectors[j], context.spare_vectors[j]))
        angles[j] = 0.0
    weight_sum = 0.0
    for half in range(2):
        for j in range(len(point.vectors)):
            inverse_mass = 1 / (floor + rows[_AMPLITUDE, j] ** 2)
            excess = speeds[j] ** 2 * inverse_mass - freedom
            mass_slope = rows[_AMPLITUDE, j] * rows[_GROWTH, j] * inverse_mass
            rows[_MOMENTUM, j] += time / 2 * excess * mass_slope
            angles[j] += time / 2 * speeds[j] * inverse_mass
        if half == 0:
            for j in range(point.log_weights.size):
                rows[_POSITION, j] += time * rows[_MOMENTUM, j] / _AMPLITUDE_MASS
            weight_sum = _place_weights(rows, precision, point.log_weights)

    # Both halves turn in the same plane, so they are done as one.
    for j in range(len(point.vectors)):
        vector, momentum = point.vectors[j], context.spare_vectors[j]
        cosine, sine = math.cos(angles[j]), math.sin(angles[j])
        forward, backward = sine / speeds[j], sine * speeds[j]
        for i in range(vector.size):
            position, velocity = vector[i], momentum[i]
            vector[i] = cosine * position + forward * velocity
            momentum[i] = cosine * velocity - backward * position
    for i in range(point.plain.size):
        point.plain[i] += time * context.spare_plain[i] / context.plain_masses[i]
    return weight_sum


@kernel
def _launch(context: Context, point: Point, precision: float, floor: float, rng: Any) -> float:
    """Draw Σy and the momenta, and put the vectors on their spheres. Returns Σy."""
    rows = context.spare_weights
    set_log_sum(point.log_weights, 2 * rng.standard_normal() / math.sqrt(precision))
    for j in range(point.log_weights.size):
        position = (point.log_weights[j] + math.log(precision)) / 2
        if position > -_SOFTPLUS_RANGE:
            amplitude = math.exp(position)
            position = amplitude + math.log(-math.expm1(-amplitude))
        rows[_POSITION, j] = position
        rows[_MOMENTUM, j] = math.sqrt(_AMPLITUDE_MASS) * rng.standard_normal()
    weight_sum = _place_weights(rows, precision, point.log_weights)

    for j in range(len(point.vectors)):
        vector, momentum = point.vectors[j], context.spare_vectors[j]
        length, spread = (
            math.sqrt(inner(vector, vector)),
            math.sqrt(floor + rows[_AMPLITUDE, j] ** 2),
        )
        for i in range(vector.size):
            vector[i] /= length
            momentum[i] = spread * rng.standard_normal()
        along = inner(vector, momentum)
        for i in range(vector.size):
            momentum[i] -= along * vector[i]
    for i in range(point.plain.size):
        context.spare_plain[i] = math.sqrt(context.plain_masses[i]) * rng.standard_normal()
    return weight_sum


@kernel
def _move(
    evaluate: Any,
    work: Any,
    context: Context,
    point: Point,
    index: int,
    scale: float,
    rng: Any,
) -> float:
    # Where the data are weak, the prior sets the scales.
    alpha = math.exp(point.scalars[LOG_ALPHA])
    precision = context.precision + 4 * point.log_weights.size * (1 + alpha)
    floor = context.tuning[_MASS_FLOOR] * point.vectors.shape[1]
    # Random lengths keep the trajectories from resonating with the posterior.
    time = scale * (0.8 + 0.4 * rng.random())
    leaps = 1 + int(min(context.tuning[_DURATION] / scale, _MOST_LEAPS) * (0.5 + rng.random()))
    if rng.random() < _CAUTIOUS_SHARE:
        time /= 3

    weight_sum = _launch(context, point, precision, floor, rng)
    start_energy = _energy(context, point, precision, floor, weight_sum)
    last = len(_KICKS) * leaps
    for stage in range(last + 1):
        phase = stage % len(_KICKS)
        share = _DRIFTS[phase] if 0 < stage < last else _DRIFTS[0] / 2
        weight_sum = _drift(context, point, precision, floor, share * time)
        if context.halted[0] or not 0 < weight_sum < 1e6:
            return -math.inf
        evaluate(work, point, stage == last, stage < last)
        if stage < last:
            context.extra_evaluations[0] += 1
            _kick(work, context, point, precision, weight_sum, _KICKS[phase] * time)
    return start_energy - _energy(context, point, precision, floor, weight_sum)
