"""A posterior in a few lines, for a terminal or a notebook."""

import html

import numpy as np
from qiskit.quantum_info import DensityMatrix, Statevector

from qiskit_pbqst.estimate import Estimate, decimals
from qiskit_pbqst.inference.goodness import MISFIT_DISPERSION
from qiskit_pbqst.inference.record import Diagnostics, Record

Rows = list[tuple[str, str]]

CALIBRATION_REMEDY = (
    "To narrow the interval, calibrate with more shots: set calibration_shots=, or use "
    "focus='fidelity' if you have not."
)

_LEADING_EIGENVALUES = 3
# Up to here, the intervals of a summary take no more than about a second.
_QUICK_QUBITS, _QUICK_CELLS = 6, 50_000


def rows(record: Record, alpha: float, results: Rows, includes: str) -> Rows:
    """Pairs of a label and its text."""
    counts, options, diagnostics = record.counts, record.options, record.diagnostics
    size = f"{counts.num_qubits}-qubit"
    if record.kept:
        size = f"qubits {list(record.kept)} of {counts.num_qubits}"
    model = f"{options.loss} loss, lam {record.lam:g}, alpha {alpha:.2g}"
    chains = f"R-hat {diagnostics.r_hat:.3f}, ESS {diagnostics.ess:.0f}"
    scope = counts.observations.scope(options.readout)
    verdict = {True: "yes", False: "NO"}
    return [
        ("Posterior", f"{size}, {counts.describe()}"),
        ("Method", f"{options.method} ({model}), seed {options.seed}"),
        *results,
        ("Scope", scope or f"The results count the errors of {includes}."),
        ("Converged", f"{verdict[diagnostics.converged]} ({chains})"),
        ("Fits data", goodness_of_fit(diagnostics)),
        *(("Warning", message) for message in diagnostics.warnings),
    ]


def is_quick(record: Record) -> bool:
    """Whether intervals can be shown. Printing an object must never start long work."""
    cells = len(record.counts.settings) * 2**record.counts.num_qubits
    return record.draws.num_qubits <= _QUICK_QUBITS and cells <= _QUICK_CELLS


def spectrum(eigenvalues: list[Estimate]) -> Rows:
    """The leading eigenvalues, with the caveat that they share."""
    leading = [f"{each:.{decimals(each)}f}" for each in eigenvalues[:_LEADING_EIGENVALUES]]
    caveat = f" ({eigenvalues[0].caveat})" if eigenvalues[0].caveat else ""
    shown = ", ".join(leading + ["..."] * (len(eigenvalues) > len(leading)))
    return [("Eigenvalues", shown + caveat)]


def calibration(fidelity: Estimate) -> Rows:
    """How much of a fidelity's variance a readout calibration gives, if there is one."""
    share = fidelity.calibration_share
    remedy = f". {CALIBRATION_REMEDY}" * (share > 0.5)
    text = f"gives {share:.0%} of the fidelity's variance{remedy}"
    return [("Calibration", text)] if share else []


def plain(mean: np.ndarray, target: Statevector | DensityMatrix | None) -> Rows:
    """Rough values in their place, from the mean state alone."""
    values = {"Purity": [np.vdot(mean, mean).real]}
    if isinstance(target, Statevector):
        values = {"Fidelity": [np.vdot(target.data, mean @ target.data).real]} | values
    values["Eigenvalues"] = [*np.linalg.eigvalsh(mean)[::-1][:_LEADING_EIGENVALUES].clip(0)]
    return [
        *((name, "about " + ", ".join(f"{v:.2f}" for v in own)) for name, own in values.items()),
        ("Error bars", "take a while at this size: call fidelity(), purity() or eigenvalues()"),
    ]


def goodness_of_fit(diagnostics: Diagnostics) -> str:
    """The answer to "does it fit the data?", with its reason."""
    if diagnostics.fits_data and not diagnostics.is_checkable:
        return "cannot be checked (the estimate has as many parameters as there are frequencies)"
    dispersion = f"dispersion {diagnostics.dispersion:.2f}"
    if diagnostics.fits_data and diagnostics.dispersion > MISFIT_DISPERSION:
        return f"yes ({dispersion}, which is above 1 by no more than chance allows)"
    verdict = "yes" if diagnostics.fits_data else "NO"
    return f"{verdict} ({dispersion}; shot noise alone gives about 1)"


def as_text(labelled: Rows) -> str:
    """The rows in two columns."""
    return "\n".join(f"{label:<12} {text}" for label, text in labelled)


def as_html(labelled: Rows) -> str:
    """The rows as a table."""
    left = 'style="text-align: left"'
    cells = (
        f"<th {left}>{label}</th><td {left}>{html.escape(text)}</td>" for label, text in labelled
    )
    return "<table>" + "".join(f"<tr>{row}</tr>" for row in cells) + "</table>"
