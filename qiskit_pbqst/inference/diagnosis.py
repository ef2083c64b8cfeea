"""Whether a fit can be trusted, and every reason why not."""

from qiskit_pbqst.inference import cautions
from qiskit_pbqst.inference.goodness import Goodness
from qiskit_pbqst.inference.options import Options
from qiskit_pbqst.inference.rank_check import wants_more_than
from qiskit_pbqst.inference.record import Diagnostics
from qiskit_pbqst.measurement.counts import BaseCounts
from qiskit_pbqst.model.base import BestFit
from qiskit_pbqst.sampling.driver import DIVERGENCES
from qiskit_pbqst.sampling.run import Run

_TOLERABLE_DIVERGENCE = 0.02


def diagnose(
    counts: BaseCounts, options: Options, best: BestFit, goodness: Goodness, run: Run
) -> Diagnostics:
    """The verdicts on the measurements, the model and the chains."""
    found = cautions.incompleteness(counts.observations, best.data)
    # What a neighbour does would be blamed on drift. The counts' own warning names it.
    is_disturbed = bool(counts.provenance.disturbed_by)
    found += () if is_disturbed else goodness.warnings
    if options.rank is not None and wants_more_than(best, options.rank):
        found.append(cautions.rank_too_low(options.rank))
    per_step, steps = run.stretch.per_step, run.steps
    diverged = per_step.totals[DIVERGENCES] if options.make_proposal().can_diverge else 0.0
    if not (goodness.fits_data or is_disturbed):
        found.append(
            cautions.misfit(
                counts.observations.noun, goodness.dispersion, options, goodness.over_corrected
            )
        )
    elif goodness.over_corrected:
        found.append(cautions.over_correction())
    if not run.convergence.reached:
        found.append(cautions.not_converged(run.convergence, steps, options))
    if diverged > _TOLERABLE_DIVERGENCE:
        found.append(cautions.divergent(diverged))
    return Diagnostics(
        converged=run.convergence.reached,
        r_hat=run.convergence.r_hat,
        ess=run.convergence.ess,
        acceptance_rate=float(per_step.acceptances.mean()),
        divergences=round(diverged * steps * options.chains),
        steps=steps,
        dispersion=goodness.dispersion,
        fits_data=goodness.fits_data,
        warnings=tuple(found),
        over_corrected=goodness.over_corrected,
        is_checkable=goodness.is_checkable,
        doubt="depends on a neighbour" if is_disturbed else goodness.doubt,
    )
