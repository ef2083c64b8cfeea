"""The Pauli coefficients of Σ γ_j·z_j z_j† / ‖z_j‖², and the chain rule back from them.

With z = x + iy, the packed matrix of z z† is (x + y)xᵀ + (y − x)yᵀ, so the mixture is one real
matrix product. Its pull-back multiplies by a Hermitian matrix A + iB, which Gauss's trick does in
three products of half that size. Vectors that are too light to matter are left out of both.

The kernel is compiled for each precision and width of lanes, when that is first needed.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numba import types

from qiskit_pbqst.kernels.compiler import (
    MATRIX,
    VECTOR,
    Compiled,
    Kernel,
    aligned_zeros,
    caller,
    compiled,
    kernel,
)
from qiskit_pbqst.kernels.lanes import (
    LANES,
    Lanes,
    Zeros,
    floats_like,
    inner,
    load_like,
    shuffled_by_xor,
    store,
    total,
    width_of,
)
from qiskit_pbqst.kernels.pauli import PAULI_ORDER, PauliOrder, hadamard
from qiskit_pbqst.kernels.products import LARGEST_TILED, Tile, blas_product, tile_for, tiled_product


class Mixture(NamedTuple):
    """What one thread needs to build the coefficients, and to pull slopes back."""

    order: PauliOrder
    #: γ, which the caller fills in. It may have one entry more than there are vectors.
    weights: np.ndarray
    #: Along z, and along log γ_j as if the weights were free.
    vector_slopes: np.ndarray
    weight_slopes: np.ndarray
    scratch: np.ndarray


MIXTURE = types.NamedTuple([PAULI_ORDER, VECTOR, MATRIX, VECTOR, VECTOR], Mixture)
#: ``kernel(mixture, vectors, lightest, coefficients, pulls_back)``
#:
#: It uses the vectors that weigh more than ``lightest``. To pull back, it is called again with the
#: slopes along the coefficients.
_SIGNATURE = types.void(MIXTURE, MATRIX, types.float64, VECTOR, types.boolean)
#: ``mixture_at(address, mixture)``: that kernel, inside another.
mixture_at = caller(lambda mixture: _SIGNATURE)


def mixture_scratch(num_vectors: int, dim: int) -> np.ndarray:
    """Room for two numbers a vector, and ten matrices."""
    block = -(-num_vectors // LANES) * LANES * dim
    return aligned_zeros(_header(num_vectors) + 4 * block + 3 * max(block, dim**2) + 3 * dim**2)


@kernel
def _header(num_vectors: int) -> int:
    return (num_vectors + LANES - 1) // LANES * 2 * LANES


@functools.cache
def mixture_kernel(dim: int, bits: int = 64) -> Compiled:
    """The compiled kernel for vectors of ``dim`` amplitudes, whose products have so many bits."""
    return compiled(_specialised(tile_for(dim, dim, bits), dim > LARGEST_TILED), _SIGNATURE)


@functools.cache
def _specialised(tile: Tile, is_large: bool) -> Kernel:
    doubles, product = Zeros(min(tile[0].width, LANES)), blas_product if is_large else tiled_product

    def _mix(
        mixture: Mixture, vectors: np.ndarray, lightest: float, paulis: np.ndarray, pulls_back: bool
    ) -> None:
        count, dim = 0, vectors.shape[1] // 2
        for j in range(len(vectors)):
            count += mixture.weights[j] > lightest
        rows = (count + len(tile) - 1) // len(tile) * len(tile)
        room = floats_like(tile[0], floats_like(doubles, mixture.scratch, _header(len(vectors))), 0)
        if pulls_back:
            _multiply_by_slopes(tile, product, mixture.order, paulis, room, rows, dim)
            _pull_back(doubles, mixture, vectors, lightest, room, rows * dim)
        else:
            _scale(doubles, mixture, vectors, lightest, room, rows * dim)
            _expand(tile, product, mixture.order, paulis, room, rows, dim)

    return _mix


@kernel
def _scale(
    like: Zeros,
    mixture: Mixture,
    vectors: np.ndarray,
    lightest: float,
    room: np.ndarray,
    block: int,
) -> None:
    """Fill four blocks with the rows y, x, y − x and x + y, of the vectors scaled to norm √γ."""
    dim, row = vectors.shape[1] // 2, 0
    for j in range(len(vectors)):
        if mixture.weights[j] > lightest:
            vector = vectors[j]
            inverse_norm = 1 / inner(vector, vector)
            scale = math.sqrt(mixture.weights[j] * inverse_norm)
            mixture.scratch[2 * j], mixture.scratch[2 * j + 1] = inverse_norm, scale
            for i in range(0, dim, width_of(like)):
                x, y = scale * load_like(like, vector, i), scale * load_like(like, vector, dim + i)
                store(room, row + i, y)
                store(room, block + row + i, x)
                store(room, 2 * block + row + i, y - x)
                store(room, 3 * block + row + i, x + y)
            row += dim
    for i in range(row, block, width_of(like)):
        for part in range(4):
            store(room, part * block + i, like)


@kernel
def _swapped(like: Zeros, room: np.ndarray, start: int, row: int, column: int, dim: int) -> Lanes:
    """The entries (row, row ⊕ column), and so on, of the square matrix at ``start``."""
    index = start + row * dim + (column ^ (row & -width_of(like)))
    return shuffled_by_xor(load_like(like, room, index), row)


@kernel
def _expand(
    tile: Tile,
    product: Kernel,
    order: PauliOrder,
    paulis: np.ndarray,
    room: np.ndarray,
    rows: int,
    dim: int,
) -> None:
    like, start = tile[0], 4 * rows * dim
    left, packed = floats_like(like, room, start // 2), floats_like(like, room, start)
    product(tile, left, True, room, packed, (dim, 2 * rows, dim))
    square = floats_like(like, packed, dim * dim)
    for row in range(dim):
        for column in range(0, dim, width_of(like)):
            store(square, row * dim + column, _swapped(like, packed, 0, row, column, dim))
    hadamard(like, square, dim, dim * dim)
    last = np.uint32(dim * dim - 1)
    for pauli in range(dim * dim):
        paulis[pauli] = order.sign[pauli] * square[order.position[pauli] & last]


@kernel
def _multiply_by_slopes(
    tile: Tile,
    product: Kernel,
    order: PauliOrder,
    slopes: np.ndarray,
    room: np.ndarray,
    rows: int,
    dim: int,
) -> None:
    """After the four blocks, write x·(A − B), (y − x)·A and (x + y)·B, for Σ slope·P = A + iB."""
    like, block, size = tile[0], rows * dim, dim * dim
    halves = floats_like(like, room, 4 * block)
    for index in range(0, 2 * size, width_of(like)):
        store(halves, index, like)
    for pauli in range(size):
        halves[order.position[pauli]] = order.sign[pauli] * slopes[pauli]
    hadamard(like, halves, dim, 2 * size)

    factors = floats_like(like, halves, 3 * max(block, size))
    for row in range(dim):
        for column in range(0, dim, width_of(like)):
            real = _swapped(like, halves, 0, row, column, dim)
            imag = _swapped(like, halves, size, row, column, dim)
            store(factors, row * dim + column, real - imag)
            store(factors, size + row * dim + column, real)
            store(factors, 2 * size + row * dim + column, imag)
    for part in range(3):
        left = floats_like(like, room, (part + 1) * block)
        right, out = (
            floats_like(like, factors, part * size),
            floats_like(like, halves, part * block),
        )
        product(tile, left, False, right, out, (rows, dim, dim))


@kernel
def _pull_back(
    like: Zeros,
    mixture: Mixture,
    vectors: np.ndarray,
    lightest: float,
    room: np.ndarray,
    block: int,
) -> None:
    """Combine the three products, and take away each slope's part along its vector.

    That is done in double precision, or a momentum would leave the tangent of its sphere.
    """
    dim, row = vectors.shape[1] // 2, 4 * block
    for j in range(len(vectors)):
        vector, slope = vectors[j], mixture.vector_slopes[j]
        if not mixture.weights[j] > lightest:
            mixture.weight_slopes[j] = 0.0
            for i in range(0, 2 * dim, width_of(like)):
                store(slope, i, like)
            continue
        sums, scale = like, 2 * mixture.scratch[2 * j + 1]
        for i in range(0, dim, width_of(like)):
            shared = load_like(like, room, row + i)
            x = scale * (shared + load_like(like, room, 2 * block + row + i))
            y = scale * (shared + load_like(like, room, block + row + i))
            store(slope, i, x)
            store(slope, dim + i, y)
            sums = sums + (x * load_like(like, vector, i) + y * load_like(like, vector, dim + i))
        mixture.weight_slopes[j] = total(sums) / 2
        along = total(sums) * mixture.scratch[2 * j]
        for i in range(0, 2 * dim, width_of(like)):
            store(slope, i, load_like(like, slope, i) - along * load_like(like, vector, i))
        row += dim
