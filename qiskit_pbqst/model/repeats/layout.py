"""The plain parameters of a repeated gate, and what each stands for.

In order: the gate's wrong turn h, with exp(i·h·σ) after it; the amplitude x of its incoherent error
sin²x; three numbers for each qubit; and two tilts for each axis that a qubit is prepared or read
along. A qubit's three are the amplitudes of its errors from 0 and from 1, with no gate between
preparation and readout, and the logit of the share of them that is preparation's.

Amplitudes have no boundary at an error of zero, where a simulator's often lie. And the counts fix
the errors far better than the share, which so has a direction of its own.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space

from qiskit_pbqst.measurement.dataset import RepeatedDataset

# The prior's standard deviations. All are vague, but for that of a tilt, in radians. No data can
# tell a tilt of every axis from the opposite tilt of the gate, so that one is an assumption.
_TURN, _AMPLITUDE, _TILT = 0.5, 0.3, 0.01
# With this spread of its logit, a share is close to uniform.
_SHARE = 1.7


@dataclass(frozen=True)
class Layout:
    """The axes of one data set, and the places of the parameters."""

    num_qubits: int
    #: A row for each distinct axis: its qubit, whether it is prepared, its Bloch vector, and two
    #: vectors as long as that and at right angles to it.
    axes: np.ndarray
    #: For each input and then each effect, and each qubit: the row of its axis, and a weight. That
    #: is 1 for an input, and ±½ for an outcome.
    factors: np.ndarray

    @classmethod
    def of(cls, data: RepeatedDataset) -> "Layout":
        """List the axes that the inputs and the bases use."""
        num_qubits, rows = data.basis_axes.shape[1], list[np.ndarray]()

        def listed(vectors: np.ndarray, qubit: int, is_prepared: bool) -> np.ndarray:
            distinct, which = np.unique(vectors.round(12), axis=0, return_inverse=True)
            for axis in distinct:
                across = np.linalg.norm(axis) * null_space(axis[None])[:, :2]
                rows.append(np.r_[qubit, is_prepared, axis, across.T.ravel()])
            return len(rows) - len(distinct) + which

        outcomes, factors = np.arange(2**num_qubits), []
        for qubit in range(num_qubits):
            inputs = listed(data.input_axes[:, qubit], qubit, True)
            bases = listed(data.basis_axes[:, qubit], qubit, False)
            weights = np.tile(0.5 - (outcomes >> qubit & 1), len(bases))
            places = np.r_[inputs, bases.repeat(outcomes.size)]
            factors.append([places, np.r_[np.ones(len(inputs)), weights]])
        return cls(num_qubits, np.array(rows), np.transpose(factors, (2, 0, 1)))

    @property
    def size(self) -> int:
        """The side of the gate's transfer matrix."""
        return 4**self.num_qubits

    @property
    def turn(self) -> slice:
        """The places of h."""
        return slice(0, self.size - 1)

    @property
    def incoherent(self) -> int:
        """The place of the incoherent error's amplitude."""
        return self.size - 1

    @property
    def apparatus(self) -> slice:
        """The places of all that belongs to preparation and readout."""
        return slice(self.size, None)

    @property
    def amplitudes(self) -> np.ndarray:
        """The places of every x that stands for a probability sin²x."""
        of_qubits = self.size + 3 * np.arange(self.num_qubits)[:, None] + [0, 1]
        return np.r_[self.incoherent, of_qubits.ravel()]

    @property
    def prior_widths(self) -> np.ndarray:
        """The standard deviation of each parameter's normal prior, which is centred on 0."""
        of_qubits = np.tile([_AMPLITUDE, _AMPLITUDE, _SHARE], self.num_qubits)
        tilts = np.full(2 * len(self.axes), _TILT)
        return np.r_[np.full(self.size - 1, _TURN), _AMPLITUDE, of_qubits, tilts]

    @property
    def traced(self) -> tuple[str, ...]:
        """The names of the error rates that end an image."""
        rates = ("preparation_error", "readout_error_from_0", "readout_error_from_1")
        of_qubits = (f"{rate}_{qubit}" for qubit in range(self.num_qubits) for rate in rates)
        return ("incoherent_error", *of_qubits)

    @property
    def image_size(self) -> int:
        """An image holds the gate's coefficients, four numbers for each axis, and the rates."""
        return self.size**2 + 4 * len(self.axes) + len(self.traced)
