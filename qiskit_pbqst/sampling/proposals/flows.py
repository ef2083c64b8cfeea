"""The exact flows of which a Hamiltonian trajectory is made.

Vectors trade places between heavy and invisible as the chain runs, so no fixed mass suits one. Each
unit vector moves on its sphere with mass floor + r², where r is its amplitude in units of the
noise. The amplitude moves as r = softplus(s): linearly where the data see it, and in its logarithm,
as the prior prefers, where they do not.

The masses of the vectors depend only on the weights, so the Hamiltonian splits into three flows
that are each exact (Zhang and Sutton's semi-separable HMC): the kick of the potential, the drift of
s, and the rotation of the vectors, whose centrifugal force pushes on s.

The loss ignores Σy, so its Gamma prior is swapped for a narrow log-normal one around 1. Plain
parameters move in straight lines, with the constant masses that the density gives them.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from qiskit_pbqst.kernels.compiler import kernel
from qiskit_pbqst.kernels.elementary import cosine_and_sine, exp, fill_normal, log, sqrt
from qiskit_pbqst.kernels.lanes import (
    DOUBLES,
    LANES,
    Lanes,
    Zeros,
    floats_like,
    inner,
    load,
    load_like,
    maximum,
    store,
    total,
    where_less,
    width_of,
)
from qiskit_pbqst.sampling.density import Work
from qiskit_pbqst.sampling.move import Context
from qiskit_pbqst.sampling.point import SHADOW, Point
from qiskit_pbqst.sampling.prior import set_log_sum

# The rows of scratch, each with one entry a weight, padded to whole lanes.
(
    _IS_WEIGHT,  # 1, or 0 in the padding
    _HAS_VECTOR,  # likewise
    _POSITION,  # s
    _MOMENTUM,
    _LOG_WEIGHT,
    _RATE,  # d log y / ds
    _RATE_SLOPE,  # d log rate / ds
    _INVERSE_MASS,
    _MASS_SLOPE,  # ½·d log mass / ds
    _SPEED,  # the length of the vector's momentum
    _COSINE,
    _SINE,
) = range(12)
_AMPLITUDE_MASS = 0.4
# Beyond this, softplus(s) equals s or exp(s) to double precision.
_SOFTPLUS_RANGE = 36.0
# The vectors of one qubit fill only half the lanes.
_FOUR = Zeros(4)


class Masses(NamedTuple):
    """A vector of weight y has mass floor + r², where r² = precision·y·(share + (1 − share)·y)."""

    precision: float
    floor: float
    share: float


@kernel
def _get(rows: np.ndarray, row: int, j: int) -> Lanes:
    return load(rows, row * rows.shape[1] + j)


@kernel
def _put(rows: np.ndarray, row: int, j: int, value: Lanes) -> None:
    store(rows, row * rows.shape[1] + j, value)


@kernel
def _place_weights(rows: np.ndarray, masses: Masses, log_weights: np.ndarray) -> float:
    """Work out all that depends on s alone. Returns Σy."""
    share, rest, weight_sum = masses.share, 1 - masses.share, DOUBLES
    for j in range(0, rows.shape[1], LANES):
        position = _get(rows, _POSITION, j)
        raised = maximum(position, -_SOFTPLUS_RANGE)
        exponential = exp(where_less(raised, _SOFTPLUS_RANGE, raised, _SOFTPLUS_RANGE))
        logistic = 1.0 / (1.0 + exponential)
        # The second term is what rounding takes from the first.
        softplus = log(exponential + 1.0) + (exponential - (1.0 + exponential - 1.0)) * logistic
        amplitude = where_less(position, _SOFTPLUS_RANGE, softplus, position)
        growth, square = exponential * logistic, amplitude * amplitude * (1 / masses.precision)

        root = sqrt(share * share + 4 * rest * square)
        weight = 2.0 * square / (share + root)
        log_growth, bend = growth / amplitude, share / root
        inverse_mass = 1.0 / (masses.floor + amplitude * amplitude)
        _put(rows, _LOG_WEIGHT, j, log(weight) + 2.0 * (position - raised))
        _put(rows, _RATE, j, log_growth * (1.0 + bend))
        _put(rows, _RATE_SLOPE, j, logistic - log_growth * (1.0 + bend * (1.0 - bend)))
        _put(rows, _INVERSE_MASS, j, inverse_mass)
        _put(rows, _MASS_SLOPE, j, _get(rows, _HAS_VECTOR, j) * amplitude * growth * inverse_mass)
        weight_sum = weight_sum + _get(rows, _IS_WEIGHT, j) * weight
    for j in range(log_weights.size):
        log_weights[j] = rows[_LOG_WEIGHT, j]
    return total(weight_sum)


@kernel
def _transform_in(
    like: Zeros, first: np.ndarray, second: np.ndarray, matrix: tuple[float, ...]
) -> None:
    for i in range(0, first.size, width_of(like)):
        a, b = load_like(like, first, i), load_like(like, second, i)
        store(first, i, matrix[0] * a + matrix[1] * b)
        store(second, i, matrix[2] * a + matrix[3] * b)


@kernel
def _transform(vector: np.ndarray, momentum: np.ndarray, matrix: tuple[float, ...]) -> None:
    """Replace the two by their product with a 2 × 2 matrix, which is given row by row."""
    if vector.size < LANES:
        _transform_in(_FOUR, vector, momentum, matrix)
    else:
        _transform_in(DOUBLES, vector, momentum, matrix)


@kernel
def _push(like: Zeros, momentum: np.ndarray, slope: np.ndarray, impulse: float) -> float:
    """Take impulse·slope from a momentum, and return its new length."""
    sums = like
    for i in range(0, momentum.size, width_of(like)):
        pushed = load_like(like, momentum, i) - impulse * load_like(like, slope, i)
        store(momentum, i, pushed)
        sums = sums + pushed * pushed
    return math.sqrt(total(sums))


@kernel
def draw_momenta(context: Context, point: Point, masses: Masses, rng: Generator) -> float:
    """Draw Σy and the momenta, and put the vectors on their spheres. Returns Σy."""
    rows, share = context.spare_weights, masses.share
    set_log_sum(point.log_weights, 2 * rng.standard_normal() / math.sqrt(masses.precision))
    for j in range(rows.shape[1]):
        rows[_IS_WEIGHT, j], rows[_HAS_VECTOR, j] = (
            j < point.log_weights.size,
            j < len(point.vectors),
        )
        rows[_POSITION, j] = rows[_MOMENTUM, j] = rows[_SPEED, j] = 0.0
    for j in range(point.log_weights.size):
        stiffness = share + (1 - share) * math.exp(max(point.log_weights[j], -100.0))
        position = (point.log_weights[j] + math.log(masses.precision * stiffness)) / 2
        if position > -_SOFTPLUS_RANGE:
            amplitude = math.exp(position)
            position = amplitude + math.log(-math.expm1(-amplitude))
        rows[_POSITION, j] = position
        rows[_MOMENTUM, j] = math.sqrt(_AMPLITUDE_MASS) * rng.standard_normal()
    weight_sum = _place_weights(rows, masses, point.log_weights)

    fill_normal(floats_like(DOUBLES, context.spare_vectors, 0), rng)
    for j in range(len(point.vectors)):
        vector, momentum = point.vectors[j], context.spare_vectors[j]
        square, spread = inner(vector, vector), 1 / math.sqrt(rows[_INVERSE_MASS, j])
        along = inner(vector, momentum) / square
        _transform(vector, momentum, (1 / math.sqrt(square), 0.0, -spread * along, spread))
        rows[_SPEED, j] = math.sqrt(inner(momentum, momentum))
    for i in range(point.plain.size):
        context.spare_plain[i] = math.sqrt(context.plain_masses[i]) * rng.standard_normal()
    return weight_sum


@kernel
def energy(
    context: Context, point: Point, masses: Masses, alpha: float, weight_sum: float
) -> float:
    """The Hamiltonian, all but the loss."""
    rows, log_total, sums = context.spare_weights, math.log(weight_sum), DOUBLES
    freedom = point.vectors.shape[1] - 1
    for j in range(0, rows.shape[1], LANES):
        momentum, speed = _get(rows, _MOMENTUM, j), _get(rows, _SPEED, j)
        inverse_mass = _get(rows, _INVERSE_MASS, j)
        prior = alpha * (_get(rows, _LOG_WEIGHT, j) - log_total) + log(_get(rows, _RATE, j))
        of_weight = momentum * momentum * (0.5 / _AMPLITUDE_MASS) - prior
        of_vector = 0.5 * (speed * speed * inverse_mass - freedom * log(inverse_mass))
        sums = sums + _get(rows, _IS_WEIGHT, j) * of_weight + _get(rows, _HAS_VECTOR, j) * of_vector
    result = total(sums) + masses.precision * log_total * log_total / 8
    for i in range(point.plain.size):
        plain, momentum = point.plain[i], context.spare_plain[i]
        result += (plain * plain + momentum * momentum / context.plain_masses[i]) / 2
    return result


@kernel
def kick(
    work: Work,
    context: Context,
    point: Point,
    masses: Masses,
    alpha: float,
    weight_sum: float,
    time: float,
) -> None:
    """Change the momenta by the forces of the prior and the loss."""
    rows, impulse = context.spare_weights, time * context.lam
    pull = point.log_weights.size * alpha + masses.precision * math.log(weight_sum) / 4
    for j in range(point.log_weights.size):
        force = alpha - pull * work.weights[j] - context.lam * work.weight_slopes[j]
        rows[_MOMENTUM, j] += time * (rows[_RATE, j] * force + rows[_RATE_SLOPE, j])
    for j in range(len(point.vectors)):
        momentum, slope = context.spare_vectors[j], work.vector_slopes[j]
        if momentum.size < LANES:
            rows[_SPEED, j] = _push(_FOUR, momentum, slope, impulse)
        else:
            rows[_SPEED, j] = _push(DOUBLES, momentum, slope, impulse)
    for i in range(point.plain.size):
        context.spare_plain[i] -= impulse * work.plain_slopes[i] + time * point.plain[i]


@kernel
def cancel_shadow(context: Context, point: Point, strength: float) -> None:
    """Have the next gradient see each v v† as (1 + e)·v v† − e·1/d, with e = strength / mass.

    A vector that drifts in a random direction blurs, to second order, into white noise. In an
    integrator's shadow Hamiltonian that blur has the same sign for all coordinates, so in many
    dimensions it is most of the energy error. The next drift restores the weights.
    """
    rows, sums = context.spare_weights, DOUBLES
    for j in range(0, rows.shape[1], LANES):
        gain = strength * _get(rows, _HAS_VECTOR, j) * _get(rows, _INVERSE_MASS, j)
        sums = sums + gain * exp(maximum(_get(rows, _LOG_WEIGHT, j), -100.0))
    for j in range(len(point.vectors)):
        point.log_weights[j] += strength * rows[_INVERSE_MASS, j]
    point.scalars[SHADOW] = total(sums)


@kernel
def _turn(rows: np.ndarray, j: int, freedom: int, time: float) -> Lanes:
    """Push on s as eight vectors rotate, and return the angles that they turn by."""
    speed, inverse_mass = _get(rows, _SPEED, j), _get(rows, _INVERSE_MASS, j)
    force = (speed * speed * inverse_mass - freedom) * _get(rows, _MASS_SLOPE, j)
    _put(rows, _MOMENTUM, j, _get(rows, _MOMENTUM, j) + time * force)
    return speed * time * inverse_mass


@kernel
def drift(context: Context, point: Point, masses: Masses, time: float) -> float:
    """Half a rotation, the drift of s, and the other half. Returns Σy."""
    rows, freedom = context.spare_weights, point.vectors.shape[1] - 1
    for j in range(0, rows.shape[1], LANES):
        _put(rows, _SINE, j, _turn(rows, j, freedom, time / 2))
        shift = time / _AMPLITUDE_MASS * _get(rows, _MOMENTUM, j)
        _put(rows, _POSITION, j, _get(rows, _POSITION, j) + shift)
    weight_sum = _place_weights(rows, masses, point.log_weights)

    # Both halves turn in the same plane, so they are done as one.
    for j in range(0, rows.shape[1], LANES):
        cosine, sine = cosine_and_sine(_get(rows, _SINE, j) + _turn(rows, j, freedom, time / 2))
        _put(rows, _COSINE, j, cosine)
        _put(rows, _SINE, j, sine)
    for j in range(len(point.vectors)):
        cosine, sine, speed = rows[_COSINE, j], rows[_SINE, j], rows[_SPEED, j]
        rotation = cosine, sine / speed, -sine * speed, cosine
        _transform(point.vectors[j], context.spare_vectors[j], rotation)
    for i in range(point.plain.size):
        point.plain[i] += time * context.spare_plain[i] / context.plain_masses[i]
    return weight_sum


@kernel
def reflect_speeds(context: Context, point: Point, masses: Masses) -> float:
    """Make each vector as much slower than usual as it was faster. Returns the log Jacobian.

    A trajectory conserves energy, so half of any excess in the loss would be there again at its
    end. Half-way along, the other half is kinetic, and turning it into a deficit cancels the two.
    The kinetic energy is χ², whose cube root is nearly symmetric (Wilson and Hilferty).
    """
    rows, freedom, sums = context.spare_weights, point.vectors.shape[1] - 1, DOUBLES
    twice_usual = 2 * math.exp(math.log(freedom - 2 / 3) / 3)
    for j in range(0, rows.shape[1], LANES):
        speed = maximum(_get(rows, _SPEED, j), 1e-100)
        root = exp(log(speed * speed * _get(rows, _INVERSE_MASS, j)) * (1 / 3))
        ratio = where_less(root, twice_usual, twice_usual / root - 1.0, 1.0)
        _put(rows, _SINE, j, ratio * sqrt(ratio))
        sums = sums + _get(rows, _HAS_VECTOR, j) * log(ratio)
    for j in range(len(point.vectors)):
        rows[_SPEED, j] *= rows[_SINE, j]
        _transform(point.vectors[j], context.spare_vectors[j], (1.0, 0.0, 0.0, rows[_SINE, j]))
    return (1.5 * freedom - 1) * total(sums)
