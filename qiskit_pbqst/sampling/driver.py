"""The Metropolis-Hastings loop that every proposal runs in."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numba import typeof, types
from numpy.random import Generator

from qiskit_pbqst.kernels.compiler import MATRIX, VECTOR, Compiled, Kernel, caller, compiled, kernel
from qiskit_pbqst.kernels.lanes import inner
from qiskit_pbqst.sampling.density import Density, Work, describe_signature, evaluate_signature
from qiskit_pbqst.sampling.move import CONTEXT, GENERATOR, Context, move_signature
from qiskit_pbqst.sampling.point import LOSS, POINT, Point, copy_floats, copy_parameters
from qiskit_pbqst.sampling.proposals import Proposal

STEPS, EVALUATIONS, SQUARED_JUMPS, DIVERGENCES = range(4)
LARGEST_LOG_SCALE = 1.5

_DIVERGENT_LOG_RATIO = -1000.0
_NEVER = 2**62


class Tally(NamedTuple):
    """Sums over every step of a chain, whether or not the step is stored."""

    #: Indexed by ``STEPS``, ``EVALUATIONS``, ``SQUARED_JUMPS`` and ``DIVERGENCES``.
    totals: np.ndarray
    #: Of the features, and of their squares.
    sums: np.ndarray
    squares: np.ndarray
    #: For each move, of its acceptance probability and of its log scale.
    acceptances: np.ndarray
    log_scales: np.ndarray
    #: The features one step ago.
    previous: np.ndarray


class Plan(NamedTuple):
    """How far to run, and what to store. By default, nothing is."""

    #: Stop when the tally has this many steps, or after ``evaluations`` more of the loss.
    steps: int
    #: The acceptance rate to steer the scales towards, or 0 to leave them alone.
    target_acceptance: float = 0.0
    evaluations: int = _NEVER
    #: Store every so many steps.
    trace_stride: int = _NEVER
    draw_stride: int = _NEVER
    #: What divides the log ratio of the proposal's own moves. Above 1, the chain is not exact.
    leniency: float = 1.0


_TALLY = types.NamedUniTuple(VECTOR, 6, Tally)
_PLAN = typeof(Plan(0))
_evaluate_at = caller(evaluate_signature)
_describe_at = caller(describe_signature)
_move_at = caller(move_signature)


def compiled_sampler(density: Density, proposal: Proposal) -> tuple[Compiled, tuple[int, ...]]:
    """The driver, and the addresses of the kernels that it calls. That of no extra move is 0."""
    extra_move = density.extra_move(proposal.takes_extra_move)
    evaluate, describe = density.evaluate_kernel(), density.describe_kernel()
    drive, moves = _compiled_for(evaluate, proposal.move(), extra_move)
    return drive, (evaluate.address, describe.address, *moves)


@functools.cache
def _compiled_for(evaluate: Compiled, *moves: Kernel | None) -> tuple[Compiled, list[int]]:
    workspace = evaluate.signature.args[0]
    signature = types.UniTuple(types.intp, 2)(
        types.UniTuple(types.intp, 4), workspace, CONTEXT, _PLAN,
        POINT, POINT, VECTOR, GENERATOR, _TALLY, MATRIX, MATRIX,
    )  # fmt: skip
    addresses = [compiled(move, move_signature(workspace)).address if move else 0 for move in moves]
    return compiled(_drive, signature), addresses


@kernel
def _drive(
    addresses: tuple[int, int, int, int],
    work: Work,
    context: Context,
    plan: Plan,
    point: Point,
    trial: Point,
    log_scales: np.ndarray,
    rng: Generator,
    tally: Tally,
    traces: np.ndarray,
    draws: np.ndarray,
) -> tuple[int, int]:
    """Advance ``point``, one of each move a step. Returns how many traces and draws it stored."""
    evaluate, describe = _evaluate_at(addresses[0], work), _describe_at(addresses[1], work)
    move, extra_move = _move_at(addresses[2], work), _move_at(addresses[3], work)
    totals, num_traces, num_draws = tally.totals, 0, 0
    last_evaluation = totals[EVALUATIONS] + plan.evaluations
    while totals[STEPS] < plan.steps and totals[EVALUATIONS] < last_evaluation:
        for index in range(log_scales.size + (addresses[3] != 0)):
            if context.halted[0]:
                return num_traces, num_draws
            copy_parameters(point, trial)
            if index == log_scales.size:
                copy_floats(point.features, trial.features)
                log_ratio = extra_move(evaluate, work, context, trial, index, 1.0, rng)
            else:
                log_ratio = move(
                    evaluate, work, context, trial, index, math.exp(log_scales[index]), rng
                )
            log_ratio -= context.lam * (trial.scalars[LOSS] - point.scalars[LOSS])
            if index < log_scales.size:
                log_ratio /= plan.leniency

            diverged = not _DIVERGENT_LOG_RATIO < log_ratio < math.inf  # True of NaN too.
            acceptance = 0.0 if diverged else math.exp(min(log_ratio, 0.0))
            if rng.random() < acceptance:
                copy_parameters(trial, point)
                copy_floats(trial.features, point.features)

            totals[EVALUATIONS] += 1 + context.extra_evaluations[0]
            context.extra_evaluations[0] = 0
            if index < log_scales.size:
                totals[DIVERGENCES] += diverged
                tally.acceptances[index] += acceptance
                tally.log_scales[index] += log_scales[index]
                if plan.target_acceptance:  # Robbins-Monro
                    change = (acceptance - plan.target_acceptance) / math.sqrt(totals[STEPS] + 4)
                    change = change if plan.leniency == 1 else min(change, 0.0)
                    log_scales[index] = min(log_scales[index] + change, LARGEST_LOG_SCALE)

        _count(tally, point.features)
        step = int(totals[STEPS])
        trace, draw = log_scales[:0], log_scales[:0]
        if step % plan.trace_stride == 0:
            traces[num_traces, 0] = point.scalars[LOSS]
            trace = traces[num_traces][1:]
            num_traces += 1
        if step % plan.draw_stride == 0:
            draw = draws[num_draws]
            num_draws += 1
        if trace.size or draw.size:
            describe(work, point, trace, draw)
    return num_traces, num_draws


@kernel
def _count(tally: Tally, features: np.ndarray) -> None:
    jump = tally.previous
    for index in range(features.size):
        value = features[index]
        jump[index] -= value
        tally.sums[index] += value
        tally.squares[index] += value * value
    tally.totals[SQUARED_JUMPS] += inner(jump, jump)
    copy_floats(features, tally.previous)
    tally.totals[STEPS] += 1
