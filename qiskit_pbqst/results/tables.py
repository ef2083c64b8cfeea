"""The main quantities of many fits, as one table."""

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.estimate import Estimate
from qiskit_pbqst.results.result import Result

if TYPE_CHECKING:
    import pandas as pd

#: The quantities that the command line offers, in the order of a table's columns.
QUANTITIES = (
    "fidelity", "purity", "entropy", "concurrence", "negativity",
    "average_gate_fidelity", "unitarity", "assignment_error", "qnd_fidelity",
)  # fmt: skip

_SUFFIXES = ("", "_std", "_low", "_high", "_kind")
_WHOLE_NUMBERS = ("num_qubits", "total_shots")
_CHECKS = ("converged", "fits_data", "warnings", "error", "goodness_of_fit")
_OF_THE_FIT = (*_WHOLE_NUMBERS, "seed", *_CHECKS, "includes")
_PARTS = ("subsystem", "conditional_circuit_outcome")


class Entry(NamedTuple):
    """One fit among many, or the exception in its place."""

    key: Hashable
    result: Result | BaseException
    #: What is known beyond the result, such as an experiment's warnings about its jobs.
    cells: Mapping[str, str] = {}
    #: The values of a sweep's parameters, and which of the results at that point it is.
    point: Mapping[str, float] = {}
    part: Hashable = None
    #: The device's qubits, if it is the result of an experiment.
    qubits: tuple[int, ...] | None = None


def summary_table(results: Any, *, level: float = 0.95) -> "pd.DataFrame":
    """Return a row for each fit, in order. A fit that failed keeps its row, with its ``error``.

    States have ``fidelity``, ``purity`` and ``entropy``, and pairs ``concurrence`` and
    ``negativity``. Processes have ``fidelity``, ``average_gate_fidelity`` and ``unitarity``, and
    delays their ``rates()`` too. Each has a ``_std``, the ``_low`` and ``_high`` end of its
    interval, and a ``_kind``. Where readout error was corrected, ``uncorrected`` is the fidelity as
    the detectors read it. A quantity that a fit does not have is NaN.

    Then come ``num_qubits``, ``total_shots``, ``seed``, ``converged``, ``fits_data``,
    ``warnings``, ``error``, ``goodness_of_fit``, and ``includes``, which says whose errors count.

    Args:
        results: The mapping or list that :func:`fit_many` returns, or the ``ExperimentData`` of a
            run. The keys, the groups of ``subsystems`` or the points of a sweep become the index.
            A sweep also has a column for each parameter, with ``parameter_`` before a name that is
            taken. The ZZ between two groups of idle qubits has a row of its own.
        level: The level of the intervals.
    """
    import pandas as pd  # Takes half a second to import.

    index_name, entries = entries_of(results)
    rows = [{**_row(each.result, level), **each.cells} for each in entries]
    keys, points = [each.key for each in entries], [each.point for each in entries]
    if any(name.startswith("T1") for row in rows for name in row):
        for edge in edges_of(results, "ZZ"):
            rows.append(_cells("ZZ", edge.estimate, level) | {"num_qubits": 2})
            keys.append((edge.qubits, *edge.point.values()) if edge.point else edge.qubits)
            points.append(edge.point)

    present = dict.fromkeys(name for row in rows for name in row)
    # If every fit failed, the columns are those of states.
    own = ["fidelity", *([name for name in present if f"{name}_kind" in present] or QUANTITIES[:3])]
    shown = dict.fromkeys([*(name for name in QUANTITIES if name in own), *own])
    columns = [name + suffix for name in shown for suffix in _SUFFIXES]
    columns[len(_SUFFIXES) : len(_SUFFIXES)] = present.keys() & {"uncorrected"}
    table = pd.DataFrame(rows, columns=[*columns, *_OF_THE_FIT])
    # A gap would turn these into floats, which round a long seed.
    table["seed"] = pd.Series([row.get("seed", math.nan) for row in rows], dtype=object)
    table = table.astype(dict.fromkeys(_WHOLE_NUMBERS, "Int64"))
    parameters = dict.fromkeys(name for point in points for name in point)
    for place, name in enumerate(parameters):
        heading = name
        while heading in table or (heading != name and heading in parameters):
            heading = f"parameter_{heading}"
        table.insert(place, heading, [point.get(name) for point in points])
    table.index = pd.Index(keys, name=index_name, tupleize_cols=False)
    return table


def quantities(posterior: Result) -> dict[str, Estimate]:
    """Return the main quantities of a posterior."""
    return {name: find() for name, find in posterior._tabled().items()}


def _cells(name: str, estimate: Estimate, level: float) -> dict[str, object]:
    cells = (estimate.value, estimate.std, *estimate.interval(level), estimate.kind)
    return {name + suffix: cell for suffix, cell in zip(_SUFFIXES, cells, strict=True)}


def _row(result: Any, level: float) -> dict[str, Any]:
    if isinstance(result, BaseException):
        error = str(result) or type(result).__name__
        return {"converged": False, "fits_data": False, "warnings": "", "error": error}
    row: dict[str, Any] = {}
    for name, find in (result._tabled() | getattr(result, "_tabled_rates", dict)()).items():
        try:
            row |= _cells(name, find(), level)
        except TomographyError as error:  # One file's bad target must not cost the whole table.
            row.setdefault("error", f"No {name}: {error}")
    corrects = "fidelity" in row and hasattr(result, "uncorrected_fidelity")
    if corrects and (uncorrected := result.uncorrected_fidelity()):
        row["uncorrected"] = uncorrected.value
    found = result.diagnostics
    return row | {
        "num_qubits": result.num_qubits,
        "total_shots": result.counts.total_shots,
        "seed": getattr(result, "seed", math.nan),
        "converged": found.converged,
        "fits_data": found.fits_data,
        "goodness_of_fit": found.goodness_of_fit,
        "warnings": " ".join(found.warnings),
        "includes": result.includes,
    }


def entries_of(results: Any) -> tuple[str | None, list[Entry]]:
    """Return what the keys of some results stand for, if that is known, and each result."""
    if hasattr(results, "analysis_results"):
        return _of_experiment(results)
    if isinstance(results, Result):
        results = [results]
    if not isinstance(results, Iterable) or isinstance(results, str):
        raise TomographyError(f"Expected the results of fit_many, got {quoted(results)}.")
    pairs = list(results.items() if isinstance(results, Mapping) else enumerate(results))
    for key, result in pairs:
        if not isinstance(result, Result | BaseException | Entry):
            raise TomographyError(
                f"Expected a Posterior or an exception for {quoted(key)}, got {quoted(result)}."
            )
    return None, [own if isinstance(own, Entry) else Entry(key, own) for key, own in pairs]


class Edge(NamedTuple):
    """A quantity between two groups of a run, which belongs to neither's posterior."""

    qubits: tuple[int, ...]
    physical_qubits: tuple[int, ...]
    estimate: Estimate
    point: Mapping[str, float]


def edges_of(results: Any, name: str) -> list[Edge]:
    """Return the rows of this name that an ``ExperimentData`` has for its edges."""

    def edge(row: Mapping[str, Any]) -> Edge:
        estimate = Estimate(row["value"].n, row["value"].s, row["kind"], np.empty(0))
        return Edge(tuple(row["edge"]), _physical(row), estimate, _point(row))

    rows = _rows(results, name) if hasattr(results, "analysis_results") else []
    return [edge(row) for row in rows if isinstance(row.get("edge"), tuple | list)]


def _of_experiment(data: Any) -> tuple[str | None, list[Entry]]:
    """Return the posterior, or the failure, behind each "state" row of an ``ExperimentData``."""
    rows = _rows(data, "state") or _rows(data, "process_fidelity")  # A layer has no matrix.
    if not rows or "warnings" not in rows[0]:
        raise TomographyError(
            "The experiment has no result of PseudoBayesTomographyAnalysis. See its errors()."
        )
    key, entries = next((name for name in _PARTS if name in rows[0]), None), []
    for place, row in enumerate(rows):
        part, point, notes = part_of(row), _point(row), " ".join(row["warnings"])
        names = [*point.values()] if key is None else [part, *point.values()]
        name = tuple(names) if len(names) > 1 else next(iter(names), place)
        is_fitted = isinstance(row.get("artifact_id"), str)
        result = data.artifacts(row["artifact_id"]).data if is_fitted else TomographyError(notes)
        cells = {"warnings": notes} if is_fitted else {}
        entries.append(Entry(name, result, cells, point, part, _physical(row)))
    # A sweep's parameters are columns too, and an index of the same name would be ambiguous.
    return None if entries[0].point else key, entries


def _rows(data: Any, name: str) -> list[dict[str, Any]]:
    rows = data.block_for_results().analysis_results(dataframe=True, columns="all")
    return rows[rows["name"] == name].to_dict("records")


def _point(row: Mapping[str, Any]) -> Mapping[str, float]:
    return point if isinstance(point := row.get("parameter_values"), dict) else {}


def _physical(row: Mapping[str, Any]) -> tuple[int, ...]:
    return tuple(qubit.index for qubit in row["components"])


def part_of(columns: Mapping[str, Any]) -> Any:
    """Return the group of qubits or the conditional outcome that a row is for, or ``None``."""
    part = next((columns[name] for name in _PARTS if name in columns), None)
    return tuple(part) if isinstance(part, list) else part
