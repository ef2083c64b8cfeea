"""The cross entropy of a full Pauli table, in O(6^n).

The kernel never holds the 6^n probabilities. One small matrix product measures the two lowest
qubits, which gives *rows* of 36 outcomes, padded to whole vectors. The other qubits are measured
depth first: a node of 4^k rows becomes six children of 4^(k−1), each child is replaced by its own
gradient, and the six are folded back over the node. So the work stays in the nearest cache.
"""

from typing import Any

import numpy as np

from qiskit_pbqst.kernels.compiler import aligned_zeros, compiled, kernel
from qiskit_pbqst.kernels.functional import (
    FUNCTIONAL_SIGNATURE,
    SMALLEST_PROBABILITY,
    Functional,
    Terms,
)
from qiskit_pbqst.kernels.lanes import LANES, load, log, maximum, splat, store, total
from qiskit_pbqst.kernels.products import product
from qiskit_pbqst.measurement.maps.detectors import detect

#: Rows are X+, X−, Y+, Y−, Z+, Z−; columns are the coefficients of I, X, Y, Z.
QUBIT_MAP = np.column_stack([np.ones(6), np.kron(np.eye(3), [[1], [-1]])]) / 2


def cross_entropy(
    num_qubits: int, cells: np.ndarray, detectors: np.ndarray, offset: float
) -> Functional:
    """offset − Σ cells·log p, for cells with each qubit's (basis, bit) as one digit in base 6."""
    row_qubits = min(2, num_qubits - 1)
    row_map: np.ndarray = np.ones((1, 1))
    for _ in range(row_qubits):
        row_map = np.kron(row_map, QUBIT_MAP.T)
    return cross_entropy_after(row_map, num_qubits - row_qubits, cells, detectors, offset)


def cross_entropy_after(
    row_map: np.ndarray, num_above: int, cells: np.ndarray, detectors: np.ndarray, offset: float
) -> Functional:
    """The same, where any matrix measures the lowest qubits, and so many Pauli ones lie above."""
    paulis, outcomes = row_map.shape
    width = -(-outcomes // LANES) * LANES

    terms = Terms(
        aligned_zeros(cells.size // outcomes, width), aligned_zeros(2 * paulis, width), detectors
    )
    terms.data[:, :outcomes] = cells.reshape(-1, outcomes)
    # The other qubits' factors of one half are applied here, once.
    terms.first_map[:paulis, :outcomes] = row_map / 2**num_above
    terms.first_map[paulis:] = terms.first_map[:paulis].T.reshape(paulis, width)
    return Functional(_compiled_kernel, terms, offset, 3 * width * 4**num_above)


def _compiled_kernel() -> Any:
    return compiled(_cross_entropy, FUNCTIONAL_SIGNATURE)


@kernel
def _branch(tree: np.ndarray, node: int, children: int, size: int) -> None:
    """Measure a node's top qubit: (I, X, Y, Z) → (I + X, I − X, …), in parts of ``size``."""
    for index in range(0, size, LANES):
        identity = load(tree, node + index)
        for basis in range(3):
            pauli = load(tree, node + (basis + 1) * size + index)
            store(tree, children + 2 * basis * size + index, identity + pauli)
            store(tree, children + (2 * basis + 1) * size + index, identity - pauli)


@kernel
def _fold(tree: np.ndarray, node: int, children: int, size: int) -> None:
    """The transpose of :func:`_branch`."""
    for index in range(0, size, LANES):
        identity = splat(0.0)
        for basis in range(3):
            plus = load(tree, children + 2 * basis * size + index)
            minus = load(tree, children + (2 * basis + 1) * size + index)
            store(tree, node + (basis + 1) * size + index, plus - minus)
            identity = identity + (plus + minus)
        store(tree, node + index, identity)


@kernel
def _score_leaf(
    tree: np.ndarray, node: int, counts: np.ndarray, row: int, wants_value: bool, sums: Any
) -> Any:
    """Measure the last qubit, add count·log p to ``sums``, and leave the gradient in the node."""
    width, floor = counts.shape[1], splat(SMALLEST_PROBABILITY)
    for index in range(0, width, LANES):
        identity, identity_slope = load(tree, node + index), splat(0.0)
        for basis in range(3):
            pauli = load(tree, node + (basis + 1) * width + index)
            plus, minus = maximum(identity + pauli, floor), maximum(identity - pauli, floor)
            seen_plus = load(counts, (row + 2 * basis) * width + index)
            seen_minus = load(counts, (row + 2 * basis + 1) * width + index)
            if wants_value:
                sums = sums + (seen_plus * log(plus) + seen_minus * log(minus))
            # One division serves both outcomes.
            reciprocal = splat(-1.0) / (plus * minus)
            plus, minus = seen_plus * minus * reciprocal, seen_minus * plus * reciprocal
            store(tree, node + (basis + 1) * width + index, plus - minus)
            identity_slope = identity_slope + (plus + minus)
        store(tree, node + index, identity_slope)
    return sums


@kernel
def _cross_entropy(
    terms: Terms,
    coefficients: np.ndarray,
    tree: np.ndarray,
    gradient: np.ndarray,
    wants_value: bool,
    wants_gradient: bool,
) -> float:
    counts, maps, detectors = terms
    paulis, width = len(maps) // 2, maps.shape[1]
    row_map, transposed_map = maps[:paulis], maps[paulis:].reshape(width, paulis)
    rows = coefficients.size // paulis
    root = tree[: rows * width].reshape(rows, width)
    if len(detectors):
        # The gradient is not needed until the end, so it holds the coefficients as read.
        for pauli in range(coefficients.size):
            gradient[pauli] = coefficients[pauli]
        detect(detectors, gradient, False)
        coefficients = gradient
    product(coefficients.reshape(rows, paulis), False, row_map, root)

    # The children of a node whose parts have `size` floats are kept from `end - 8 * size` on.
    root_size, end = rows * width // 4, 3 * rows * width
    node, size, path, sums = 0, root_size, 0, splat(0.0)  # `path` has one octal digit a level.
    for row in range(0, len(counts), 6):
        while size > width:
            _branch(tree, node, end - 8 * size, size)
            node, size, path = end - 8 * size, size // 4, 8 * path
        sums = _score_leaf(tree, node, counts, row, wants_value, sums)
        while path % 8 == 5:
            size, path = 4 * size, path // 8
            node = 0 if size == root_size else end - 32 * size + path % 8 * 4 * size
            if wants_gradient:
                _fold(tree, node, end - 8 * size, size)
        node, path = node + 4 * size, path + 1

    if wants_gradient:
        product(root, False, transposed_map, gradient.reshape(rows, paulis))
        detect(detectors, gradient, True)
    return -total(sums)
