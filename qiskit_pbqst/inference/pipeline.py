"""One fit, from checked counts and options to its record."""

import functools
import itertools
import sys
from dataclasses import replace

import numpy as np
from tqdm import tqdm

from qiskit_pbqst.inference import cautions
from qiskit_pbqst.inference.goodness import Goodness
from qiskit_pbqst.inference.ladder import USUAL_WARM_UPS, Ladder
from qiskit_pbqst.inference.options import Options
from qiskit_pbqst.inference.rank_check import wants_more_than
from qiskit_pbqst.inference.record import Diagnostics, Record
from qiskit_pbqst.inference.resources import check_memory, expected_bytes
from qiskit_pbqst.inference.setup import Setup
from qiskit_pbqst.kernels.blas import single_threaded_blas
from qiskit_pbqst.kernels.compiler import announcing_compilation
from qiskit_pbqst.measurement.counts import TomographyCounts
from qiskit_pbqst.measurement.dataset import Dataset
from qiskit_pbqst.measurement.maps.costs import dense_cost, factor_cost
from qiskit_pbqst.measurement.maps.local_bases import LocalBases
from qiskit_pbqst.model.density import PauliDensity
from qiskit_pbqst.model.starts import STARTS
from qiskit_pbqst.sampling.density import Density
from qiskit_pbqst.sampling.driver import DIVERGENCES, TRACE_NAMES, compiled_sampler
from qiskit_pbqst.sampling.ensemble import Ensemble
from qiskit_pbqst.sampling.point import Point
from qiskit_pbqst.sampling.run import Run, evaluation_budget, sample
from qiskit_pbqst.sampling.warmup import WarmUp
from qiskit_pbqst.sampling.workers import Workers

_BAR_DELAY_SECONDS = 3
_LONG_RUN_SECONDS = 20
# Up to here, memory is no concern, and a timed evaluation is mostly the cost of calling it.
_FEW_QUBITS, _FEW_CELLS = 4, 10_000
_SLOW_COST = 2**24
# The steps, over all chains, after which the default proposal has typically converged.
_USUAL_SAMPLES = 2400
_TOLERABLE_DIVERGENCE = 0.02


def progress_bar(progress: bool | None, unit: str, total: int | None = None) -> tqdm:
    """A bar on standard error. With ``progress=None`` it appears only if the run is long."""
    return tqdm(
        desc="Sampling",
        total=total,
        unit=unit,
        leave=False,
        disable=progress is not None and not progress,
        delay=0 if progress else _BAR_DELAY_SECONDS,
        mininterval=0.5,
    )


@single_threaded_blas()
def run_fit(counts: TomographyCounts, options: Options, halted: np.ndarray | None = None) -> Record:
    """Fit the counts. Warnings are listed in the record, for the caller to raise."""
    with announcing_compilation(options.progress is None or bool(options.progress)):
        return _fit(counts, options, halted)


def _fit(counts: TomographyCounts, options: Options, halted: np.ndarray | None) -> Record:
    data = counts.observations.dataset_for(options.readout, options.rank)
    # Asking the system for its limits would be a good part of a small fit's time.
    if data.num_qubits > _FEW_QUBITS or data.counts.size > _FEW_CELLS:
        check_memory(data.num_qubits, len(data.counts), options.rank, options.chains)
    _suggest_rank(data, options)
    setup = Setup(counts, data, options)
    density, goodness = setup.density, setup.goodness
    # Compiling under the progress bar would spoil its forecast.
    compiled_sampler(options.make_proposal().move(), density.evaluate_kernel())
    density.describe_kernel()
    with (
        Workers(options.executor, halted) as workers,
        progress_bar(options.progress, "step") as bar,
    ):
        warm_up = _prepare(setup, options, workers, bar)
        _announce(warm_up, data, options)
        finish = functools.partial(sample, warm_up.ensemble, options.steps)
        if isinstance(density, PauliDensity) and _climbs_ladder(data, options):
            run = Ladder(warm_up, density, data, goodness.inflation).climb(finish)
        else:
            run = finish(warm_up.run(density))

    found = cautions.incompleteness(counts, data)
    if options.rank is not None and wants_more_than(setup.best, options.rank):
        found.append(cautions.rank_too_low(options.rank))
    mean, draws = setup.mean_and_draws(run.stretch)
    traces = np.moveaxis(run.stretch.traces, 2, 0).copy()
    return Record(
        counts=counts,
        options=replace(options, executor=None, progress=None),
        diagnostics=_diagnose(run, goodness, options, found),
        lam=run.density.lam,
        sharpness=run.density.lam / setup.matched_lam,
        mean=mean,
        draws=draws,
        traces=dict(zip([*TRACE_NAMES, *density.traced], traces, strict=True)),
    )


def _climbs_ladder(data: Dataset, options: Options) -> bool:
    """The rungs are scored against linear inversion, so that must not be mostly noise."""
    return options.climbs_ladder and data.design.inverts_stably


def _prepare(setup: Setup, options: Options, workers: Workers, bar: tqdm) -> WarmUp:
    density = setup.density
    start_seed, *seeds = np.random.SeedSequence(options.seed).spawn(1 + options.chains)

    def starts(density: Density, count: int = options.chains) -> list[Point]:
        rng, guesses = np.random.default_rng(start_seed), itertools.cycle(setup.guesses(density))
        return [STARTS[options.init](next(guesses), rng) for _ in range(count)]

    [point] = starts(density, 1)
    proposal, steps, spare = options.make_proposal(), options.warmup, 0
    if steps is None:
        budget = evaluation_budget(2**setup.best.data.num_qubits)
        steps, spare = proposal.usual_steps(point, budget), budget // 4
    ensemble = Ensemble(workers, bar, density.seconds(point))
    return WarmUp(ensemble, proposal, starts, seeds, steps, options.target_acceptance, spare)


def _suggest_rank(data: Dataset, options: Options) -> None:
    """Speak before the best fit, which at such a cost takes minutes by itself."""
    size = len(data.counts), data.num_qubits
    is_joint = options.readout is not None and options.readout.is_joint
    could_factor = isinstance(data.measurement, LocalBases) and not is_joint
    is_slow = could_factor and options.rank is None and dense_cost(*size) > _SLOW_COST
    if is_slow and (options.progress is None or options.progress):
        print(
            f"Fitting {data.num_qubits} qubits at full rank will be slow. If the state is nearly "
            f"pure, rank=1 makes each step some {dense_cost(*size) / factor_cost(*size, 1):.0f} "
            "times faster.",
            file=sys.stderr,
        )


def _announce(warm_up: WarmUp, data: Dataset, options: Options) -> None:
    """Say what a long run will cost."""
    num_qubits = data.num_qubits
    warmups = USUAL_WARM_UPS if _climbs_ladder(data, options) else 1
    sampled = options.steps or max(3 * warm_up.steps, _USUAL_SAMPLES // options.chains)
    steps = options.chains * (warmups * warm_up.steps + sampled)
    warm_up.ensemble.bar.total = steps
    num_weights = 2**num_qubits if options.rank is None else options.rank + 1
    evaluations = steps * warm_up.proposal.usual_evaluations(num_weights)
    cores = min(warm_up.ensemble.workers.width, options.chains)
    seconds = evaluations * warm_up.ensemble.seconds_per_evaluation / cores
    is_long = num_qubits > _FEW_QUBITS and seconds > _LONG_RUN_SECONDS
    if is_long and not warm_up.ensemble.bar.disable:
        memory = expected_bytes(num_qubits, len(data.counts), options.rank, options.chains)
        time = f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"
        print(
            f"Fitting {num_qubits} qubits: expect about {time} on {cores} cores, and up to "
            f"{memory / 1e9:.1f} GB of memory.",
            file=sys.stderr,
        )


def _diagnose(run: Run, goodness: Goodness, options: Options, found: list[str]) -> Diagnostics:
    per_step, steps = run.stretch.per_step, run.steps
    diverged = per_step.totals[DIVERGENCES] if options.make_proposal().can_diverge else 0.0
    if not goodness.fits_data:
        found.append(cautions.misfit(goodness.dispersion, options, goodness.over_corrected))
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
    )
