"""The plain parameters of a repeated gate, and what each stands for.

In order: the gate's wrong turn h, with exp(i·h·σ) before it; the amplitude x of its incoherent
error sin²x; and the parameters of preparation and readout.
"""

from dataclasses import dataclass

import numpy as np

from qiskit_pbqst.model.repeats.apparatus import AMPLITUDE_WIDTH, Apparatus

_TURN_WIDTH = 0.5


@dataclass(frozen=True)
class Layout:
    """The places of the parameters. They give an *image*: all that the likelihood reads."""

    apparatus: Apparatus

    @property
    def num_qubits(self) -> int:
        """Those of the gate."""
        return self.apparatus.num_qubits

    @property
    def size(self) -> int:
        """The side of the gate's transfer matrix, and the number of the gate's own parameters."""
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
    def amplitudes(self) -> np.ndarray:
        """The places of every x that stands for a probability sin²x."""
        return np.r_[self.incoherent, self.size + self.apparatus.amplitudes.ravel()]

    @property
    def prior_widths(self) -> np.ndarray:
        """The standard deviation of each parameter's normal prior, which is centred on 0."""
        turn = np.full(self.size - 1, _TURN_WIDTH)
        return np.r_[turn, AMPLITUDE_WIDTH, self.apparatus.prior_widths]

    @property
    def traced(self) -> tuple[str, ...]:
        """The names of the error rates that end an image."""
        return ("incoherent_error", *self.apparatus.traced)

    @property
    def image_size(self) -> int:
        """An image holds the gate's coefficients, four numbers for each axis, and the rates."""
        return self.size**2 + 4 * len(self.apparatus.axes) + len(self.traced)
