"""The errors that a state's budget can name, and how they act on its Pauli coefficients."""

import itertools
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from qiskit_pbqst.estimate import UNBOUNDED, Bounds
from qiskit_pbqst.results.errors.kinds import Kind, kind_of

#: Of errors that have the very same effect, the first in this order gives the row its name.
NAMES = (
    "rz", "rx", "ry", "dephasing", "damping", "depolarising",
    "rzz", "rxx", "ryy", "rzx", "rxz", "rzy", "ryz", "rxy", "ryx",
)  # fmt: skip


class Error(Protocol):
    """A change of the state that has one size."""

    @property
    def bounds(self) -> Bounds:
        """The range of the size."""

    def apply(self, state: np.ndarray, size: float) -> np.ndarray:
        """The coefficients after the error."""


@dataclass(frozen=True, eq=False)
class LocalError:
    """A kind of error on particular qubits."""

    kind: Kind
    qubits: tuple[int, ...]

    @property
    def bounds(self) -> Bounds:
        """The range of the size."""
        return UNBOUNDED if self.kind.ceiling is None else (0.0, self.kind.ceiling)

    def apply(self, state: np.ndarray, size: float) -> np.ndarray:
        """The coefficients after the error."""
        split, transfer = _split(state, self.qubits), self.kind.transfer(size)
        moved = (transfer @ split.reshape(len(transfer), -1)).reshape(split.shape)
        return moved.transpose((1, 0, 2) if len(self.qubits) == 1 else (2, 0, 3, 1, 4)).ravel()


class WhiteNoise:
    """ρ → (1 − size)·ρ + size·I / d."""

    bounds = (0.0, 1.0)

    def apply(self, state: np.ndarray, size: float) -> np.ndarray:
        """The coefficients after the error."""
        noisy = (1 - size) * state
        noisy[0] = state[0]
        return noisy


WHITE_NOISE = WhiteNoise()


def is_rotation(error: Error) -> bool:
    """Whether it is a rotation that has a name."""
    return isinstance(error, LocalError) and error.kind.is_rotation


def local_errors(num_qubits: int) -> list[LocalError]:
    """Every kind of error in every place."""
    return [
        LocalError(kind, qubits)
        for kind in map(kind_of, NAMES)
        for qubits in itertools.combinations(range(num_qubits), kind.num_qubits)
    ]


def by_local_pauli(state: np.ndarray, qubits: tuple[int, ...]) -> np.ndarray:
    """The coefficients with a row for each Pauli of one or two qubits, given in rising order."""
    return _split(state, qubits).reshape(4 ** len(qubits), -1)


def _split(state: np.ndarray, qubits: tuple[int, ...]) -> np.ndarray:
    low, high = qubits[0], qubits[-1]
    if low == high:
        return state.reshape(-1, 4, 4**low).transpose(1, 0, 2)
    return state.reshape(-1, 4, 4 ** (high - low - 1), 4, 4**low).transpose(1, 3, 0, 2, 4)
