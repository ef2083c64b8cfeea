"""The Born rule for a state that is held as a factor, measured in local bases.

The state is ρ = Σ_j w_j w_j† + noise·I/d. The rows of its *factor* are (Re w_j, Im w_j). For K
settings and r rows, the probabilities and the likelihood's gradient cost O(K·r·n·2^n). Settings are
taken in *tiles* of eight, one to a lane.
"""

from typing import NamedTuple

import numpy as np
from numba import types

from qiskit_pbqst.kernels.compiler import MATRIX, VECTOR, aligned_zeros, compiled, kernel
from qiskit_pbqst.kernels.functional import score_cells
from qiskit_pbqst.kernels.lanes import LANES, load, splat, store, total
from qiskit_pbqst.kernels.rotations import AMPLITUDE, misread, rotate, tangents_of

_STACK = types.float64[:, :, ::1]


class Tiles(NamedTuple):
    """The settings as the kernels read them. The first axis is the tile."""

    tangents: np.ndarray
    #: Π 1 / (1 + |t|²), which makes the rotations unitary.
    scales: np.ndarray
    #: No rows, if every qubit is read, and read perfectly.
    assignments: np.ndarray


class Scratch(NamedTuple):
    """What one thread needs for one tile."""

    #: For each row of the factor, its rotated amplitudes, and the sum of its slopes so far.
    amplitudes: np.ndarray
    slopes: np.ndarray
    #: One number for each outcome and lane.
    table: np.ndarray


TILES = types.NamedTuple([_STACK, MATRIX, _STACK], Tiles)
SCRATCH = types.NamedTuple([MATRIX, MATRIX, VECTOR], Scratch)
_PROBABILITIES = types.void(TILES, SCRATCH, MATRIX, types.float64, MATRIX)
_WEIGHTED_SUM = types.void(TILES, SCRATCH, MATRIX, MATRIX, MATRIX)


class FactorMap:
    """The effects E of local bases, applied to vectors and never formed.

    Args:
        axes: The Bloch vector that reads 0, indexed (setting, qubit, xyz). Zero stands for a qubit
            that is not measured, whose bit is always 0.
        assignments: n × 2 × 2 probabilities of (read, true), if readout is not perfect.
    """

    def __init__(self, axes: np.ndarray, assignments: np.ndarray | None = None) -> None:
        measured = np.count_nonzero(axes, axis=2) > 0
        num_settings, num_qubits = measured.shape
        self.dim = 2**num_qubits
        #: How many outcomes each setting can have.
        self.num_outcomes = 2.0 ** measured.sum(axis=1)
        tangents, swapped = tangents_of(axes)
        self._swapped_bits = swapped @ 2 ** np.arange(num_qubits)

        reads = np.eye(2) if assignments is None else assignments
        reads = np.where(measured[..., None, None], reads, [[1.0, 1.0], [0.0, 0.0]])
        reads = np.where(swapped[..., None, None], reads[..., ::-1, ::-1], reads)
        if assignments is None and measured.all():
            reads = reads[:, :0]
        self.tiles = Tiles(
            tangents=_in_lanes(np.stack([tangents.real, tangents.imag], axis=2)),
            scales=_in_lanes(1 / np.prod(1 + abs(tangents) ** 2, axis=1, keepdims=True)),
            assignments=_in_lanes(reads.reshape(num_settings, reads.shape[1], 4)),
        )

    def scratch(self, rank: int) -> Scratch:
        """Allocate for factors of ``rank`` rows."""
        amplitudes, slopes = (aligned_zeros(rank, AMPLITUDE * self.dim) for _ in range(2))
        return Scratch(amplitudes, slopes, aligned_zeros(LANES * self.dim))

    def tiled(self, table: np.ndarray) -> np.ndarray:
        """A table (setting, outcome) as the kernels read it."""
        return _in_lanes(self._relabelled(table))

    def probabilities(self, vectors: np.ndarray, noise: float) -> np.ndarray:
        """The table of Tr(ρE), for the complex rows w_j."""
        tiled = aligned_zeros(len(self.tiles.scales), LANES * self.dim)
        compiled(_probabilities, _PROBABILITIES)(
            self.tiles, self.scratch(len(vectors)), as_factor(vectors), noise, tiled
        )
        table = tiled.reshape(-1, self.dim, LANES).swapaxes(1, 2).reshape(-1, self.dim)
        return self._relabelled(table[: len(self._swapped_bits)])

    def weighted_sum(self, tiled: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """Σ table·E, applied to each complex row."""
        out = np.empty((len(vectors), 2 * self.dim))
        compiled(_weighted_sum, _WEIGHTED_SUM)(
            self.tiles, self.scratch(len(vectors)), tiled, as_factor(vectors), out
        )
        return as_vectors(out)

    def _relabelled(self, table: np.ndarray) -> np.ndarray:
        return np.take_along_axis(table, np.arange(self.dim) ^ self._swapped_bits[:, None], axis=1)


def as_factor(vectors: np.ndarray) -> np.ndarray:
    """Complex rows as a factor."""
    return np.ascontiguousarray(np.hstack([vectors.real, vectors.imag]))


def as_vectors(factor: np.ndarray) -> np.ndarray:
    """The complex rows of a factor, or of a stack of them."""
    real, imag = np.split(factor, 2, axis=-1)
    return real + 1j * imag


def state_of(vectors: np.ndarray) -> np.ndarray:
    """Σ w_j w_j† over complex rows, with white noise to make up the trace."""
    state = vectors.T @ vectors.conj()
    state[np.diag_indices_from(state)] += max(1 - state.trace().real, 0) / len(state)
    return state


def _in_lanes(array: np.ndarray) -> np.ndarray:
    """Cut the first axis into tiles, padded with zeros, and merge the lanes into the last axis."""
    num_tiles, shape = -(-len(array) // LANES), array.shape[1:]
    padded = np.zeros((num_tiles * LANES, *shape))
    padded[: len(array)] = array
    out = aligned_zeros(num_tiles, *shape, LANES)
    out[...] = np.moveaxis(padded.reshape(num_tiles, LANES, *shape), 1, -1)
    return out.reshape(num_tiles, *shape[:-1], shape[-1] * LANES)


@kernel
def cross_entropy(
    tiles: Tiles,
    scratch: Scratch,
    counts: np.ndarray,
    factor: np.ndarray,
    noise: float,
    slopes: np.ndarray,
    wants_value: bool,
    wants_gradient: bool,
) -> tuple[float, float]:
    """−Σ count·log p for tiled counts, and its slope along the noise.

    Half its gradient in the factor, which is −Σ (count / p)·E·w_j, goes to ``slopes``.
    """
    table, sums, noise_slope = scratch.table, splat(0.0), 0.0
    for tile in range(len(counts)):
        _turn(tiles, tile, scratch, factor)
        _square(tiles, tile, scratch, noise, table)
        seen = counts[tile]
        for index in range(0, table.size, LANES):
            sums = score_cells(table, index, load(seen, index), wants_value, sums)
        if wants_gradient:
            noise_slope += _turn_back(tiles, tile, scratch)
    if wants_gradient:
        _collect(scratch, slopes)
    return -total(sums), noise_slope


@kernel
def _probabilities(
    tiles: Tiles, scratch: Scratch, factor: np.ndarray, noise: float, out: np.ndarray
) -> None:
    for tile in range(len(out)):
        _turn(tiles, tile, scratch, factor)
        _square(tiles, tile, scratch, noise, out[tile])


@kernel
def _weighted_sum(
    tiles: Tiles, scratch: Scratch, weights: np.ndarray, factor: np.ndarray, out: np.ndarray
) -> None:
    for tile in range(len(weights)):
        _turn(tiles, tile, scratch, factor)
        for index in range(0, scratch.table.size, LANES):
            store(scratch.table, index, load(weights[tile], index))
        _turn_back(tiles, tile, scratch)
    _collect(scratch, out)


@kernel
def _turn(tiles: Tiles, tile: int, scratch: Scratch, factor: np.ndarray) -> None:
    """Write every row's amplitudes in the tile's bases, short of their scale."""
    dim = factor.shape[1] // 2
    for j in range(len(factor)):
        amplitudes = scratch.amplitudes[j]
        for i in range(dim):
            store(amplitudes, AMPLITUDE * i, splat(factor[j, i]))
            store(amplitudes, AMPLITUDE * i + LANES, splat(factor[j, dim + i]))
        rotate(amplitudes, tiles.tangents[tile], 1.0)


@kernel
def _square(tiles: Tiles, tile: int, scratch: Scratch, noise: float, out: np.ndarray) -> None:
    """From the amplitudes to the probabilities of what is read."""
    amplitudes, scale = scratch.amplitudes, load(tiles.scales, LANES * tile)
    white = splat(noise * LANES / out.size)
    for index in range(0, out.size, LANES):
        squares = splat(0.0)
        for start in range(2 * index, amplitudes.size, 2 * out.size):
            real, imag = load(amplitudes, start), load(amplitudes, start + LANES)
            squares = squares + real * real + imag * imag
        store(out, index, white + scale * squares)
    misread(out, tiles.assignments[tile], False)


@kernel
def _turn_back(tiles: Tiles, tile: int, scratch: Scratch) -> float:
    """Add Σ table·E·w_j to each row's slopes, and return Σ table·Tr(E) / d."""
    table, scale = scratch.table, load(tiles.scales, LANES * tile)
    misread(table, tiles.assignments[tile], True)
    for j in range(len(scratch.amplitudes)):
        amplitudes, slopes = scratch.amplitudes[j], scratch.slopes[j]
        for index in range(0, table.size, LANES):
            weight = scale * load(table, index)
            store(amplitudes, 2 * index, weight * load(amplitudes, 2 * index))
            store(amplitudes, 2 * index + LANES, weight * load(amplitudes, 2 * index + LANES))
        rotate(amplitudes, tiles.tangents[tile], -1.0)
        for index in range(0, slopes.size, LANES):
            store(slopes, index, load(slopes, index) + load(amplitudes, index))
    trace = splat(0.0)
    for index in range(0, table.size, LANES):
        trace = trace + load(table, index)
    return total(trace) * LANES / table.size


@kernel
def _collect(scratch: Scratch, out: np.ndarray) -> None:
    """Sum the slopes over the lanes, and clear them for the next call."""
    dim = out.shape[1] // 2
    for j in range(len(out)):
        slopes = scratch.slopes[j]
        for i in range(dim):
            out[j, i] = total(load(slopes, AMPLITUDE * i))
            out[j, dim + i] = total(load(slopes, AMPLITUDE * i + LANES))
        for index in range(0, slopes.size, LANES):
            store(slopes, index, splat(0.0))
