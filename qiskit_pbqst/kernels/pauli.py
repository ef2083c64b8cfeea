"""Hermitian matrices as their 4^n real Pauli coefficients c_P = Tr(ρP), in O(n·4^n).

Coefficients are in the order of ``itertools.product("IXYZ", repeat=n)``. Kernels hold a
Hermitian matrix *packed* as the real matrix Re ρ + Im ρ: its symmetric part is Re ρ and the rest
is Im ρ. For P ∝ X^x Z^z, c_P = ±Σ_a (−1)^(z·a) packed[a, a ⊕ x], a Walsh-Hadamard transform.
"""

import functools
from typing import NamedTuple

import numpy as np
from numba import types

from qiskit_pbqst.kernels.compiler import MATRIX, VECTOR, compiled, kernel
from qiskit_pbqst.kernels.lanes import Zeros, floats_like, load_like, store, width_of


class PauliOrder(NamedTuple):
    """For each Pauli, its flat position (z, x) in the transform, and the sign it has there.

    The position of an imaginary Pauli has d² added, so that those can be transformed apart.
    """

    position: np.ndarray
    sign: np.ndarray


PAULI_ORDER = types.NamedTuple([types.uint32[::1], types.float32[::1]], PauliOrder)
_PAIR = Zeros(2)
_EXPAND = types.void(PAULI_ORDER, MATRIX, MATRIX, VECTOR)
_SUM = types.void(PAULI_ORDER, VECTOR, MATRIX, MATRIX)


@functools.cache
def pauli_order(num_qubits: int) -> PauliOrder:
    """The tables that :func:`expand_packed` and its transpose need."""
    x = z = np.zeros(1, dtype=np.uint32)
    for _ in range(num_qubits):
        x = (2 * x[:, None] + np.array([0, 1, 1, 0], np.uint32)).ravel()
        z = (2 * z[:, None] + np.array([0, 0, 1, 1], np.uint32)).ravel()
    y_count = np.bitwise_count(x & z)
    position = ((y_count % 2).astype(np.uint32) << 2 * num_qubits) + (z << num_qubits) + x
    return PauliOrder(position, np.float32(-1) ** ((y_count + 1) // 2))


@kernel
def hadamard(like: Zeros, squares: np.ndarray, dim: int, size: int) -> None:
    """The Walsh-Hadamard transform of every column of the square matrices in ``size`` floats."""
    stride = dim
    while 2 * stride < dim * dim:  # Two qubits at a time halve the trips to memory.
        for quarter in range(0, size // 4, width_of(like)):
            at = quarter + 3 * (quarter & -stride)
            a, b = load_like(like, squares, at), load_like(like, squares, at + stride)
            c = load_like(like, squares, at + 2 * stride)
            d = load_like(like, squares, at + 3 * stride)
            store(squares, at, (a + b) + (c + d))
            store(squares, at + stride, (a - b) + (c - d))
            store(squares, at + 2 * stride, (a + b) - (c + d))
            store(squares, at + 3 * stride, (a - b) - (c - d))
        stride *= 4
    if stride < dim * dim:
        for half in range(0, size // 2, width_of(like)):
            at = half + (half & -stride)
            a, b = load_like(like, squares, at), load_like(like, squares, at + stride)
            store(squares, at, a + b)
            store(squares, at + stride, a - b)


@kernel
def _swap_by_xor(source: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(source)):
        for column in range(len(source)):
            out[row, column] = source[row, np.uint64(row ^ column)]


@kernel
def expand_packed(
    order: PauliOrder, packed: np.ndarray, scratch: np.ndarray, out: np.ndarray
) -> None:
    """Write the Pauli coefficients of a packed matrix to ``out``."""
    flat, last = floats_like(_PAIR, scratch, 0), np.uint32(scratch.size - 1)
    _swap_by_xor(packed, scratch)
    hadamard(_PAIR, flat, len(scratch), scratch.size)
    for pauli in range(out.size):
        out[pauli] = order.sign[pauli] * flat[order.position[pauli] & last]


@kernel
def sum_packed(
    order: PauliOrder, coefficients: np.ndarray, scratch: np.ndarray, out: np.ndarray
) -> None:
    """Write Σ c_P·P, packed, to ``out``. This is the transpose of :func:`expand_packed`."""
    flat, last = floats_like(_PAIR, scratch, 0), np.uint32(scratch.size - 1)
    for pauli in range(coefficients.size):
        flat[order.position[pauli] & last] = order.sign[pauli] * coefficients[pauli]
    hadamard(_PAIR, flat, len(scratch), scratch.size)
    _swap_by_xor(scratch, out)


def to_coefficients(matrix: np.ndarray) -> np.ndarray:
    """Tr(matrix·P) for every Pauli P, of a Hermitian matrix."""
    dim = len(matrix)
    packed = np.ascontiguousarray(matrix.real + matrix.imag, dtype=float)
    out = np.empty(dim * dim)
    order = pauli_order(dim.bit_length() - 1)
    compiled(expand_packed, _EXPAND)(order, packed, np.empty((dim, dim)), out)
    return out


def to_matrix(coefficients: np.ndarray) -> np.ndarray:
    """The Hermitian matrix Σ c_P·P / d."""
    num_qubits = coefficients.size.bit_length() // 2
    dim = 2**num_qubits
    packed, scratch = np.empty((2, dim, dim))
    compiled(sum_packed, _SUM)(pauli_order(num_qubits), coefficients / (2 * dim), scratch, packed)
    matrix = np.empty((dim, dim), dtype=complex)
    matrix.real, matrix.imag = packed + packed.T, packed - packed.T
    return matrix
