"""Functions of the table L·C·R, where C is the coefficients of a channel as a square."""

import numpy as np

from qiskit_pbqst.kernels.compiler import Compiled, compiled, kernel, multiply
from qiskit_pbqst.kernels.functional import FUNCTIONAL_SIGNATURE, Functional, Terms, score_cells
from qiskit_pbqst.kernels.lanes import LANES, load, splat, total


def two_sided_entropy(
    left: np.ndarray, right: np.ndarray, weights: np.ndarray, offset: float
) -> Functional:
    """offset − Σ weights·log(table)."""
    padding = (0, 0), (0, -right.shape[1] % LANES)
    terms = Terms(np.pad(weights, padding), left, np.pad(right, padding))
    return Functional(_compiled_entropy, terms, offset, _scratch_size(terms))


def two_sided_squares(
    left: np.ndarray, right: np.ndarray, weights: np.ndarray, centre: np.ndarray
) -> Functional:
    """Σ weights·(table − that of the coefficients ``centre``)²."""
    table = left @ centre.reshape(len(right), -1) @ right
    terms = Terms(np.vstack([weights, table]), left, right)
    return Functional(_compiled_squares, terms, 0.0, _scratch_size(terms))


def _scratch_size(terms: Terms) -> int:
    return sum(terms.first_map.shape) * terms.second_map.shape[1]


def _compiled_entropy() -> Compiled:
    return compiled(_entropy, FUNCTIONAL_SIGNATURE)


def _compiled_squares() -> Compiled:
    return compiled(_squares, FUNCTIONAL_SIGNATURE)


@kernel
def add_product(left: np.ndarray, right: np.ndarray, spare: np.ndarray, out: np.ndarray) -> None:
    """Add left·right to ``out``, by way of the flat array ``spare``."""
    multiply(left, right, spare[: out.size].reshape(out.shape))
    flat = out.reshape(out.size)
    for index in range(out.size):
        flat[index] += spare[index]


@kernel
def _fill(terms: Terms, coefficients: np.ndarray, scratch: np.ndarray, table: np.ndarray) -> None:
    _, left, right = terms
    half_done = scratch[table.size :].reshape(right.shape)
    multiply(coefficients.reshape(len(right), len(right)), right, half_done)
    multiply(left, half_done, table)


@kernel
def _pull_back(terms: Terms, slopes: np.ndarray, scratch: np.ndarray, gradient: np.ndarray) -> None:
    _, left, right = terms
    half_done = scratch[slopes.size :].reshape(right.shape)
    multiply(left.T, slopes, half_done)
    multiply(half_done, right.T, gradient.reshape(len(right), len(right)))


@kernel
def _entropy(
    terms: Terms,
    coefficients: np.ndarray,
    scratch: np.ndarray,
    gradient: np.ndarray,
    wants_value: bool,
    wants_gradient: bool,
) -> float:
    table, sums = scratch[: terms.data.size].reshape(terms.data.shape), splat(0.0)
    _fill(terms, coefficients, scratch, table)
    for index in range(0, table.size, LANES):
        sums = score_cells(table, index, load(terms.data, index), wants_value, sums)
    if wants_gradient:
        _pull_back(terms, table, scratch, gradient)
    return -total(sums)


@kernel
def _squares(
    terms: Terms,
    coefficients: np.ndarray,
    scratch: np.ndarray,
    gradient: np.ndarray,
    wants_value: bool,
    wants_gradient: bool,
) -> float:
    table, value = (
        scratch[: terms.data.size // 2].reshape(len(terms.first_map), terms.data.shape[1]),
        0.0,
    )
    _fill(terms, coefficients, scratch, table)
    for row in range(len(table)):
        for column in range(table.shape[1]):
            residual = table[row, column] - terms.data[len(table) + row, column]
            table[row, column] = 2 * terms.data[row, column] * residual
            value += table[row, column] * residual / 2
    if wants_gradient:
        _pull_back(terms, table, scratch, gradient)
    return value
