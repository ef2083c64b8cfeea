"""Timing a chain's steps, apart from the rest of a fit."""

import time

import numpy as np

from benchmarks.states import dataset
from qiskit_pbqst.model.density import PauliDensity, entries_to_watch
from qiskit_pbqst.model.losses import LOSSES
from qiskit_pbqst.model.objective import Objective
from qiskit_pbqst.model.starts import Guess, near_estimate
from qiskit_pbqst.sampling.chain import Chain, advance
from qiskit_pbqst.sampling.driver import EVALUATIONS, Plan


def seconds_each(run, least=0.3):
    """The time that `run(count)` takes for each count, from a call of at least `least` seconds."""
    count = 1
    while True:
        start = time.perf_counter()
        run(count)
        seconds = time.perf_counter() - start
        if seconds >= least:
            return seconds / count
        count *= 3


def time_step(rho, counts, loss, lam, proposal):
    """The seconds of one step on one core, and how often it evaluates the loss."""
    objective = Objective(LOSSES[loss](dataset(counts)), len(rho).bit_length() - 1)
    density = PauliDensity(lam, 1.0, objective, entries_to_watch(rho))
    rng = np.random.Generator(np.random.SFC64(0))
    point = near_estimate(Guess.from_state(rho, None, density.precision, 1.0), rng)
    objective.evaluate(objective.workspace(point), point)
    proposal = proposal.suited_to([point], density.precision)
    chain = Chain.starting_at(
        point, proposal.initial_log_scales(point, density.precision), rng.bit_generator.state
    )
    ends = []

    def run(steps):
        ends.append(advance(density, proposal, Plan(steps), [chain], np.zeros(1))[0].chain)

    run(0)  # Loads the kernels.
    seconds = seconds_each(run)
    return seconds, ends[-1].tally.totals[EVALUATIONS] / ends[-1].steps
