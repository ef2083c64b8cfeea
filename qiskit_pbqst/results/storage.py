"""The file that holds a posterior: NumPy arrays and one JSON header in a ZIP archive.

docs/reference/saved-posteriors.md specifies it. A change to it needs a new ``VERSION``, and the
older ones must still be read.
"""

import json
import math
import zipfile
from dataclasses import asdict
from typing import IO, Any

import numpy as np

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.inference.options import Options
from qiskit_pbqst.inference.record import Diagnostics, Record
from qiskit_pbqst.measurement.counts import (
    ProcessCounts,
    TomographyCounts,
    process_counts,
    tomography_counts,
)
from qiskit_pbqst.measurement.labels import checked_qubits
from qiskit_pbqst.measurement.readout import Readout
from qiskit_pbqst.model.draws import FORMS

FORMAT = "qiskit-pbqst posterior"
VERSION = 3

_HEADER = "header.json"
_MEASURED = "measured_"
#: For each kind of measurement, what makes its observations, and what makes counts of those.
_KINDS: dict[str, tuple[Any, Any]] = {
    **{name: (kind, TomographyCounts) for name, kind in tomography_counts.KINDS.items()},
    **{name: (kind, ProcessCounts) for name, kind in process_counts.KINDS.items()},
}


def write(record: Record, file: IO[bytes]) -> None:
    """Write ``record`` to an open file."""
    options, diagnostics = dict(vars(record.options)), asdict(record.diagnostics)
    readout, target = options.pop("readout"), record.counts.target
    observations = record.counts.observations
    del options["executor"], options["progress"]
    if math.isinf(diagnostics["r_hat"]):
        diagnostics["r_hat"] = None  # JSON has no infinity.
    header = {
        "format": FORMAT,
        "version": VERSION,
        "options": options,
        "diagnostics": diagnostics,
        "lam": record.lam,
        "sharpness": record.sharpness,
        "trace_names": list(record.traces),
        "measurement": observations.kind,
        "counts_warnings": record.counts.warnings,
        "counts_notes": record.counts.notes,
        "provenance": asdict(record.counts.provenance),
        "draw_form": record.draws.form,
        "kept": record.kept,
        "cut_from": record.cut_from,
    }
    arrays = {
        **{_MEASURED + name: array for name, array in observations.arrays().items()},
        "mean": record.mean,
        "draws": record.draws.array,
        "traces": np.array(list(record.traces.values())),
        "target": None if target is None else target.data,
        "readout_matrices": None if readout is None else readout.matrices,
        "readout_shots": None if readout is None else readout.shots,
    }
    present = {name: array for name, array in arrays.items() if array is not None}
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(_HEADER, json.dumps(header | {"arrays": list(present)}, indent=1))
        for name, array in present.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def read(file: IO[bytes], name: str) -> Record:
    """Read a record from an open file, which errors call ``name``."""
    try:
        with zipfile.ZipFile(file) as archive:
            # Nothing is compressed, so reading takes no more memory than the file's own size.
            _require(all(not item.compress_type for item in archive.infolist()), "it is compressed")
            header = json.loads(archive.read(_HEADER))
            _require(header["format"] == FORMAT and header["version"] >= 1, "its format is unknown")
            if header["version"] <= VERSION:
                arrays = {key: _read_array(archive, f"{key}.npy") for key in header["arrays"]}
                if header["version"] == 1:
                    _upgrade_version_1(header, arrays)
                return _assemble(header, arrays)
    except Exception as error:  # Damaged bytes make zipfile, json and NumPy raise almost anything.
        raise TomographyError(f"{name} is damaged, or is not a saved posterior: {error}") from error
    raise TomographyError(
        f"{name} is in format version {header['version']}, which is newer than the version "
        f"{VERSION} that this release reads. Upgrade qiskit-pbqst."
    )


def _require(condition: Any, otherwise: str) -> None:
    if not condition:
        raise ValueError(otherwise)


def _read_array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    with archive.open(name) as member:
        array = np.lib.format.read_array(member, allow_pickle=False)
        # The checksum is tested on reaching the end.
        is_sane = array.dtype.kind == "U" or np.isfinite(array).all()
        _require(not member.read(1) and is_sane, f"{name} is malformed")
    return array


def _upgrade_version_1(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    """Version 1 held only the Pauli table, and the draws of the whole state as coefficients."""
    header |= {"measurement": "pauli", "draw_form": "pauli", "kept": None}
    arrays[f"{_MEASURED}counts"] = arrays.pop("counts")


def _assemble(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> Record:
    measured = {
        name.removeprefix(_MEASURED): array
        for name, array in arrays.items()
        if name.startswith(_MEASURED)
    }
    _require(measured["counts"].dtype.kind == "i" and measured["counts"].min() >= 0, "bad counts")
    kind, counts_class = _KINDS[header["measurement"]]
    observations = kind(**measured)
    width = observations.constraint.num_qubits
    counts = counts_class(observations, target=arrays.get("target"))
    counts = counts.with_warnings(*map(str, header.get("counts_warnings", ())))
    counts = counts.with_notes(*map(str, header.get("counts_notes", ())))
    counts = counts.with_provenance(**header.get("provenance", {}))
    kept = header["kept"] and tuple(checked_qubits(header["kept"], counts.num_qubits))
    readout = None
    if "readout_matrices" in arrays:
        readout = Readout(arrays["readout_matrices"], arrays.get("readout_shots"))
        _require(readout.num_qubits == counts.num_qubits, "its readout has the wrong size")
    mean, draws, traces = arrays["mean"], arrays["draws"], arrays["traces"]
    _require(
        mean.shape == (4**width,) and draws.size and draws.ndim == traces.ndim == 3,
        "its arrays do not match its counts",
    )
    found = header["diagnostics"]
    found |= {"r_hat": found["r_hat"] or math.inf, "warnings": tuple(found["warnings"])}
    record = Record(
        counts=counts,
        options=Options(**header["options"], readout=readout),
        diagnostics=Diagnostics(**found),
        lam=float(header["lam"]),
        sharpness=float(header["sharpness"]),
        mean=mean,
        draws=FORMS[header["draw_form"]](width, draws),
        traces=dict(zip(header["trace_names"], traces, strict=True)),
        kept=kept,
        cut_from=header.get("cut_from"),
    )
    return record if "is_checkable" in found else record.with_checkability()
