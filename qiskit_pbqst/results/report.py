"""A posterior as a paragraph for a methods section."""

import math
from collections.abc import Iterator, Mapping, Sequence

import qiskit_pbqst
from qiskit_pbqst.errors import listed
from qiskit_pbqst.estimate import OF_THE_PRIOR, Estimate, decimals
from qiskit_pbqst.inference.record import Record
from qiskit_pbqst.results.summary import CALIBRATION_REMEDY

_CITATION = "T. T. Mai, Computational Statistics 38, 827 (2023), doi:10.1007/s00180-022-01264-x"
_APPARATUS = ("preparation_error", "readout_error_from_0", "readout_error_from_1")
_MEANINGS = {
    "bias-corrected": "A bias-corrected value is an unbiased estimate from the counts.",
    "calibrated": "A calibrated interval is a confidence interval that allows for the bias of a "
    "nonlinear estimate.",
    "posterior": "An interval that rests on the prior is the spread of the posterior.",
}


def paragraph(record: Record, alpha: float, estimates: Mapping[str, Estimate], level: float) -> str:
    """What was measured, how it was fitted, what came out, and each reason for doubt."""
    version = qiskit_pbqst.__version__
    warnings = dict.fromkeys([*record.counts.warnings, *record.diagnostics.warnings])
    sentences = [
        *_data(record),
        *_provenance(record),
        *_estimator(record, alpha),
        *_detectors(record),
        *_scope(record),
        *_quantities(estimates, level),
        *_apparatus(record),
        _convergence(record),
        _goodness(record),
        f"The analysis used qiskit-pbqst {version}, with seed {record.options.seed}.",
        *(f"Warning: {message}" for message in warnings),
    ]
    return " ".join(sentences)


def _data(record: Record) -> Iterator[str]:
    counts, noun = record.counts, record.counts.observations.noun
    name = f" ({counts.provenance.operation})" if counts.provenance.operation else ""
    yield f"The {counts.num_qubits}-qubit {noun}{name} was estimated from {counts.describe()}."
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
    place = " of ".join(filter(None, [qubits, backend]))
    if known.input_qubits and qubits:
        inputs = _qubits(known.input_qubits)
        yield f"The input was prepared on physical {inputs}, and the output was read on {place}."
    elif place:
        yield f"The data were taken on {place}."
    if known.duration:
        yield f"One application took {1e9 * known.duration:.6g} ns."
    if known.outcome is not None:
        share = known.kept_share
        kept = "" if share is None else f", which kept {100 * share:.3g}% of them"
        yield f"The shots were post-selected on the outcome {known.outcome}{kept}."


def _estimator(record: Record, alpha: float) -> Iterator[str]:
    options = record.options
    is_flat = record.counts.observations.noun == "instrument"
    chosen = ", which was chosen from the data" if options.alpha == "auto" and not is_flat else ""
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
        yield "Readout error was not corrected, so it counts against the results."
    elif readout.shots is None:
        model = "by one joint matrix" if readout.is_joint else "qubit by qubit"
        yield f"Readout error was modelled {model}, with error rates taken as exact."
    elif readout.is_joint:
        yield "Readout error was modelled by one joint matrix, whose uncertainty is included."
    else:
        shots = " to ".join(map(str, sorted({readout.shots.min(), readout.shots.max()})))
        yield (
            f"Readout error was modelled qubit by qubit, from a calibration with {shots} shots "
            "for each of the states 0 and 1 of each qubit. Its shot noise is included in the "
            "intervals."
        )


def _scope(record: Record) -> Iterator[str]:
    """Whose errors count. A state's sentence on its detectors has said so already."""
    counts = record.counts
    yield from filter(None, [counts.observations.scope(record.options.readout)])
    is_once = counts.observations.noun == "channel" and "preparation_error_0" not in record.traces
    if is_once and counts.provenance.repeatable and counts.num_qubits <= 2:
        yield "Repeats of the gate would tell them apart."


def _apparatus(record: Record) -> Iterator[str]:
    """The errors of preparation and readout, if they were fitted."""
    physical = record.counts.provenance.physical_qubits
    for qubit in range(record.counts.num_qubits):
        names = (f"{rate}_{qubit}" for rate in _APPARATUS)
        if traces := [record.traces[name] for name in names if name in record.traces]:
            flip, from_zero, from_one = (f"{each.mean():.4f} ± {each.std():.4f}" for each in traces)
            yield (
                f"{f'Physical qubit {physical[qubit]}' if physical else f'Qubit {qubit}'} has a "
                f"fitted preparation error of {flip}, and readout errors of {from_zero} from 0 and "
                f"{from_one} from 1 (not calibrated, since they span every split between the two)."
            )


def quoted(estimate: Estimate, level: float) -> str:
    """A value with its interval, and how far that is to be trusted."""
    digits, (low, high) = decimals(estimate), estimate.interval(level)
    remarks = [estimate.kind] * (estimate.kind != "posterior") + [estimate.caveat]
    return (
        f"{estimate.value:.{digits}f} ({100 * level:g}% interval {low:.{digits}f} to "
        f"{high:.{digits}f}; {'; '.join(filter(None, remarks))})"
    )


def _quantities(estimates: Mapping[str, Estimate], level: float) -> Iterator[str]:
    yield from (f"The {name} is {quoted(each, level)}." for name, each in estimates.items())
    yield from _calibration(estimates)
    kinds = {
        e.kind for e in estimates.values() if e.kind != "posterior" or OF_THE_PRIOR in e.caveat
    }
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


def _qubits(indices: Sequence[int]) -> str:
    return f"qubit{'s' * (len(indices) > 1)} {listed(indices)}"
