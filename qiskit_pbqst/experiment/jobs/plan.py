"""Circuits and their shots, cut into jobs so that a device's drift does not become a bias.

A job has one number of shots. A run that is too large for one is split by shots first, so that
every job holds every circuit. Where it cannot be, the circuits are shuffled.
"""

import bisect
import contextlib
import math
import statistics
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment.jobs.order import balanced_order
from qiskit_pbqst.readers.circuit_metadata import CircuitMetadata

#: IBM's limit on circuits × shots, from which other backends take no harm.
MAX_EXECUTIONS = 10_000_000
# Loading a circuit takes as long as some hundreds of shots, so smaller shares waste the device.
_LEAST_SHARE = 500
# A circuit with more shots than others is repeated, while that takes no more than so many circuits
# for each of the run, and so many besides. Otherwise each number of shots gets jobs of its own.
_COPIES_EACH, _COPIES_BESIDES = 8, 200


@dataclass(frozen=True)
class Limits:
    """What one job may hold.

    Attributes:
        circuits: The most circuits.
        least_shots: The fewest shots of a circuit.
        most_shots: The most shots of a circuit.
        executions: The most circuits × shots.
        rounded: Gives the shots that are run, from those that are asked for.
        holds: Says whether the circuits with these numbers are small enough to go together.
        in_turn: Whether a job's circuits may run one after another, while the device drifts.
    """

    circuits: int = sys.maxsize
    least_shots: int = 1
    most_shots: int = MAX_EXECUTIONS
    executions: int = MAX_EXECUTIONS
    rounded: Callable[[int], int] = int
    holds: Callable[[Sequence[int]], bool] = bool
    in_turn: bool = False


class Job(NamedTuple):
    """The numbers of some circuits, which may repeat, and the shots of each."""

    circuits: Sequence[int]
    shots: int

    @property
    def shape(self) -> tuple[int, int]:
        """The number of circuits, and the shots."""
        return len(self.circuits), self.shots


def job_plan(
    circuits: Sequence[CircuitMetadata],
    shots: Sequence[int],
    limits: Limits,
    order: Sequence[int] | None = None,
) -> list[Job]:
    """Return jobs that give each circuit exactly its shots, in the order to send them.

    Args:
        circuits: The metadata of the circuits.
        shots: The shots of each circuit.
        limits: What one job may hold.
        order: The circuits' numbers in an order to keep to. By default they are shuffled
            wherever drift could matter.
    """

    def streams(numbers: Sequence[int], passes: int = 1) -> list[list[Job]]:
        return [
            _jobs(copies, circuits, each, limits, order, passes)
            for each, copies in _by_shots(numbers, shots, limits).items()
        ]

    jobs = _interleaved(streams(range(len(circuits))))
    calibration = [number for number, each in enumerate(circuits) if each.is_calibration]
    if len(jobs) > 1 and any(sum(job.circuits.count(n) for job in jobs) == 1 for n in calibration):
        # It would see one moment of a long run, so its shots are shared among a few small jobs.
        others = [number for number, each in enumerate(circuits) if not each.is_calibration]
        main = _interleaved(streams(others))
        jobs = _interleaved([main, *streams(calibration, min(max(len(main) // 2, 2), 4))])
    return jobs


def matching_plan(
    shapes: Sequence[tuple[int, int] | None],
    plan_for: Callable[[int | None], list[Job]],
    total_for: Callable[[int], int],
) -> list[Job]:
    """Return the plan whose jobs have these numbers of circuits and shots, or nothing.

    Args:
        shapes: Those of each job in order, or ``None`` for one that is lost.
        plan_for: Gives the plan for the shots of a run, or for those of the run options.
        total_for: Gives the shots of all the circuits together.
    """
    each_circuit = [shots for size, shots in filter(None, shapes) for _ in range(size)]
    if not (total := sum(each_circuit)):
        return []
    # Shots that were given to run() are not among the experiment's options.
    from_total = bisect.bisect_left(range(total), total, 1, key=total_for)
    for shots in (None, from_total, statistics.mode(each_circuit)):
        with contextlib.suppress(TomographyError):
            pairs = zip(shapes, plan := plan_for(shots), strict=False)
            if len(plan) == len(shapes) and all(own in (None, job.shape) for own, job in pairs):
                return plan
    return []


def _by_shots(numbers: Sequence[int], shots: Sequence[int], limits: Limits) -> dict[int, list[int]]:
    """Return the circuits to run with each number of shots."""
    unit = math.gcd(*(shots[number] for number in numbers))
    copies = sum(shots[number] for number in numbers) // unit
    if unit >= limits.least_shots and copies <= _COPIES_EACH * len(numbers) + _COPIES_BESIDES:
        return {unit: [number for number in numbers for _ in range(shots[number] // unit)]}
    groups: dict[int, list[int]] = {}
    for number in numbers:
        groups.setdefault(shots[number], []).append(number)
    return groups


def _jobs(
    numbers: list[int],
    circuits: Sequence[CircuitMetadata],
    shots: int,
    limits: Limits,
    order: Sequence[int] | None,
    passes: int,
) -> list[Job]:
    """Return the jobs of circuits that have the same shots, in `passes` through them or more."""
    size = min(len(numbers), limits.circuits)
    if order is not None and (limits.in_turn or size < len(numbers)):
        passes = max(passes, 2)  # A fixed order is not balanced, until it is run back again.
    shares = _shares(shots, size, limits, passes)
    size = max(1, min(size, limits.executions // limits.rounded(shares[0])))
    is_ordered = order is not None or size < len(numbers) or limits.in_turn
    if is_ordered:
        numbers = balanced_order(numbers, circuits, order)
    while not all(map(limits.holds, _cut(numbers, size))):
        if size == 1:
            raise TomographyError(
                "One circuit has more gates or metadata than this provider takes in a job."
            )
        size = size * 4 // 5
    jobs = []
    for number, share in enumerate(shares):
        batches = _cut(numbers, size)
        if is_ordered and number % 2:  # There and back again, so that a steady drift cancels.
            batches = [batch[::-1] for batch in reversed(batches)]
        jobs += [Job(batch, share) for batch in batches]
    return jobs


def _shares(shots: int, size: int, limits: Limits, passes: int) -> list[int]:
    """Return the shots of each pass: nearly equal, and small enough for `size` circuits a job."""
    needed = -(-shots // min(limits.most_shots, limits.executions))
    if shots // needed < limits.least_shots:
        raise TomographyError(
            f"A circuit cannot get {shots:,} shots: this backend, with these options, runs from "
            f"{limits.least_shots:,} to {limits.most_shots:,} at a time."
        )
    passes = max(needed, min(passes, shots // limits.least_shots))
    most = shots // max(limits.least_shots, _LEAST_SHARE)
    while passes < most and size * limits.rounded(-(-shots // passes)) > limits.executions:
        passes += 1
    return [shots // passes + (number < shots % passes) for number in range(passes)]


def _cut(numbers: Sequence[int], size: int) -> list[Sequence[int]]:
    return [numbers[start : start + size] for start in range(0, len(numbers), size)]


def _interleaved(streams: Sequence[Sequence[Job]]) -> list[Job]:
    """Return all the jobs, with each stream spread evenly. In a tie, the later goes outside."""
    timed = [
        (((place + 0.5) / len(jobs) - 0.5) * (1 + 1e-9 * number), job)
        for number, jobs in enumerate(streams)
        for place, job in enumerate(jobs)
    ]
    return [job for _, job in sorted(timed, key=lambda pair: pair[0])]
