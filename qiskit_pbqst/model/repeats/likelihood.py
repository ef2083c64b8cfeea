"""The probabilities effect·Gʳ·input, and their cross entropy, as functions of an image.

The inputs pass through a chain of *links*, each of which is G to a power of two. So the cost grows
with the logarithm of the repeats. In a layer, neighbours may then multiply each qubit's coherence
⟨X + iY⟩ by a known complex *phase*, which differs from circuit to circuit.
"""

from dataclasses import dataclass, replace

import numpy as np

from qiskit_pbqst.kernels.compiler import Compiled, compiled, kernel
from qiskit_pbqst.kernels.functional import FUNCTIONAL_SIGNATURE, Functional, Terms, score_cells
from qiskit_pbqst.kernels.lanes import LANES, load, splat, store, total
from qiskit_pbqst.kernels.products import product
from qiskit_pbqst.measurement.counts.coupled_counts import precessions
from qiskit_pbqst.measurement.dataset import RepeatedDataset
from qiskit_pbqst.measurement.maps.base import entropy_offset
from qiskit_pbqst.model.repeats.apparatus import Apparatus, multiply_factors, pull_back_factors
from qiskit_pbqst.model.repeats.layout import Layout
from qiskit_pbqst.sampling.point import copy_floats
from qiskit_pbqst.targets.channels import transpose_signs

# For each state of the chain: the level of the link that leads to it, and its table or else −1.
_LEVEL, _TABLE = range(2)


@dataclass(frozen=True)
class Series:
    """The counts of several numbers of repeats, which rise."""

    layout: Layout
    repeats: np.ndarray
    #: Indexed (repeats, input, basis, outcome).
    tables: np.ndarray
    #: Indexed (repeats, input, basis, qubit).
    phases: np.ndarray | None = None

    @classmethod
    def of(cls, data: RepeatedDataset) -> "Series":
        """That of a whole data set."""
        layout = Layout(Apparatus.of(data.input_axes, data.basis_axes))
        phases = None if data.phases is None else data.phases[0]
        return cls(layout, data.repeats, data.tables, phases)

    def among(self, kept: np.ndarray | slice) -> "Series":
        """That of some of the repeats."""
        phases = None if self.phases is None else self.phases[kept]
        return replace(self, repeats=self.repeats[kept], tables=self.tables[kept], phases=phases)

    @property
    def mean_shots(self) -> float:
        """Those of the settings that were measured."""
        shots = self.tables.sum(axis=-1)
        return float(shots.sum() / max(np.count_nonzero(shots), 1))


class Powers:
    """The mean frequencies of some numbers of repeats, indexed (repeats, input, basis, outcome)."""

    def __init__(
        self, layout: Layout, repeats: np.ndarray, phases: np.ndarray | None = None
    ) -> None:
        self._layout, self._signs, self._phases = layout, transpose_signs(layout.num_qubits), phases
        self._shape = len(repeats), layout.apparatus.num_inputs, -1, 2**layout.num_qubits
        self._precessions = None if phases is None else precessions(phases)
        chain = [[0, -1]]
        for table, gap in enumerate(np.diff(repeats, prepend=0).tolist()):
            chain += [[level, -1] for level in range(gap.bit_length()) if gap >> level & 1]
            chain[-1][_TABLE] = table
        self._chain = np.array(chain)

    def probabilities(self, image: np.ndarray) -> np.ndarray:
        """The tables."""
        powers, outputs, effects = self._parts(image)
        tables = []
        for link, (level, table) in enumerate(self._chain):
            outputs = powers[level] @ outputs if link else outputs
            if table >= 0:
                tables.append(self._read(table, effects, outputs[None]))
        return np.reshape(tables, self._shape)

    def slopes(self, image: np.ndarray) -> np.ndarray:
        """A row for each free coefficient of the gate, with the derivative of every cell."""
        powers, outputs, effects = self._parts(image)
        size = self._layout.size
        changes = [np.eye(size**2)[size:].reshape(-1, size, size) * self._signs]
        for power in powers[:-1]:
            changes.append(changes[-1] @ power + power @ changes[-1])
        moved, tables = np.zeros((len(changes[0]), *outputs.shape)), []
        for link, (level, table) in enumerate(self._chain):
            if link:
                moved = powers[level] @ moved + changes[level] @ outputs
                outputs = powers[level] @ outputs
            if table >= 0:
                tables.append(self._read(table, effects, moved))
        return np.stack(tables, axis=1).reshape(len(moved), -1)

    def divergence(self, tables: np.ndarray, unit: float) -> Functional:
        """Σ counts·log(frequency / probability) / unit."""
        num_inputs, size = self._shape[1], self._layout.size
        padding, rows = -num_inputs % LANES, [tables / unit]
        if self._phases is not None:
            rows.append(np.stack([self._phases.real, self._phases.imag], axis=-1))
        data = np.vstack([np.moveaxis(each, 1, -1).reshape(-1, num_inputs) for each in rows])
        factors = self._layout.apparatus.factors.reshape(-1, 2 * self._layout.num_qubits)
        # A weight of zero makes the maximally mixed state, and these inputs have no counts.
        factors = np.insert(factors, [num_inputs] * padding, 0, axis=0)
        terms = Terms(np.pad(data, ((0, 0), (0, padding))), factors, self._chain.astype(float))
        width, levels = terms.data.shape[1], self._chain[:, _LEVEL].max() + 1
        scratch = (2 * levels + 2) * size**2 + (len(self._chain) + 4) * size * width
        scratch += len(factors) * (3 * size + width)
        offset = entropy_offset(tables.reshape(-1, tables.shape[-1]), unit)
        return Functional(_compiled_kernel, terms, offset, int(scratch))

    def _parts(self, image: np.ndarray) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
        """The links, a column for each input, and a row for each effect."""
        size = self._layout.size
        powers = [image[: size**2].reshape(size, size) * self._signs]
        for _ in range(self._chain[:, _LEVEL].max()):
            powers.append(powers[-1] @ powers[-1])
        inputs, effects = self._layout.apparatus.inputs_and_effects(image[size**2 :])
        return powers, inputs.T, effects

    def _read(self, table: int, effects: np.ndarray, outputs: np.ndarray) -> np.ndarray:
        """From (any, Pauli, input) to (any, input, effect)."""
        if self._precessions is None:
            return (effects @ outputs).mT
        turned = effects.reshape(-1, self._shape[-1], self._layout.size) @ self._precessions[table]
        return (turned.reshape(-1, *effects.shape) @ outputs.T).transpose(2, 0, 1)


def _compiled_kernel() -> Compiled:
    return compiled(_cross_entropy, FUNCTIONAL_SIGNATURE)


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
def _precess(phases: np.ndarray, sign: float, states: np.ndarray) -> None:
    """Apply a real and an imaginary row of phases for each qubit, or with −1 their transpose."""
    width = states.shape[1]
    for qubit in range(len(phases) // 2):
        for x_row in range(len(states)):
            if x_row >> 2 * qubit & 3 == 1:
                for k in range(0, width, LANES):
                    real = load(phases, 2 * qubit * width + k)
                    imag = sign * load(phases, (2 * qubit + 1) * width + k)
                    at_x, at_y = x_row * width + k, (x_row + 4**qubit) * width + k
                    x, y = load(states, at_x), load(states, at_y)
                    store(states, at_x, real * x - imag * y)
                    store(states, at_y, imag * x + real * y)


@kernel
def _add(source: np.ndarray, out: np.ndarray) -> None:
    for index in range(0, out.size, LANES):
        store(out, index, load(out, index) + load(source, index))


@kernel
def _add_outer(left: np.ndarray, right: np.ndarray, spare: np.ndarray, out: np.ndarray) -> None:
    """Add left·rightᵀ to ``out``."""
    transposed = spare[: right.size].reshape(right.shape[1], len(right))
    for i in range(len(right)):
        for j in range(right.shape[1]):
            transposed[j, i] = right[i, j]
    result = spare[right.size :][: out.size].reshape(out.shape)
    product(left, False, transposed, result)
    _add(result, out)


@kernel
def _cross_entropy(
    terms: Terms,
    image: np.ndarray,
    scratch: np.ndarray,
    gradient: np.ndarray,
    wants_value: bool,
    wants_gradient: bool,
) -> float:
    data, factors, chain = terms
    per_basis, width, levels = factors.shape[1], data.shape[1], 1
    for link in range(len(chain)):
        levels = max(levels, int(chain[link, _LEVEL]) + 1)
    size, num_effects, num_tables = 1 << per_basis, len(factors) - width, int(chain[-1, _TABLE]) + 1
    # Any phases follow the weights, and then each basis is read by itself.
    phases = data[num_tables * num_effects :]
    block = 1 << per_basis // 2 if len(phases) else num_effects

    end = (len(chain) + 2) * size * width
    outputs = scratch[:end].reshape(len(chain) + 2, size, width)
    pull, moved = outputs[-1], outputs[-2]
    start, end = end, end + (levels * size + len(factors)) * size
    # The powers, the inputs and the effects are kept in one block, and their slopes in another.
    values = scratch[start:end].reshape(levels * size + len(factors), size)
    slopes = scratch[end : end + values.size].reshape(values.shape)
    cells = scratch[end + values.size :][: block * width].reshape(block, width)
    spare = scratch[end + values.size + cells.size :]
    powers = values[: levels * size].reshape(levels, size, size)
    power_slopes = slopes[: levels * size].reshape(levels, size, size)
    rows, row_slopes = values[levels * size :], slopes[levels * size :]

    _copy_gate(image, size, powers[0].reshape(size * size))
    multiply_factors(factors, image[size * size :], rows)
    for level in range(1, levels):
        product(powers[level - 1], False, powers[level - 1], powers[level])
    for pauli in range(size):
        for k in range(width):
            outputs[0, pauli, k], pull[pauli, k] = rows[k, pauli], 0.0
    for link in range(1, len(chain)):
        product(powers[int(chain[link, _LEVEL])], False, outputs[link - 1], outputs[link])
    for index in range(end, end + slopes.size):
        scratch[index] = 0.0

    sums = splat(0.0)
    for link in range(len(chain) - 1, -1, -1):
        level, table = int(chain[link, _LEVEL]), int(chain[link, _TABLE])
        for first in range(0, num_effects * (table >= 0), block):
            row, effects = table * num_effects + first, rows[width + first :][:block]
            own = phases[row // block * per_basis :][:per_basis]
            copy_floats(outputs[link].reshape(pull.size), moved.reshape(pull.size))
            _precess(own, 1.0, moved)
            product(effects, False, moved, cells)
            for index in range(0, cells.size, LANES):
                sums = score_cells(cells, index, load(data, row * width + index), wants_value, sums)
            if wants_gradient:
                _add_outer(cells, moved, spare, row_slopes[width + first :][:block])
                product(effects, True, cells, moved)
                _precess(own, -1.0, moved)
                _add(moved, pull)
        if wants_gradient and link:
            _add_outer(pull, outputs[link - 1], spare, power_slopes[level])
            product(powers[level], True, pull, moved)
            pull, moved = moved, pull
    if wants_gradient:
        for level in range(levels - 1, 0, -1):
            _add_outer(power_slopes[level], powers[level - 1], spare, power_slopes[level - 1])
            product(powers[level - 1], True, power_slopes[level], powers[level])
            _add(powers[level], power_slopes[level - 1])
        for pauli in range(size):
            for k in range(width):
                row_slopes[k, pauli] = pull[pauli, k]
        _copy_gate(power_slopes[0].reshape(size * size), size, gradient)
        pull_back_factors(factors, image[size * size :], row_slopes, gradient[size * size :])
    return -total(sums)
