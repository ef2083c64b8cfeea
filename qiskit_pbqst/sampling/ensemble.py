"""Running all the chains through one plan, side by side."""

import functools
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from qiskit_pbqst.sampling.chain import Chain, advance
from qiskit_pbqst.sampling.convergence import Convergence, check_convergence
from qiskit_pbqst.sampling.density import Density
from qiskit_pbqst.sampling.driver import EVALUATIONS, SQUARED_JUMPS, Plan, Tally
from qiskit_pbqst.sampling.point import Point
from qiskit_pbqst.sampling.proposals import Proposal
from qiskit_pbqst.sampling.workers import Workers

# Long enough to dwarf the cost of a remote call, short enough that a lost task costs little.
_TASK_SECONDS = 0.5
# Chains with less work than this share a task, since setting one up would be much of its cost.
_BRIEF_SECONDS = 0.03
# With less than this, a second thread costs more than it saves.
_TINY_SECONDS = 6e-4


@dataclass
class Stretch:
    """The chains at the end of a plan, and what they stored: arrays (chain, step, column)."""

    chains: list[Chain]
    traces: np.ndarray
    draws: np.ndarray
    #: The columns of the traces on which convergence is judged.
    judged: np.ndarray

    @property
    def points(self) -> list[Point]:
        """Where each chain ended."""
        return [chain.point for chain in self.chains]

    def restarted(self) -> list[Chain]:
        """The chains with nothing counted, and all with their mean scales."""
        scales = self.per_step.log_scales
        return [Chain.starting_at(old.point, scales, old.rng_state) for old in self.chains]

    def convergence(self) -> Convergence:
        """How well the chains have mixed."""
        return check_convergence(self.traces[..., self.judged])

    @functools.cached_property
    def per_step(self) -> Tally:
        """The tallies, averaged over all the chains' steps."""
        steps = sum(chain.steps for chain in self.chains)
        tallies = zip(*(chain.tally for chain in self.chains), strict=True)
        return Tally(*(functools.reduce(np.add, arrays) / steps for arrays in tallies))

    @property
    def evaluations_a_step(self) -> float:
        """How often a step has evaluated the loss."""
        return float(self.per_step.totals[EVALUATIONS])

    @functools.cached_property
    def mobility(self) -> float:
        """The mean squared jump of an accepted step, over that between independent draws.

        It is that of all features together, unless some one trace has less than half of that.
        """
        # Variance between chains would count a slow start, or two modes, as a wide posterior.
        means = np.array([chain.tally.sums / chain.steps for chain in self.chains])
        variances = np.sum(self.per_step.squares - np.mean(means**2, axis=0), keepdims=True)
        jumps = self.per_step.totals[[SQUARED_JUMPS]]
        if (traces := self.traces[..., self.judged]).shape[1] > 1:
            variances = np.r_[variances, traces.var(axis=1).mean(axis=0) / 2]
            jumps = np.r_[jumps, np.mean(np.diff(traces, axis=1) ** 2, axis=(0, 1))]
        moves = (variances > 0) & (jumps > 0)
        accepted = self.per_step.acceptances.mean()
        return float(min(jumps[moves] / (2 * accepted * variances[moves]), default=1.0))

    @property
    def variance(self) -> np.ndarray:
        """The variance of each feature, over all chains together."""
        return np.maximum(self.per_step.squares - self.per_step.sums**2, 0)


class Monitor(Protocol):
    """Follows the work of all chains together, in evaluations of the loss."""

    def expect(self, evaluations: float) -> None:
        """Take so many to be left."""

    def update(self, evaluations: float) -> None:
        """Count so many as done."""


@dataclass(frozen=True)
class Ensemble:
    """Cuts each chain's run into short tasks for the workers."""

    workers: Workers
    monitor: Monitor
    seconds_per_evaluation: float

    def run(self, density: Density, proposal: Proposal, plan: Plan, chains: list[Chain]) -> Stretch:
        """Advance every chain until it has made ``plan.steps`` steps."""
        evaluations = max(1, int(_TASK_SECONDS / self.seconds_per_evaluation))
        task = functools.partial(advance, density, proposal, plan._replace(evaluations=evaluations))
        chains = list(chains)
        traces: list[list[np.ndarray]] = [[] for _ in chains]
        draws: list[list[np.ndarray]] = [[] for _ in chains]
        groups: dict[int, list[int]] = {}
        each_step = proposal.usual_evaluations(chains[0].point.log_weights.size)
        seconds = (plan.steps - chains[0].steps) * each_step * self.seconds_per_evaluation

        def submit(group: list[int]) -> None:
            groups[group[0]], members = group, [chains[index] for index in group]
            job = functools.partial(task, members, self.workers.halted)
            self.workers.submit(group[0], job, is_tiny=seconds < _TINY_SECONDS)

        num_groups = self._num_groups(seconds, len(chains))
        for first in range(num_groups):
            submit(list(range(first, len(chains), num_groups)))
        for key, future in self.workers.finished():
            group = groups.pop(key)
            for index, progress in zip(group, future.result(), strict=True):
                done = progress.chain.tally.totals - chains[index].tally.totals
                self.monitor.update(done[EVALUATIONS])
                chains[index] = progress.chain
                traces[index].append(progress.traces)
                draws[index].append(progress.draws)
            if unfinished := [index for index in group if chains[index].steps < plan.steps]:
                submit(unfinished)
        return Stretch(chains, _joined(traces), _joined(draws), density.judged)

    def _num_groups(self, seconds: float, num_chains: int) -> int:
        if seconds < _TINY_SECONDS:
            return 1
        return min(num_chains, self.workers.width) if seconds < _BRIEF_SECONDS else num_chains


def _joined(pieces: list[list[np.ndarray]]) -> np.ndarray:
    rows = np.concatenate([piece for chain in pieces for piece in chain])
    return rows.reshape(len(pieces), len(rows) // len(pieces), rows.shape[1])
