"""Counts from files, tables and the results of runs."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Literal, overload

from numpy.typing import ArrayLike

from qiskit_pbqst.errors import TomographyError, TomographyWarning, quoted
from qiskit_pbqst.measurement.counts import BaseCounts, ProcessCounts, Shots, TomographyCounts
from qiskit_pbqst.measurement.qubit_order import QubitOrder
from qiskit_pbqst.readers.reading import Conventions, Group
from qiskit_pbqst.readers.sampler_results import is_result, read_result
from qiskit_pbqst.readers.tables.records import record_rows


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
    kets: Mapping[str, ArrayLike] | None = None,
    random_bases: bool = False,
    columns: Mapping[str, str | None] | None = None,
    process: bool = False,
    inputs: Mapping[str, Any] | None = None,
) -> BaseCounts | dict[Any, Any]:
    """Read tomography counts from a table, a workbook, JSON or a NumPy archive.

    A table is headed ``basis,outcome,count``, or ``basis,00,01,10,11``, or for photons
    ``projector,count``. JSON is ``{basis: {outcome: count}}``, named fields, a sampler's result
    or a file of KwiatLab's ``quantum-tomography``. The format, encoding and delimiter are found
    from the content, and repeated rows add up. Nothing in a file is unpickled or imported.

    Args:
        path: The file. A pandas ``DataFrame``, its records, a sampler's result or an
            ``ExperimentData`` may take its place. The last two bring their calibration along.
        shots: The shots behind each setting, needed when the file holds frequencies.
        qubit0_first: Whether the file has qubit 0 leftmost, as Cirq and Braket write. This
            covers its labels, its outcomes and the order of its amplitudes. With ``"counts"``, the
            file's target is in Qiskit's order.
        by: The heading of a column that tells data sets apart, or a list of headings. For a
            run, a parameter of its sweep, ``"subsystem"`` or ``"conditional_circuit_outcome"``.
        sheet: The sheet of a workbook, needed when several hold counts.
        kets: The lab's own kets for letters of projectors, such as
            ``{"R": [1, -1j], "L": [1, 1j]}``. By default R = (H + iV)/√2.
        random_bases: Whether the bases were drawn independently and uniformly.
        columns: What a table's columns hold, where their headings do not say it, such as
            ``{"N_acc": "background", "gate": "time", "temperature": None}``. ``None`` leaves a
            column out.
        process: Whether the file is of a process, which gives a :class:`ProcessCounts`. A table
            then has an ``input`` column, and may have ``repeats``, and ``selected`` for the
            outcome of the process's own measurement. JSON is
            ``{input: {basis: {outcome: count}}}``.
        inputs: The states of a process's own letters for inputs, such as ``{"t": [0.8, 0.6j]}``.

    Returns:
        The counts. With `by`, ``{value: counts}`` in file order, with numbers as numbers, and
        with tuples of values for a list of headings.

    Raises:
        TomographyError: If the file is unreadable, malformed or ambiguous. The message names
            the file, the place in it and the cause.

    Warns:
        TomographyWarning: If the file may not have been read as it was meant: its counts miss
            a total, say, or unlike runs were pooled. The counts keep these ``warnings``.
    """
    conventions = Conventions(shots, qubit0_first, kets, random_bases, columns, process, inputs)
    names = [] if by is None else list(by) if isinstance(by, list | tuple) else [by]
    data_sets = {
        group[0] if isinstance(by, str) else group: counts
        for group, counts in read_source(path, conventions, names, sheet).items()
    }
    for key, counts in data_sets.items():
        subject = "" if by is None else f"Data set {quoted(key)}: "
        for message in counts.warnings:
            warnings.warn(subject + message, TomographyWarning, stacklevel=2)
    return data_sets[()] if by is None else data_sets


def read_source(
    source: Any, conventions: Conventions, by: Sequence[Any] = (), sheet: str | None = None
) -> dict[Group, BaseCounts]:
    """Return the data sets of a file, a table or a run, by their group."""
    if not all(isinstance(name, str) for name in by) or len(set(by)) < len(by):
        raise TomographyError(f"by must be a column's heading, or several, got {quoted(by)}.")
    if is_result(source) and sheet is None:
        conventions.refuse("the result of a run", "columns")
        return read_result(source, conventions, by)
    # pandas takes half a second to import, which counts that are in memory should not pay.
    from qiskit_pbqst.readers import formats

    return formats.read(source, conventions, by, sheet)


def read_counts(data: Any, conventions: Conventions) -> BaseCounts:
    """Return the counts of anything that `fit` takes."""
    if is_table(data) or is_result(data):
        return read_source(data, conventions)[()]
    if conventions.process or isinstance(data, ProcessCounts):
        order = bool(conventions.qubit0_first)
        return ProcessCounts(data, shots=conventions.shots, qubit0_first=order)
    return conventions.pauli_counts(data)


def is_table(data: object) -> bool:
    """Return whether an object is a data frame, or a list of its records."""
    return hasattr(data, "iterrows") or record_rows(data) is not None
