"""The files that go with counts: targets, readout calibrations and kets."""

import contextlib
import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.quantum_info import Choi

from qiskit_pbqst.errors import TomographyError, printable
from qiskit_pbqst.measurement.counts.tomography_counts import sized_state
from qiskit_pbqst.measurement.labels import MAX_QUBITS
from qiskit_pbqst.measurement.qubit_order import QubitOrder, mirrored, ordered_readout
from qiskit_pbqst.measurement.readout import Readout, as_readout
from qiskit_pbqst.readers import json_reader
from qiskit_pbqst.readers.text import FilePath, read_text, reading

_VERSION = re.compile(r"\s*+(?://.*+\s*+)*+OPENQASM\s++(\d)")


def load_readout(path: FilePath, num_qubits: int, *, qubit0_first: bool = False) -> Readout:
    """Read calibration counts, or assignment matrices, from a JSON or ``.npy`` file.

    `qubit0_first` applies to the bit strings of counts, and to the rows and columns of a joint
    matrix. A list of matrices always starts with qubit 0.
    """
    with reading(path) as file:
        is_array = file.suffix.lower() == ".npy"
        value = _read_npy(file) if is_array else json_reader.parse_json(read_text(file))
        order: QubitOrder = "all" if qubit0_first else False
        ordered, _ = ordered_readout(json_reader.plain(value), num_qubits, order)
        return as_readout(ordered, num_qubits)


def load_target(
    path: FilePath, num_qubits: int, *, qubit0_first: bool = False, process: bool = False
) -> NDArray[np.complex128] | Choi | QuantumCircuit:
    """Read a state, or a process's unitary, from a JSON, ``.npy`` or OpenQASM file."""
    with reading(path) as file:
        if file.suffix.lower() == ".npy":
            value = _read_npy(file)
        elif version := _VERSION.match(text := read_text(file)):
            return _circuit(text, version[1])
        else:
            document = json_reader.parse_json(text)
            fields = (json_reader.field(document, name) for name in ("state", "target", "unitary"))
            value = next(filter(None, fields), document)
        return target_array(value, num_qubits, process, qubit0_first)


def load_kets(path: FilePath) -> dict[str, NDArray[np.complex128]]:
    """Read ``{letter: ket}`` from a JSON file."""
    with reading(path) as file:
        return json_reader.kets_of(json_reader.parse_json(read_text(file)))


def target_array(
    value: object, num_qubits: int, is_process: bool, qubit0_first: bool
) -> NDArray[np.complex128] | Choi:
    """Return a file's state, or its unitary or Choi matrix, in Qiskit's order."""
    if is_process:
        array = json_reader.complex_array(value, 2, "The target of a process")
    else:
        # Only JSON writes a complex number as a pair.
        is_binary = isinstance(value, np.memmap)
        array = sized_state(value if is_binary else json_reader.state_array(value), num_qubits).data
    array = mirrored(array, num_qubits) if qubit0_first else array
    return Choi(array) if array.shape == (4**num_qubits,) * 2 else array


def _read_npy(file: Path) -> np.ndarray:
    file.stat()
    # NumPy's parser lets errors of many types out of a damaged header.
    with contextlib.suppress(Exception):
        # Mapped, so that the size is known before anything is read. It never unpickles.
        array = np.lib.format.open_memmap(file, mode="r")
        if array.dtype.kind in "iufc" and array.size <= 4**MAX_QUBITS:
            return array
    raise TomographyError(f"The file is not a NumPy array of up to {4**MAX_QUBITS:,} numbers.")


def _circuit(text: str, version: str) -> QuantumCircuit:
    try:
        if version != "2":
            return qasm3.loads(text)
        # With no path to search, the text cannot make us read another file.
        return qasm2.loads(
            text, include_path=(), custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS
        )
    except Exception as error:  # The parsers let errors of many types out of a faulty program.
        raise TomographyError(f"The OpenQASM cannot be read: {printable(str(error))}") from None
