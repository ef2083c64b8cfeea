"""A posterior as a paragraph for a methods section."""

import math

import qiskit_pbqst
from qiskit_pbqst.estimate import Estimate, decimals
from qiskit_pbqst.inference.record import Record
from qiskit_pbqst.measurement.counts.projector_counts import ProjectorCounts
from qiskit_pbqst.measurement.dataset import Dataset

_CITATION = "T. T. Mai, Computational Statistics 38, 827 (2023), doi:10.1007/s00180-022-01264-x"


def paragraph(
    record: Record, data: Dataset, alpha: float, estimates: dict[str, Estimate], level: float
) -> str:
    """What was measured, how it was fitted, what came out, and each reason for doubt."""
    version = qiskit_pbqst.__version__
    sentences = [
        _data(record),
        _estimator(record, alpha),
        _detectors(record),
        _quantities(estimates, level, record.diagnostics.fits_data),
        _origin(estimates),
        _convergence(record),
        _goodness(record, data),
        f"These numbers come from qiskit-pbqst {version}, with seed {record.options.seed}.",
        *(f"Warning: {message}" for message in record.diagnostics.warnings),
    ]
    return " ".join(filter(None, sentences))


def _data(record: Record) -> str:
    counts = record.counts
    if record.kept:
        return (
            f"The state of qubits {list(record.kept)} was reduced from a fit of all "
            f"{counts.num_qubits} ({counts.describe()}), to which the checks below refer."
        )
    if record.cut_from:
        return (
            f"The {counts.num_qubits}-qubit state ({counts.describe()}) was reduced from a fit of "
            f"{record.cut_from} qubits, to which the checks below refer."
        )
    return f"The {counts.num_qubits}-qubit state was estimated from {counts.describe()}."


def _estimator(record: Record, alpha: float) -> str:
    options = record.options
    prior = f"α = {alpha:.2g}" + (" (chosen from the data)" if options.alpha == "auto" else "")
    rank = f", assuming rank {options.rank} plus white noise" if options.rank else ""
    return (
        f"The density matrix is the mean of a pseudo-Bayesian posterior [{_CITATION}], with the "
        f"{options.loss} loss, λ = {record.lam:g} and {prior}{rank}."
    )


def _detectors(record: Record) -> str:
    observations, readout = record.counts.observations, record.options.readout
    if isinstance(observations, ProjectorCounts):
        background = "modelled as a known background"
        return (
            "Counts were taken as Poisson with a steady, unknown rate, and accidentals were "
            f"{background if observations.background.any() else 'not corrected'}."
        )
    if readout is None:
        return "Readout error was not corrected."
    model = "by one joint matrix" if readout.is_joint else "qubit by qubit"
    source = (
        "from calibration counts whose shot noise is included"
        if readout.is_uncertain
        else "with error rates taken as exact"
    )
    return f"Readout error was modelled {model}, {source}."


def _quantities(estimates: dict[str, Estimate], level: float, fits_data: bool) -> str:
    def clause(name: str, estimate: Estimate) -> str:
        digits = decimals(estimate)
        low, high = estimate.interval(level)
        kind = estimate.kind if fits_data else f"{estimate.kind} only if the model held"
        kind = "posterior spread, not calibrated" if estimate.kind == "posterior" else kind
        return (
            f"the {name} is {estimate.value:.{digits}f} ({100 * level:g}% interval "
            f"{low:.{digits}f} to {high:.{digits}f}; {kind})"
        )

    *others, last = (clause(*entry) for entry in estimates.items())
    text = f"{', '.join(others)} and {last}" if others else last
    return f"{text[0].upper()}{text[1:]}."


def _origin(estimates: dict[str, Estimate]) -> str:
    if all(estimate.kind == "posterior" for estimate in estimates.values()):
        return ""
    return (
        "Bias-corrected and calibrated values are estimated from the counts, and can differ from "
        "those of the density matrix."
    )


def _convergence(record: Record) -> str:
    found, chains = record.diagnostics, record.options.chains
    verdict = "converged" if found.converged else "did NOT converge"
    r_hat = f"{found.r_hat:.3f}" if math.isfinite(found.r_hat) else "undefined"
    return (
        f"Sampling {verdict} ({chains} Markov chain{'s' * (chains > 1)} of {found.steps} steps, "
        f"R-hat {r_hat}, effective sample size {found.ess:.0f})."
    )


def _goodness(record: Record, data: Dataset) -> str:
    found = record.diagnostics
    dispersion = f"deviance {found.dispersion:.2f} times that expected from shot noise"
    if found.fits_data and not found.is_checkable:
        return (
            "A state explains the counts, but they hold no spare numbers, so the goodness of fit "
            "says little about systematic errors."
        )
    if found.fits_data:
        # Many errors leave counts that another state explains, so this is all that can be said.
        return f"A goodness-of-fit test found no significant misfit ({dispersion})."
    return f"No state explains the counts ({dispersion}), so the intervals may miss the truth."
