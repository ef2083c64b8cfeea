"""A short text that tells circuits apart, and survives saving, loading and building them again."""

import hashlib
import numbers
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit.circuit import (
    AnnotatedOperation,
    ClassicalRegister,
    Clbit,
    ControlFlowOp,
    Operation,
    QuantumCircuit,
    SwitchCaseOp,
)
from qiskit.quantum_info import Clifford

# Fingerprints can be compared only if they were made alike. Those of release 0.1.0 have no prefix.
_SCHEME = "2:"
# What differs each time that an equal classical expression is built.
_IDENTITIES = re.compile(r"UUID\('[^']*'\)|uid=\d+")


def fingerprint(circuit: QuantumCircuit, measured: Sequence[int] = ()) -> str:
    """Return a digest of what the circuit does and of which qubits are then measured."""
    text = repr((_steps(circuit), list(measured)))
    return _SCHEME + hashlib.sha256(text.encode()).hexdigest()[:12]


def _steps(circuit: QuantumCircuit) -> list[Any]:
    return [
        (
            (each.name, _plain(each.params, circuit))
            if each.is_standard_gate()
            else _action(each.operation, circuit),
            [circuit.find_bit(bit).index for bit in (*each.qubits, *each.clbits)],
        )
        for each in circuit.data
        if each.name != "barrier"
    ]


def _action(operation: Operation, circuit: QuantumCircuit) -> Any:
    if isinstance(operation, Clifford):
        return operation.to_labels()
    if isinstance(operation, AnnotatedOperation):
        return _action(operation.base_op, circuit), repr(operation.modifiers)
    params = list(getattr(operation, "params", []))
    # A matrix or a state says all, and its synthesis is slow.
    holds_data = any(isinstance(each, np.ndarray | complex | str) for each in params)
    if not (holds_data or isinstance(operation, ControlFlowOp)):
        definition = getattr(operation, "definition", None)
        if definition is not None:
            # The name of a user's gate may be arbitrary, or shared with another.
            return _steps(definition)
    if isinstance(operation, SwitchCaseOp):
        params += [operation.target, [values for values, _ in operation.cases_specifier()]]
    params += [getattr(operation, name, None) for name in ("condition", "unit", "lvalue", "rvalue")]
    return operation.name, _plain(params, circuit)


def _plain(value: Any, circuit: QuantumCircuit) -> Any:
    if isinstance(value, QuantumCircuit):
        return _steps(value)
    if isinstance(value, Clbit):
        return circuit.find_bit(value).index
    if isinstance(value, list | tuple | ClassicalRegister):
        return [_plain(each, circuit) for each in value]
    if isinstance(value, numbers.Complex):
        return complex(value) + 0  # Adding zero turns −0 into 0.
    if isinstance(value, np.ndarray):
        return hashlib.sha256((value.astype(complex) + 0).tobytes()).hexdigest()
    return _IDENTITIES.sub("", str(value))
