"""The cross entropy of a full Pauli table, in O(6^n).

The kernel never holds the 6^n probabilities. One small matrix product measures the two lowest
qubits, which gives *rows* of 36 outcomes, padded to whole vectors. The other qubits are measured
depth first: a node of 4^k rows becomes six children of 4^(k−1), each child is replaced by its own
gradient, and the six are folded back over the node. So the work stays in the nearest cache.
"""

import functools
from dataclasses import replace
from typing import Any

import numpy as np

from qiskit_pbqst.kernels.compiler import aligned_zeros, compiled, kernel
from qiskit_pbqst.kernels.elementary import log
from qiskit_pbqst.kernels.functional import (
    FUNCTIONAL_SIGNATURE,
    SMALLEST_PROBABILITY,
    Functional,
    Terms,
)
from qiskit_pbqst.kernels.lanes import (
    LANES,
    Zeros,
    floats_like,
    load_like,
    maximum,
    store,
    total,
    width_of,
)
from qiskit_pbqst.kernels.products import tile_for, tiled_product
from qiskit_pbqst.measurement.maps.detectors import detect

#: Rows are X+, X−, Y+, Y−, Z+, Z−; columns are the coefficients of I, X, Y, Z.
QUBIT_MAP = np.column_stack([np.ones(6), np.kron(np.eye(3), [[1], [-1]])]) / 2
_SINGLES = 2 * LANES
_FOUR: Any = Zeros(4)
# The product of two probabilities must not underflow.
_FLOORS = {64: SMALLEST_PROBABILITY, 32: 1e-15}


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
    (paulis, outcomes), rows = row_map.shape, 4**num_above
    padded = max(paulis, LANES)

    def with_floats_of(bits: int) -> Functional:
        doubles = -(-outcomes * bits // (64 * LANES)) * LANES
        counts = aligned_zeros(cells.size // outcomes, doubles)
        counts.view(f"float{bits}")[:, :outcomes] = cells.reshape(-1, outcomes)
        # The map, and then its transpose. The other qubits' factors of one half are applied here.
        terms = Terms(counts, aligned_zeros(paulis + padded, doubles), detectors)
        maps = terms.first_map.view(f"float{bits}")
        maps[:paulis, :outcomes] = row_map / 2**num_above
        maps[paulis:].reshape(-1, padded)[:, :paulis] = maps[:paulis].T
        scratch_size = rows * (3 * doubles + padded)
        return Functional(functools.partial(_compiled_kernel, bits), terms, offset, scratch_size)

    exact = with_floats_of(64)
    return exact if min(paulis, rows) < _SINGLES else replace(exact, rough=with_floats_of(32))


def _compiled_kernel(bits: int) -> Any:
    return compiled(_specialised(bits), FUNCTIONAL_SIGNATURE)


@functools.cache
def _specialised(bits: int) -> Any:
    tile = tile_for(4, LANES, 64) if bits == 64 else tile_for(_SINGLES, _SINGLES, 32)
    floor, is_exact = _FLOORS[bits], bits == 64

    def _cross_entropy(
        terms: Terms,
        coefficients: np.ndarray,
        scratch: np.ndarray,
        gradient: np.ndarray,
        wants_value: bool,
        wants_gradient: bool,
    ) -> float:
        like, (counts, maps, detectors) = tile[0], terms
        tree, row_map = floats_like(like, scratch, 0), floats_like(like, maps, 0)
        paulis = min(len(maps) // 2, len(maps) - LANES)
        rows, width, padded = (
            coefficients.size // paulis,
            row_map.size // len(maps),
            len(maps) - paulis,
        )
        if len(detectors):
            # The gradient is not needed until the end, so it holds the coefficients as read.
            for pauli in range(coefficients.size):
                gradient[pauli] = coefficients[pauli]
            coefficients = gradient
        detect(detectors, coefficients, False)
        spare = floats_like(like, tree, 3 * rows * width)
        _copy(coefficients, spare, coefficients.size)
        tiled_product(tile, spare, False, row_map, tree, (rows, paulis, width))
        wants = is_exact and wants_value, wants_gradient
        value = _walk(like, tree, floats_like(like, counts, 0), rows, width, floor, wants)
        if wants_gradient:
            transposed = floats_like(like, row_map, paulis * width)
            tiled_product(tile, tree, False, transposed, spare, (rows, width, padded))
            if paulis == padded:
                _copy(spare, gradient, gradient.size)
            else:
                for pauli in range(gradient.size):
                    gradient[pauli] = spare[pauli // paulis * padded + pauli % paulis]
            detect(detectors, gradient, True)
        return value

    return _cross_entropy


@kernel
def _copy(source: np.ndarray, destination: np.ndarray, size: int) -> None:
    for index in range(0, size, 4):
        store(destination, index, load_like(_FOUR, source, index))


@kernel
def _walk(
    like: Any,
    tree: np.ndarray,
    counts: np.ndarray,
    rows: int,
    width: int,
    floor: float,
    wants: tuple[bool, bool],
) -> float:
    """Score every cell below the root, which is replaced by its gradient."""
    wants_value, wants_gradient = wants
    # The children of a node whose parts have `size` floats are kept from `end - 8 * size` on.
    root_size, end = rows * width // 4, 3 * rows * width
    node, size, path, sums = 0, root_size, 0, like  # `path` has one octal digit a level.
    for first in range(0, counts.size, 6 * width):
        while size > width:
            _branch(like, tree, node, end - 8 * size, size)
            node, size, path = end - 8 * size, size // 4, 8 * path
        sums = _score_leaf(tree, node, counts, first, width, floor, wants_value, sums)
        while path % 8 == 5:
            size, path = 4 * size, path // 8
            node = 0 if size == root_size else end - 32 * size + path % 8 * 4 * size
            if wants_gradient:
                _fold(like, tree, node, end - 8 * size, size)
        node, path = node + 4 * size, path + 1
    return -total(sums)


@kernel
def _branch(like: Any, tree: np.ndarray, node: int, children: int, size: int) -> None:
    """Measure a node's top qubit: (I, X, Y, Z) → (I + X, I − X, …), in parts of ``size``."""
    for index in range(0, size, width_of(like)):
        identity = load_like(like, tree, node + index)
        for basis in range(3):
            pauli = load_like(like, tree, node + (basis + 1) * size + index)
            store(tree, children + 2 * basis * size + index, identity + pauli)
            store(tree, children + (2 * basis + 1) * size + index, identity - pauli)


@kernel
def _fold(like: Any, tree: np.ndarray, node: int, children: int, size: int) -> None:
    """The transpose of :func:`_branch`."""
    for index in range(0, size, width_of(like)):
        identity = like
        for basis in range(3):
            plus = load_like(like, tree, children + 2 * basis * size + index)
            minus = load_like(like, tree, children + (2 * basis + 1) * size + index)
            store(tree, node + (basis + 1) * size + index, plus - minus)
            identity = identity + (plus + minus)
        store(tree, node + index, identity)


@kernel
def _score_leaf(
    tree: np.ndarray,
    node: int,
    counts: np.ndarray,
    first: int,
    width: int,
    floor: float,
    wants_value: bool,
    sums: Any,
) -> Any:
    """Measure the last qubit, add count·log p to ``sums``, and leave the gradient in the node."""
    for index in range(0, width, width_of(sums)):
        identity = load_like(sums, tree, node + index)
        identity_slope = 0.0 * identity
        for basis in range(3):
            pauli = load_like(sums, tree, node + (basis + 1) * width + index)
            plus, minus = maximum(identity + pauli, floor), maximum(identity - pauli, floor)
            seen_plus = load_like(sums, counts, first + 2 * basis * width + index)
            seen_minus = load_like(sums, counts, first + (2 * basis + 1) * width + index)
            if wants_value:
                sums = sums + (seen_plus * log(plus) + seen_minus * log(minus))
            # One division serves both outcomes.
            reciprocal = -1.0 / (plus * minus)
            plus, minus = seen_plus * minus * reciprocal, seen_minus * plus * reciprocal
            store(tree, node + (basis + 1) * width + index, plus - minus)
            identity_slope = identity_slope + (plus + minus)
        store(tree, node + index, identity_slope)
    return sums
