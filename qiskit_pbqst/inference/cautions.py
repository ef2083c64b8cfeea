"""The warnings of a fit. Each says what is wrong, and what to do about it."""

from qiskit_pbqst.inference.options import Options
from qiskit_pbqst.measurement.counts.observations import Observations
from qiskit_pbqst.measurement.dataset import Dataset
from qiskit_pbqst.sampling.convergence import MAX_R_HAT, MIN_ESS, Convergence

_MOST_NAMED_SETTINGS = 20


def incompleteness(observations: Observations, data: Dataset) -> list[str]:
    """For measurements that do not determine what they are about; otherwise nothing."""
    if observations.missing and not observations.random_bases:
        return [_missing_settings(observations)]
    design, size, noun = data.design, data.constraint.num_free, observations.noun
    if design.num_determined == size:
        return []
    message = (
        f"These measurements do not determine the {noun}: they fix at most "
        f"{design.num_determined} of its {size} parameters, and the estimate of the rest is not "
        "based on data."
    )
    if observations.random_bases:
        return [f"{message} An error bar allows for that, unless its caveat says otherwise."]
    unseen = sorted({*range(observations.num_qubits)} - {*observations.measured_qubits})
    if unseen:
        message += f" Qubit(s) {unseen} are never measured: leave them out with marginal(qubits)."
    return [f"{message} Measure more settings for a complete {noun}."]


def _missing_settings(observations: Observations) -> str:
    missing, size = observations.missing, len(observations.shots)
    named = ", ".join(missing[:_MOST_NAMED_SETTINGS])
    if len(missing) > _MOST_NAMED_SETTINGS:
        named += f" and {len(missing) - _MOST_NAMED_SETTINGS} more"
    return (
        f"{len(missing)} of the {size} settings {'are' if missing[1:] else 'is'} "
        f"missing or empty: {named}. What only they would show is unmeasured, and the estimate of "
        "it is not based on data. Measure them for a complete state."
    )


def misfit(noun: str, dispersion: float, options: Options, over_corrected: bool) -> str:
    """For counts that no state, or no channel, explains."""
    remedy = f"Error bars are widened {dispersion**0.5:.1f} times, and are not calibrated"
    if options.method == "paper":
        remedy = "method='paper' does not widen its error bars for this, and method='auto' does"
    causes = (
        "A systematic error may be larger still: look for drift, crosstalk, readout error, or a "
        "wrong bit order."
    )
    return (
        f"No {noun} fits these counts: their dispersion is {dispersion:.2f}, where shot noise "
        f"gives about 1. {remedy}. {over_correction() if over_corrected else causes}"
    )


def over_correction() -> str:
    """For a readout error that is larger than the counts allow."""
    return (
        "The readout calibration over-corrects: the counts are far better explained with less "
        "readout error. A calibration also counts errors of preparation, and may have drifted. "
        "Fidelities and purities may be too high, so report the uncorrected fidelity as well."
    )


def rank_too_low(rank: int) -> str:
    """For counts that show more components than the model has."""
    return (
        f"The data want more than rank={rank}: they show a further component that white noise does "
        "not explain, so the estimate is biased. Raise rank, or leave it out."
    )


def not_converged(convergence: Convergence, steps: int, options: Options) -> str:
    """For chains that were stopped too soon."""
    remedy = "Leave steps out, to run until they converge"
    if options.steps is None:
        remedy = (
            f"That is the whole default budget: give a larger number, such as steps={4 * steps}"
        )
    if options.proposal != "hamiltonian":
        fixed_steps = " in place of beta_y and beta_z" if options.beta_y else ""
        remedy += f", or sample the same posterior faster with proposal='hamiltonian'{fixed_steps}"
    return (
        f"The chains have not converged in {steps} steps each, so do not rely on this result: "
        f"R-hat is {convergence.r_hat:.3f} (at most {MAX_R_HAT} is needed) and the effective "
        f"sample size is {convergence.ess:.0f} (at least {MIN_ESS}). {remedy}."
    )


def divergent(fraction: float) -> str:
    """For Hamiltonian trajectories that often fail."""
    return (
        f"{fraction:.1%} of the trajectories diverged, so the chains may have missed part of the "
        "posterior. Take smaller steps with target_acceptance=0.95."
    )
