"""Parameter expansion, which keeps the sampler's cost from growing with the shots.

Repeats amplify some parts of the shape χ of the incoherent error, and not others. With many shots
those are too stiff for its vectors, which move alike in all directions. So χ becomes A·χ·A, where
A = 1 + Σ a_k·E_k, and the E_k are the stiff parts. That keeps χ positive, and keeps its rank. Each
a_k has a narrow prior of its own.

χ and each qubit's share of preparation are the *slow* variables. All other coordinates are counted
from their best values for the present slow ones, to first order. So as those move, the a_k follow,
and undo the change in the stiff parts. What remains is of second order in the a_k, whose width can
therefore be about the root of the smallest standard error. This shear has a Jacobian of 1, and a
penalty puts the prior back on the unsheared coordinates.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from qiskit_pbqst.kernels.compiler import Compiled, compiled, kernel, multiply
from qiskit_pbqst.kernels.lanes import inner
from qiskit_pbqst.kernels.pauli import (
    PauliOrder,
    expand_packed,
    sum_packed,
    to_coefficients,
    to_matrix,
)
from qiskit_pbqst.model.mapping import MAP_SIGNATURE, Constants
from qiskit_pbqst.model.objective import Objective
from qiskit_pbqst.model.repeats.apparatus import SHARE_WIDTH
from qiskit_pbqst.model.repeats.linearised import Linearised
from qiskit_pbqst.model.repeats.mapping import map_to_gate, project, repeated_gate

# The last constant has the best slow variables, a row of 1 / λ, and then the shear and the E_k.
_BEST, _SCALE, _SHEAR = range(3)
_MATRICES, _VECTORS = 5, 5
_STEP = 1e-6
# It pays once some part of χ, whose own size is about 1, has a smaller standard error than this.
# For two qubits it costs more, so the limit is half as much.
_STIFF = 0.02
# The width of each a_k, over the root of the smallest standard error.
_WIDTH = 0.5
# The vectors are made lighter than their stiffness, so that they cross the parts that are flat.
_LIGHTNESS = 0.5


class Expansion(NamedTuple):
    """The loss over the expanded coordinates, given λ, and the plain ones of the best fit."""

    at: Callable[[float], Objective]
    centre: np.ndarray


def expansion_of(near: Linearised, plain: Objective) -> Expansion | None:
    """That of an objective whose best fit is ``near``'s, or ``None`` if χ has no stiff part."""
    layout, widths, parameters = near.layout, near.layout.prior_widths, near.candidate.parameters
    limit = _STIFF / layout.num_qubits
    if limit * np.sin(near.widened[layout.incoherent]) ** 2 * np.linalg.norm(near.gate_rows) < 1:
        return None
    places = layout.size + layout.apparatus.shares
    shape, shape_rows = _shape_and_rows(near)
    fast_rows = np.delete(widths[:, None] * near.rows, places, axis=0)
    values, directions = np.linalg.eigh(_information(shape_rows, fast_rows))
    errors = values.clip(1e-12) ** -0.5
    width, shares = _WIDTH * errors.min() ** 0.5, expit(parameters[places])
    stiff = directions.T[errors < width]
    halves = [layout.size * to_matrix(each) @ shape for each in stiff]
    changes = np.reshape([to_coefficients(each + each.conj().T) for each in halves], stiff.shape)
    # A cannot move a part that χ lacks, and the vectors of such a part are light enough as it is.
    if not (errors[errors < width] < limit * np.vecdot(changes, stiff) / 2).any():
        return None

    generators, changes = width / 2 * stiff, width / 2 * changes
    fast_rows = np.vstack([fast_rows, changes @ shape_rows])
    share_rows = near.rows[places] / (shares * (1 - shares))[:, None]
    masses, axes = np.linalg.eigh(fast_rows @ fast_rows.T + np.eye(len(fast_rows)))
    shear = -(axes / masses).T @ fast_rows @ np.vstack([shape_rows, share_rows]).T

    # The shares are the last coordinates.
    num_shares, (own, added) = len(places), np.split(axes, [widths.size - len(places)])
    basis = np.pad(
        np.insert(own, places - np.arange(num_shares), 0, axis=0), ((0, 0), (0, num_shares))
    )
    basis[places, -num_shares:] = np.eye(num_shares)
    of_shares = 1 + (SHARE_WIDTH / 4) ** 2 * _information(share_rows, fast_rows).diagonal()
    masses = np.r_[masses.clip(1), of_shares.clip(1)]
    gate = repeated_gate(
        layout, near.candidate.frame, near.repeats[-1], widths[:, None] * basis, masses
    )
    best, padding = np.r_[to_coefficients(shape), shares], (0, num_shares)
    rows = np.r_[np.pad(shear, (padding, (0, 0))), np.pad(added.T @ generators, padding)]
    scratch = (
        gate.scratch_size + 2 * _MATRICES * shape.size + _VECTORS * best.size + 3 * masses.size
    )
    curvature = _LIGHTNESS / (errors**2 + width**2 * (errors < width)) / plain.matched_lam

    def at(lam: float) -> Objective:
        constants = (*gate.constants[:-1], np.vstack([best, np.full(best.size, 1 / lam), rows]))
        mapping = replace(gate, kernel=_compiled_kernel, constants=constants, scratch_size=scratch)
        return replace(plain, loss=replace(plain.loss, curvature=curvature), mapping=mapping)

    return Expansion(at, parameters / widths @ basis)


def _shape_and_rows(near: Linearised) -> tuple[np.ndarray, np.ndarray]:
    """The best χ, and the derivatives of the counts along each of its coefficients."""
    size, mapping = near.layout.size, near.candidate.mapping(near.layout, near.repeats[-1])
    identity = np.eye(math.isqrt(size)).ravel()
    outside = np.eye(size) - np.outer(identity, identity) / identity.sum()
    shape = outside @ near.candidate.shape @ outside
    shape /= shape.trace().real
    nudged = to_coefficients(shape) + _STEP * np.eye(size**2 + 1, size**2)
    gates = np.array([mapping.apply(each, near.widened)[size : size**2] for each in nudged])
    return shape, (gates[:-1] - gates[-1]) / _STEP @ near.gate_rows


def _information(rows: np.ndarray, fast_rows: np.ndarray) -> np.ndarray:
    """That on some variables, if others with a standard normal prior follow them."""
    shared, own = fast_rows @ rows.T, fast_rows @ fast_rows.T + np.eye(len(fast_rows))
    return rows @ rows.T - shared.T @ np.linalg.solve(own, shared)


def _compiled_kernel() -> Compiled:
    return compiled(_map, MAP_SIGNATURE)


@kernel
def _sum(order: PauliOrder, coefficients: np.ndarray, spare: np.ndarray, out: np.ndarray) -> None:
    """Write Σ c_P·P to the complex matrix ``out``."""
    packed = spare[0]
    sum_packed(order, coefficients[: packed.size], spare[1], packed)
    for i in range(len(out)):
        for j in range(len(out)):
            out[i, j] = complex(packed[i, j] + packed[j, i], packed[i, j] - packed[j, i]) / 2


@kernel
def _expand(order: PauliOrder, matrix: np.ndarray, spare: np.ndarray, out: np.ndarray) -> None:
    """Write Re Tr(matrix·P) / d to ``out``."""
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            entry = (matrix[i, j] + matrix[j, i].conjugate()) / (2 * len(matrix))
            spare[0, i, j] = entry.real + entry.imag
    expand_packed(order, spare[0], spare[1], out[: matrix.size])


@kernel
def _map(
    order: PauliOrder,
    constants: Constants,
    coefficients: np.ndarray,
    plain: np.ndarray,
    image: np.ndarray,
    scratch: np.ndarray,
    pulls_back: bool,
) -> float:
    area, size, own = coefficients.size, len(constants[1]), constants[-1]
    shear, generators, scale = own[_SHEAR:][: plain.size], own[-plain.size :], own[_SCALE, 0]
    end, num_slow = 2 * _MATRICES * area, own.shape[1]
    matrices = scratch[:end].view(np.complex128).reshape(_MATRICES, size, size)
    factor, half, first, second = matrices[0], matrices[1], matrices[2], matrices[3]
    spare = scratch[end - 2 * area : end].reshape(2, size, size)
    vectors = scratch[end:][: _VECTORS * num_slow].reshape(_VECTORS, num_slow)
    projected, slow, work = vectors[0][:area], vectors[1], vectors[2]
    shape, sums = vectors[3][:area], vectors[4][: 2 * size]
    others = scratch[end + vectors.size :][: 3 * plain.size].reshape(3, plain.size)
    unsheared, gap, slopes = others[0], others[1], others[2]
    rest, penalty = scratch[end + vectors.size + others.size :], 0.0

    if not pulls_back:
        project(constants, coefficients, sums, projected)
        for index in range(num_slow):
            if index < area:
                slow[index] = projected[index] / projected[0]
            else:
                slow[index] = 1 / (1 + math.exp(-SHARE_WIDTH * plain[index - num_slow]))
            work[index] = slow[index] - own[_BEST, index]
        multiply(shear, work, gap)
        for index in range(plain.size):
            unsheared[index] = plain[index] + gap[index]
            penalty += scale * gap[index] * (plain[index] + gap[index] / 2)
        multiply(unsheared, generators, work)
        work[0] += 1
        _sum(order, work, spare, factor)
        _sum(order, slow, spare, first)
        multiply(factor, first, half)
        multiply(half, factor, first)
        _expand(order, first, spare, shape)
    given = slopes if pulls_back else unsheared
    map_to_gate(order, constants, shape, given, image, rest, pulls_back)
    if pulls_back:
        _sum(order, shape, spare, first)
        multiply(first, half, second)
        _expand(order, second, spare, work)
        multiply(generators, work, plain)
        for index in range(plain.size):
            plain[index] = slopes[index] + 2 * plain[index] + scale * gap[index]
            slopes[index] = plain[index] + scale * (unsheared[index] - gap[index])
        multiply(factor, first, second)
        multiply(second, factor, first)
        _expand(order, first, spare, shape)
        multiply(slopes, shear, work)
        for index in range(num_slow):
            if index < area:
                shape[index] = (shape[index] + work[index]) / projected[0]
            else:
                plain[index - num_slow] += (
                    work[index] * SHARE_WIDTH * slow[index] * (1 - slow[index])
                )
        shape[0] -= inner(shape, slow[:area])
        project(constants, shape, sums, coefficients)
    return penalty
