"""From a point to the gate, and to each qubit's inputs and detectors as they really are.

The gate is a fixed unitary after its error, (1 − ε)·[1 + i·h·σ] + ε·χ, made to preserve the trace.
Here [K] is the channel of one Kraus operator, and χ is the point's matrix, less all that overlaps
the identity. So the vectors and weights give only the *shape* of the incoherent error.

Repeats fix some parts of a gate thousands of times more tightly than others. But they never fix the
shape much better than one application fixes a channel, since the signal dies once ε·repeats passes
1. All the stiffness is then in plain parameters, which can have any masses.

A turn that does not commute with the gate only tilts its axis, to first order. But to second order
it changes the gate's angle, which long repeats fix so well that the posterior would be a thin,
curved sheet. So that part of h is applied as the tilt V·gate·V†, which keeps the angle exactly.
"""

import functools
import math

import numpy as np
from qiskit.quantum_info import PTM, Operator, pauli_basis

from qiskit_pbqst.kernels.compiler import Compiled, compiled, kernel, multiply
from qiskit_pbqst.kernels.lanes import inner
from qiskit_pbqst.kernels.pauli import PauliOrder
from qiskit_pbqst.kernels.two_sided import add_product
from qiskit_pbqst.model.mapping import MAP_SIGNATURE, Constants, Mapping, constants_of
from qiskit_pbqst.model.repeats.apparatus import place_axes, pull_back_axes
from qiskit_pbqst.model.repeats.layout import Layout
from qiskit_pbqst.model.trace_preserving import SIGNS, preserve_trace, trace_preserving

# The constants that follow the two of the map that preserves the trace.
_FRAME, _BASIS, _AXES, _PRODUCTS = range(2, 6)
# The scratch has a block of squares for the error, and one for the tilt. In each are the generators
# of a turn and their slopes, its coefficients, and those before and after preserving the trace.
_ERROR, _TILT = range(2)
_ODD, _EVEN, _ODD_SLOPES, _EVEN_SLOPES, _TURN, _RAW, _PRESERVING, _SPARE = range(8)
# A third block has χ, the gate before its tilt, and the products that tilt it.
_SHAPE, _UPRIGHT, _LEFT, _RIGHT, _HALF_TILTED, _FIRST_SPARE, _SECOND_SPARE = range(7)
_BLOCK = 8


def repeated_gate(
    layout: Layout, frame: np.ndarray, most_repeats: int, basis: np.ndarray, masses: np.ndarray
) -> Mapping:
    """The map about the unitary ``frame``. ``basis`` takes plain parameters to the layout's."""
    transfer = PTM(Operator(frame)).data.real
    turn = basis[layout.turn]
    tilt = _tilt_of(transfer, most_repeats) @ turn
    both = np.vstack([tilt, turn - _turn_of(transfer) @ tilt, basis[layout.incoherent :]])

    preserving = trace_preserving(layout.num_qubits, 0.0)
    own = transfer, both, layout.apparatus.axes, _product_signs(layout.num_qubits).reshape(2, -1)
    scratch = 3 * _BLOCK * layout.size**2 + 2 * (len(both) + layout.size + preserving.scratch_size)
    constants = constants_of(*preserving.constants[:2], *own)
    return Mapping(
        _compiled_kernel, constants, scratch, layout.image_size, layout.traced, masses, slowdown=10
    )


def _tilt_of(transfer: np.ndarray, most_repeats: int) -> np.ndarray:
    """The matrix that gives the tilt behind a turn, wherever the repeats can resolve one."""
    left, sizes, right = np.linalg.svd(_turn_of(transfer))
    is_resolved = sizes * most_repeats > 1
    return (right[is_resolved].T / sizes[is_resolved]) @ left[:, is_resolved].T


def _turn_of(transfer: np.ndarray) -> np.ndarray:
    """The matrix that gives the turn which a small tilt of this gate amounts to."""
    return transfer[1:, 1:].T - np.eye(len(transfer) - 1)


@functools.cache
def _product_signs(num_qubits: int) -> np.ndarray:
    """The entries (j, i) of the maps i·[σ, ·] / 2 and {σ, ·} / 2. Only σ number j ^ i has one."""
    paulis = pauli_basis(num_qubits).to_matrix(array=True)
    products = np.einsum("jab,pbc,ica->ji", paulis, paulis, paulis) / len(paulis[0])
    return np.array([-products.imag, products.real])


def _compiled_kernel() -> Compiled:
    return compiled(map_to_gate, MAP_SIGNATURE)


@kernel
def map_to_gate(
    order: PauliOrder,
    constants: Constants,
    coefficients: np.ndarray,
    plain: np.ndarray,
    image: np.ndarray,
    scratch: np.ndarray,
    pulls_back: bool,
) -> float:
    """The map's kernel."""
    basis, axes, size = constants[_BASIS], constants[_AXES], len(constants[_FRAME])
    area, end = size * size, 3 * _BLOCK * size * size
    blocks = scratch[:end].reshape(3, _BLOCK, size, size)
    flat = scratch[:end].reshape(3, _BLOCK, area)
    parameters, slopes = scratch[end:][: len(basis)], scratch[end + len(basis) :][: len(basis)]
    sums, rest = (
        scratch[end + 2 * len(basis) :][: 2 * size],
        scratch[end + 2 * len(basis) + 2 * size :],
    )
    gate, place = image[:area].reshape(size, size), 2 * (size - 1)

    if pulls_back:
        _pull_back_gate(constants, blocks, gate)
    else:
        multiply(basis, plain, parameters)
        project(constants, coefficients, sums, flat[2, _SHAPE])
    incoherent, trace = math.sin(parameters[place]) ** 2, flat[2, _SHAPE, 0]
    for block in range(2):
        start = (size - 1) * (block == _ERROR)
        raw, turn, shape = flat[block, _RAW], flat[block, _TURN], flat[2, _SHAPE]
        share = incoherent * (block == _ERROR)
        if not pulls_back:
            _build_turn(constants, parameters[start : start + size - 1], blocks[block])
            for index in range(area):
                raw[index] = (1 - share) * turn[index] + share / trace * shape[index]
        own = rest[block * rest.size // 2 :][: rest.size // 2]
        preserve_trace(order, constants, raw, plain, flat[block, _PRESERVING], own, pulls_back)
        if pulls_back:
            _pull_back_turn(constants, 1 - share, blocks[block], slopes[start : start + size - 1])

    if pulls_back:
        raw = flat[_ERROR, _RAW]
        along_shape, along_turn = (
            inner(raw, flat[2, _SHAPE]) / trace,
            inner(raw, flat[_ERROR, _TURN]),
        )
        slopes[place] = math.sin(2 * parameters[place]) * (along_shape - along_turn)
        raw[0] -= along_shape
        for index in range(area):
            raw[index] *= incoherent / trace
        project(constants, raw, sums, coefficients)
        pull_back_axes(axes, parameters[place + 1 :], image[area:], slopes[place + 1 :])
        multiply(slopes, basis, plain)
    else:
        _build_gate(constants, blocks, gate)
        image[area + 4 * len(axes)] = incoherent
        place_axes(axes, parameters[place + 1 :], image[area:])
    return 0.0


@kernel
def project(constants: Constants, source: np.ndarray, sums: np.ndarray, out: np.ndarray) -> None:
    """Take from some coefficients their parts along each map i·[σ, ·] and {σ, ·}.

    Those are all that overlap the identity channel, and no two of them share an entry.
    """
    size, signs, products = sums.size // 2, constants[0][SIGNS], constants[_PRODUCTS]
    for index in range(sums.size):
        sums[index] = 0.0
    for j in range(size):
        for i in range(size):
            part = signs[i] * source[j * size + i] * (1 + (i != j)) / size
            sums[2 * (j ^ i)] += products[_ODD, j * size + i] * part
            sums[2 * (j ^ i) + 1] += products[_EVEN, j * size + i] * part
    for j in range(size):
        for i in range(size):
            at, own = j * size + i, 2 * (j ^ i)
            part = products[_ODD, at] * sums[own] + products[_EVEN, at] * sums[own + 1]
            out[at] = source[at] - signs[i] * part


@kernel
def _build_turn(constants: Constants, turn: np.ndarray, squares: np.ndarray) -> None:
    """The transfer matrix of 1 + iH is (1 + odd)² + even²."""
    size, signs = squares.shape[1], constants[0][SIGNS]
    odd, even, built, spare = squares[_ODD], squares[_EVEN], squares[_TURN], squares[_SPARE]
    products = constants[_PRODUCTS]
    for j in range(size):
        for i in range(size):
            odd[j, i] = products[_ODD, j * size + i] * turn[(j ^ i) - 1]
            even[j, i] = products[_EVEN, j * size + i] * turn[(j ^ i) - 1]
        odd[j, j], even[j, j] = 1.0, 0.0
    multiply(odd, odd, built)
    multiply(even, even, spare)
    for j in range(size):
        for i in range(size):
            built[j, i] = signs[i] * (built[j, i] + spare[j, i])


@kernel
def _pull_back_turn(
    constants: Constants, weight: float, squares: np.ndarray, slopes: np.ndarray
) -> None:
    """From the slopes that have taken the place of the raw coefficients."""
    size, signs = squares.shape[1], constants[0][SIGNS]
    signed, flat = squares[_SPARE], squares.reshape(len(squares), size * size)
    for j in range(size):
        for i in range(size):
            signed[j, i] = weight * signs[i] * squares[_RAW, j, i]
    for which in (_ODD, _EVEN):
        multiply(signed, squares[which].T, squares[_ODD_SLOPES + which])
        add_product(squares[which].T, signed, flat[_PRESERVING], squares[_ODD_SLOPES + which])
    products = constants[_PRODUCTS]
    for pauli in range(1, size):
        slope = 0.0
        for j in range(size):
            at = j * size + (j ^ pauli)
            slope += products[_ODD, at] * flat[_ODD_SLOPES, at]
            slope += products[_EVEN, at] * flat[_EVEN_SLOPES, at]
        slopes[pauli - 1] = slope


@kernel
def _build_gate(constants: Constants, blocks: np.ndarray, gate: np.ndarray) -> None:
    """left·frame·error·rightᵀ, where left and right are the tilt with the signs moved."""
    own, tilt, signs = blocks[2], blocks[_TILT, _PRESERVING], constants[0][SIGNS]
    for j in range(len(gate)):
        for i in range(len(gate)):
            own[_LEFT, j, i], own[_RIGHT, j, i] = tilt[j, i] * signs[i], signs[j] * tilt[j, i]
    multiply(constants[_FRAME], blocks[_ERROR, _PRESERVING], own[_UPRIGHT])
    multiply(own[_LEFT], own[_UPRIGHT], own[_HALF_TILTED])
    multiply(own[_HALF_TILTED], own[_RIGHT].T, gate)


@kernel
def _pull_back_gate(constants: Constants, blocks: np.ndarray, slopes: np.ndarray) -> None:
    """Put slopes in the places of the error and the tilt."""
    own, tilt, signs = blocks[2], blocks[_TILT, _PRESERVING], constants[0][SIGNS]
    along_half, spare = own[_FIRST_SPARE], own[_SECOND_SPARE]
    multiply(slopes, own[_RIGHT], along_half)
    multiply(along_half, own[_UPRIGHT].T, tilt)
    multiply(slopes.T, own[_HALF_TILTED], spare)
    for j in range(len(slopes)):
        for i in range(len(slopes)):
            tilt[j, i] = tilt[j, i] * signs[i] + signs[j] * spare[j, i]
    multiply(own[_LEFT].T, along_half, spare)
    multiply(constants[_FRAME].T, spare, blocks[_ERROR, _PRESERVING])
