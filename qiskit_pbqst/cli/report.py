"""The results of a fit, as a record for JSON and as text for people."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from qiskit_pbqst.errors import printable
from qiskit_pbqst.estimate import Estimate, decimals
from qiskit_pbqst.results import summary
from qiskit_pbqst.results.base import BasePosterior
from qiskit_pbqst.results.process_posterior import ProcessPosterior
from qiskit_pbqst.results.tables import QUANTITIES, quantities

_LEVEL = 0.95
_LEADING_EIGENVALUES = 3


def as_record(posterior: BasePosterior) -> dict[str, Any]:
    """Return the results as plain JSON values. Those that need a target are null without one."""
    diagnostics = posterior.diagnostics
    record = {
        "num_qubits": posterior.num_qubits,
        "total_shots": posterior.counts.total_shots,
        "data": posterior.counts.describe(),
        "method": posterior.options["method"],
        "loss": posterior.options["loss"],
        "proposal": posterior.options["proposal"],
        "lam": posterior.lam,
        "alpha": posterior.alpha,
        "seed": posterior.seed,
        "mitigated": posterior.options["readout"] is not None,
        **dict.fromkeys(QUANTITIES) | quantities(posterior),
        **_own_values(posterior),
        "state": {"real": posterior.mean.data.real, "imag": posterior.mean.data.imag},
        "state_std": {"real": posterior.std.real, "imag": posterior.std.imag},
        "converged": diagnostics.converged,
        "r_hat": diagnostics.r_hat,
        "ess": diagnostics.ess,
        "steps": diagnostics.steps,
        "acceptance_rate": diagnostics.acceptance_rate,
        "divergences": diagnostics.divergences,
        "fits_data": diagnostics.fits_data,
        "goodness_of_fit": diagnostics.goodness_of_fit,
        "dispersion": diagnostics.dispersion,
        "over_corrected": diagnostics.over_corrected,
    }
    return _plain(record)


def as_text(name: str, posterior: BasePosterior, target_name: str) -> str:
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
    rows += [(name.replace("_", " ").capitalize(), text) for name, text in estimates.items()]
    if counts.target is not None:
        rows += summary.calibration(posterior.fidelity())
    rows += _own_rows(posterior)
    if scope := counts.observations.scope(posterior.options["readout"]):
        rows.append(("Scope", scope))
    rows += [
        ("Converged", convergence(posterior)),
        ("Fits the data", summary.goodness_of_fit(posterior.diagnostics)),
    ]
    return f"{printable(name)}\n{aligned(rows)}"


@functools.singledispatch
def _own_values(posterior: Any) -> dict[str, Any]:
    """Return the keys of a record that only a state has."""
    has_target = posterior.counts.target is not None
    return {
        "missing_settings": posterior.counts.missing,
        "mse": posterior.mse() if has_target else None,
        "maee": posterior.maee() if has_target else None,
        "eigenvalues": posterior.eigenvalues(),
    }


@_own_values.register
def _(posterior: ProcessPosterior) -> dict[str, Any]:
    counts, (values, errors) = posterior.counts, posterior.transfer_matrix()
    return {
        "missing_settings": [counts.settings[row] for row in np.flatnonzero(counts.shots == 0)],
        "repeats": counts.repeats,
        "scope": counts.observations.scope(posterior.options["readout"]),
        "preparation_errors": posterior.preparation_errors() if counts.repeats[1:] else None,
        "readout_errors": posterior.readout_errors() if counts.repeats[1:] else None,
        "transfer_matrix": values,
        "transfer_matrix_std": errors,
    }


@functools.singledispatch
def _own_rows(posterior: Any) -> summary.Rows:
    """Return the rows of a summary that only a state has."""
    eigenvalues = posterior.eigenvalues()
    leading = [_with_error(estimate) for estimate in eigenvalues[:_LEADING_EIGENVALUES]]
    caveat = f" ({eigenvalues[0].caveat})" if eigenvalues[0].caveat else ""
    shown = ", ".join(leading + ["..."] * (len(eigenvalues) > len(leading)))
    rows = [("Eigenvalues", shown + caveat)]
    if posterior.counts.target is not None:
        rows.append(("Error", f"MSE {posterior.mse():.2e}, MAEE {posterior.maee():.2e}"))
    return rows


@_own_rows.register
def _(posterior: ProcessPosterior) -> summary.Rows:
    return posterior._apparatus()


def budget_records(budget: Any) -> list[dict[str, Any]]:
    """Return the rows of an error budget as plain JSON values."""
    return _plain(budget.to_dict("records"))


def budget_text(budget: Any) -> str:
    """Return an error budget as a table."""

    def named(error: str, qubits: Sequence[int]) -> str:
        return f"{error} on {', '.join(map(str, qubits))}" if qubits else error

    rows = [("Error, and its qubits", "Size", "Infidelity", "Or equally well")]
    for row in budget.itertuples():
        size = ""
        if 0 < row.size_std < math.inf:
            digits = max(1 - math.floor(math.log10(row.size_std)), 0)
            size = f"{row.size:.{digits}f} ± {row.size_std:.{digits}f}"
        elif math.isfinite(row.size):
            size = f"{row.size:.3g}"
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


def convergence(posterior: BasePosterior) -> str:
    """Return whether the chains converged, and the evidence."""
    diagnostics = posterior.diagnostics
    verdict = "yes" if diagnostics.converged else "NO"
    return f"{verdict} (R-hat {diagnostics.r_hat:.3f}, ESS {diagnostics.ess:.0f})"


def _with_error(estimate: Estimate) -> str:
    """Return the value and its error bar as ``str`` does, but without the caveat."""
    return f"{estimate:.{decimals(estimate)}f}"


def _with_interval(estimate: Estimate) -> str:
    kind = estimate.caveat or estimate.kind
    return f"{_with_error(estimate)}, {_LEVEL:.0%} interval {interval(estimate)} ({kind})"


def _plain(value: Any) -> Any:
    if isinstance(value, Estimate):
        value = {
            "value": value.value,
            "std": value.std,
            "interval": value.interval(_LEVEL),
            "level": _LEVEL,
            "kind": value.kind,
        }
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    # JSON has no NaN or infinity.
    return None if isinstance(value, float) and not math.isfinite(value) else value
