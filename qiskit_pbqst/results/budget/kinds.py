"""The errors that a budget can name. A new kind is one entry in `KINDS`."""

import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from qiskit.quantum_info import PTM, Operator, Pauli

from qiskit_pbqst.estimate import UNBOUNDED, Bounds


@dataclass(frozen=True, eq=False)
class Kind:
    """A channel on one or two qubits, with one parameter that is 0 for no error."""

    name: str
    num_qubits: int
    #: From the size, the Pauli transfer matrix.
    transfer: Callable[[float], np.ndarray]
    #: The range of a probability. An angle has none.
    bounds: Bounds = UNBOUNDED

    @property
    def is_rotation(self) -> bool:
        """Whether its size is an angle."""
        return self.bounds == UNBOUNDED


def _rotation(axes: str) -> Kind:
    """exp(−i·size·P / 2), where the first letter of P is on the first qubit, as in ``RZXGate``."""

    @functools.cache
    def parts() -> np.ndarray:
        pauli = Pauli(axes[::-1].upper()).to_matrix()
        quarter_turn = PTM(Operator((np.eye(len(pauli)) - 1j * pauli) / 2**0.5)).data.real.round()
        fixed = np.diag(quarter_turn.diagonal())
        return np.array([fixed, np.eye(len(fixed)) - fixed, quarter_turn - fixed])

    @functools.lru_cache(64)
    def transfer(angle: float) -> np.ndarray:
        fixed, turned, crossed = parts()
        return fixed + math.cos(angle) * turned + math.sin(angle) * crossed

    return Kind(f"r{axes}", len(axes), transfer)


def _damping(decay: float) -> np.ndarray:
    kept = math.sqrt(1 - decay)
    return np.array([[1, 0, 0, 0], [0, kept, 0, 0], [0, 0, kept, 0], [decay, 0, 0, 1 - decay]])


#: Of errors that have the very same effect, the first in this order gives the row its name.
KINDS = (
    *map(_rotation, "zxy"),
    Kind("dephasing", 1, lambda flip: np.diag([1, 1 - 2 * flip, 1 - 2 * flip, 1]), (0.0, 0.5)),
    Kind("damping", 1, _damping, (0.0, 1.0)),
    Kind("depolarising", 1, lambda lost: np.diag([1, 1 - lost, 1 - lost, 1 - lost]), (0.0, 1.0)),
    *map(_rotation, ["zz", "xx", "yy", "zx", "xz", "zy", "yz", "xy", "yx"]),
)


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
    #: How many input qubits of a Choi state lie below qubit 0.
    num_inputs: int

    @property
    def bounds(self) -> Bounds:
        """The range of the size."""
        return self.kind.bounds

    @functools.cached_property
    def places(self) -> tuple[int, ...]:
        """Its qubits among all those of the coefficients."""
        return tuple(self.num_inputs + qubit for qubit in self.qubits)

    def apply(self, state: np.ndarray, size: float) -> np.ndarray:
        """The coefficients after the error."""
        return transformed(state, self.kind.transfer(size), self.places)


class WhiteNoise:
    """With the probability of its size, the output is replaced by I / d."""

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


def local_errors(num_outputs: int, num_inputs: int) -> list[LocalError]:
    """Every kind of error in every place."""
    return [
        LocalError(kind, qubits, num_inputs)
        for kind in KINDS
        for qubits in itertools.combinations(range(num_outputs), kind.num_qubits)
    ]


def by_local_pauli(state: np.ndarray, places: tuple[int, ...]) -> np.ndarray:
    """The coefficients with a row for each Pauli of one or two qubits, given in rising order."""
    return _split(state, places).reshape(4 ** len(places), -1)


def transformed(state: np.ndarray, transfer: np.ndarray, places: tuple[int, ...]) -> np.ndarray:
    """The coefficients after a transfer matrix has acted on those qubits."""
    split = _split(state, places)
    moved = (transfer @ split.reshape(len(transfer), -1)).reshape(split.shape)
    return moved.transpose((1, 0, 2) if len(places) == 1 else (2, 0, 3, 1, 4)).ravel()


def _split(state: np.ndarray, places: tuple[int, ...]) -> np.ndarray:
    low, high = places[0], places[-1]
    if low == high:
        return state.reshape(-1, 4, 4**low).transpose(1, 0, 2)
    return state.reshape(-1, 4, 4 ** (high - low - 1), 4, 4**low).transpose(1, 3, 0, 2, 4)
