"""A posterior in a few lines, for a terminal or a notebook."""

import html

from qiskit_pbqst.estimate import Estimate
from qiskit_pbqst.inference.record import Diagnostics, Record

_LEADING_EIGENVALUES = 3


def rows(
    record: Record,
    alpha: float,
    fidelity: Estimate | None,
    purity: Estimate,
    eigenvalues: list[Estimate],
) -> list[tuple[str, str]]:
    """Pairs of a label and its text."""
    counts, options, diagnostics = record.counts, record.options, record.diagnostics
    size = f"{counts.num_qubits}-qubit"
    if record.kept:
        size = f"qubits {list(record.kept)} of {counts.num_qubits}"
    model = f"{options.loss} loss, lam {record.lam:g}, alpha {alpha:.2g}"
    chains = f"R-hat {diagnostics.r_hat:.3f}, ESS {diagnostics.ess:.0f}"
    verdict = {True: "yes", False: "NO"}
    return [
        ("Posterior", f"{size}, {counts.describe()}"),
        ("Method", f"{options.method} ({model}), seed {options.seed}"),
        *([] if fidelity is None else [("Fidelity", str(fidelity))]),
        ("Purity", str(purity)),
        ("Eigenvalues", ", ".join(map(str, eigenvalues[:_LEADING_EIGENVALUES]))),
        ("Converged", f"{verdict[diagnostics.converged]} ({chains})"),
        ("Fits data", goodness_of_fit(diagnostics)),
        *(("Warning", message) for message in diagnostics.warnings),
    ]


def goodness_of_fit(diagnostics: Diagnostics) -> str:
    """The answer to "does it fit the data?", with its reason."""
    if diagnostics.fits_data and not diagnostics.is_checkable:
        return "cannot be checked (the estimate has as many parameters as there are frequencies)"
    verdict = "yes" if diagnostics.fits_data else "NO"
    return f"{verdict} (dispersion {diagnostics.dispersion:.2f}; shot noise alone gives about 1)"


def as_text(labelled: list[tuple[str, str]]) -> str:
    """The rows in two columns."""
    return "\n".join(f"{label:<12} {text}" for label, text in labelled)


def as_html(labelled: list[tuple[str, str]]) -> str:
    """The rows as a table."""
    left = 'style="text-align: left"'
    cells = (
        f"<th {left}>{label}</th><td {left}>{html.escape(text)}</td>" for label, text in labelled
    )
    return "<table>" + "".join(f"<tr>{row}</tr>" for row in cells) + "</table>"
