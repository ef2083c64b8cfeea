"""The results of a fit, as a record for JSON and as text for people."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from qiskit.quantum_info import Choi, DensityMatrix, Operator

from qiskit_pbqst.cli.datasets import DataSet
from qiskit_pbqst.errors import printable
from qiskit_pbqst.estimate import Estimate, decimals
from qiskit_pbqst.results import summary
from qiskit_pbqst.results.base import BasePosterior
from qiskit_pbqst.results.instrument_posterior import InstrumentPosterior
from qiskit_pbqst.results.tables import QUANTITIES, quantities

Fitted = BasePosterior | InstrumentPosterior

_LEVEL = 0.95
_DIAGNOSTICS = (
    "converged", "r_hat", "ess", "steps", "acceptance_rate", "divergences", "fits_data",
    "goodness_of_fit", "dispersion", "over_corrected",
)  # fmt: skip


def identity(data_set: DataSet) -> dict[str, Any]:
    """Return the keys that start a data set's record."""
    parts = {"group": data_set.group, "qubits": data_set.qubits}
    return {"file": data_set.file, **{k: v for k, v in parts.items() if v}, "warnings": []}


def as_record(posterior: Fitted) -> dict[str, Any]:
    """Return the results as plain JSON values. Those that need a target are null without one."""
    counts, options = posterior.counts, posterior.options
    found = dict.fromkeys(QUANTITIES) | quantities(posterior)
    record = {
        "total_shots": counts.total_shots,
        "data": counts.describe(),
        "scope": _scope(posterior),
        "mitigated": options["readout"] is not None,
        **{name: options[name] for name in ("method", "loss", "proposal")},
        **{name: getattr(posterior, name) for name in ("num_qubits", "lam", "alpha", "seed")},
        **found,
        "uncorrected": None if found["fidelity"] is None else posterior.uncorrected_fidelity(),
        **posterior._details(),
        "state": posterior.mean,
        "state_std": posterior.std,
        **{name: getattr(posterior.diagnostics, name) for name in _DIAGNOSTICS},
    }
    return as_json(record)


def as_text(name: str, posterior: Fitted, target_name: str) -> str:
    """Return a short summary."""
    counts = posterior.counts
    readout = "" if posterior.options["readout"] is None else ", readout error modelled"
    estimates = {name: _with_interval(each) for name, each in quantities(posterior).items()}
    rows = [
        ("Data", f"{counts.num_qubits}-qubit, {printable(counts.describe())}"),
        ("Method", f"{posterior.options['method']}{readout}, seed {posterior.seed}"),
    ]
    if counts.target is None:
        rows.append(("Fidelity", "needs a target: give --target"))
    else:
        rows.append(("Target", printable(target_name)))
    rows += [(_label(name), text) for name, text in estimates.items()]
    if "fidelity" in estimates:
        rows += posterior._readout_rows()
    rows += posterior._detail_rows()
    rows += [
        ("Scope", _scope(posterior)),
        ("Converged", convergence(posterior)),
        ("Fits the data", summary.goodness_of_fit(posterior.diagnostics)),
    ]
    return f"{printable(name)}\n{aligned(rows)}"


def budget_text(budget: pd.DataFrame) -> str:
    """Return an error budget as a table."""

    def named(error: str, qubits: Sequence[int]) -> str:
        return f"{error} on {', '.join(map(str, qubits))}" if qubits else error

    rows = [("Error, and its qubits", "Size", "Infidelity", "Or equally well")]
    for row in budget.itertuples():
        size = f"{row.size:.3g}" if math.isfinite(row.size) else ""
        size += f" ± {row.size_std:.2g}" if 0 < row.size_std < math.inf else ""
        alike = "; ".join(named(*other) for other in row.alike)
        rows.append((named(row.error, row.qubits), size, f"{row.infidelity:.3g}", alike))
    return f"{aligned(rows)}\n  {budget.attrs['assumes']}"


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Return rows of cells as indented, left-aligned columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(("  " + "   ".join(map(str.ljust, row, widths))).rstrip() for row in rows)


def interval(estimate: Estimate) -> str:
    """Return the 95% interval, to as many decimals as the error bar is given."""
    return " to ".join(f"{end:.{decimals(estimate)}f}" for end in estimate.interval(_LEVEL))


def convergence(posterior: Fitted) -> str:
    """Return whether the chains converged, and the evidence."""
    diagnostics = posterior.diagnostics
    verdict = "yes" if diagnostics.converged else "NO"
    return f"{verdict} (R-hat {diagnostics.r_hat:.3f}, ESS {diagnostics.ess:.0f})"


def as_json(value: Any) -> Any:
    """Return a value in the types of JSON, which has no complex numbers, NaN or infinity."""
    if isinstance(value, Estimate):
        numbers = {"value": value.value, "std": value.std, "interval": value.interval(_LEVEL)}
        value = numbers | {"level": _LEVEL, "kind": value.kind}
    if isinstance(value, DensityMatrix | Choi | Operator):
        value = value.data
    if isinstance(value, np.ndarray | np.generic):
        value = (
            {"real": value.real, "imag": value.imag} if np.iscomplexobj(value) else value.tolist()
        )
    if isinstance(value, dict):
        return {key: as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(as_json, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _label(quantity: str) -> str:
    return quantity.replace("_", " ").capitalize().replace("Qnd", "QND")


def _scope(posterior: Fitted) -> str:
    own = posterior.counts.observations.scope(posterior.options["readout"])
    return own or f"The results count the errors of {posterior.includes}."


def _with_interval(estimate: Estimate) -> str:
    kind = estimate.caveat or estimate.kind
    return f"{estimate:.{decimals(estimate)}f}, {_LEVEL:.0%} interval {interval(estimate)} ({kind})"
