"""The data files of KwiatLab's ``quantum-tomography``, as its version 1.2 reads them.

Its first photon is the leftmost factor of the state, as the first letter of our labels is, so
both programs give the same matrix.
"""

import contextlib
import functools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from qiskit_pbqst.errors import TomographyError, located
from qiskit_pbqst.measurement.counts import TomographyCounts
from qiskit_pbqst.measurement.labels import check_num_qubits
from qiskit_pbqst.readers.json_reader import field, kets_of, plain
from qiskit_pbqst.readers.reading import Conventions

_SECONDS_PER_WINDOW_UNIT = 1e-9


def is_kwiat(document: object) -> bool:
    """Return whether a JSON document has the fields of this format."""
    marks = ("measurement_states", "measurement_densities", "n_detectors_per_qubit")
    return field(document, "data") is not None and any(field(document, each) for each in marks)


def read_kwiat(document: object, conventions: Conventions) -> TomographyCounts:
    """Return the coincidences, with efficiencies in their times and accidentals as background."""
    conventions.refuse("a file of KwiatLab's", "kets", "process", "columns")
    setup = plain(document)
    with _fields_of("The file"):
        crosstalk = np.array(setup.get("crosstalk") or setup.get("cross_talk") or [[1]], float)
        is_pure = np.allclose(crosstalk, np.eye(crosstalk.shape[-1]), atol=1e-12)
        if setup.get("measurement_densities") is not None or not is_pure:
            raise TomographyError(
                "measurement_densities, and crosstalk other than the identity, cannot be modelled, "
                "since each count is taken to be behind a pure projector."
            )
        kets, entries = kets_of(field(document, "measurement_states")), list(setup["data"])
        if len({entry.get("relative_intensity") is None for entry in entries}) != 1:
            raise TomographyError("Give some data, with relative_intensity for all or for none.")
    rows = []
    for index, entry in enumerate(entries):
        with _fields_of(f"data[{index}]"):
            names = list(entry["basis"])
            check_num_qubits(len(names))
            factors: list[np.ndarray] = [kets[name] for name in names]
            ket = functools.reduce(np.kron, factors)
            rows.append((names, ket, *_measured(entry, setup, len(names))))
    labels, products, counts, times, background = zip(*rows, strict=True)
    used = {name: kets[name] for names in labels for name in names}
    if used.keys() <= set(conventions.letters):
        lettered = replace(conventions, kets=used)
        return lettered.projector_counts(list(map("".join, labels)), counts, times, background)
    with _fields_of("data"):
        return conventions.projector_counts(np.array(products), counts, times, background)


@contextlib.contextmanager
def _fields_of(place: str) -> Iterator[None]:
    """Refuse a field that is missing, or of the wrong type or shape."""
    with located(place):
        try:
            yield
        except TomographyError:
            raise
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            raise TomographyError(
                f"A field or a state is missing or malformed: {error!r}."
            ) from None


def _measured(entry: dict[str, Any], setup: dict[str, Any], width: int) -> tuple[float, ...]:
    """Return an entry's coincidences, its effective time, and the accidentals to expect."""

    def of_detectors(name: str, usual: float) -> float:
        table = np.array(usual if setup.get(name) is None else setup[name], float)
        return table.item(0 if np.ptp(table) == 0 else tuple(entry["detectors_used"]))

    counts = list(map(float, entry["counts"]))
    if len(counts) != 2**width - 1 or setup.get("n_qubits") not in (None, width):
        raise TomographyError(
            f"'basis' names {width} states, so n_qubits must be {width}, and 'counts' must list "
            f"{2**width - 1} numbers, from the singles up to the coincidences of all the photons."
        )
    time, intensity = (
        1.0 if entry.get(name) is None else float(entry[name])
        for name in ("integration_time", "relative_intensity")
    )
    has_two = setup.get("n_detectors_per_qubit") == 2
    efficiency = of_detectors("relative_efficiency", 1) if has_two else 1
    window = of_detectors("coincidence_window", 0) * _SECONDS_PER_WINDOW_UNIT
    accidentals = math.prod(counts[:width]) * (window / time) ** (width - 1) if width > 1 else 0
    return counts[-1], time * intensity * efficiency, accidentals
