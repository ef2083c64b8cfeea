"""Settings in which each qubit is read along an axis of its own, in O(4^n) a setting.

The kernels take eight settings at once, one a lane, and measure a qubit at a time from the highest
down. Each step halves the numbers in hand, from 4^n coefficients to 2^n probabilities.
"""

import functools
import math
from typing import Any

import numpy as np
from numba import types

from qiskit_pbqst.kernels.compiler import MATRIX, VECTOR, aligned_zeros, compiled, kernel, multiply
from qiskit_pbqst.kernels.functional import (
    FUNCTIONAL_SIGNATURE,
    Functional,
    Terms,
    score_cells,
)
from qiskit_pbqst.kernels.lanes import LANES, load, splat, store, total
from qiskit_pbqst.measurement.maps import wide_bases
from qiskit_pbqst.measurement.maps.base import Measurement, entropy_offset
from qiskit_pbqst.measurement.maps.factor_map import FactorMap
from qiskit_pbqst.measurement.readout import Readout, detectors_of

_TRANSFORM = types.void(MATRIX, VECTOR, VECTOR, MATRIX, types.boolean)
_SETTINGS_AT_ONCE = 2048
# Beyond this, the kernels' copies of the coefficients outgrow the cache.
_WIDEST_IN_LANES = 7


class LocalBases(Measurement):
    """Each qubit has the effects (I ± o·σ) / 2, where o·σ is its axis as its detector shows it.

    Args:
        axes: Unit Bloch vectors, indexed (setting, qubit, xyz). Zero stands for a qubit that is not
            measured, whose bit is always 0.
        readout: The detectors' error.
    """

    def __init__(self, axes: np.ndarray, readout: Readout | None = None) -> None:
        self.axes, self.readout = axes.astype(float), readout
        self.num_qubits, self.shape = axes.shape[1], (len(axes), 2 ** axes.shape[1])
        is_joint = readout is not None and readout.is_joint
        self._joint = np.array(readout.matrices[0]) if readout and is_joint else np.zeros((0, 0))
        self._detectors = detectors_of(None if is_joint else readout)
        self._is_idle = ~self.axes.any(axis=2)
        if not is_joint and np.isin(self.axes, (0, 1)).all():
            self.pauli_detectors = self._detectors

        observables = np.concatenate([np.zeros_like(self.axes[..., :1]), self.axes], axis=2)
        for qubit, (bias, gain) in enumerate(self._detectors):
            observables[:, qubit] = gain * observables[:, qubit] + [bias, 0, 0, 0]
        observables[self._is_idle] = [1, 0, 0, 0]
        self._halved = _in_lanes(observables[:, ::-1].reshape(len(axes), -1) / 2)
        self._effects = (observables[:, ::-1, None] * [[1], [-1]] + [1, 0, 0, 0]) / 2
        if self._is_idle.any():
            idle_bits = self._is_idle @ (1 << np.arange(self.num_qubits))
            is_possible = idle_bits[:, None] & np.arange(self.shape[1]) == 0
            self.cell_weights = is_possible * 0.5 ** self._is_idle.sum(axis=1, keepdims=True)

    @functools.cached_property
    def factor_map(self) -> FactorMap | None:
        """It takes each qubit's readout error by itself, so a joint one rules it out."""
        if self._joint.size:
            return None
        return FactorMap(self.axes, None if self.readout is None else self.readout.matrices)

    def probabilities(self, coefficients: np.ndarray) -> np.ndarray:
        """The table of Tr(effect·ρ)."""
        settings, outcomes = self.shape
        if self.num_qubits > _WIDEST_IN_LANES:
            table = wide_bases.probabilities(self._effects, coefficients)
        else:
            lanes = np.empty((-(-settings // LANES) * outcomes, LANES))
            self._transform(np.array(coefficients, dtype=float), lanes, False)
            table = lanes.reshape(-1, outcomes, LANES).mT.reshape(-1, outcomes)[:settings]
        return table @ self._joint.T if self._joint.size else table

    def adjoint(self, table: np.ndarray) -> np.ndarray:
        """The transpose of :meth:`probabilities`."""
        prepared = table @ self._joint if self._joint.size else table
        if self.num_qubits > _WIDEST_IN_LANES:
            return wide_bases.adjoint(self._effects, prepared)
        vector = np.empty(4**self.num_qubits)
        self._transform(vector, _in_lanes(prepared), True)
        return vector

    def only(self, settings: np.ndarray) -> "LocalBases":
        """The measurement of some of the settings."""
        return LocalBases(self.axes[settings], self.readout)

    def information(self, exposure: np.ndarray) -> np.ndarray:
        """The shots, each times the squared overlap of its axes with the Pauli."""
        overlaps = np.concatenate([np.ones_like(self.axes[..., :1]), self.axes**2], axis=2)
        middle, result = self.num_qubits // 2, np.zeros(4**self.num_qubits)
        for start in range(0, len(overlaps), _SETTINGS_AT_ONCE):
            rows = slice(start, start + _SETTINGS_AT_ONCE)
            high, low = row_kron(overlaps[rows, middle:]), row_kron(overlaps[rows, :middle])
            result += ((exposure[rows] * high).T @ low).ravel()
        return result

    def divergence(self, counts: np.ndarray, unit: float) -> Functional:
        """Σ counts·log(frequency / probability) / unit."""
        terms = Terms(_in_lanes(counts / unit), self._halved, self._joint)
        return Functional(_compiled_kernel, terms, entropy_offset(counts, unit), self._scratch_size)

    def most_determined(self, num_settings: int) -> int:
        """A setting gives one number about the 3^w Paulis that act on a given w qubits."""
        n = self.num_qubits
        return sum(math.comb(n, w) * min(3**w, num_settings) for w in range(1, n + 1))

    @property
    def _scratch_size(self) -> int:
        return 3 * LANES * 4**self.num_qubits

    def _transform(self, vector: np.ndarray, lanes: np.ndarray, transposed: bool) -> None:
        halved, scratch = np.require(self._halved, requirements="W"), np.empty(self._scratch_size)
        compiled(_transform, _TRANSFORM)(halved, vector, scratch, lanes, transposed)


def row_kron(factors: np.ndarray) -> np.ndarray:
    """For each row of (row, qubit, entry), the Kronecker product with qubit 0 last."""
    return functools.reduce(
        lambda low, high: (high[:, :, None] * low[:, None, :]).reshape(len(low), -1),
        factors.swapaxes(0, 1),
        np.ones((len(factors), 1)),
    )


def _in_lanes(table: np.ndarray) -> np.ndarray:
    """Rows in blocks of eight, with each block transposed."""
    padded = np.pad(table, ((0, -len(table) % LANES), (0, 0)))
    lanes = aligned_zeros(padded.size // LANES, LANES)
    lanes[:] = padded.reshape(-1, LANES, table.shape[1]).mT.reshape(lanes.shape)
    return lanes


def _compiled_kernel() -> Any:
    return compiled(_cross_entropy, FUNCTIONAL_SIGNATURE)


# With `size` floats for the coefficients in every lane, the scratch holds the gradient, then those
# coefficients, then the result of each step. The probabilities end as far from the end as they are
# long, which leaves room for a second copy.


@kernel
def _spread(coefficients: np.ndarray, scratch: np.ndarray) -> int:
    """Put the coefficients in every lane, and clear the gradient. Returns the number of qubits."""
    size, num_qubits = LANES * coefficients.size, 0
    for pauli in range(coefficients.size):
        store(scratch, LANES * pauli, splat(0.0))
        store(scratch, size + LANES * pauli, splat(coefficients[pauli]))
    while 1 << 2 * num_qubits < coefficients.size:
        num_qubits += 1
    return num_qubits


@kernel
def _gather(scratch: np.ndarray, gradient: np.ndarray) -> None:
    for pauli in range(gradient.size):
        gradient[pauli] = total(load(scratch, LANES * pauli))


@kernel
def _measure(halved: np.ndarray, block: int, num_qubits: int, scratch: np.ndarray) -> None:
    size = LANES << 2 * num_qubits
    for step in range(num_qubits):
        at = 4 * LANES * (block * num_qubits + step)
        bias, x = load(halved, at), load(halved, at + LANES)
        y, z = load(halved, at + 2 * LANES), load(halved, at + 3 * LANES)
        source, part = 3 * size - (2 * size >> step), size >> 2 * (step + 1)
        out = source + (size >> step)
        for _ in range(1 << step):
            for i in range(0, part, LANES):
                identity = load(scratch, source + i)
                shown = bias * identity + x * load(scratch, source + part + i)
                shown = shown + y * load(scratch, source + 2 * part + i)
                shown = shown + z * load(scratch, source + 3 * part + i)
                store(scratch, out + i, splat(0.5) * identity + shown)
                store(scratch, out + part + i, splat(0.5) * identity - shown)
            source, out = source + 4 * part, out + 2 * part


@kernel
def _unmeasure(halved: np.ndarray, block: int, num_qubits: int, scratch: np.ndarray) -> None:
    """The transpose of :func:`_measure`, which is added to the gradient."""
    size = LANES << 2 * num_qubits
    for step in range(num_qubits - 1, -1, -1):
        at = 4 * LANES * (block * num_qubits + step)
        bias, x = load(halved, at), load(halved, at + LANES)
        y, z = load(halved, at + 2 * LANES), load(halved, at + 3 * LANES)
        source, part = 3 * size - (size >> step), size >> 2 * (step + 1)
        out = source - (size >> step) if step else 0
        for _ in range(1 << step):
            for i in range(0, part, LANES):
                plus, minus = load(scratch, source + i), load(scratch, source + part + i)
                shown = plus - minus
                _put(scratch, out + i, splat(0.5) * (plus + minus) + bias * shown, step == 0)
                _put(scratch, out + part + i, x * shown, step == 0)
                _put(scratch, out + 2 * part + i, y * shown, step == 0)
                _put(scratch, out + 3 * part + i, z * shown, step == 0)
            source, out = source + 2 * part, out + 4 * part


@kernel
def _put(array: np.ndarray, index: int, value: Any, adds: bool) -> None:
    store(array, index, value + load(array, index) if adds else value)


@kernel
def _transform(
    halved: np.ndarray, vector: np.ndarray, scratch: np.ndarray, table: np.ndarray, transposed: bool
) -> None:
    num_qubits = _spread(vector, scratch)
    length = LANES << num_qubits
    leaves = scratch.size - 2 * length
    for block in range(table.size // length):
        if transposed:
            for i in range(0, length, LANES):
                store(scratch, leaves + i, load(table, block * length + i))
            _unmeasure(halved, block, num_qubits, scratch)
        else:
            _measure(halved, block, num_qubits, scratch)
            for i in range(0, length, LANES):
                store(table, block * length + i, load(scratch, leaves + i))
    if transposed:
        _gather(scratch, vector)


@kernel
def _cross_entropy(
    terms: Terms,
    coefficients: np.ndarray,
    scratch: np.ndarray,
    gradient: np.ndarray,
    wants_value: bool,
    wants_gradient: bool,
) -> float:
    """Any rows of data after the counts are strays, which add to the cells' probabilities."""
    data, halved, joint = terms
    num_qubits, sums, of_trace = _spread(coefficients, scratch), splat(0.0), splat(0.0)
    length, num_blocks = LANES << num_qubits, len(halved) // (4 * num_qubits)
    size = num_blocks * length
    ends = scratch[scratch.size - 2 * length :].reshape(2, 1 << num_qubits, LANES)
    prepared, read = ends[0], ends[1 if joint.size else 0]
    for block in range(num_blocks):
        _measure(halved, block, num_qubits, scratch)
        if joint.size:
            multiply(joint, prepared, read)
        start, with_strays = block * length, length * (data.size > size)
        for i in range(0, with_strays, LANES):
            store(read, i, load(read, i) + splat(coefficients[0]) * load(data, size + start + i))
        for i in range(0, length, LANES):
            sums = score_cells(read, i, load(data, start + i), wants_value, sums)
        for i in range(0, with_strays, LANES):
            of_trace = of_trace + load(read, i) * load(data, size + start + i)
        if wants_gradient:
            if joint.size:
                multiply(joint.T, read, prepared)
            _unmeasure(halved, block, num_qubits, scratch)
    if wants_gradient:
        _gather(scratch, gradient)
        gradient[0] += total(of_trace)
    return -total(sums)
