"""The states and gates that ``--target`` knows by name."""

import re
from collections.abc import Callable

import numpy as np
from qiskit import qasm2
from qiskit.circuit import Gate
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Operator, Statevector

from qiskit_pbqst.errors import TomographyError


def _superposition(outcomes: list[int], num_qubits: int) -> Statevector:
    amplitudes = np.zeros(2**num_qubits)
    amplitudes[outcomes] = len(outcomes) ** -0.5
    return Statevector(amplitudes)


def _ghz(num_qubits: int) -> Statevector:
    return _superposition([0, 2**num_qubits - 1], num_qubits)


def _bell(num_qubits: int) -> Statevector:
    if num_qubits != 2:
        raise TomographyError(
            f"--target bell is a state of 2 qubits, and the counts are for {num_qubits}. "
            "Use ghz, or a file."
        )
    return _ghz(num_qubits)


def _w(num_qubits: int) -> Statevector:
    return _superposition([2**qubit for qubit in range(num_qubits)], num_qubits)


NAMED_TARGETS: dict[str, Callable[[int], Statevector]] = {"bell": _bell, "ghz": _ghz, "w": _w}

_GATE = re.compile(r"(\w+)\s*(?:\(([\w.,+\-*/^() ]*)\))?")


def named_target(name: str, process: bool) -> Callable[[int], Statevector | Operator] | None:
    """Return what makes the target of this name on so many qubits, if it is a name."""
    if not process:
        return NAMED_TARGETS.get(name.lower())
    if name.lower() == "identity":
        return lambda num_qubits: Operator(np.eye(2**num_qubits))
    found = _GATE.fullmatch(name.lower())
    gate = found and get_standard_gate_name_mapping().get(found[1])
    if found is None or not isinstance(gate, Gate):
        return None
    angles = [_angle(text) for text in found[2].split(",")] if found[2] else []
    if len(angles) != len(gate.params) or None in angles:
        example = f"{gate.name}({', '.join(['pi/2'] * len(gate.params))})".removesuffix("()")
        raise TomographyError(
            f"--target {name}: That gate takes {len(gate.params)} angle(s), as in '{example}'."
        )
    unitary = Operator(gate.base_class(*angles))
    return lambda num_qubits: unitary


def _angle(text: str) -> float | None:
    """OpenQASM's parser works out ``pi/2`` without running anything."""
    try:
        return float(qasm2.loads(f"qreg q[1]; U({text}, 0, 0) q[0];").data[0].params[0])
    except qasm2.QASM2Error:
        return None
