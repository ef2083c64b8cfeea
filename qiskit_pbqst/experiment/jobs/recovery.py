"""Telling which circuits a job held, where the provider keeps no metadata, as Braket does not."""

import bisect
import contextlib
from collections import Counter
from collections.abc import Callable, Mapping, Sequence

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment.jobs.plan import Job
from qiskit_pbqst.experiment.jobs.results import Entries

_ORDER_ASSUMED = (
    "These jobs carry no circuit metadata, and some are of the same size, so they were taken to be "
    "in the order that they were sent. If they were added in another order, this result is wrong."
)


def planned_again(
    results: Mapping[str, Entries],
    plan_for: Callable[[int | None], Sequence[Job]],
    total_for: Callable[[int], int],
) -> tuple[dict[str, Job], list[str]]:
    """Return the plan of each job, if the jobs are those that the experiment would send.

    Args:
        results: The entries of each job of the run, in order. A lost job has none.
        plan_for: Gives the experiment's jobs for some shots, or for those of its run options.
        total_for: Gives the shots of all its circuits together.
    """
    shapes = [
        (len(entries), max(each.shots for each in entries if each)) if any(entries) else None
        for entries in results.values()
    ]
    each_circuit = [shots for size, shots in filter(None, shapes) for _ in range(size)]
    if not (total := sum(each_circuit)):
        return {}, []
    # Shots that were given to run() are not among the experiment's options.
    from_total = bisect.bisect_left(range(total), total, 1, key=total_for)
    for shots in (None, from_total, Counter(each_circuit).most_common(1)[0][0]):
        with contextlib.suppress(TomographyError):
            plan = plan_for(shots)
            expected = [(len(job.circuits), job.shots) for job in plan]
            pairs = zip(shapes, expected, strict=False)
            if len(plan) == len(shapes) and all(shape in (None, own) for shape, own in pairs):
                is_certain = len(set(expected)) == len({(tuple(c), n) for c, n in plan})
                return dict(zip(results, plan, strict=True)), [] if is_certain else [_ORDER_ASSUMED]
    return {}, []
