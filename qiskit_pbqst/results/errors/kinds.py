"""What each name of an error means. The first letter of a name acts on the first of its qubits."""

import functools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from qiskit.quantum_info import PTM, Choi, Kraus, Pauli, SuperOp
from scipy.linalg import expm

#: An error's name, and its qubits.
Label = tuple[str, tuple[int, ...]]


@dataclass(frozen=True, eq=False)
class Kind:
    """The channels exp(strength·generator), as Pauli transfer matrices.

    The size that users see is the strength itself, or a probability ceiling·(1 − exp(−strength)).
    """

    name: str
    generator: np.ndarray
    ceiling: float | None = None

    @property
    def num_qubits(self) -> int:
        """How many it acts on."""
        return len(self.generator).bit_length() // 2

    @functools.cached_property
    def is_rotation(self) -> bool:
        """Whether its size is an angle."""
        return is_rotation(self.name)

    def size(self, strength: float) -> float:
        """The size that has this strength."""
        return strength if self.ceiling is None else -self.ceiling * math.expm1(-strength)

    def strength(self, size: float) -> float:
        """The inverse of :meth:`size`."""
        return size if self.ceiling is None else -math.log(max(1 - size / self.ceiling, 1e-300))

    def transfer(self, size: float) -> np.ndarray:
        """The channel."""
        values, parts = self._spectrum
        return (parts @ np.exp(self.strength(size) * values)).real

    def cost(self, size: float) -> float:
        """The process infidelity of this error alone."""
        return 1 - float(self.transfer(size).diagonal().mean())

    @functools.cached_property
    def _spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """The generator's two or three eigenvalues, and the projector of each."""
        values, vectors = np.linalg.eig(self.generator)
        distinct, which = np.unique(values.round(9), return_inverse=True)
        inverse = np.linalg.inv(vectors)
        parts = [vectors[:, which == k] @ inverse[which == k] for k in range(distinct.size)]
        return distinct, np.stack(parts, axis=-1)


def is_rotation(name: str) -> bool:
    """Whether an error of this name has an angle as its size."""
    return len(name) > 1 and name[0] == "r" and set(name[1:]) <= set("xyz")


@functools.cache
def kind_of(name: str) -> Kind:
    """The kind that a name such as ``"rzx"``, ``"pauli_x"`` or ``"damping"`` stands for."""
    if is_rotation(name):
        pauli = _pauli(name[1:])
        eye = np.eye(len(pauli))
        return Kind(name, _transfer(-0.5j * (np.kron(eye, pauli) - np.kron(pauli.T, eye))))
    if name.startswith("pauli_"):
        return Kind(name, _dissipator(_pauli(name.removeprefix("pauli_"))))
    generator, ceiling = _OF_ONE_QUBIT[name]
    return Kind(name, generator(), ceiling)


def embedded(name: str, qubits: tuple[int, ...], num_qubits: int) -> np.ndarray:
    """The generator of an error on neighbouring qubits, given in rising order, among more."""
    below, above = np.eye(4 ** qubits[0]), np.eye(4 ** (num_qubits - 1 - qubits[-1]))
    return np.kron(above, np.kron(kind_of(name).generator, below))


def channel_of(sizes: Iterable[tuple[str, float]]) -> PTM:
    """exp(Σ strength·generator), for errors that act together on the same qubits."""
    kinds = [(kind_of(name), size) for name, size in sizes]
    # Noise can put an estimate below 0, where no channel has it.
    strengths = [kind.strength(size if kind.is_rotation else max(size, 0)) for kind, size in kinds]
    return PTM(expm(np.tensordot(strengths, [kind.generator for kind, _ in kinds], 1)))


def as_kraus(channel: PTM | Choi) -> Kraus:
    """Qiskit's own conversion drops weights below 10⁻⁸, and then finds the trace not preserved."""
    weights, vectors = np.linalg.eigh(Choi(channel).data)
    operators = (vectors * np.sqrt(weights.clip(0))).T[weights > 1e-14]
    return Kraus([each.reshape(channel.dim).T for each in operators[::-1]])


def _pauli(letters: str) -> np.ndarray:
    return Pauli(letters[::-1].upper()).to_matrix()


def _transfer(superoperator: np.ndarray) -> np.ndarray:
    return PTM(SuperOp(superoperator)).data.real


def _dissipator(jump: np.ndarray) -> np.ndarray:
    """ρ → J·ρ·J† − ½{J†J, ρ}."""
    eye, loss = np.eye(len(jump)), jump.conj().T @ jump / 2
    return _transfer(np.kron(jump.conj(), jump) - np.kron(eye, loss) - np.kron(loss.T, eye))


_OF_ONE_QUBIT: dict[str, tuple[Callable[[], np.ndarray], float]] = {
    "damping": (lambda: _dissipator(np.eye(2, k=1)), 1.0),
    "excitation": (lambda: _dissipator(np.eye(2, k=-1)), 1.0),
    "dephasing": (lambda: np.diag([0.0, -1, -1, 0]), 0.5),
    "depolarising": (lambda: np.diag([0.0, -1, -1, -1]), 1.0),
}
