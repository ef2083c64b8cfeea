"""All that it takes to open what earlier releases stored.

Up to 0.3.0, a pickle named each class by its module and held its fields. Encoded configs and
artifacts still name their class's module. ``tests/released`` has examples from each release.
"""

import dataclasses
import importlib
import sys
from typing import Any

import numpy as np

from qiskit_pbqst.archive import Arrays, Header
from qiskit_pbqst.measurement.counts import BaseCounts, TomographyCounts
from qiskit_pbqst.measurement.designs.base import MOST_DENSE_QUBITS
from qiskit_pbqst.model.draws import PauliDraws

#: The modules that stored objects name, and where their classes are now.
_MOVED = {
    "data.counts": "measurement.counts",
    "data.readout": "measurement.readout",
    "inference.draws": "model.draws",
    "inference.estimate": "estimate",
    "inference.posterior": "results.posterior",
    "measurement.basis_counts": "measurement.counts.basis_counts",
    "measurement.effects": "measurement.counts.effect_counts",
    "measurement.projector_counts": "measurement.counts.projector_counts",
    "results.estimate": "estimate",
}


def upgrade_archive(header: Header, arrays: Arrays) -> None:
    """Bring the contents of a saved posterior to the present version."""
    if header["version"] <= 1:
        header |= {"measurement": "pauli", "draw_form": "pauli", "kept": None}
        arrays["measured_counts"] = arrays.pop("counts")
    if header["version"] <= 2:
        header |= {"counts_warnings": [], "counts_notes": [], "provenance": {}}
        header.setdefault("cut_from", None)
        counts = TomographyCounts._from_contents(header, arrays)
        header["diagnostics"]["is_checkable"] = _is_checkable(counts, header["cut_from"])
    if header["version"] <= 3:
        is_process = header["measurement"] in ("process", "repeats")
        header["about"] = "channel" if is_process else "state"
        header["counts_class"] = "ProcessCounts" if is_process else "TomographyCounts"
        arrays["unknown_matrix"] = arrays.pop("mean")


def record_fields(fields: dict[str, Any]) -> dict[str, Any]:
    """The present fields of a pickled `Record`."""
    if "mean" in fields:  # Up to 0.3.0.
        fields["unknowns"] = {"matrix": fields.pop("mean")}
        fields["counts"] = fields["counts"].with_readout(fields["options"].readout)
    if "is_checkable" not in vars(fields["diagnostics"]):  # Up to 0.2.0.
        found = _is_checkable(fields["counts"], fields.get("cut_from"))
        fields["diagnostics"] = dataclasses.replace(fields["diagnostics"], is_checkable=found)
    if isinstance(fields["draws"], np.ndarray):  # In 0.1.0.
        fields["draws"] = PauliDraws(fields["counts"].num_qubits, fields["draws"])
    return fields


def _is_checkable(counts: BaseCounts, cut_from: int | None) -> bool:
    if cut_from or counts.num_qubits > MOST_DENSE_QUBITS:
        return True  # The counts are not those that were tested, or too large to examine.
    return counts.observations.dataset(None).is_overdetermined


def register_moved_modules() -> None:
    """Make the old paths importable."""
    for old, new in _MOVED.items():
        sys.modules[f"{__package__}.{old}"] = importlib.import_module(f"{__package__}.{new}")
