"""The Born rule of an instrument that is applied r times, with every outcome kept.

    P(m₁, …, m_r, effect | input) = effect·M[m_r]⋯M[m₁]·input,

where M[m] is the Pauli transfer matrix of outcome m, called its *block*.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from qiskit_pbqst.kernels.compiler import compiled, kernel
from qiskit_pbqst.kernels.functional import FUNCTIONAL_SIGNATURE, Functional, Terms, score_cells
from qiskit_pbqst.kernels.lanes import LANES, load, splat, total
from qiskit_pbqst.kernels.products import product
from qiskit_pbqst.measurement.maps.base import entropy_offset


class Factors(NamedTuple):
    """What the probabilities are made of. An *image* starts with these, end to end."""

    #: Indexed (outcome, Pauli of the output, Pauli of the input).
    blocks: np.ndarray
    #: A row of Pauli coefficients for each input, and for each basis and last readout.
    inputs: np.ndarray
    effects: np.ndarray


@dataclass(frozen=True)
class Sequences:
    """Tables are indexed (repeats, input, basis, column), as those of `InstrumentCounts` are."""

    num_qubits: int
    num_outcomes: int
    repeats: tuple[int, ...]
    num_inputs: int
    num_bases: int

    @property
    def shape(self) -> tuple[int, int, int, int]:
        """That of a table."""
        columns = self.num_outcomes ** self.repeats[-1] << self.num_qubits
        return len(self.repeats), self.num_inputs, self.num_bases, columns

    @property
    def size(self) -> int:
        """How many numbers the factors have."""
        side, effects = 4**self.num_qubits, self.num_bases << self.num_qubits
        return (self.num_outcomes * side + self.num_inputs + effects) * side

    def factors(self, image: np.ndarray) -> Factors:
        """Views of an image, or of a stack of them."""
        side, stack = 4**self.num_qubits, image.shape[:-1]
        rows = image[..., : self.size].reshape(*stack, self.size // side, side)
        first = self.num_outcomes * side
        blocks, inputs, effects = np.split(rows, [first, first + self.num_inputs], axis=-2)
        return Factors(blocks.reshape(*stack, self.num_outcomes, side, side), inputs, effects)

    def probabilities(self, image: np.ndarray) -> np.ndarray:
        """The table."""
        blocks, inputs, effects = self.factors(image)
        table, states = np.zeros(self.shape, dtype=image.dtype), inputs[None]
        for count in range(self.repeats[-1] + 1):
            if count:
                states = (states @ blocks.mT[:, None]).reshape(-1, *inputs.shape)
            if count in self.repeats:
                cells = (states @ effects.T).reshape(len(states), *self.shape[1:3], -1)
                own = np.moveaxis(cells, 0, 2).reshape(*self.shape[1:3], -1)
                table[self.repeats.index(count), ..., : own.shape[-1]] = own
        return table

    def slopes(self, image: np.ndarray, change: np.ndarray) -> np.ndarray:
        """The table's derivative. It is a polynomial, so an imaginary step gives that exactly."""
        return self.probabilities(image + 1e-30j * change).imag * 1e30

    def sequences(self) -> Iterator[tuple[tuple[int, ...], tuple[int | slice, ...]]]:
        """Each sequence of outcomes, from the first application on, and its part of a table."""
        dim = 2**self.num_qubits
        for row, count in enumerate(self.repeats):
            for place, outcomes in enumerate(np.ndindex((self.num_outcomes,) * count)):
                columns = slice(place * dim, (place + 1) * dim)
                yield outcomes[::-1], (row, slice(None), slice(None), columns)

    def divergence(self, counts: np.ndarray, unit: float) -> Functional:
        """Σ counts·log(frequency / probability) / unit, as a function of the image."""
        dim, outcomes, weights = 2**self.num_qubits, self.num_outcomes, []
        for count, table in zip(self.repeats, counts.reshape(self.shape), strict=True):
            split = table[..., : dim * outcomes**count].reshape(
                *self.shape[1:3], *[outcomes] * count, dim
            )
            # The kernel has a row for each input and sequence, with the first outcome leading.
            order = 0, *range(count + 1, 1, -1), 1, count + 2
            weights.append(split.transpose(order).reshape(-1, self.num_bases * dim) / unit)
        padded = np.pad(np.vstack(weights), ((0, 0), (0, -self.num_bases * dim % LANES)))
        sizes = [[outcomes, dim * dim, self.num_inputs, self.num_bases * dim]]
        is_read = [[count in self.repeats for count in range(self.repeats[-1] + 1)]]
        terms = Terms(padded, np.array(sizes, dtype=float), np.array(is_read, dtype=float))
        rows, width = len(weights[-1]), padded.shape[1]
        scratch = rows * width + (5 * rows + 2 * outcomes * dim * dim + 3 * width) * dim * dim
        offset = entropy_offset(counts.reshape(-1, self.shape[-1]), unit)
        return Functional(_compiled_kernel, terms, offset, scratch)


def _compiled_kernel() -> Any:
    return compiled(_cross_entropy, FUNCTIONAL_SIGNATURE)


@kernel
def _add(source: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(out)):
        for column in range(out.shape[1]):
            out[row, column] += source[row, column]


@kernel
def _cross_entropy(
    terms: Terms,
    image: np.ndarray,
    scratch: np.ndarray,
    gradient: np.ndarray,
    wants_value: bool,
    wants_gradient: bool,
) -> float:
    """The states after each application follow one another, as the levels of a tree."""
    weights, sizes, is_read = terms
    outcomes, side, rows = int(sizes[0, 0]), int(sizes[0, 1]), int(sizes[0, 2])
    num_effects, width, levels = int(sizes[0, 3]), weights.shape[1], is_read.shape[1]
    first_input, first_effect = outcomes * side, outcomes * side + rows
    given = image[: (first_effect + num_effects) * side].reshape(first_effect + num_effects, side)
    slopes = gradient[: given.size].reshape(given.shape)
    leaves = rows * outcomes ** (levels - 1)
    cells = scratch[: leaves * width].reshape(leaves, width)
    free = scratch[cells.size :].reshape((scratch.size - cells.size) // side, side)
    states, pulls, free = free[: 2 * leaves], free[2 * leaves : 4 * leaves], free[4 * leaves :]
    forward = free[:first_input].reshape(side, first_input)
    reading = free[first_input : first_input + width].reshape(side, width)
    effects, spare = free[first_input + width :][:width], free[first_input + 2 * width :]

    for index in range(gradient.size):
        gradient[index] = 0.0
    for pauli in range(side):
        for row in range(first_input):
            forward[pauli, row] = given[row, pauli]
        for row in range(rows):
            states[row, pauli] = given[first_input + row, pauli]
        for row in range(width):
            effect = given[first_effect + row, pauli] if row < num_effects else 0.0
            effects[row, pauli] = reading[pauli, row] = effect
    start = 0
    for _ in range(1, levels):
        after = states[start + rows :][: rows * outcomes].reshape(rows, first_input)
        product(states[start : start + rows], False, forward, after)
        start, rows = start + rows, rows * outcomes

    sums, unread = splat(0.0), weights.size
    for level in range(levels - 1, -1, -1):
        own, pull = states[start : start + rows], pulls[start : start + rows]
        if is_read[0, level]:
            unread -= rows * width
            product(own, False, reading, cells[:rows])
            for index in range(0, rows * width, LANES):
                sums = score_cells(cells, index, load(weights, unread + index), wants_value, sums)
        if wants_gradient and level < levels - 1:
            later = pulls[start + rows :][: rows * outcomes].reshape(rows, first_input)
            product(later, True, own, spare[:first_input])
            _add(spare, slopes[:first_input])
            product(later, False, given[:first_input], pull)
        if wants_gradient and is_read[0, level]:
            product(cells[:rows], True, own, spare[:width])
            _add(spare, slopes[first_effect:])
            product(cells[:rows], False, effects, pull if level == levels - 1 else spare[:rows])
            if level < levels - 1:
                _add(spare, pull)
        rows //= outcomes
        start -= rows
    if wants_gradient:
        _add(pulls, slopes[first_input:first_effect])
    return -total(sums)
