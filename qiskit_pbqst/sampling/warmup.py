"""Warm-up: chains run in windows, and between windows they pool what they have learnt."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from qiskit_pbqst.sampling.chain import Chain, evaluated
from qiskit_pbqst.sampling.density import Density
from qiskit_pbqst.sampling.driver import (
    LARGEST_LOG_SCALE,
    Plan,
)
from qiskit_pbqst.sampling.ensemble import Ensemble, Stretch
from qiskit_pbqst.sampling.point import Point
from qiskit_pbqst.sampling.proposals.base import Proposal

# Where the windows end, as fractions of the warm-up. The last window tunes the scales alone.
_WINDOW_ENDS = (0.15, 0.4, 1.0)
# The same for chains that come from a nearby density.
_SHIFTED_ENDS = (0.1, 0.7)
_RESUMED_ENDS = (0.6,)
# The lengths of further windows, for chains that have not settled.
_EXTRA_WINDOWS = (0.6, 0.6, 1.0, 1.5, 2.0, 3.0, 3.0)
_LONGEST_TRACE = 500


@dataclass(frozen=True)
class Tuned:
    """Chains that are ready to sample ``density`` with ``proposal``."""

    density: Density
    proposal: Proposal
    chains: list[Chain]
    #: The last window, which is a first look at the posterior, if there was any warm-up.
    preview: Stretch | None = None
    #: Whether the last window was free of leniency, so that its acceptance rate means something.
    is_exact: bool = True


@dataclass(frozen=True)
class WarmUp:
    """A warm-up, which can be run on several densities."""

    ensemble: Ensemble
    proposal: Proposal
    #: Gives a point for each chain, which need not have been evaluated.
    starts: Callable[[Density], list[Point]]
    seeds: list[np.random.SeedSequence]
    steps: int
    #: About how often a step evaluates the loss.
    evaluations_a_step: int
    #: The user's, in place of the proposal's own.
    target_acceptance: float | None
    #: How many evaluations of the loss a chain that has not settled may spend beyond ``steps``.
    spare_evaluations: int = 0

    def run(self, density: Density) -> Tuned:
        """Bring new chains to ``density`` and tune the proposal to it."""
        proposal, points = self.proposal.prepared(self.starts(density), density)
        points = evaluated(density, points)
        log_scales = proposal.initial_log_scales(points[0], density.precision)
        chains = [
            Chain.starting_at(point, log_scales, np.random.SFC64(seed).state)
            for point, seed in zip(points, self.seeds, strict=True)
        ]
        return self._tune(Tuned(density, proposal, chains), _WINDOW_ENDS)

    def shift(self, tuned: Tuned, lam: float) -> Tuned:
        """Bring tuned chains to a nearby λ, which takes less than starting anew."""
        return self._tune(replace(tuned, density=replace(tuned.density, lam=lam), preview=None))

    def approves(self, tuned: Tuned, stretch: Stretch) -> bool:
        """Whether a run leaves no reason, or no allowance, to tune its proposal further."""
        return not self.spare_evaluations or tuned.proposal.suits(stretch)

    def resume(self, tuned: Tuned, stretch: Stretch) -> Tuned:
        """Go on warming up from the end of a run, by what that showed."""
        return self._tune(
            replace(tuned, chains=stretch.restarted(), preview=stretch), _RESUMED_ENDS
        )

    def _tune(self, tuned: Tuned, fractions: tuple[float, ...] = _SHIFTED_ENDS) -> Tuned:
        ends = sorted({0, *(round(fraction * self.steps) for fraction in fractions)})
        for start, end in itertools.pairwise(ends):
            is_arriving = tuned.preview is None and end < ends[-1]
            tuned = self._window(tuned, end - start, is_arriving)
        spare: float = self.spare_evaluations
        for fraction in _EXTRA_WINDOWS:
            if tuned.preview is None or self._has_settled(tuned, tuned.preview):
                break
            steps = math.ceil(fraction * self.steps)
            spare -= steps * tuned.preview.evaluations_a_step
            if spare < 0:
                break
            tuned = self._window(tuned, steps)
        return tuned

    def _window(self, tuned: Tuned, steps: int, is_arriving: bool = False) -> Tuned:
        """Learn from the last window, if there was one, and run another."""
        density, proposal, chains = tuned.density, tuned.proposal, tuned.chains
        if tuned.preview is not None:
            if tuned.is_exact:
                proposal = proposal.retuned(tuned.preview, density.precision)
            else:
                proposal = proposal.suited_to(tuned.preview.points, density.precision)
            # Step by step, a scale grows slowly when the acceptance rate has little room to rise.
            boost = (self._is_timid(tuned.preview) & tuned.is_exact) * math.log(2)
            # Other masses call for another scale.
            at = chains[0].point, density.precision
            boost += proposal.initial_log_scales(*at) - tuned.proposal.initial_log_scales(*at)
            chains = [replace(chain, log_scales=chain.log_scales + boost) for chain in chains]
        stride = math.ceil(steps / _LONGEST_TRACE)
        plan = Plan(steps, self._acceptance, trace_stride=stride)
        if is_arriving:
            plan = plan._replace(leniency=float(proposal.leniency(chains[0].point)))
        stretch = self.ensemble.run(density, proposal, plan, chains)
        return Tuned(density, proposal, stretch.restarted(), stretch, plan.leniency == 1)

    @property
    def _acceptance(self) -> float:
        """The rate to steer towards, or 0 if the proposal has nothing to tune."""
        return float(self.target_acceptance or self.proposal.target_acceptance or 0)

    def _is_timid(self, stretch: Stretch) -> np.ndarray:
        """For each move, whether it is rejected far less often than it should be."""
        rejections = 1 - stretch.per_step.acceptances
        can_grow = stretch.per_step.log_scales < LARGEST_LOG_SCALE - math.log(2)
        return can_grow & (rejections < (1 - (self._acceptance or 1)) / 4)

    def _has_settled(self, tuned: Tuned, preview: Stretch) -> bool:
        """Whether the tuning is right, the chains agree on it, and the loss has stopped moving."""
        is_tuned = self.proposal.target_acceptance is not None
        if not (self.spare_evaluations and is_tuned) or preview.traces.shape[1] < 4:
            return True
        own_scales = [chain.tally.log_scales / chain.steps for chain in preview.chains]
        earlier, later = np.array_split(preview.traces[:, :, 0], 2, axis=1)
        return bool(
            tuned.proposal.suits(preview)
            and not self._is_timid(preview).any()
            and np.ptp(own_scales, axis=0).max() < 1
            and abs(earlier.mean() - later.mean()) <= later.std()
        )
