"""The main quantities of many fits, as one table."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.estimate import Estimate
from qiskit_pbqst.results.base import BasePosterior

if TYPE_CHECKING:
    import pandas as pd

#: The quantities that summaries show, of states and of processes.
QUANTITIES = (
    "fidelity", "purity", "entropy", "concurrence", "negativity",
    "average_gate_fidelity", "unitarity",
)  # fmt: skip

_SUFFIXES = ("", "_std", "_low", "_high", "_kind")
_WHOLE_NUMBERS = ("num_qubits", "total_shots")
_CHECKS = ("converged", "fits_data", "warnings", "error", "goodness_of_fit")
_PARTS = ("subsystem", "conditional_circuit_outcome")
_OF_THE_FIT = (*_WHOLE_NUMBERS, "seed", *_CHECKS)


class _Named(NamedTuple):
    key: Any
    result: Any
    #: What is known beyond the result, such as an experiment's warnings about its jobs.
    cells: dict[str, Any]
    #: The values of a sweep's parameters, and which of the results at that point it is.
    point: Mapping[str, float] = {}
    part: Any = None


def summary_table(results: Any, *, level: float = 0.95) -> "pd.DataFrame":
    """Return a row for each fit, in order. A fit that failed keeps its row, with its ``error``.

    The columns are ``fidelity``, ``purity`` and ``entropy``, and for pairs ``concurrence`` and
    ``negativity``. Processes have ``fidelity``, ``average_gate_fidelity`` and ``unitarity``. Each
    has a ``_std``, the ``_low`` and ``_high`` end of its interval, and a ``_kind``.
    Then come ``num_qubits``, ``total_shots``, ``seed``, ``converged``, ``fits_data``,
    ``warnings``, ``error`` and ``goodness_of_fit``, which says where a fit cannot be checked. A
    quantity that a fit does not have is NaN.

    Args:
        results: The mapping or list that :func:`fit_many` returns, or the ``ExperimentData`` of a
            run. The keys, the groups of ``subsystems`` or the points of a sweep become the index.
            A sweep also has a column for each parameter.
        level: The level of the intervals.
    """
    import pandas as pd  # Takes half a second to import.

    index_name, named = _named_results(results)
    rows = [summary_row(each.result, level) | each.cells for each in named]
    table = as_frame(rows)
    for place, name in enumerate(dict.fromkeys(name for each in named for name in each.point)):
        table.insert(place, name, [each.point.get(name) for each in named], allow_duplicates=True)
    table.index = pd.Index([each.key for each in named], name=index_name, tupleize_cols=False)
    return table


def quantities(posterior: BasePosterior) -> dict[str, Estimate]:
    """Return those of the `QUANTITIES` that a posterior has."""
    return {name: find() for name, find in posterior._tabled().items()}


def summary_row(result: BasePosterior | BaseException, level: float = 0.95) -> dict[str, Any]:
    """Return the cells of one fit's row."""
    if isinstance(result, BaseException):
        error = str(result) or type(result).__name__
        return {"converged": False, "fits_data": False, "warnings": "", "error": error}
    if not isinstance(result, BasePosterior):
        raise TomographyError(f"Expected a Posterior or an exception, got {quoted(result)}.")
    row: dict[str, Any] = {}
    for name, find in result._tabled().items():
        try:
            each = find()
        except TomographyError as error:
            # One file's bad target must not cost the whole table.
            row["error"] = f"No {name}: {error}"
            continue
        cells = (each.value, each.std, *each.interval(level), each.kind)
        row |= {name + suffix: cell for suffix, cell in zip(_SUFFIXES, cells, strict=True)}
    return row | {
        "num_qubits": result.num_qubits,
        "total_shots": result.counts.total_shots,
        "seed": result.seed,
        "converged": result.diagnostics.converged,
        "fits_data": result.diagnostics.fits_data,
        "goodness_of_fit": result.diagnostics.goodness_of_fit,
        "warnings": " ".join(result.diagnostics.warnings),
    }


def as_frame(rows: Sequence[Mapping[str, Any]]) -> "pd.DataFrame":
    """Return the rows of `summary_row` as a table."""
    import pandas as pd

    present = {"fidelity"}.union(*rows)
    if "unitarity" not in present:  # Fits of states have these columns even if they all failed.
        present |= {"purity", "entropy"}
    shown = [name for name in QUANTITIES if name in present]
    columns = [name + suffix for name in shown for suffix in _SUFFIXES] + list(_OF_THE_FIT)
    table = pd.DataFrame(list(rows), columns=columns)
    # A gap would turn these into floats, which round a long seed.
    table["seed"] = pd.Series([row.get("seed", math.nan) for row in rows], dtype=object)
    return table.astype(dict.fromkeys(_WHOLE_NUMBERS, "Int64"))


def _named_results(results: Any) -> tuple[str | None, list[_Named]]:
    if hasattr(results, "analysis_results"):
        return _experiment_results(results)
    if isinstance(results, BasePosterior):
        return None, [_Named(0, results, {})]
    if isinstance(results, Mapping):
        return None, [_Named(*each, {}) for each in results.items()]
    if not isinstance(results, Iterable):
        raise TomographyError(f"Expected the results of fit_many, got {quoted(results)}.")
    return None, [_Named(*each, {}) for each in enumerate(results)]


def _experiment_results(data: Any) -> tuple[str | None, list[_Named]]:
    """Return the posterior, or the failure, behind each "state" row of an ``ExperimentData``."""
    rows = data.block_for_results().analysis_results(dataframe=True, columns="all")
    rows = rows[rows["name"] == "state"]
    if rows.empty or "warnings" not in rows:
        raise TomographyError(
            "The experiment has no result of PseudoBayesTomographyAnalysis. See its errors()."
        )
    key = next((name for name in _PARTS if name in rows), None)
    is_sweep = "parameter_values" in rows and all(
        type(each) is dict for each in rows["parameter_values"]
    )
    named = []
    for place, row in enumerate(rows.to_dict("records")):
        part, point = part_of(row), row["parameter_values"] if is_sweep else {}
        names = [*point.values()] if key is None else [part, *point.values()]
        name = tuple(names) if len(names) > 1 else next(iter(names), place)
        notes = " ".join(row["warnings"])
        if isinstance(row.get("artifact_id"), str):
            posterior = data.artifacts(row["artifact_id"]).data
            named.append(_Named(name, posterior, {"warnings": notes}, point, part))
        else:
            named.append(_Named(name, TomographyError(notes), {}, point, part))
    # A sweep's parameters are columns too, and an index of the same name would be ambiguous.
    return None if is_sweep else key, named


def part_of(columns: Mapping[str, Any]) -> Any:
    """Return the group of qubits or the conditional outcome that a row is for, or ``None``."""
    part = next((columns[name] for name in _PARTS if name in columns), None)
    return tuple(part) if isinstance(part, list) else part
