"""The gates and channels that a process is compared with, and how a channel is held inside.

Inside, a channel on n qubits is its Choi state on 2n: its Choi matrix over 2^n, with the input as
the lowest n qubits. Qiskit's ``Choi`` has them the other way round.
"""

import functools
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import PTM, Chi, Choi, DensityMatrix, Operator, Statevector, SuperOp
from qiskit.quantum_info.operators.base_operator import BaseOperator
from qiskit.quantum_info.operators.channel.quantum_channel import QuantumChannel
from scipy.linalg import polar

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.targets.checks import TOLERANCE, as_array, check_size

_EXPECTED = "a circuit, a gate, an Operator, a channel or a unitary array"


def as_channel(target: Any, num_qubits: int) -> Operator | Choi:
    """Check a process's target, and return it as an ``Operator`` whenever it is unitary."""
    if isinstance(target, Statevector | DensityMatrix):
        raise TomographyError(f"The target of a process must be {_EXPECTED}, and this is a state.")
    check_size("target", getattr(target, "num_qubits", None), num_qubits)
    try:
        target = _as_operator(target)
    except (QiskitError, TypeError) as error:
        raise TomographyError(
            f"The target does not define one channel ({error}). Bind its parameters and remove "
            "its measurements, or give the channel itself."
        ) from None
    dim = 2**num_qubits
    array = as_array("target", getattr(target, "data", target), _EXPECTED)
    dims = target.dim if isinstance(target, BaseOperator) else (dim, dim)
    if dims != (dim, dim) or array.shape not in (dims, (dim * dim, dim * dim)):
        raise TomographyError(
            f"The target has the wrong size: a process on {num_qubits} qubit(s) needs a {dim} × "
            f"{dim} unitary or a channel of that dimension, and its shape is {array.shape}."
        )
    if array.shape == dims:
        return _checked_unitary(array)
    if not isinstance(target, BaseOperator):
        _check_unambiguous(array)
    return _checked_choi(array, dim)


def choi_state(channel: Operator | Choi) -> Statevector | DensityMatrix:
    """The state that stands for a checked channel."""
    dim = channel.dim[0]
    if isinstance(channel, Operator):
        return Statevector(channel.data.ravel() / dim**0.5)
    return DensityMatrix(_halves_swapped(channel.data) / dim)


def choi_matrices(states: np.ndarray) -> np.ndarray:
    """Qiskit's Choi matrix, of trace 2^n, for each Choi state."""
    return _halves_swapped(states) * states.shape[-1] ** 0.5


def leading_unitary(state: np.ndarray) -> np.ndarray:
    """The unitary that is nearest to the largest Kraus operator of a Choi state."""
    dim = round(len(state) ** 0.5)
    return polar(np.linalg.eigh(state)[1][:, -1].reshape(dim, dim))[0]


@functools.cache
def transpose_signs(num_qubits: int) -> np.ndarray:
    """For each Pauli P, the sign s with Pᵀ = s·P.

    A Choi state's coefficients, as a square, are the transfer matrix with these on its columns.
    """
    return functools.reduce(np.kron, [np.array([1.0, 1, -1, 1])] * num_qubits)


def _as_operator(target: Any) -> Any:
    if isinstance(target, Instruction):
        circuit = QuantumCircuit(target.num_qubits, target.num_clbits)
        circuit.append(target, circuit.qubits, circuit.clbits)
        target = circuit
    if isinstance(target, QuantumCircuit):
        if target.num_clbits and (bare := target.remove_final_measurements(inplace=False)).size():
            target = bare
        try:
            return Operator.from_circuit(target)
        except QiskitError:  # Resets and noise are channels too.
            return Choi(SuperOp(target))
    if isinstance(target, QuantumChannel) or hasattr(target, "to_quantumchannel"):
        return Choi(target)
    return Operator(target) if isinstance(target, BaseOperator) else target


def _checked_unitary(array: np.ndarray) -> Operator:
    left, values, right = np.linalg.svd(array)
    if np.abs(values - 1).max() > TOLERANCE:
        raise TomographyError(
            f"The target is no channel: {array.shape} is the shape of a unitary, but its "
            f"singular values run from {values[-1]:.4g} to {values[0]:.4g}."
        )
    # Left alone if it is exact, so that checking twice changes nothing.
    return Operator(array if np.abs(values - 1).max() < 1e-13 else left @ right)


def _checked_choi(array: np.ndarray, dim: int) -> Operator | Choi:
    values, vectors = np.linalg.eigh(array)
    kept = np.einsum("iaja->ij", array.reshape((dim,) * 4))
    if np.abs(array - array.conj().T).max() > TOLERANCE or values[0] < -TOLERANCE:
        fault = "is not completely positive"
    elif np.abs(kept - np.eye(dim)).max() > TOLERANCE:
        fault = "does not preserve the trace"
    elif values[-2] < 1e-10:
        return _checked_unitary(vectors[:, -1].reshape(dim, dim).T * dim**0.5)
    else:
        return Choi(array)
    raise TomographyError(
        f"The target is no channel on {dim.bit_length() - 1} qubit(s), or has the wrong size: "
        f"taken as a Choi matrix, it {fault}."
    )


def _check_unambiguous(array: np.ndarray) -> None:
    for kind in Chi, PTM, SuperOp:
        other = Choi(kind(array))
        if other.is_cptp(atol=TOLERANCE) and np.abs(other.data - array).max() > TOLERANCE:
            raise TomographyError(
                f"The target is a bare array that may be a {kind.__name__} matrix, and would be "
                f"read as a Choi matrix. Say which: give Choi(array) or {kind.__name__}(array)."
            )


def _halves_swapped(matrices: np.ndarray) -> np.ndarray:
    dim = round(matrices.shape[-1] ** 0.5)
    return matrices.reshape(-1, *(dim,) * 4).transpose(0, 2, 1, 4, 3).reshape(matrices.shape)
