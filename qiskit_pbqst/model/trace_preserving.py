"""The map that makes a channel of any positive matrix.

A matrix J on output ⊗ input becomes (1 ⊗ M)·J·(1 ⊗ M), where M = S^(−1/2) and S is 2^n times its
partial trace over the output. On the coefficients, as a square, that multiplies from the right by
the transfer matrix T of X ↦ M·X·M, whose entries are the coefficients of the one vector M.

The channel does not depend on S, which would wander, and make some directions far stiffer than the
sampler's masses allow for. So the map adds a penalty that holds S as close to 1 as the counts hold
the rest. In effect, the prior is that of a state, given that it preserves the trace.
"""

import math
from typing import Any

import numpy as np
from qiskit.quantum_info import pauli_basis

from qiskit_pbqst.kernels.compiler import compiled, kernel
from qiskit_pbqst.kernels.hermitian import add_outer, apply_packed, conjugate_by, diagonalise
from qiskit_pbqst.kernels.lanes import inner
from qiskit_pbqst.kernels.pauli import PauliOrder, expand_packed, sum_packed
from qiskit_pbqst.kernels.products import product
from qiskit_pbqst.model.mapping import MAP_SIGNATURE, Constants, Mapping, constants_of
from qiskit_pbqst.sampling.point import copy_floats
from qiskit_pbqst.targets.channels import transpose_signs

# Its first constant has these rows. Its second has each Pauli's real and imaginary parts.
SIGNS, _STIFFNESS = range(2)
_SQUARES, _SMALL_MATRICES = 3, 5


def trace_preserving(num_qubits: int, stiffness: float, num_blocks: int = 1) -> Mapping:
    """The map for a channel on so many qubits. ``stiffness`` is the penalty's second derivative.

    If the output also has a classical part, its coefficients are more squares below the first.
    """
    size = 4**num_qubits
    paulis = pauli_basis(num_qubits).to_matrix(array=True).reshape(size, size)
    rows = np.array([transpose_signs(num_qubits), np.full(size, stiffness)])
    constants = constants_of(rows, np.ascontiguousarray(paulis).view(float))
    scratch = ((_SQUARES + num_blocks) * size + 2 * _SMALL_MATRICES) * size
    return Mapping(_compiled_kernel, constants, scratch, num_blocks * size**2)


def _compiled_kernel() -> Any:
    return compiled(preserve_trace, MAP_SIGNATURE)


@kernel
def preserve_trace(
    order: PauliOrder,
    constants: Constants,
    coefficients: np.ndarray,
    plain: np.ndarray,
    image: np.ndarray,
    scratch: np.ndarray,
    pulls_back: bool,
) -> float:
    """The map's kernel."""
    size, height = len(constants[1]), coefficients.size // len(constants[1])
    dim = int(math.sqrt(size))
    given, rest = scratch[: height * size].reshape(height, size), scratch[height * size :]
    squares = rest[: _SQUARES * size * size].reshape(_SQUARES, size, size)
    small = rest[squares.size :].view(np.complex128).reshape(_SMALL_MATRICES, dim, dim)
    source, mapped = coefficients.reshape(height, size), image.reshape(height, size)
    if pulls_back:
        product(given, True, mapped, squares[1])
    else:
        copy_floats(coefficients, scratch[: height * size])
        _find_transfer(order, constants, given, squares, small)
    # T is symmetric, so one product serves both ways.
    product(mapped if pulls_back else source, False, squares[0], source if pulls_back else mapped)
    if pulls_back:
        _pull_back_transfer(order, constants, given, squares, small, source[0])
        return 0.0
    penalty = 0.0
    for pauli in range(1, size):
        mapped[0, pauli] = 0.0
        penalty += constants[0][_STIFFNESS, pauli] * source[0, pauli] ** 2 / 2
    mapped[0, 0] = 1.0
    return penalty


@kernel
def _find_transfer(
    order: PauliOrder,
    constants: Constants,
    given: np.ndarray,
    squares: np.ndarray,
    small: np.ndarray,
) -> None:
    """From the first row of what is given, write T to the first square."""
    transfer, packed, spare = squares[0], squares[1], squares[2]
    values, vectors, root = small[0], small[1], small[2]
    size, dim = len(packed), len(root)
    entries = values.reshape(size).view(np.float64)
    for entry in range(entries.size):
        entries[entry] = 0.0
    for pauli in range(size):
        for entry in range(entries.size):
            entries[entry] += given[0, pauli] * constants[1][pauli, entry]
    diagonalise(values, vectors)
    for i in range(dim):
        values[i, i] = math.sqrt(values[i, i].real)
        for j in range(dim):
            root[i, j] = (i == j) / values[i, i].real
    conjugate_by(vectors, root, small[3], False)
    add_outer(root.reshape(size), 1.0, packed, 0.0)
    expand_packed(order, packed, spare, transfer.reshape(size * size))
    _scale_columns(transfer, constants[0][SIGNS], 1 / dim)


@kernel
def _pull_back_transfer(
    order: PauliOrder,
    constants: Constants,
    given: np.ndarray,
    squares: np.ndarray,
    small: np.ndarray,
    slopes: np.ndarray,
) -> None:
    """From the slopes along T, in the second square, add to those along the first row."""
    transfer_slopes, packed = squares[1], squares[0]
    roots, vectors, root, change = small[0], small[1], small[2], small[4]
    size, dim = len(packed), len(root)
    _scale_columns(transfer_slopes, constants[0][SIGNS], 2 / dim)
    sum_packed(order, transfer_slopes.reshape(size * size), squares[2], packed)
    apply_packed(packed, root.reshape(size), change.reshape(size))
    # In the eigenbasis of S, the derivative of its inverse root scales each entry.
    conjugate_by(vectors, change, small[3], True)
    for i in range(dim):
        for j in range(dim):
            first, second = roots[i, i].real, roots[j, j].real
            change[i, j] *= -1 / (first * second * (first + second))
    conjugate_by(vectors, change, small[3], False)
    entries = change.reshape(size).view(np.float64)
    for pauli in range(size):
        slopes[pauli] += inner(entries, constants[1][pauli])
        slopes[pauli] += (pauli > 0) * constants[0][_STIFFNESS, pauli] * given[0, pauli]


@kernel
def _scale_columns(square: np.ndarray, signs: np.ndarray, factor: float) -> None:
    for row in range(len(square)):
        for column in range(len(square)):
            square[row, column] *= factor * signs[column]
