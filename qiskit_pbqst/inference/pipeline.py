"""One fit, from checked counts and options to its record."""

import itertools
from dataclasses import replace

import numpy as np

from qiskit_pbqst.inference.choice import choose_model, model_of
from qiskit_pbqst.inference.diagnosis import diagnose
from qiskit_pbqst.inference.forecast import ProgressReport, check_affordable, progress_bar
from qiskit_pbqst.inference.goodness import judge
from qiskit_pbqst.inference.ladder import USUAL_WARM_UPS, Ladder
from qiskit_pbqst.inference.options import Options
from qiskit_pbqst.inference.record import Record
from qiskit_pbqst.kernels.blas import single_threaded_blas
from qiskit_pbqst.kernels.compiler import announcing_compilation
from qiskit_pbqst.measurement.counts import BaseCounts
from qiskit_pbqst.model.base import BestFit, Model
from qiskit_pbqst.model.density import StateDensity
from qiskit_pbqst.model.starts import STARTS
from qiskit_pbqst.sampling.density import Density
from qiskit_pbqst.sampling.driver import compiled_sampler
from qiskit_pbqst.sampling.ensemble import Ensemble
from qiskit_pbqst.sampling.point import Point
from qiskit_pbqst.sampling.run import Sampled, evaluation_budget, sample, usual_length
from qiskit_pbqst.sampling.warmup import WarmUp
from qiskit_pbqst.sampling.workers import Workers

# A shorter warm-up scores the values of λ mostly by Monte Carlo noise.
_SHORTEST_TRIAL = 60


@single_threaded_blas()
def run_fit(counts: BaseCounts, options: Options, halted: np.ndarray | None = None) -> Record:
    """Fit the counts. Warnings are listed in the record, for the caller to raise."""
    with announcing_compilation(options.progress is None or bool(options.progress)):
        model = likelihood = choose_model(counts.observations, options.readout, options.rank)
        if options.loss != "likelihood":
            model = model_of(likelihood.data, options.rank, options.loss)
        options.require(model.required_options, counts.observations.kind)
        check_affordable(model, options)
        # The chosen loss comes first, since it may refuse the data.
        matched_lam = model.objective(options.loss).matched_lam
        best = likelihood.best_fit(likelihood.widest_rank)
        goodness = judge(best, counts.observations, options.readout)

        named = {None: model.data.mean_shots / 2, "auto": model.sharpness * matched_lam}
        lam = named.get(options.lam, options.lam)
        alpha = None if options.alpha == "auto" else options.alpha
        density = model.density(best, options.loss, lam, alpha)
        run = _sampled(model, best, density, goodness.inflation, options, halted).with_draws()

    mean, draws = model.mean_and_draws(run.stretch)
    traces = np.moveaxis(run.stretch.traces, 2, 0).copy()
    return Record(
        counts=counts,
        options=replace(options, executor=None, progress=None),
        diagnostics=diagnose(counts, options, best, goodness, run),
        lam=run.density.lam,
        sharpness=run.density.lam / matched_lam,
        unknowns={"matrix": mean},
        model=likelihood,
        draws=draws,
        traces=dict(zip(["loss", *run.density.traced], traces, strict=True)),
    )


def _sampled(
    model: Model,
    best: BestFit,
    density: StateDensity,
    dispersion: float,
    options: Options,
    halted: np.ndarray | None,
) -> Sampled:
    start_seed, *seeds = np.random.SeedSequence(options.seed).spawn(1 + options.chains)

    def starts(density: Density, count: int = options.chains) -> list[Point]:
        rng = np.random.default_rng(start_seed)
        guesses = itertools.cycle(model.guesses(best, density))
        return [STARTS[options.init](next(guesses), rng) for _ in range(count)]

    [point], proposal = starts(density, 1), options.make_proposal()
    steps, spare = options.warmup, 0
    if steps is None:
        budget = evaluation_budget(density, point)
        steps, spare = proposal.usual_steps(point, budget), budget // 4
    is_cut_short = options.warmup is not None and steps < _SHORTEST_TRIAL
    chooses_lam = options.lam == "auto" and model.chooses_lam and not is_cut_short
    length = options.steps or usual_length(steps, options.chains)
    length += steps * (USUAL_WARM_UPS if chooses_lam else 1)
    each_step = proposal.usual_evaluations(point.log_weights.size)

    # Compiling under the progress bar would spoil its forecast.
    compiled_sampler(density, proposal)
    seconds = density.seconds(point)
    with (
        Workers(options.executor, halted) as workers,
        progress_bar(options.progress, " evaluations") as bar,
    ):
        ensemble = Ensemble(workers, ProgressReport(bar, model, options), seconds)
        ensemble.monitor.expect(options.chains * length * each_step)
        warm_up = WarmUp(
            ensemble, proposal, starts, seeds, steps, each_step, options.target_acceptance, spare
        )
        if chooses_lam:
            return Ladder(warm_up, density, model.data, dispersion, options.steps).climb()
        checks = sample(warm_up, options.steps, warm_up.run(density))
        return next(itertools.filterfalse(lambda run: run.steps_left, checks))
