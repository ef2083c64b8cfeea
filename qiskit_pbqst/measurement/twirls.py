"""The random choices of a twirled circuit, all of which follow from five whole numbers.

The circuit prepares each qubit along one Pauli axis, applies the layer ``depth`` times, and
measures each qubit along an axis. Paulis between the applications keep the state in a known Pauli
*frame*, which decides the sign with which each error acts.
"""

import hashlib
from typing import NamedTuple

import numpy as np

from qiskit_pbqst.targets.clifford_layer import CliffordLayer, anticommute

#: What a circuit shows. For decay each qubit is measured along the axis of its input, and for
#: rotations along another. For damping it is measured along Z, and is kept on one side of the
#: equator, so that its fall towards |0⟩ adds up.
DECAY, ROTATIONS, DAMPING = range(3)


class Choices(NamedTuple):
    """What a circuit does, in letters with the qubits as their last axis."""

    prepared: np.ndarray
    measured: np.ndarray
    #: That of each application and then that of the readout, carried back to the start.
    frames: np.ndarray

    @property
    def flips(self) -> np.ndarray:
        """Whether the last frame flips each qubit's outcome."""
        return anticommute(self.frames[-1], self.measured)

    def paulis(self, layer: CliffordLayer) -> np.ndarray:
        """The Pauli gates that come before each application, and before the readout."""
        period, gates = layer.period, self.frames.copy()
        gates[1:] ^= self.frames[:-1]
        for step in range(1, period):
            due = np.arange(len(gates)) % period >= step
            gates[due] = layer.conjugated(gates[due])[0]
        gates[period::period] ^= layer.remainder
        return gates


class Twirl(NamedTuple):
    """The name of one circuit.

    Attributes:
        shows: `DECAY`, `ROTATIONS` or `DAMPING`.
        hold: For so many periods of the layer the frames stay the same, so that a rotation adds up.
        depth: The applications of the layer, a multiple of its period.
        seed: That of the experiment.
        number: Tells it from the other circuits of its kind.
    """

    shows: int
    hold: int
    depth: int
    seed: int
    number: int

    def choices(self, layer: CliffordLayer) -> Choices:
        """Its axes and frames."""
        # Stored runs rest on these bytes, and NumPy's generators may change theirs.
        stream = hashlib.shake_128(" ".join(map(str, map(int, self))).encode())
        size, period = layer.num_qubits, layer.period
        draws = np.frombuffer(stream.digest((self.depth + 3) * size), np.uint8).reshape(-1, size)
        steps = np.arange(self.depth + 1)
        drawn_at = steps - steps % (period * self.hold) + steps % period
        drawn_at[-1] = self.depth
        frames, measured = draws[2 + drawn_at] % 4, draws[0] % 3 + 1
        if self.shows == DAMPING:
            measured = np.full_like(measured, 3)
            # Times X, a frame's other half stays random, and goes on twirling what flips the qubit.
            strays = anticommute(frames[:-1], measured) != draws[0] % 2
            frames[:-1] ^= strays & layer.keeps_z[steps[:-1] % period]
        turn = 0 if self.shows == DECAY else 1 + draws[1] % 2
        return Choices((measured - 1 + turn) % 3 + 1, measured, frames)
