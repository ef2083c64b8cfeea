"""The data files of KwiatLab's ``quantum-tomography``, as its version 1.2 reads them.

Its first photon is the leftmost factor of the state, as the first letter of our labels is, so
both programs give the same matrix.
"""

import functools
import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qiskit_pbqst.errors import TomographyError, located, quoted
from qiskit_pbqst.measurement.counts import TomographyCounts
from qiskit_pbqst.measurement.labels import check_num_qubits
from qiskit_pbqst.readers.json_reader import count_value, field, kets_of
from qiskit_pbqst.readers.reading import Conventions

_SECONDS_PER_WINDOW_UNIT = 1e-9


def is_kwiat(document: object) -> bool:
    """Return whether a JSON document has the fields of this format."""
    marks = ("measurement_states", "measurement_densities", "n_detectors_per_qubit")
    return field(document, "data") is not None and any(field(document, each) for each in marks)


def read_kwiat(document: object, conventions: Conventions) -> TomographyCounts:
    """Return the coincidences, with efficiencies in their times and accidentals as background."""
    conventions.refuse("a file that defines its own measurement_states", "kets")
    conventions.refuse("a file of KwiatLab's", "process", "columns")
    _refuse_what_is_not_modelled(document)
    with located("measurement_states"):
        kets = kets_of(field(document, "measurement_states"))
    entries = field(document, "data")
    if not (isinstance(entries, list) and entries):
        raise TomographyError("'data' must be a list with an entry for each projector.")
    width = field(document, "n_qubits")
    rows = []
    for index, entry in enumerate(entries):
        with located(f"data[{index}]"):
            names = _names(entry, kets, width)
            width = len(names)
            rows.append((names, *_measured(entry, document, width)))
    if len({field(entry, "relative_intensity") is None for entry in entries}) > 1:
        raise TomographyError("relative_intensity is given for some entries and not for others.")

    labels, counts, times, background = map(list, zip(*rows, strict=True))
    used = {name: kets[name] for names in labels for name in names}
    if used.keys() <= set(conventions.letters):
        projectors: Any = ["".join(names) for names in labels]
        conventions = replace(conventions, kets=used)
    else:
        projectors = np.array([_product([used[name] for name in names]) for names in labels])
    return conventions.projector_counts(projectors, counts, times, background)


def _refuse_what_is_not_modelled(document: object) -> None:
    if field(document, "measurement_densities") is not None:
        raise TomographyError(
            "measurement_densities is not supported. Give kets, as measurement_states."
        )
    if field(document, "n_detectors_per_qubit") not in (None, 1, 2):
        raise TomographyError("n_detectors_per_qubit must be 1 or 2.")
    for name in ("crosstalk", "cross_talk"):
        if (value := field(document, name)) is None:
            continue
        matrices = _real_array(value, name)
        is_square = matrices.ndim in (2, 3) and matrices.shape[-1] == matrices.shape[-2]
        if not (is_square and np.allclose(matrices, np.eye(matrices.shape[-1]), atol=1e-12)):
            raise TomographyError(
                f"{name} other than the identity cannot be modelled, since each count is taken "
                "to be behind a pure projector. Remove it to fit without that correction."
            )


def _names(entry: object, kets: dict[str, NDArray[np.complex128]], width: object) -> list[str]:
    names = field(entry, "basis")
    if not (isinstance(names, list | str) and names):
        raise TomographyError("'basis' must name a state for each photon.")
    if width is not None and len(names) != width:
        raise TomographyError(
            f"'basis' names {len(names)} states, and n_qubits is {quoted(width)}."
        )
    check_num_qubits(len(names))
    for name in names:
        if not isinstance(name, str) or name not in kets:
            raise TomographyError(f"The state {quoted(name)} is not in measurement_states.")
        if kets[name].shape != (2,) or not kets[name].any():
            raise TomographyError(f"The state {quoted(name)} must be two amplitudes, not both 0.")
    return list(names)


def _measured(entry: object, document: object, width: int) -> tuple[float, float, float]:
    """Return an entry's coincidences, its effective time, and the accidentals to expect."""
    listed = field(entry, "counts")
    if not isinstance(listed, list) or len(listed) != 2**width - 1:
        raise TomographyError(
            f"'counts' must list {2**width - 1} number(s), from the singles up to the "
            f"coincidences of all the photons, got {quoted(listed)}."
        )
    counts = list(map(count_value, listed))
    time, intensity = (
        _positive(entry, name) for name in ("integration_time", "relative_intensity")
    )
    efficiency = 1.0
    if field(document, "n_detectors_per_qubit") == 2:
        efficiency = _of_detectors(document, "relative_efficiency", entry, 1.0)
    window = _of_detectors(document, "coincidence_window", entry, 0.0) * _SECONDS_PER_WINDOW_UNIT
    if efficiency <= 0 or window < 0:
        raise TomographyError(
            "relative_efficiency must be positive for these detectors, and coincidence_window "
            "not negative. Detectors are numbered from 0."
        )
    accidentals = math.prod(counts[:width]) * (window / time) ** (width - 1) if width > 1 else 0.0
    return counts[-1], time * intensity * efficiency, accidentals


def _positive(entry: object, name: str) -> float:
    value = field(entry, name)
    if value is not None and not (isinstance(value, int | float) and 0 < value < 1e300):
        raise TomographyError(f"{name} must be a positive number, got {quoted(value)}.")
    return 1.0 if value is None else float(value)


def _of_detectors(document: object, name: str, entry: object, usual: float) -> float:
    """Return the value for an entry's detectors, from a table with an axis for each photon."""
    if (value := field(document, name)) is None:
        return usual
    table = _real_array(value, name)
    if table.size and (table == table.flat[0]).all():
        return float(table.flat[0])
    detectors = field(entry, "detectors_used")
    if not (
        isinstance(detectors, list)
        and len(detectors) == table.ndim
        and all(each in range(size) for each, size in zip(detectors, table.shape, strict=True))
    ):
        raise TomographyError(
            f"{name} has shape {table.shape}, so detectors_used must pick one of its entries, "
            f"counting from 0, got {quoted(detectors)}."
        )
    return float(table[tuple(map(int, detectors))])


def _real_array(value: object, name: str) -> NDArray[np.float64]:
    try:
        return np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise TomographyError(f"{name} must hold numbers, got {quoted(value)}.") from None


def _product(kets: list[NDArray[np.complex128]]) -> NDArray[np.complex128]:
    return functools.reduce(np.kron, [ket / np.linalg.norm(ket) for ket in kets])
