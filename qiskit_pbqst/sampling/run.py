"""Sampling with a frozen proposal, until the chains converge or their budget runs out."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qiskit_pbqst.sampling.convergence import MAX_R_HAT, MIN_ESS, Convergence
from qiskit_pbqst.sampling.density import Density
from qiskit_pbqst.sampling.driver import EVALUATIONS, Plan
from qiskit_pbqst.sampling.ensemble import Ensemble, Stretch
from qiskit_pbqst.sampling.warmup import Tuned

MOST_DRAWS = 2000
MOST_DRAW_BYTES = 256 * 2**20
_LONGEST_TRACE = 4000
# Over all chains. No proposal gets much more than one effective sample from three steps.
_FEWEST_STEPS = 3 * MIN_ESS


def evaluation_budget(dim: int) -> int:
    """How often a chain may evaluate the loss: about half a minute's work, and more if large."""
    return max(200_000, 1_200_000_000 // (64 + dim**2))


def draws_per_chain(draw_size: int, chains: int) -> int:
    """How many draws each chain may store."""
    return max(1, min(MOST_DRAWS, MOST_DRAW_BYTES // (8 * draw_size)) // chains)


@dataclass(frozen=True)
class Run:
    """Everything after warm-up."""

    density: Density
    stretch: Stretch
    convergence: Convergence

    @property
    def steps(self) -> int:
        """The length of each chain."""
        return self.stretch.chains[0].steps


def sample(
    ensemble: Ensemble,
    steps: int | None,
    tuned: Tuned,
    gives_up: Callable[[Run], bool] = lambda run: False,
) -> Run:
    """Make ``steps`` steps a chain, or with ``None`` as many as it takes, or ``gives_up``."""
    chains = tuned.chains
    most_draws = draws_per_chain(tuned.density.draw_size, len(chains))
    budget = evaluation_budget(chains[0].point.vectors.shape[1] // 2)
    usual = tuned.proposal.usual_steps(chains[0].point, budget)
    goal = steps or min(max(usual, _FEWEST_STEPS // len(chains)), 4 * usual)
    plan, stored = Plan(0), None
    while True:
        strides = _stride(goal, _LONGEST_TRACE), _stride(goal, most_draws)
        old = plan
        plan = Plan(goal, trace_stride=strides[0], draw_stride=strides[1])
        stretch = ensemble.run(tuned.density, tuned.proposal, plan, chains)
        if stored is not None:
            stretch.traces = _append(stored.traces, strides[0] // old.trace_stride, stretch.traces)
            stretch.draws = _append(stored.draws, strides[1] // old.draw_stride, stretch.draws)
        stored, chains = stretch, stretch.chains

        run = Run(tuned.density, stretch, stretch.convergence())
        affordable = int(budget / stretch.per_step.totals[EVALUATIONS])
        if steps or run.convergence.reached or 1.01 * goal >= affordable or gives_up(run):
            return run
        goal = min(math.ceil(goal * _growth(run.convergence)), affordable)


def _stride(steps: int, most_stored: int) -> int:
    """A power of two, so that what an earlier stride stored can be thinned to match."""
    return 1 << (steps // (most_stored + 1)).bit_length()


def _append(earlier: np.ndarray, thinning: int, later: np.ndarray) -> np.ndarray:
    return np.concatenate([earlier[:, thinning - 1 :: thinning], later], axis=1)


def _growth(convergence: Convergence) -> float:
    """By what factor to lengthen the chains. Both R̂ − 1 and 1 / ESS fall as 1 / length."""
    by_ess, by_r_hat = MIN_ESS / max(convergence.ess, 1), (convergence.r_hat - 1) / (MAX_R_HAT - 1)
    # R̂ is noisy, and taking it at its word would often overshoot.
    return min(max(by_ess, math.sqrt(max(by_r_hat, 0)), 1.15), 2.0)
