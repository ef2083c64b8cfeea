"""Small complex matrices inside kernels, where LAPACK's overhead would exceed the arithmetic."""

import math

import numpy as np

from qiskit_pbqst.kernels.compiler import kernel

# Jacobi's method converges quadratically, and takes about six.
_MOST_SWEEPS = 30


@kernel
def diagonalise(matrix: np.ndarray, vectors: np.ndarray) -> None:
    """Jacobi's method, for a positive matrix. It leaves the eigenvalues on its diagonal."""
    dim = len(matrix)
    for i in range(dim):
        for j in range(dim):
            vectors[i, j] = i == j
    for _ in range(_MOST_SWEEPS):
        is_diagonal = True
        for p in range(dim):
            for q in range(p + 1, dim):
                entry, first, second = matrix[p, q], matrix[p, p].real, matrix[q, q].real
                square = entry.real**2 + entry.imag**2
                if not square > 1e-30 * first * second:
                    continue
                is_diagonal, gap = False, (second - first) / 2
                # The tangent of the turn, over the size of the entry.
                ratio = 1 / (gap + math.copysign(math.sqrt(gap * gap + square), gap))
                cosine = 1 / math.sqrt(1 + ratio * ratio * square)
                sine = cosine * ratio * entry
                for k in range(dim):
                    _turn(vectors, k, p, q, cosine, sine)
                    _turn(matrix, k, p, q, cosine, sine)
                for k in range(dim):
                    matrix[p, k], matrix[q, k] = matrix[k, p].conjugate(), matrix[k, q].conjugate()
                matrix[p, p], matrix[q, q] = first - ratio * square, second + ratio * square
                matrix[p, q] = matrix[q, p] = 0
        if is_diagonal:
            return


@kernel
def _turn(matrix: np.ndarray, row: int, p: int, q: int, cosine: float, sine: complex) -> None:
    left, right = matrix[row, p], matrix[row, q]
    matrix[row, p] = cosine * left - sine.conjugate() * right
    matrix[row, q] = sine * left + cosine * right


@kernel
def conjugate_by(unitary: np.ndarray, matrix: np.ndarray, spare: np.ndarray, undoes: bool) -> None:
    """Replace the matrix M by U·M·U†, or by U†·M·U."""
    # Taking (U·X)† twice does both sides.
    for source, out in ((matrix, spare), (spare, matrix)):
        for i in range(len(matrix)):
            for j in range(len(matrix)):
                entry = 0j
                for k in range(len(matrix)):
                    entry += (unitary[k, i].conjugate() if undoes else unitary[i, k]) * source[k, j]
                out[j, i] = entry.conjugate()


@kernel
def add_outer(vector: np.ndarray, weight: float, packed: np.ndarray, kept: float) -> None:
    """Replace a packed Hermitian matrix M by kept·M + weight·v·v†."""
    for i in range(vector.size):
        # Re + Im of v_i·conj(v_j), gathered by the parts of v_j.
        x, y = weight * vector[i].real, weight * vector[i].imag
        for j in range(vector.size):
            old = kept * packed[i, j] if kept else 0.0
            packed[i, j] = old + (x + y) * vector[j].real + (y - x) * vector[j].imag


@kernel
def apply_packed(packed: np.ndarray, vector: np.ndarray, out: np.ndarray) -> None:
    """Write M·v to ``out``, for a packed Hermitian matrix M."""
    for i in range(vector.size):
        entry = 0j
        for j in range(vector.size):
            entry += complex(packed[i, j] + packed[j, i], packed[i, j] - packed[j, i]) * vector[j]
        out[i] = 0.5 * entry
