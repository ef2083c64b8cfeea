"""The rotation of each qubit that brings a state, or a channel's output, closest to its target."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from qiskit import QuantumCircuit
from scipy.spatial.transform import Rotation

from qiskit_pbqst.kernels.blas import single_threaded_blas
from qiskit_pbqst.results.budget.kinds import by_local_pauli, transformed

_RANDOM_STARTS = 11
_MOST_SWEEPS = 200
_SMALLEST_GAIN = 1e-9
# In fidelity. Of rotations that do equally well, as a target's symmetries make many, this picks the
# smallest, and keeps a random start from winning by rounding.
_LEANING = 1e-6


@single_threaded_blas()
def correcting_circuit(
    state: np.ndarray, target: np.ndarray, num_outputs: int, only_phases: bool
) -> QuantumCircuit:
    """The rotations that raise the fidelity to a pure target the most."""
    angles = best_angles(state, target, num_outputs, only_phases)[1]
    circuit = QuantumCircuit(len(angles), name="correction")
    for qubit, axis in np.argwhere(np.abs(angles) > 1e-9).tolist():
        (circuit.rx, circuit.ry, circuit.rz)[axis](float(angles[qubit, axis]), qubit)
    return circuit


def best_angles(
    state: np.ndarray, goal: np.ndarray, num_outputs: int, only_phases: bool
) -> tuple[float, np.ndarray]:
    """The largest Tr(state·goal), and for each qubit the angles about X, Y and Z that give it."""
    num_qubits = state.size.bit_length() // 2
    places = range(num_qubits - num_outputs, num_qubits)
    angles = np.random.default_rng(0).uniform(-np.pi, np.pi, (_RANDOM_STARTS, len(places), 3))
    angles = np.r_[np.zeros_like(angles[:1]), angles] * ([0, 0, 1] if only_phases else 1)
    best_turn = _best_phase if only_phases else _best_rotation
    climbs = [
        _climb(state, goal / 2**num_qubits, places, start, best_turn)
        for start in (Rotation.from_euler("xyz", each).as_matrix() for each in angles)
    ]
    highest = max(overlap for overlap, _ in climbs)
    turns = next(turns for overlap, turns in climbs if overlap > highest - 10 * _LEANING)
    return highest, np.array([*map(_angles, turns)])


def _climb(
    state: np.ndarray,
    target: np.ndarray,
    places: Sequence[int],
    turns: np.ndarray,
    best_turn: Callable[[np.ndarray], np.ndarray],
) -> tuple[float, np.ndarray]:
    """The overlap is linear in each qubit's rotation, so each in turn is set to its best."""
    for place, turn in zip(places, turns, strict=True):
        state = transformed(state, _transfer(turn), (place,))
    overlap = -math.inf
    for _ in range(_MOST_SWEEPS):
        for qubit, place in enumerate(places):
            wanted, own = (by_local_pauli(each, (place,))[1:] for each in (target, state))
            turn = best_turn(wanted @ own.T @ turns[qubit] + _LEANING * np.eye(3))
            state = transformed(state, _transfer(turn @ turns[qubit].T), (place,))
            turns[qubit] = turn
        before, overlap = overlap, float(state @ target)
        if overlap - before < _SMALLEST_GAIN:
            break
    return overlap, turns


def _transfer(turn: np.ndarray) -> np.ndarray:
    transfer = np.eye(4)
    transfer[1:, 1:] = turn
    return transfer


def _best_rotation(pull: np.ndarray) -> np.ndarray:
    """The rotation R of the Bloch sphere with the largest Tr(Rᵀ·pull), by Kabsch's method."""
    left, _, right = np.linalg.svd(pull)
    return left * [1, 1, np.sign(np.linalg.det(left @ right))] @ right


def _best_phase(pull: np.ndarray) -> np.ndarray:
    angle = math.atan2(pull[1, 0] - pull[0, 1], pull[0, 0] + pull[1, 1])
    cosine, sine = math.cos(angle), math.sin(angle)
    return np.array([[cosine, -sine, 0], [sine, cosine, 0], [0, 0, 1]])


def _angles(turn: np.ndarray) -> tuple[float, float, float]:
    """Those about X, then Y, then Z. SciPy's would warn at a quarter turn about Y."""
    about_x = math.atan2(turn[2, 1], turn[2, 2])
    rest = turn @ Rotation.from_euler("x", -about_x).as_matrix()
    return about_x, math.atan2(-rest[2, 0], rest[2, 2]), math.atan2(-rest[0, 1], rest[1, 1])
