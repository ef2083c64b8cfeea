"""The probabilities effect·Gʳ·input, and their cross entropy, as functions of an image.

The inputs pass through a chain of *links*, each of which is G to a power of two. So the cost grows
with the logarithm of the repeats.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from qiskit_pbqst.kernels.compiler import compiled, kernel, multiply
from qiskit_pbqst.kernels.functional import FUNCTIONAL_SIGNATURE, Functional, Terms, score_cells
from qiskit_pbqst.kernels.lanes import LANES, load, splat, total
from qiskit_pbqst.kernels.two_sided import add_product
from qiskit_pbqst.measurement.maps.base import entropy_offset
from qiskit_pbqst.measurement.maps.local_bases import row_kron
from qiskit_pbqst.model.repeats.layout import Layout
from qiskit_pbqst.sampling.point import copy_floats
from qiskit_pbqst.targets.channels import transpose_signs

# For each state of the chain: the level of the link that leads to it, and its table or else −1.
_LEVEL, _TABLE = range(2)


class Powers:
    """The mean frequencies of some numbers of repeats, indexed (repeats, input, basis, outcome)."""

    def __init__(self, layout: Layout, repeats: Sequence[int] | np.ndarray) -> None:
        self._layout, self._signs = layout, transpose_signs(layout.num_qubits)
        self._num_inputs = int(np.sum(layout.factors[:, 0, 1] == 1))
        self._shape = len(repeats), self._num_inputs, -1, 2**layout.num_qubits
        chain = [[0, -1]]
        for table, gap in enumerate(np.diff(repeats, prepend=0).tolist()):
            chain += [[level, -1] for level in range(gap.bit_length()) if gap >> level & 1]
            chain[-1][_TABLE] = table
        self._chain = np.array(chain)

    def probabilities(self, image: np.ndarray) -> np.ndarray:
        """The tables."""
        powers, inputs, effects = self._parts(image)
        outputs, tables = inputs.T, []
        for link, (level, table) in enumerate(self._chain):
            outputs = powers[level] @ outputs if link else outputs
            if table >= 0:
                tables.append((effects @ outputs).T)
        return np.reshape(tables, self._shape)

    def slopes(self, image: np.ndarray) -> np.ndarray:
        """A row for each free coefficient of the gate, with the derivative of every cell."""
        powers, inputs, effects = self._parts(image)
        size = self._layout.size
        changes = [np.eye(size**2)[size:].reshape(-1, size, size) * self._signs]
        for power in powers[:-1]:
            changes.append(changes[-1] @ power + power @ changes[-1])
        outputs, moved, tables = inputs.T, np.zeros((len(changes[0]), *inputs.T.shape)), []
        for link, (level, table) in enumerate(self._chain):
            if link:
                moved = powers[level] @ moved + changes[level] @ outputs
                outputs = powers[level] @ outputs
            if table >= 0:
                tables.append((effects @ moved).mT)
        return np.stack(tables, axis=1).reshape(len(moved), -1)

    def divergence(self, tables: np.ndarray, unit: float) -> Functional:
        """Σ counts·log(frequency / probability) / unit."""
        padding, size = -self._num_inputs % LANES, self._layout.size
        weights = tables.reshape(*self._shape[:2], -1).mT.reshape(-1, self._num_inputs) / unit
        factors = self._layout.factors.reshape(len(self._layout.factors), -1)
        # A weight of zero makes the maximally mixed state, and these inputs have no counts.
        factors = np.insert(factors, [self._num_inputs] * padding, 0, axis=0)
        terms = Terms(np.pad(weights, ((0, 0), (0, padding))), factors, self._chain.astype(float))
        width, levels = terms.data.shape[1], self._chain[:, _LEVEL].max() + 1
        scratch = (2 * levels + 1) * size**2 + (len(self._chain) + 2) * size * width
        scratch += len(factors) * (3 * size + width)
        offset = entropy_offset(tables.reshape(-1, tables.shape[-1]), unit)
        return Functional(_compiled_kernel, terms, offset, int(scratch))

    def _parts(self, image: np.ndarray) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
        layout, size = self._layout, self._layout.size
        powers = [image[: size**2].reshape(size, size) * self._signs]
        for _ in range(self._chain[:, _LEVEL].max()):
            powers.append(powers[-1] @ powers[-1])
        vectors = image[size**2 :][: 4 * len(layout.axes)].reshape(-1, 4)
        weights = layout.factors[..., 1:]
        factors = weights * vectors[layout.factors[..., 0].astype(int)]
        factors[..., :1] += 1 - np.abs(weights)
        rows = row_kron(factors)
        return powers, rows[: self._num_inputs], rows[self._num_inputs :]


def _compiled_kernel() -> Any:
    return compiled(_cross_entropy, FUNCTIONAL_SIGNATURE)


@kernel
def _factor(
    factors: np.ndarray, vectors: np.ndarray, row: int, qubit: int
) -> tuple[float, float, float, float]:
    """The coefficients of one qubit of an input or an effect."""
    start, weight = 4 * int(factors[row, 2 * qubit]), factors[row, 2 * qubit + 1]
    identity, x, y, z = vectors[start], vectors[start + 1], vectors[start + 2], vectors[start + 3]
    return weight * identity + 1 - abs(weight), weight * x, weight * y, weight * z


@kernel
def _multiply_factors(factors: np.ndarray, vectors: np.ndarray, rows: np.ndarray) -> None:
    """The Pauli coefficients of each input and effect, which has one or two qubits."""
    for row in range(len(rows)):
        low, high = _factor(factors, vectors, row, 0), (1.0, 0.0, 0.0, 0.0)
        if rows.shape[1] > 4:
            high = _factor(factors, vectors, row, 1)
        for upper in range(rows.shape[1] // 4):
            for lower in range(4):
                rows[row, 4 * upper + lower] = high[upper] * low[lower]


@kernel
def _pull_back_factors(
    factors: np.ndarray, vectors: np.ndarray, row_slopes: np.ndarray, slopes: np.ndarray
) -> None:
    for index in range(slopes.size):
        slopes[index] = 0.0
    num_qubits = factors.shape[1] // 2
    for row in range(len(row_slopes)):
        for qubit in range(num_qubits):
            start, weight = 4 * int(factors[row, 2 * qubit]), factors[row, 2 * qubit + 1]
            other = (1.0, 0.0, 0.0, 0.0)
            if num_qubits > 1:
                other = _factor(factors, vectors, row, 1 - qubit)
            own_stride, other_stride = (4, 1) if qubit else (1, 4)
            for own in range(4):
                slope = 0.0
                for letter in range(row_slopes.shape[1] // 4):
                    slope += (
                        row_slopes[row, own_stride * own + other_stride * letter] * other[letter]
                    )
                slopes[start + own] += weight * slope


@kernel
def _copy_gate(source: np.ndarray, size: int, out: np.ndarray) -> None:
    """Between a Choi state's coefficients and the transfer matrix, in either direction."""
    for column in range(size):
        sign, letters = 1.0, column
        while letters:
            sign, letters = -sign if letters & 3 == 2 else sign, letters >> 2
        for row in range(size):
            out[row * size + column] = sign * source[row * size + column]


@kernel
def _cross_entropy(
    terms: Terms,
    image: np.ndarray,
    scratch: np.ndarray,
    gradient: np.ndarray,
    wants_value: bool,
    wants_gradient: bool,
) -> float:
    weights, factors, chain = terms
    size, width, levels = 1 << factors.shape[1], weights.shape[1], 1
    for link in range(len(chain)):
        levels = max(levels, int(chain[link, _LEVEL]) + 1)
    num_effects, end = len(factors) - width, len(chain) * size * width
    outputs = scratch[:end].reshape(len(chain), size, width)
    start, end = end, end + (levels * size + len(factors)) * size
    # The powers, the inputs and the effects are kept in one block, and their slopes in another.
    values = scratch[start:end].reshape(levels * size + len(factors), size)
    slopes = scratch[end : end + values.size].reshape(values.shape)
    rest = scratch[end + values.size :]
    pull = rest[: size * width].reshape(size, width)
    cells = rest[pull.size :][: num_effects * width].reshape(num_effects, width)
    spare = rest[pull.size + cells.size :]
    powers = values[: levels * size].reshape(levels, size, size)
    power_slopes = slopes[: levels * size].reshape(levels, size, size)
    rows, row_slopes = values[levels * size :], slopes[levels * size :]

    _copy_gate(image, size, powers[0].reshape(size * size))
    _multiply_factors(factors, image[size * size :], rows)
    for level in range(1, levels):
        multiply(powers[level - 1], powers[level - 1], powers[level])
    for pauli in range(size):
        for k in range(width):
            outputs[0, pauli, k], pull[pauli, k] = rows[k, pauli], 0.0
    for link in range(1, len(chain)):
        multiply(powers[int(chain[link, _LEVEL])], outputs[link - 1], outputs[link])
    for index in range(end, end + slopes.size):
        scratch[index] = 0.0

    sums = splat(0.0)
    for link in range(len(chain) - 1, -1, -1):
        level, table = int(chain[link, _LEVEL]), int(chain[link, _TABLE])
        if table >= 0:
            multiply(rows[width:], outputs[link], cells)
            for index in range(0, cells.size, LANES):
                seen = load(weights, table * cells.size + index)
                sums = score_cells(cells, index, seen, wants_value, sums)
            if wants_gradient:
                add_product(cells, outputs[link].T, spare, row_slopes[width:])
                add_product(rows[width:].T, cells, spare, pull)
        if wants_gradient and link:
            add_product(pull, outputs[link - 1].T, spare, power_slopes[level])
            multiply(powers[level].T, pull, outputs[link])
            copy_floats(outputs[link].reshape(pull.size), pull.reshape(pull.size))
    if wants_gradient:
        for level in range(levels - 1, 0, -1):
            add_product(power_slopes[level], powers[level - 1].T, spare, power_slopes[level - 1])
            add_product(powers[level - 1].T, power_slopes[level], spare, power_slopes[level - 1])
        for pauli in range(size):
            for k in range(width):
                row_slopes[k, pauli] = pull[pauli, k]
        _copy_gate(power_slopes[0].reshape(size * size), size, gradient)
        _pull_back_factors(factors, image[size * size :], row_slopes, gradient[size * size :])
    return -total(sums)
