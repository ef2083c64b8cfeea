"""From a point to the blocks of an instrument, and to its inputs and effects as they really are.

The point's matrix is on outcome ⊗ output ⊗ input. Its blocks on the diagonal of the outcome are
positive, and are the instrument once they preserve the trace together. So the channel's map serves,
with the Paulis I and Z of the outcome as more rows. A Walsh transform of those gives the blocks.
"""

import math
from typing import Any

import numpy as np

from qiskit_pbqst.kernels.compiler import compiled, kernel
from qiskit_pbqst.kernels.pauli import PauliOrder
from qiskit_pbqst.measurement.dataset import InstrumentDataset
from qiskit_pbqst.model.mapping import MAP_SIGNATURE, Constants, Mapping, constants_of
from qiskit_pbqst.model.repeats.apparatus import (
    Apparatus,
    multiply_factors,
    place_axes,
    pull_back_axes,
    pull_back_factors,
)
from qiskit_pbqst.model.trace_preserving import SIGNS, preserve_trace, trace_preserving
from qiskit_pbqst.sampling.point import copy_floats

# The constants that follow the two of the map that preserves the trace.
_WALSH, _IDEAL, _AXES, _FACTORS, _PRIOR = range(2, 7)
_SHARE_STIFFNESS = 5e-4


def instrument_mapping(
    data: InstrumentDataset, apparatus: Apparatus | None, stiffness: float
) -> Mapping:
    """The image is the factors of `Sequences`, and then what ``apparatus`` has placed."""
    outcomes, side = data.sequences.num_outcomes, data.ideal.shape[1]
    preserving = trace_preserving(data.sequences.num_qubits, stiffness, outcomes)
    masks = np.arange(outcomes)
    walsh = (1 - 2.0 * (np.bitwise_count(masks[:, None] & masks) % 2)) / outcomes
    own, placed, traced, masses = [walsh, data.ideal], 0, tuple[str, ...](), np.zeros(0)
    if apparatus is not None:
        factors = apparatus.factors.reshape(len(data.ideal), -1)
        widths, centres = apparatus.prior_widths, np.zeros(apparatus.prior_widths.size)
        if data.calibrated is not None:  # Only the shares are left to the counts.
            widths = widths * np.isin(np.arange(widths.size), apparatus.shares)
            centres[apparatus.amplitudes] = np.arcsin(np.sqrt(data.calibrated))
        own += [apparatus.axes, factors, np.array([widths, centres])]
        # About what the shots say of each. A share moves only a part of a small error.
        masses = widths**2 * data.counts.sum() / 3
        masses[apparatus.shares] *= _SHARE_STIFFNESS
        placed, traced = 4 * len(apparatus.axes) + 1 + len(apparatus.traced), apparatus.traced
    constants = constants_of(*preserving.constants[:2], *own)
    plain = constants[_PRIOR].shape[1]
    scratch = preserving.scratch_size + 2 * outcomes * side**2 + side**2 // 2 + plain + 2 * placed
    image = data.sequences.size + placed
    return Mapping(_compiled_kernel, constants, scratch, image, traced, 1 + masses)


def _compiled_kernel() -> Any:
    return compiled(_map, MAP_SIGNATURE)


@kernel
def _map(
    order: PauliOrder,
    constants: Constants,
    coefficients: np.ndarray,
    plain: np.ndarray,
    image: np.ndarray,
    scratch: np.ndarray,
    pulls_back: bool,
) -> float:
    outcomes, ideal = len(constants[_WALSH]), constants[_IDEAL]
    area = ideal.shape[1] ** 2
    size, end = outcomes * area, outcomes * area + ideal.size
    raw, preserving = scratch[:size], scratch[size : 2 * size]
    own = scratch[2 * size :][: plain.size + 2 * (image.size - end)]
    order = _without_outcome(order, outcomes, scratch[2 * size + own.size :][: area // 2])
    rest, rows = scratch[2 * size + own.size + area // 2 :], image[size:end].reshape(ideal.shape)
    if plain.size:
        _set_up(constants, plain, rows, image[end:], own, pulls_back)
    elif not pulls_back:
        copy_floats(ideal.reshape(ideal.size), image[size:end])

    if pulls_back:
        _transform(constants, image, preserving)
        preserve_trace(order, constants, raw, plain, preserving, rest, True)
        for index in range(coefficients.size):
            coefficients[index] = 0.0
    for mask in range(outcomes):
        start = 0
        for bit in range(outcomes // 2):
            start += (mask >> bit & 1) * 3 * area << 2 * bit
        whole, kept = coefficients[start : start + area], raw[mask * area : (mask + 1) * area]
        copy_floats(kept if pulls_back else whole, whole if pulls_back else kept)
    if pulls_back:
        return 0.0
    penalty = preserve_trace(order, constants, raw, plain, preserving, rest, False)
    _transform(constants, preserving, image)
    return penalty


@kernel
def _without_outcome(order: PauliOrder, outcomes: int, scratch: np.ndarray) -> PauliOrder:
    """The order of one block's Paulis, which come first. Each position is a pair (z, x)."""
    positions = scratch.view(np.uint32)
    side = int(math.sqrt(positions.size))
    for pauli in range(positions.size):
        z, x = divmod(int(order.position[pauli]), outcomes * side)
        positions[pauli] = z % side * side + x
    return PauliOrder(positions, order.sign[: positions.size])


@kernel
def _transform(constants: Constants, source: np.ndarray, out: np.ndarray) -> None:
    """From Choi coefficients to transfer matrices by outcome. It is its own transpose."""
    walsh, signs = constants[_WALSH], constants[0][SIGNS]
    area = signs.size**2
    for outcome in range(len(walsh)):
        for index in range(area):
            entry = 0.0
            for mask in range(len(walsh)):
                entry += walsh[outcome, mask] * source[mask * area + index]
            out[outcome * area + index] = entry * signs[index & signs.size - 1]


@kernel
def _set_up(
    constants: Constants,
    plain: np.ndarray,
    rows: np.ndarray,
    placed: np.ndarray,
    scratch: np.ndarray,
    pulls_back: bool,
) -> None:
    """Write the inputs and effects, or pull their slopes back to the plain parameters."""
    axes, factors, prior = constants[_AXES], constants[_FACTORS], constants[_PRIOR]
    parameters, vectors = scratch[: plain.size], scratch[plain.size :][: placed.size]
    if pulls_back:
        slopes = scratch[plain.size + placed.size :]
        pull_back_factors(factors, vectors, rows, slopes)
        pull_back_axes(axes, parameters, slopes, plain)
    for index in range(plain.size):
        if pulls_back:
            plain[index] *= prior[0, index]
        else:
            parameters[index] = plain[index] * prior[0, index] + prior[1, index]
    if not pulls_back:
        vectors[4 * len(axes)] = 0.0
        place_axes(axes, parameters, vectors)
        multiply_factors(factors, vectors, rows)
        copy_floats(vectors, placed)
