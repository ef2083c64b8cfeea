"""Counts, readout calibrations and targets from files, and from other libraries' objects."""

import contextlib
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit

from qiskit_pbqst.errors import TomographyError, TomographyWarning, located, printable, quoted
from qiskit_pbqst.measurement.counts import ProcessCounts, Shots, TomographyCounts
from qiskit_pbqst.measurement.labels import MAX_QUBITS
from qiskit_pbqst.measurement.qubit_order import QubitOrder, ordered_readout
from qiskit_pbqst.measurement.readout import Readout, as_readout
from qiskit_pbqst.readers import archives, json_reader, kwiat, runtime_json
from qiskit_pbqst.readers.fields import kets_of, read_fields
from qiskit_pbqst.readers.reading import Conventions, Reading
from qiskit_pbqst.readers.sampler_results import (
    circuit_results,
    is_primitive_result,
    read_circuit_results,
)
from qiskit_pbqst.readers.tables import sheets
from qiskit_pbqst.readers.tables.data_sets import Group, read_table
from qiskit_pbqst.readers.tables.records import record_rows
from qiskit_pbqst.readers.tables.rows import TextTable
from qiskit_pbqst.readers.target_files import circuit_in, target_array
from qiskit_pbqst.readers.text import read_content, read_text

FilePath = str | os.PathLike[str]

_CALIBRATION_LEFT_OUT = (
    "The result also holds readout calibration circuits, which counts do not carry. To have them "
    "used, give the result itself to fit, or its file to fit_many or pbqst fit."
)


@overload
def load_counts(
    path: Any, *, by: None = None, process: Literal[False] = False, **options: Any
) -> TomographyCounts: ...
@overload
def load_counts(
    path: Any, *, by: None = None, process: Literal[True], **options: Any
) -> ProcessCounts: ...
@overload
def load_counts(path: Any, *, by: str | Sequence[str], **options: Any) -> dict[Any, Any]: ...
def load_counts(  # type: ignore[misc]
    path: Any,
    *,
    shots: Shots | None = None,
    qubit0_first: QubitOrder = False,
    by: str | Sequence[str] | None = None,
    sheet: str | None = None,
    kets: Mapping[str, Any] | None = None,
    random_bases: bool = False,
    columns: Mapping[str, str | None] | None = None,
    process: bool = False,
    inputs: Mapping[str, Any] | None = None,
) -> TomographyCounts | ProcessCounts | dict[Any, Any]:
    """Read tomography counts from a table, a workbook, JSON or a NumPy archive.

    A table is headed ``basis,outcome,count``, or ``basis,00,01,10,11``, or for photons
    ``projector,count``. JSON is ``{basis: {outcome: count}}``, named fields, a sampler's result
    or a file of KwiatLab's ``quantum-tomography``. The format, encoding and delimiter are found
    from the content, and repeated rows add up. Nothing in a file is unpickled or imported.

    Args:
        path: The file. A pandas ``DataFrame``, its records or a sampler's result may take its
            place.
        shots: The shots behind each setting, needed when the file holds frequencies.
        qubit0_first: Whether the file has qubit 0 leftmost, as Cirq and Braket write. This
            covers its labels, its outcomes and the order of its amplitudes. With ``"counts"``, the
            file's target is in Qiskit's order.
        by: The heading of a column that tells data sets apart, or a list of headings.
        sheet: The sheet of a workbook, needed when several hold counts.
        kets: The lab's own kets for letters of projectors, such as
            ``{"R": [1, -1j], "L": [1, 1j]}``. By default R = (H + iV)/√2.
        random_bases: Whether the bases were drawn independently and uniformly.
        columns: What a table's columns hold, where their headings do not say it, such as
            ``{"N_acc": "background", "gate": "time", "temperature": None}``. ``None`` leaves a
            column out.
        process: Whether the file is of a process, which gives a :class:`ProcessCounts`. A table
            then has an ``input`` column, and may have one of ``repeats``. JSON is
            ``{input: {basis: {outcome: count}}}``.
        inputs: The states of a process's own letters for inputs, such as ``{"t": [0.8, 0.6j]}``.

    Returns:
        The counts. With `by`, ``{value: counts}`` in file order, with numbers as numbers, and
        with tuples of values for a list of headings.

    Raises:
        TomographyError: If the file is unreadable, malformed or ambiguous. The message names
            the file, the place in it and the cause.

    Warns:
        TomographyWarning: If the file may not have been read as it was meant: a column of numbers
            was left out, say, or unlike runs were pooled. The counts keep these ``warnings``.
    """
    conventions = Conventions(shots, qubit0_first, kets, random_bases, columns, process, inputs)
    readings = read_source(path, conventions, column_names(by), sheet)
    counts = {
        group[0] if isinstance(by, str) else group: reading.counts
        for group, reading in readings.items()
    }
    for key, reading in zip(counts, readings.values(), strict=True):
        subject = "" if by is None else f"Data set {quoted(key)}: "
        left_out = () if reading.readout is None else (_CALIBRATION_LEFT_OUT,)
        for message in reading.counts.warnings + left_out:
            warnings.warn(subject + message, TomographyWarning, stacklevel=2)
    return counts[()] if by is None else counts


def read_source(
    source: Any, conventions: Conventions, by: Sequence[str] = (), sheet: str | None = None
) -> dict[Group, Reading]:
    """Return the data sets of a file, a data frame or a sampler's result, by their group."""
    if sheets.is_data_frame(source):
        _refuse_sheet(sheet)
        with located("The data frame"):
            return read_table(sheets.frame_table(source, conventions, by), conventions)
    if rows := record_rows(source):
        _refuse_sheet(sheet)
        return _read_records(rows, conventions, by)
    if is_primitive_result(source):
        _refuse_sheet(sheet)
        _refuse_table_options(by, conventions)
        return {(): read_circuit_results(circuit_results(source), conventions)}
    with _reading(source) as file:
        return _read_file(file, conventions, by, sheet)


def read_counts(data: Any, conventions: Conventions) -> Reading:
    """Return the data set of anything that `fit` takes."""
    if isinstance(data, Reading):
        return data
    if is_table(data) or is_primitive_result(data):
        return read_source(data, conventions)[()]
    if conventions.process or isinstance(data, ProcessCounts):
        order = bool(conventions.qubit0_first)
        return Reading(ProcessCounts(data, shots=conventions.shots, qubit0_first=order))
    return Reading(conventions.pauli_counts(data))


def is_table(data: Any) -> bool:
    """Return whether an object is a data frame, or a list of its records."""
    return sheets.is_data_frame(data) or record_rows(data) is not None


def load_readout(path: FilePath, num_qubits: int, *, qubit0_first: bool = False) -> Readout:
    """Read calibration counts, or assignment matrices, from a JSON or ``.npy`` file.

    `qubit0_first` applies to the bit strings of counts, and to the rows and columns of a joint
    matrix. A list of matrices always starts with qubit 0.
    """
    with _reading(path) as file:
        is_array = file.suffix.lower() == ".npy"
        value = _read_npy(file) if is_array else json_reader.parse_json(read_text(file))
        if isinstance(value, json_reader.Members):
            value = json_reader.histograms(value, "Prepared state")
        ordered, _ = ordered_readout(value, num_qubits, "all" if qubit0_first else False)
        return as_readout(ordered, num_qubits)


def load_target(
    path: FilePath, num_qubits: int, *, qubit0_first: bool = False, process: bool = False
) -> NDArray[np.complex128] | QuantumCircuit:
    """Read a state, or a process's unitary, from a JSON, ``.npy`` or OpenQASM file."""
    with _reading(path) as file:
        if file.suffix.lower() == ".npy":
            value = _read_npy(file)
        elif (circuit := circuit_in(text := read_text(file))) is not None:
            return circuit
        else:
            document = json_reader.parse_json(text)
            fields = (json_reader.field(document, name) for name in ("state", "target", "unitary"))
            value = next(filter(None, fields), document)
        return target_array(value, num_qubits, is_process=process, qubit0_first=qubit0_first)


def holds_counts(path: FilePath) -> bool:
    """Return whether a file holds counts, even if they have a fault or need an option."""
    for process in (False, True):
        with contextlib.suppress(TomographyError):
            return bool(read_source(path, Conventions(process=process)))
    with contextlib.suppress(TomographyError), _reading(path) as file:
        table = TextTable(read_text(file), Conventions())
        return any(table.header.has_label(cells) for _, cells in table.rows())
    return False


def load_kets(path: FilePath) -> dict[str, NDArray[np.complex128]]:
    """Read ``{letter: ket}`` from a JSON file."""
    with _reading(path) as file:
        return kets_of(json_reader.parse_json(read_text(file)))


def _read_file(
    file: Path, conventions: Conventions, by: Sequence[str], sheet: str | None
) -> dict[Group, Reading]:
    content = read_content(file)
    members = [] if isinstance(content, str) else archives.member_names(content)
    if not isinstance(content, str) and archives.is_workbook(members):
        with sheets.workbook_table(content, sheet, conventions, by) as table:
            return read_table(table, conventions)
    _refuse_sheet(sheet)
    if isinstance(content, str) and not json_reader.looks_like_json(content):
        return read_table(TextTable(content, conventions, by), conventions)
    if not isinstance(content, str):
        _refuse_table_options(by, conventions)
        return {(): read_fields(archives.numpy_fields(content, members), conventions)}
    document = json_reader.parse_json(content)
    if not runtime_json.is_encoded(document) and (rows := record_rows(document)):
        return _read_records(rows, conventions, by)
    _refuse_table_options(by, conventions)
    if runtime_json.is_encoded(document):
        return {(): read_circuit_results(runtime_json.circuit_results(document), conventions)}
    if kwiat.is_kwiat(document):
        conventions.refuse("a file of KwiatLab's", "process")
        return {(): Reading(kwiat.read_kwiat(document, conventions))}
    return {(): read_fields(document, conventions)}


def _read_records(
    rows: list[list[Any]], conventions: Conventions, by: Sequence[str]
) -> dict[Group, Reading]:
    with located("The records, of which the first is row 2"):
        return read_table(TextTable(sheets.as_text(rows), conventions, by), conventions)


def _refuse_table_options(by: Sequence[str], conventions: Conventions) -> None:
    if by or conventions.columns:
        option = "by (--by)" if by else "columns (--column)"
        raise TomographyError(f"{option} names a column of a table, and this is not a table.")


def _refuse_sheet(sheet: str | None) -> None:
    if sheet is not None:
        raise TomographyError("sheet (--sheet) is for an .xlsx workbook, and this is not one.")


def column_names(by: Any) -> list[str]:
    """Return the headings that ``by`` names."""
    names = [] if by is None else list(by) if isinstance(by, list | tuple) else [by]
    if not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
        raise TomographyError(f"by must be a column's heading, or several, got {quoted(by)}.")
    return names


@contextlib.contextmanager
def _reading(path: FilePath) -> Iterator[Path]:
    """Put the file's name on every error."""
    if not isinstance(path, str | os.PathLike) or "\0" in os.fsdecode(path):
        raise TomographyError(f"Expected the path of a file, got {quoted(path)}.")
    name = os.fsdecode(path)
    with located(printable(name)):
        try:
            # Path.expanduser would raise on a name such as "~$book.csv".
            yield Path(os.path.expanduser(name))  # noqa: PTH111
        except MemoryError:
            raise TomographyError("There is not enough memory to read the file.") from None


def _read_npy(file: Path) -> NDArray[Any]:
    try:
        # Mapped, so that the size is known before anything is read. It never unpickles.
        array = np.lib.format.open_memmap(file, mode="r")
    except OSError as error:
        raise TomographyError(f"Cannot read the file: {error.strerror}.") from None
    except Exception:
        # NumPy's parser lets errors of many types out of a damaged header.
        raise TomographyError("The file is not a NumPy array of numbers.") from None
    if array.dtype.kind not in "iufc" or array.size > 4**MAX_QUBITS:
        raise TomographyError(
            f"An array of {array.size} × {array.dtype} is not a state or a readout matrix."
        )
    return array
