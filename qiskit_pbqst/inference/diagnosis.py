"""Whether a fit can be trusted. Each warning says what is wrong, and what to do about it."""

from qiskit_pbqst.inference.cautions import incompleteness
from qiskit_pbqst.inference.goodness import Goodness
from qiskit_pbqst.inference.options import Options
from qiskit_pbqst.inference.rank_check import wants_more_than
from qiskit_pbqst.inference.record import Diagnostics
from qiskit_pbqst.measurement.counts import BaseCounts
from qiskit_pbqst.model.base import BestFit
from qiskit_pbqst.sampling.convergence import MAX_R_HAT, MIN_ESS
from qiskit_pbqst.sampling.driver import DIVERGENCES
from qiskit_pbqst.sampling.run import Sampled

_TOLERABLE_DIVERGENCE = 0.02
_OVER_CORRECTION = (
    "The readout calibration over-corrects: the counts are far better explained with less readout "
    "error. A calibration also counts errors of preparation, and may have drifted. Fidelities and "
    "purities may be too high, so report the uncorrected fidelity as well."
)


def diagnose(
    counts: BaseCounts, options: Options, best: BestFit, goodness: Goodness, run: Sampled
) -> Diagnostics:
    """The verdicts on the measurements, the model and the chains."""
    found = incompleteness(counts.observations, best.data)
    # What a neighbour does would be blamed on drift. The counts' own warning names it.
    if not (is_disturbed := bool(counts.provenance.disturbed_by)):
        found += goodness.warnings
    if options.rank is not None and wants_more_than(best, options.rank):
        found.append(
            f"The data want more than rank={options.rank}: they show a further component that "
            "white noise does not explain, so the estimate is biased. Raise rank, or leave it out."
        )
    if not (goodness.fits_data or is_disturbed):
        found.append(_misfit(counts.observations.noun, goodness, options))
    elif goodness.over_corrected:
        found.append(_OVER_CORRECTION)
    if not run.convergence.reached:
        found.append(_not_converged(run, options))
    per_step = run.stretch.per_step
    diverged = per_step.totals[DIVERGENCES] if options.make_proposal().can_diverge else 0.0
    if diverged > _TOLERABLE_DIVERGENCE:
        found.append(
            f"{diverged:.1%} of the trajectories diverged, so the chains may have missed part of "
            "the posterior. Take smaller steps with target_acceptance=0.95."
        )
    return Diagnostics(
        converged=run.convergence.reached,
        r_hat=run.convergence.r_hat,
        ess=run.convergence.ess,
        acceptance_rate=float(per_step.acceptances.mean()),
        divergences=round(diverged * run.steps * options.chains),
        steps=run.steps,
        dispersion=goodness.dispersion,
        fits_data=goodness.fits_data,
        warnings=tuple(found),
        over_corrected=goodness.over_corrected,
        is_checkable=goodness.is_checkable,
        doubt="depends on a neighbour" if is_disturbed else goodness.doubt,
    )


def _misfit(noun: str, goodness: Goodness, options: Options) -> str:
    remedy = f"Error bars are widened {goodness.dispersion**0.5:.1f} times, and are not calibrated"
    if options.method == "paper":
        remedy = "method='paper' does not widen its error bars for this, and method='auto' does"
    causes = (
        "A systematic error may be larger still: look for drift, crosstalk, readout error, or a "
        "wrong bit order."
    )
    return (
        f"No {noun} fits these counts: their dispersion is {goodness.dispersion:.2f}, where shot "
        f"noise gives about 1. {remedy}. "
        f"{_OVER_CORRECTION if goodness.over_corrected else causes}"
    )


def _not_converged(run: Sampled, options: Options) -> str:
    remedy = "Leave steps out, to run until they converge"
    if options.steps is None:
        remedy = f"That is the whole default budget: give more, such as steps={4 * run.steps}"
    if options.proposal != "hamiltonian":
        fixed_steps = " in place of beta_y and beta_z" if options.beta_y else ""
        remedy += f", or sample the same posterior faster with proposal='hamiltonian'{fixed_steps}"
    return (
        f"The chains have not converged in {run.steps} steps each, so do not rely on this result: "
        f"R-hat is {run.convergence.r_hat:.3f} (at most {MAX_R_HAT} is needed) and the effective "
        f"sample size is {run.convergence.ess:.0f} (at least {MIN_ESS}). {remedy}."
    )
