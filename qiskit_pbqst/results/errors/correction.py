"""The rotations that bring a state, or a channel's output, closest to its target."""

import itertools
from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp
from scipy.optimize import minimize

from qiskit_pbqst.kernels.blas import single_threaded_blas
from qiskit_pbqst.results.errors.kinds import Label

_RANDOM_STARTS = 11
# A start that reaches this fidelity has no rival. Short of it, a later one must win by a margin.
_UNRIVALLED, _MARGIN = 0.9, 1e-5


def rotations(num_qubits: int, only_phases: bool, two_qubit: bool = False) -> list[Label]:
    """Those of each qubit, and then of each pair."""
    return [
        ("r" + "".join(axes), qubits)
        for width in range(1, 2 + two_qubit)
        for qubits in itertools.combinations(range(num_qubits), width)
        for axes in itertools.product("z" if only_phases else "xyz", repeat=width)
    ]


def correcting_circuit(
    state: np.ndarray, target: np.ndarray, labels: Sequence[Label]
) -> QuantumCircuit:
    """The rotations at their :func:`best_angles`, as Qiskit's standard gates."""
    circuit = QuantumCircuit(_num_outputs(labels), name="correction")
    for (name, qubits), angle in zip(labels, best_angles(state, target, labels)[1], strict=True):
        if abs(angle) > 1e-9:
            _append(circuit, name, float(angle), qubits)
    return circuit


@single_threaded_blas()
def best_angles(
    state: np.ndarray, target: np.ndarray, labels: Sequence[Label]
) -> tuple[float, np.ndarray]:
    """The largest ⟨ψ|U·ρ·U†|ψ⟩, and its angles, where U applies each of these rotations in turn.

    Both ρ and ψψ† are matrices. The rotations act on the highest qubits: a Choi state's outputs.
    """
    width = len(state).bit_length() - 1
    column, first = target.diagonal().real.argmax(), width - _num_outputs(labels)
    terms = [(name[1:].upper(), [first + q for q in qubits], 1) for name, qubits in labels]
    paulis = list(SparsePauliOp.from_sparse_list(terms, width).paulis.matrix_iter(sparse=True))

    def loss(angles: np.ndarray) -> tuple[float, np.ndarray]:
        """The target is turned back to meet ρ, and then the two go forward again together."""
        steps = list(zip(paulis, np.cos(angles / 2), 1j * np.sin(angles / 2), strict=True))
        ket, slopes = target[:, column] / target[column, column] ** 0.5, []
        for pauli, cosine, sine in steps[::-1]:
            ket = cosine * ket + sine * (pauli @ ket)
        pair = np.column_stack([ket, state @ ket])
        for pauli, cosine, sine in steps:
            flipped = pauli @ pair
            slopes.append(np.vdot(pair[:, 0], flipped[:, 1]).imag)
            pair = cosine * pair - sine * flipped
        return -np.vdot(*pair.T).real, -np.array(slopes)

    best, angles = -1.0, np.zeros(len(labels))
    others = np.random.default_rng(0).uniform(-np.pi, np.pi, (_RANDOM_STARTS, len(labels)))
    for start in angles, *others:
        found = minimize(loss, start, jac=True, method="L-BFGS-B", tol=1e-13)
        if -found.fun > best + _MARGIN:
            best, angles = -found.fun, found.x
        if best > _UNRIVALLED:
            break
    return best, (angles + np.pi) % (2 * np.pi) - np.pi


def _num_outputs(labels: Sequence[Label]) -> int:
    return 1 + max(max(qubits) for _, qubits in labels)


def _append(circuit: QuantumCircuit, name: str, angle: float, qubits: tuple[int, ...]) -> None:
    """Qiskit has no gate for some pairs, but Y = S·X·S†, and rxz is rzx the other way round."""
    if name == "rxz":
        circuit.rzx(angle, *qubits[::-1])
    elif hasattr(circuit, name):
        getattr(circuit, name)(angle, *qubits)
    else:
        circuit.sdg(turned := qubits[name.index("y") - 1])
        _append(circuit, name.replace("y", "x"), angle, qubits)
        circuit.s(turned)
