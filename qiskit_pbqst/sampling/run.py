"""Sampling with a frozen proposal, until the chains converge or their budget runs out."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qiskit_pbqst.sampling.convergence import MIN_ESS, Convergence, check_convergence
from qiskit_pbqst.sampling.density import Density
from qiskit_pbqst.sampling.driver import Plan
from qiskit_pbqst.sampling.ensemble import Stretch
from qiskit_pbqst.sampling.point import Point
from qiskit_pbqst.sampling.warmup import Tuned, WarmUp

MOST_DRAWS = 2000
MOST_DRAW_BYTES = 256 * 2**20
_LONGEST_TRACE = 4000
# Over all chains. No proposal meets the rule on R̂ in much fewer than the first.
_FEWEST_STEPS, _USUAL_STEPS = 640, 1000
# A small fit makes many steps in the time of one check of convergence, so it checks less often. A
# step takes about as long as its coordinates and ``_STEP_COST`` more, in the units of both costs.
_CHECK_COST, _STEP_COST = 100_000, 128
# A trial is too short to measure less.
_LEAST_MOBILITY = 0.35


def evaluation_budget(density: Density, point: Point) -> int:
    """How often a chain may evaluate the loss: about half a minute's work, and more if large."""
    dim = point.vectors.shape[1] // 2
    return max(200_000, 1_200_000_000 // (density.slowdown * (64 + dim**2)))


def draws_per_chain(draw_size: int, chains: int) -> int:
    """How many draws each chain may store."""
    return max(1, min(MOST_DRAWS, MOST_DRAW_BYTES // (8 * draw_size)) // chains)


def usual_length(warmup_steps: int, chains: int) -> int:
    """About how many steps each chain needs to converge, if it needs such a warm-up."""
    return max(3 * warmup_steps, _USUAL_STEPS // chains)


def forecast_length(trial: Stretch, usual: float) -> float:
    """About how many steps each chain needs, by what a trial shows, and at least the usual."""
    # Steps that cross only a share of the posterior add up as a random walk does. Of all the
    # traces, the loss shows soonest that a component swells or shrinks slowly.
    by_jumps = usual / np.clip(trial.mobility, _LEAST_MOBILITY, 1) ** 2
    ess = max(check_convergence(trial.traces[..., :1]).ess, 1)
    return max(by_jumps, trial.chains[0].steps * MIN_ESS / ess)


@dataclass(frozen=True)
class Sampled:
    """Everything after warm-up."""

    density: Density
    stretch: Stretch
    convergence: Convergence
    #: About how many more steps each chain will make. It is 0 once the run has ended.
    steps_left: float
    stored: "_Stored"

    @property
    def steps(self) -> int:
        """The length of each chain."""
        return self.stretch.chains[0].steps

    def with_draws(self) -> "Sampled":
        """This run, with all the draws in its stretch and not just the latest."""
        self.stretch.draws = self.stored.joined()
        return self


def sample(warm_up: WarmUp, steps: int | None, tuned: Tuned) -> Iterator[Sampled]:
    """Make ``steps`` steps a chain, or with ``None`` as many as it takes, and yield at each check.

    A warm-up may be too short to show a slow direction. If the run shows one, the run counts as
    more warm-up, and sampling starts over once.
    """
    for run in _lengthened(warm_up, steps, tuned):
        if run.steps_left and not warm_up.approves(tuned, run.stretch):
            break
        yield run
    else:
        return
    tuned = warm_up.resume(tuned, run.stretch)
    del run  # Its draws would otherwise take memory beside the next run's.
    yield from _lengthened(warm_up, steps, tuned)


def _lengthened(warm_up: WarmUp, steps: int | None, tuned: Tuned) -> Iterator[Sampled]:
    ensemble, chains = warm_up.ensemble, tuned.chains
    most_draws = draws_per_chain(tuned.density.draw_size, len(chains))
    budget = evaluation_budget(tuned.density, chains[0].point)
    usual = tuned.proposal.usual_steps(chains[0].point, budget)
    check_steps = _CHECK_COST // (len(chains) * (_STEP_COST + chains[0].point.vectors.size))
    goal = steps or min(max(usual, _FEWEST_STEPS // len(chains) + check_steps // 2), 7 * usual)
    left: float = steps or usual_length(usual, len(chains))
    each_step: float = warm_up.evaluations_a_step
    if (trial := tuned.preview) is not None:
        left, each_step = steps or forecast_length(trial, left), trial.evaluations_a_step
    traces, draws = _Stored(), _Stored()
    while left:
        ensemble.monitor.expect(len(chains) * left * each_step)
        strides = _stride(goal, _LONGEST_TRACE), _stride(goal, most_draws)
        plan = Plan(goal, trace_stride=strides[0], draw_stride=strides[1])
        stretch = ensemble.run(tuned.density, tuned.proposal, plan, chains)
        traces.add(stretch.traces, plan.trace_stride)
        draws.add(stretch.draws, plan.draw_stride)
        stretch.traces, chains = traces.joined(), stretch.chains

        convergence, each_step = stretch.convergence(), stretch.evaluations_a_step
        affordable = int(budget / each_step)
        has_ended = steps or convergence.reached or 1.01 * goal >= affordable
        left = 0 if has_ended else min(goal * convergence.shortfall(0.8), affordable) - goal
        yield Sampled(tuned.density, stretch, convergence, left, draws)
        growth = min(convergence.shortfall(0.5), 2)
        goal = min(max(math.ceil(goal * growth), goal + check_steps), affordable)


def _stride(steps: int, most_stored: int) -> int:
    """A power of two, so that what an earlier stride stored can be thinned to match."""
    return 1 << (steps // (most_stored + 1)).bit_length()


class _Stored:
    """What the chains have stored, in pieces. Joining large draws takes too long to do it often."""

    def __init__(self) -> None:
        self._pieces: list[np.ndarray] = []
        self._stride = 1

    def add(self, piece: np.ndarray, stride: int) -> None:
        """Append a piece, after thinning the earlier ones to its stride."""
        if self._pieces and (thinning := stride // self._stride) > 1:
            self._pieces = [self.joined()[:, thinning - 1 :: thinning].copy()]
        self._pieces.append(piece)
        self._stride = stride

    def joined(self) -> np.ndarray:
        """All of it, indexed (chain, step, column)."""
        if len(self._pieces) > 1:
            self._pieces = [np.concatenate(self._pieces, axis=1)]
        return self._pieces[0]
