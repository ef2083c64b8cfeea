"""The states that ``--target`` knows by name."""

from collections.abc import Callable

import numpy as np
from qiskit.quantum_info import Statevector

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
