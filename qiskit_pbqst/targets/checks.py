"""The states and operators that a posterior is asked about."""

from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import (
    DensityMatrix,
    Operator,
    Pauli,
    SparsePauliOp,
    StabilizerState,
    Statevector,
)

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.targets.ideal_state import ideal_state
from qiskit_pbqst.targets.layout import logical_qubits
from qiskit_pbqst.targets.subsystems import reduced_state

# States are often typed in with three or four decimals.
TOLERANCE = 2e-3
_MAX_DENSE_QUBITS = 10


def as_target(target: Any, num_qubits: int) -> Statevector | DensityMatrix:
    """Check a state, and return it normalised: as a ``Statevector`` whenever it is pure.

    A transpiled circuit stands for the state of the circuit that it was made from.
    """
    if isinstance(target, QuantumCircuit):
        target = _simulate(target, num_qubits)
    check_size("target", getattr(target, "num_qubits", None), num_qubits)
    if isinstance(target, StabilizerState):
        target = Statevector(target.clifford.to_circuit())
    array = as_array("target", target, "a Statevector, DensityMatrix, circuit or array")
    dim = 2**num_qubits
    if array.shape in ((dim,), (dim, 1)):
        norm = np.linalg.norm(array)
        if abs(norm - 1) > TOLERANCE:
            raise TomographyError(f"The target must be normalised, but its norm is {norm:.4g}.")
        return Statevector(array.ravel() / norm)
    if array.shape != (dim, dim):
        raise TomographyError(
            f"The target has the wrong size: {num_qubits}-qubit data need {dim} amplitudes or a "
            f"{dim} × {dim} density matrix, and its shape is {array.shape}."
        )
    values, vectors = np.linalg.eigh(_hermitian("target", array))
    if abs(values.sum() - 1) > TOLERANCE or values[0] < -TOLERANCE:
        raise TomographyError(
            f"The target must be a density matrix, but its trace is {values.sum():.4g} and its "
            f"smallest eigenvalue {values[0]:.4g}."
        )
    values = values.clip(0) / values.clip(0).sum()
    if values[-1] > 1 - 1e-10:
        return Statevector(vectors[:, -1])
    return DensityMatrix((vectors * values) @ vectors.conj().T)


def as_observable(operator: Any, num_qubits: int) -> np.ndarray:
    """Check a Pauli label, a Qiskit operator or an array, and return its Hermitian matrix."""
    if isinstance(operator, str):
        operator = as_pauli(operator)
    check_size("operator", getattr(operator, "num_qubits", None), num_qubits)
    if isinstance(operator, QuantumCircuit):
        operator = Operator.from_circuit(operator)
    elif isinstance(operator, Pauli | SparsePauliOp):
        operator = Operator(operator)
    array = as_array("operator", operator, "a Pauli label, a Qiskit operator or a matrix")
    if array.shape != (2**num_qubits,) * 2:
        raise TomographyError(
            f"The operator has shape {array.shape}, and the state has {num_qubits} qubit(s)."
        )
    return _hermitian("operator", array)


def as_pauli(label: str) -> Pauli:
    """Check a label such as ``"XIZ"``, and return its Pauli."""
    try:
        return Pauli(label.strip().upper())
    except QiskitError:
        raise TomographyError(
            f"A Pauli label is made of I, X, Y and Z, got {quoted(label)}."
        ) from None


def check_size(name: str, width: int | None, num_qubits: int) -> None:
    """Refuse a circuit or operator of the wrong size before it is made into an array."""
    if width not in (None, num_qubits):
        raise TomographyError(
            f"The {name} has the wrong size: it is on {width} qubit(s), and the data on "
            f"{num_qubits}."
        )


def _simulate(circuit: QuantumCircuit, num_qubits: int) -> Statevector | DensityMatrix:
    indices = logical_qubits(circuit)
    if len(indices) != num_qubits == circuit.num_qubits:
        indices = list(range(num_qubits))  # The idle qubits of the device were measured too.
    check_size("target", len(indices), num_qubits)
    circuit = circuit.remove_final_measurements(inplace=False)
    try:
        try:
            return ideal_state(circuit, indices)
        except TomographyError:
            # The bounds on time are for targets that nobody asked for.
            if circuit.num_qubits > _MAX_DENSE_QUBITS:
                raise
            return reduced_state(DensityMatrix(circuit), indices)
    except (QiskitError, TypeError) as error:
        raise TomographyError(
            f"The target circuit does not define one state ({error}). Bind its parameters and "
            "remove its measurements, or give the state itself."
        ) from None


def as_array(name: str, value: Any, expected: str) -> np.ndarray:
    """Return a user's value as finite complex numbers, or say what was expected."""
    try:
        array = None if isinstance(value, str) else np.asarray(value, dtype=complex)
    except (TypeError, ValueError):
        array = None
    if array is None or array.ndim == 0:
        raise TomographyError(f"The {name} must be {expected}, got {quoted(value)}.")
    if not np.isfinite(array).all():
        raise TomographyError(f"The {name} has entries that are not finite.")
    return array


def _hermitian(name: str, matrix: np.ndarray) -> np.ndarray:
    if np.abs(matrix - matrix.conj().T).max() > 1e-6 * np.abs(matrix).max():
        raise TomographyError(f"The {name} must be Hermitian.")
    return (matrix + matrix.conj().T) / 2
