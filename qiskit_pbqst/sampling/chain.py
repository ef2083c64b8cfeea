"""One chain, and the self-contained task that advances it on any worker."""

import math
import threading
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from qiskit_pbqst.kernels.blas import single_threaded_blas
from qiskit_pbqst.kernels.compiler import aligned_zeros
from qiskit_pbqst.kernels.lanes import LANES
from qiskit_pbqst.sampling.density import Density
from qiskit_pbqst.sampling.driver import STEPS, Plan, Tally, compiled_sampler
from qiskit_pbqst.sampling.move import SPARE_ROWS, Context
from qiskit_pbqst.sampling.point import LOG_ALPHA, Point, clone
from qiskit_pbqst.sampling.proposals import Proposal


class _ThreadGenerator(threading.local):
    """A new generator would cost more than a small task does, so each thread reuses one."""

    def __init__(self) -> None:
        self.rng = np.random.Generator(np.random.SFC64(0))


_this_thread = _ThreadGenerator()


@dataclass
class Chain:
    """All that a chain's future depends on."""

    point: Point
    log_scales: np.ndarray
    #: That of an ``SFC64`` generator.
    rng_state: Mapping[str, Any]
    tally: Tally

    @classmethod
    def starting_at(
        cls, point: Point, log_scales: np.ndarray, rng_state: Mapping[str, Any]
    ) -> "Chain":
        """A chain with nothing counted yet. The point must have been evaluated."""
        sums, squares = np.zeros((2, point.features.size))
        acceptances, scale_sums = np.zeros((2, log_scales.size))
        tally = Tally(np.zeros(4), sums, squares, acceptances, scale_sums, point.features.copy())
        return cls(point, log_scales.copy(), rng_state, tally)

    @property
    def steps(self) -> int:
        """How many steps the tally covers."""
        return int(self.tally.totals[STEPS])


def evaluated(density: Density, points: list[Point]) -> list[Point]:
    """Copies of ``points``, at the density's α if that is fixed, with their loss and features."""
    points, work = [clone(point) for point in points], density.workspace(points[0])
    for point in points:
        if density.alpha is not None:
            point.scalars[LOG_ALPHA] = math.log(density.alpha)
        density.evaluate_kernel()(work, point, True, False)
    return points


class Progress(NamedTuple):
    """A chain after a task, with the traces and draws that were stored on the way."""

    chain: Chain
    traces: np.ndarray
    draws: np.ndarray


def advance(
    density: Density, proposal: Proposal, plan: Plan, chains: list[Chain], halted: np.ndarray
) -> list[Progress]:
    """Take each chain through part of the plan.

    The arguments are left as they were, so a task that is run again gives the same result. Nor does
    it matter where a plan is cut into tasks, or which chains share one.
    """
    trial, rng = clone(chains[0].point), _this_thread.rng
    context = Context(
        lam=float(density.lam),
        precision=float(density.precision),
        learns_alpha=density.alpha is None,
        plain_masses=density.plain_masses.copy(),
        tuning=proposal.tuning().astype(float),
        spare_vectors=aligned_zeros(*trial.vectors.shape),
        spare_weights=np.zeros((SPARE_ROWS, -(-trial.log_weights.size // LANES) * LANES)),
        spare_plain=np.zeros(trial.plain.size),
        extra_evaluations=np.zeros(1),
        halted=np.require(halted, requirements="W"),
    )
    work, (drive, addresses) = density.workspace(trial), compiled_sampler(density, proposal)
    trace_size = 1 + len(density.traced)

    def run(old: Chain) -> Progress:
        point, log_scales = clone(old.point), old.log_scales.copy()
        tally = Tally(*(array.copy() for array in old.tally))
        most_steps = min(plan.steps - old.steps, plan.evaluations)
        traces = np.empty((most_steps // plan.trace_stride + 1, trace_size))
        draws = np.empty((most_steps // plan.draw_stride + 1, density.draw_size))
        rng.bit_generator.state = old.rng_state
        num_traces, num_draws = drive.unchecked(
            addresses, work, context, plan, point, trial, log_scales, rng, tally, traces, draws
        )
        chain = Chain(point, log_scales, rng.bit_generator.state, tally)
        return Progress(chain, traces[:num_traces].copy(), draws[:num_draws].copy())

    with single_threaded_blas():
        return [run(chain) for chain in chains]
