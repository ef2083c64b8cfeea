"""Each qubit's faulty inputs and detectors, from their parameters.

An input along the axis a has the Pauli coefficients (1, length·a). A detector along it has the
observable (bias, gain·a). The parameters are three for each qubit, and then two tilts for each
axis. A qubit's three are the amplitudes x of its errors sin²x from 0 and from 1, with nothing
between preparation and readout, and the logit of the share of them that is preparation's.

Amplitudes have no boundary at an error of zero, where a simulator's often lie. And the counts fix
the errors far better than the share, which so has a direction of its own.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space

from qiskit_pbqst.kernels.compiler import kernel
from qiskit_pbqst.measurement.maps.local_bases import row_kron

#: The prior's standard deviation of an amplitude, which is vague.
AMPLITUDE_WIDTH = 0.3
# No data can tell a tilt of every axis from the opposite tilt of the gate, so this is an
# assumption, in radians.
_TILT_WIDTH = 0.01
#: With this spread of its logit, a share is close to uniform.
SHARE_WIDTH = 1.7
_QUBIT, _IS_PREPARED, _AXIS, _FIRST_ACROSS, _SECOND_ACROSS = 0, 1, 2, 5, 8


@dataclass(frozen=True)
class Apparatus:
    """The axes along which qubits are prepared and read, and the places of their parameters."""

    num_qubits: int
    #: A row for each distinct axis: its qubit, whether it is prepared, its Bloch vector, and two
    #: vectors as long as that and at right angles to it.
    axes: np.ndarray
    #: For each input and then each effect, and each qubit: the row of its axis, and a weight. That
    #: is 1 for an input, and ±½ for an outcome.
    factors: np.ndarray

    @classmethod
    def of(cls, input_axes: np.ndarray, basis_axes: np.ndarray) -> "Apparatus":
        """List the distinct axes of some inputs and bases, each indexed (which, qubit, xyz)."""
        num_qubits, rows = basis_axes.shape[1], list[np.ndarray]()

        def listed(vectors: np.ndarray, qubit: int, is_prepared: bool) -> np.ndarray:
            distinct, which = np.unique(vectors.round(12), axis=0, return_inverse=True)
            for axis in distinct:
                across = np.linalg.norm(axis) * null_space(axis[None])[:, :2]
                rows.append(np.r_[qubit, is_prepared, axis, across.T.ravel()])
            return len(rows) - len(distinct) + which

        outcomes, factors = np.arange(2**num_qubits), []
        for qubit in range(num_qubits):
            inputs = listed(input_axes[:, qubit], qubit, True)
            bases = listed(basis_axes[:, qubit], qubit, False)
            weights = np.tile(0.5 - (outcomes >> qubit & 1), len(bases))
            places = np.r_[inputs, bases.repeat(outcomes.size)]
            factors.append([places, np.r_[np.ones(len(inputs)), weights]])
        return cls(num_qubits, np.array(rows), np.transpose(factors, (2, 0, 1)))

    @property
    def num_inputs(self) -> int:
        """How many of the factors' rows are inputs."""
        return int(np.sum(self.factors[:, 0, 1] == 1))

    @property
    def amplitudes(self) -> np.ndarray:
        """The places of the amplitudes among its parameters, indexed (qubit, from 0 or 1)."""
        return 3 * np.arange(self.num_qubits)[:, None] + [0, 1]

    @property
    def shares(self) -> np.ndarray:
        """The place of each qubit's share."""
        return 3 * np.arange(self.num_qubits) + 2

    @property
    def prior_widths(self) -> np.ndarray:
        """The standard deviation of each parameter's normal prior, which is centred on 0."""
        of_qubits = np.tile([AMPLITUDE_WIDTH, AMPLITUDE_WIDTH, SHARE_WIDTH], self.num_qubits)
        return np.r_[of_qubits, np.full(2 * len(self.axes), _TILT_WIDTH)]

    @property
    def traced(self) -> tuple[str, ...]:
        """The names of the error rates that :func:`place_axes` writes last."""
        rates = ("preparation_error", "readout_error_from_0", "readout_error_from_1")
        return tuple(f"{rate}_{qubit}" for qubit in range(self.num_qubits) for rate in rates)

    def inputs_and_effects(self, placed: np.ndarray) -> list[np.ndarray]:
        """Their Pauli coefficients, from what :func:`place_axes` wrote."""
        vectors, weights = placed[: 4 * len(self.axes)].reshape(-1, 4), self.factors[..., 1:]
        factors = weights * vectors[self.factors[..., 0].astype(int)]
        factors[..., :1] += 1 - np.abs(weights)
        return np.split(row_kron(factors), [self.num_inputs])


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


@kernel
def _factor(
    factors: np.ndarray, vectors: np.ndarray, row: int, qubit: int
) -> tuple[float, float, float, float]:
    """The coefficients of one qubit of an input or an effect."""
    start, weight = 4 * int(factors[row, 2 * qubit]), factors[row, 2 * qubit + 1]
    identity, x, y, z = vectors[start], vectors[start + 1], vectors[start + 2], vectors[start + 3]
    return weight * identity + 1 - abs(weight), weight * x, weight * y, weight * z


@kernel
def multiply_factors(factors: np.ndarray, vectors: np.ndarray, rows: np.ndarray) -> None:
    """The Pauli coefficients of each input and effect, which has one or two qubits."""
    for row in range(len(rows)):
        low, high = _factor(factors, vectors, row, 0), (1.0, 0.0, 0.0, 0.0)
        if rows.shape[1] > 4:
            high = _factor(factors, vectors, row, 1)
        for upper in range(rows.shape[1] // 4):
            for lower in range(4):
                rows[row, 4 * upper + lower] = high[upper] * low[lower]


@kernel
def pull_back_factors(
    factors: np.ndarray, vectors: np.ndarray, row_slopes: np.ndarray, slopes: np.ndarray
) -> None:
    """The chain rule through :func:`multiply_factors`."""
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
