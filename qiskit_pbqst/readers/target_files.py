"""Targets as files hold them: arrays in either order of the qubits, and OpenQASM circuits."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.exceptions import MissingOptionalLibraryError

from qiskit_pbqst.errors import TomographyError, printable
from qiskit_pbqst.measurement.counts.tomography_counts import sized_state
from qiskit_pbqst.measurement.qubit_order import mirrored
from qiskit_pbqst.readers.json_reader import complex_array, state_array

_VERSION = re.compile(r"\s*+(?://.*+\s*+)*+OPENQASM\s++(\d)")


def target_array(
    value: Any, num_qubits: int, *, is_process: bool, qubit0_first: bool
) -> NDArray[np.complex128]:
    """Return a file's state, or its unitary or Choi matrix, in Qiskit's order."""
    if is_process:
        array = complex_array(value, 2, "The target of a process")
    else:
        # Only JSON writes a complex number as a pair.
        is_binary = isinstance(value, np.memmap)
        array = sized_state(value if is_binary else state_array(value), num_qubits).data
    return mirrored(array, num_qubits) if qubit0_first else array


def circuit_in(text: str) -> QuantumCircuit | None:
    """Return the circuit in a text, without its final measurements, if the text is OpenQASM."""
    if (version := _VERSION.match(text)) is None:
        return None
    try:
        if version[1] == "2":
            # With no path to search, the text cannot make us read another file.
            circuit = qasm2.loads(
                text, include_path=(), custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS
            )
        else:
            circuit = qasm3.loads(text)
    except MissingOptionalLibraryError:
        raise TomographyError(
            "Reading OpenQASM 3 needs qiskit-qasm3-import: install it, or write OpenQASM 2."
        ) from None
    except MemoryError:
        raise
    except Exception as error:
        # The parsers let errors of many types out of a faulty program.
        raise TomographyError(f"The OpenQASM cannot be read: {printable(str(error))}") from None
    return circuit.remove_final_measurements(inplace=False)
