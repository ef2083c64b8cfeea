"""A posterior as a paragraph for a methods section."""

import math
from collections.abc import Iterable, Iterator, Mapping

import qiskit_pbqst
from qiskit_pbqst.estimate import Estimate, decimals
from qiskit_pbqst.inference.record import Record
from qiskit_pbqst.results.summary import CALIBRATION_REMEDY

_CITATION = "T. T. Mai, Computational Statistics 38, 827 (2023), doi:10.1007/s00180-022-01264-x"
_MEANINGS = {
    "bias-corrected": "A bias-corrected value is an unbiased estimate from the counts.",
    "calibrated": "A calibrated interval is a confidence interval that allows for the bias of a "
    "nonlinear estimate.",
    "posterior": "An interval that is not calibrated is the spread of the posterior, and depends "
    "on the prior.",
}


def paragraph(record: Record, alpha: float, estimates: Mapping[str, Estimate], level: float) -> str:
    """What was measured, how it was fitted, what came out, and each reason for doubt."""
    version = qiskit_pbqst.__version__
    sentences = [
        *_data(record),
        *_provenance(record),
        *_estimator(record, alpha),
        *_detectors(record),
        *filter(None, [record.counts.observations.scope(record.options.readout)]),
        *_quantities(estimates, level, record.diagnostics.fits_data),
        _convergence(record),
        _goodness(record),
        f"The analysis used qiskit-pbqst {version}, with seed {record.options.seed}.",
        *(f"Warning: {message}" for message in record.diagnostics.warnings),
    ]
    return " ".join(sentences)


def _data(record: Record) -> Iterator[str]:
    counts, noun = record.counts, record.counts.observations.noun
    yield f"The {counts.num_qubits}-qubit {noun} was estimated from {counts.describe()}."
    if record.kept:
        yield (
            f"The results are for the reduced state of {_qubits(record.kept)}, and the checks "
            "are those of the whole fit."
        )
    elif record.cut_from:
        yield (
            f"It was reduced from a fit of {record.cut_from} qubits, and the checks are those of "
            "that whole fit."
        )


def _provenance(record: Record) -> Iterator[str]:
    known = record.counts.provenance
    qubits = f"physical {_qubits(known.physical_qubits)}" if known.physical_qubits else ""
    backend = known.backend and f"the backend {known.backend}"
    if qubits or backend:
        yield f"The data were taken on {' of '.join(filter(None, [qubits, backend]))}."
    if known.outcome is not None:
        share = known.kept_share
        kept = "" if share is None else f", which kept {100 * share:.3g}% of them"
        yield f"The shots were post-selected on the outcome {known.outcome}{kept}."


def _estimator(record: Record, alpha: float) -> Iterator[str]:
    options = record.options
    chosen = ", which was chosen from the data" if options.alpha == "auto" else ""
    yield (
        f"The estimate is the mean of a pseudo-Bayesian posterior [{_CITATION}]. The fit used the "
        f"{options.loss} loss with the weight λ = {record.lam:g}, and a prior with the "
        f"concentration α = {alpha:.2g}{chosen}."
    )
    if options.rank:
        yield f"It was made assuming rank {options.rank} plus white noise."


def _detectors(record: Record) -> Iterator[str]:
    observations, readout = record.counts.observations, record.options.readout
    if own := observations.describe_detectors():
        yield own
    elif readout is None:
        yield "Readout error was not corrected."
    elif readout.shots is None:
        model = "by one joint matrix" if readout.is_joint else "qubit by qubit"
        yield f"Readout error was modelled {model}, with error rates taken as exact."
    else:
        shots = " to ".join(map(str, sorted({readout.shots.min(), readout.shots.max()})))
        yield (
            f"Readout error was modelled qubit by qubit, from a calibration with {shots} shots "
            "for each of the states 0 and 1 of each qubit. Its shot noise is included in the "
            "intervals."
        )


def _quantities(estimates: Mapping[str, Estimate], level: float, fits_data: bool) -> Iterator[str]:
    for name, estimate in estimates.items():
        digits, (low, high) = decimals(estimate), estimate.interval(level)
        kind = estimate.kind if fits_data else f"{estimate.kind} only if the model holds"
        kind = "not calibrated" if estimate.kind == "posterior" else kind
        yield (
            f"The {name} is {estimate.value:.{digits}f} ({100 * level:g}% interval "
            f"{low:.{digits}f} to {high:.{digits}f}; {kind})."
        )
    yield from _calibration(estimates)
    kinds = {estimate.kind for estimate in estimates.values()}
    yield from (meaning for kind, meaning in _MEANINGS.items() if kind in kinds)
    if kinds != {"posterior"}:
        yield "The values above can differ slightly from those of the estimated matrix."


def _calibration(estimates: Mapping[str, Estimate]) -> Iterator[str]:
    name = next((name for name in estimates if "fidelity" in name), None)
    if name is not None and (share := estimates[name].calibration_share):
        yield f"The readout calibration gives {share:.0%} of the variance of the {name}."
        if share > 0.5:
            yield CALIBRATION_REMEDY


def _convergence(record: Record) -> str:
    found, chains = record.diagnostics, record.options.chains
    verdict = "converged" if found.converged else "did NOT converge"
    r_hat = f"{found.r_hat:.3f}" if math.isfinite(found.r_hat) else "undefined"
    return (
        f"Sampling {verdict}: after {found.steps} steps of {chains} Markov "
        f"chain{'s' * (chains > 1)}, the R-hat statistic was {r_hat} and the effective sample size "
        f"was {found.ess:.0f}."
    )


def _goodness(record: Record) -> str:
    found = record.diagnostics
    scatter = (
        f"the counts scatter about the best fit with {found.dispersion:.2f} times the variance "
        "that shot noise would give"
    )
    if not found.fits_data:
        noun = record.counts.observations.noun
        return f"No {noun} explains the data: {scatter}, so the intervals may miss the truth."
    if not found.is_checkable:
        return (
            "The goodness of fit cannot be checked, because the estimate has as many free "
            "parameters as there are independent frequencies. A systematic error would therefore "
            "go unnoticed."
        )
    # Many errors leave counts that another state explains, so this is all that can be said.
    return f"A goodness-of-fit test found no significant misfit: {scatter}."


def _qubits(indices: Iterable[int]) -> str:
    *others, last = map(str, indices)
    return f"qubits {', '.join(others)} and {last}" if others else f"qubit {last}"
