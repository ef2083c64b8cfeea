"""Observables as sums of Paulis, which never become matrices."""

from typing import Any

import numpy as np
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Pauli, SparseObservable, SparsePauliOp

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.targets.checks import as_observable, as_pauli, check_size

# A matrix of more qubits is too large to take apart.
_MOST_DENSE_QUBITS = 10
# Rounding leaves this much of terms that cancel, beside the largest.
_ROUNDING = 1e-13
_LONGEST_LABEL = 128


def as_pauli_sum(operator: Any, num_qubits: int) -> tuple[float, SparsePauliOp]:
    """Check a Hermitian operator, and return its part along the identity and its other terms."""
    if isinstance(operator, str):
        operator = as_pauli(operator)
    check_size("operator", getattr(operator, "num_qubits", None), num_qubits)
    if isinstance(operator, SparseObservable):
        operator = SparsePauliOp.from_sparse_observable(operator)
    elif not isinstance(operator, Pauli | SparsePauliOp):
        if num_qubits > _MOST_DENSE_QUBITS:
            raise TomographyError(
                f"The operator must be a Pauli label or a SparsePauliOp, got {quoted(operator)}."
            )
        operator = SparsePauliOp.from_operator(as_observable(operator, num_qubits), 0, 0)
    operator = SparsePauliOp(operator)
    try:
        coefficients = operator.coeffs.astype(complex)
    except (TypeError, QiskitError):
        raise TomographyError("The operator has unbound parameters.") from None
    if not np.isfinite(coefficients).all():
        raise TomographyError("The operator has coefficients that are not finite.")
    # Qiskit's own tolerance is absolute, and would drop a Hamiltonian in joules.
    largest = np.abs(coefficients).max()
    summed = SparsePauliOp(operator.paulis, coefficients).simplify(_ROUNDING * largest, 0)
    if np.abs(summed.coeffs.imag).max() > 1e-6 * largest:
        raise TomographyError("The operator must be Hermitian.")
    is_identity = ~(summed.paulis.x | summed.paulis.z).any(axis=1)
    others = SparsePauliOp(summed.paulis, summed.coeffs.real * ~is_identity)
    return float(summed.coeffs.real @ is_identity), others


def name_of(pauli: Pauli) -> str:
    """Return a Pauli's label, or for a very wide one its first letters with their qubits."""
    label = pauli.to_label()
    if len(label) <= _LONGEST_LABEL:
        return label
    letters = [f"{letter}{qubit}" for qubit, letter in enumerate(label[::-1]) if letter != "I"]
    return " ".join(letters[:12]) + (" ..." if len(letters) > 12 else "")
