"""Each qubit's faulty inputs and detectors, from their parameters.

An input along the axis a has the Pauli coefficients (1, length·a). A detector along it has the
observable (bias, gain·a). Both kernels take the parameters from the first qubit's on, and an image
from its first axis on.
"""

import math

import numpy as np

from qiskit_pbqst.kernels.compiler import kernel

_QUBIT, _IS_PREPARED, _AXIS, _FIRST_ACROSS, _SECOND_ACROSS = 0, 1, 2, 5, 8


@kernel
def _errors(parameters: np.ndarray, qubit: int) -> tuple[float, float, float, float, float]:
    """The errors from 0 and from 1, preparation's share of them, the length and the gain."""
    from_zero = math.sin(parameters[3 * qubit]) ** 2
    from_one = math.sin(parameters[3 * qubit + 1]) ** 2
    share = 1 / (1 + math.exp(-parameters[3 * qubit + 2]))
    # A flip at preparation adds to both errors, so it is at most the smaller.
    length = 1 - 2 * share * min(from_zero, from_one)
    return from_zero, from_one, share, length, (1 - from_zero - from_one) / length


@kernel
def place_axes(axes: np.ndarray, parameters: np.ndarray, image: np.ndarray) -> None:
    """Write four numbers for each axis. Then skip one, and write each qubit's three rates."""
    tilts, rates = parameters[parameters.size - 2 * len(axes) :], image[4 * len(axes) + 1 :]
    for row in range(len(axes)):
        qubit, is_prepared = int(axes[row, _QUBIT]), axes[row, _IS_PREPARED] > 0
        from_zero, from_one, _, length, gain = _errors(parameters, qubit)
        bias, first, second = from_one - from_zero, tilts[2 * row], tilts[2 * row + 1]
        scale = (length if is_prepared else gain) / math.sqrt(1 + first**2 + second**2)
        image[4 * row] = 1.0 if is_prepared else bias
        for k in range(3):
            tilt = first * axes[row, _FIRST_ACROSS + k] + second * axes[row, _SECOND_ACROSS + k]
            image[4 * row + 1 + k] = scale * (axes[row, _AXIS + k] + tilt)
        rates[3 * qubit] = (1 - length) / 2
        rates[3 * qubit + 1], rates[3 * qubit + 2] = (1 - bias - gain) / 2, (1 + bias - gain) / 2


@kernel
def pull_back_axes(
    axes: np.ndarray, parameters: np.ndarray, image_slopes: np.ndarray, slopes: np.ndarray
) -> None:
    """The chain rule through :func:`place_axes`. No loss reads the rates."""
    start = parameters.size - 2 * len(axes)
    for index in range(start):
        slopes[index] = 0.0
    for row in range(len(axes)):
        qubit, is_prepared = int(axes[row, _QUBIT]), axes[row, _IS_PREPARED] > 0
        from_zero, from_one, share, length, gain = _errors(parameters, qubit)
        first, second = parameters[start + 2 * row], parameters[start + 2 * row + 1]
        along = along_first = along_second = 0.0
        for k in range(3):
            along += image_slopes[4 * row + 1 + k] * axes[row, _AXIS + k]
            along_first += image_slopes[4 * row + 1 + k] * axes[row, _FIRST_ACROSS + k]
            along_second += image_slopes[4 * row + 1 + k] * axes[row, _SECOND_ACROSS + k]
        shrink = 1 / math.sqrt(1 + first**2 + second**2)
        radial = shrink * (along + first * along_first + second * along_second)
        scale = shrink * (length if is_prepared else gain)
        slopes[start + 2 * row] = scale * (along_first - radial * shrink * first)
        slopes[start + 2 * row + 1] = scale * (along_second - radial * shrink * second)

        by_length, by_zero, by_one = radial, 0.0, 0.0
        if not is_prepared:
            by_length, by_bias = -radial * gain / length, image_slopes[4 * row]
            by_zero, by_one = -radial / length - by_bias, -radial / length + by_bias
        by_zero -= 2 * share * by_length * (from_zero <= from_one)
        by_one -= 2 * share * by_length * (from_zero > from_one)
        slopes[3 * qubit] += by_zero * math.sin(2 * parameters[3 * qubit])
        slopes[3 * qubit + 1] += by_one * math.sin(2 * parameters[3 * qubit + 1])
        slopes[3 * qubit + 2] -= by_length * (1 - length) * (1 - share)
