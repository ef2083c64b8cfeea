"""The states and gates that ``--target`` knows by name."""

import re
from collections.abc import Callable

import numpy as np
from qiskit import qasm2
from qiskit.circuit import Gate
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Operator, Statevector

from qiskit_pbqst.errors import TomographyError

#: The basis states that each named state is the even superposition of, on n qubits.
NAMED_TARGETS: dict[str, Callable[[int], list[int]]] = {
    "bell": lambda n: [0, 3],
    "ghz": lambda n: [0, 2**n - 1],
    "w": lambda n: [2**qubit for qubit in range(n)],
}

_GATE = re.compile(r"(\w+)\s*(?:\(([\w.,+\-*/^() ]*)\))?")


def named_target(name: str, process: bool) -> Callable[[int], Statevector | Operator] | None:
    """Return what makes the target of this name on so many qubits, if it is a name."""

    def state(num_qubits: int) -> Statevector:
        amplitudes = np.zeros(4 if name.lower() == "bell" else 2**num_qubits)
        amplitudes[NAMED_TARGETS[name.lower()](num_qubits)] = 1
        return Statevector(amplitudes / np.linalg.norm(amplitudes))

    if not process:
        return state if name.lower() in NAMED_TARGETS else None
    if name.lower() == "identity":
        return lambda num_qubits: Operator(np.eye(2**num_qubits))
    found = _GATE.fullmatch(name.lower())
    gate = found and get_standard_gate_name_mapping().get(found[1])
    if found is None or not isinstance(gate, Gate):
        return None
    try:
        # OpenQASM's parser works out pi/2 without running anything.
        program = f"opaque g({','.join(f'a{k}' for k in range(len(gate.params)))}) q; qreg q[1];"
        angles = qasm2.loads(f"{program} g({found[2] or ''}) q[0];").data[0].params
    except qasm2.QASM2Error:
        example = f"{gate.name}({', '.join(['pi/2'] * len(gate.params))})".removesuffix("()")
        raise TomographyError(
            f"--target {name}: That gate takes {len(gate.params)} angle(s), as in '{example}'."
        ) from None
    return lambda num_qubits: Operator(gate.base_class(*angles))
