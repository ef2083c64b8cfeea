"""Telling which circuits a job held, where the provider keeps no metadata, as Braket does not."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence

from qiskit.circuit import QuantumCircuit
from qiskit.result import Result

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment.jobs.plan import Job
from qiskit_pbqst.experiment.jobs.repair import Sent, has_succeeded

_ORDER_ASSUMED = (
    "These jobs carry no circuit metadata, and some are of the same size, so they were taken to be "
    "in the order that they were sent. If they were added in another order, this result is wrong."
)


def planned_again(
    results: Mapping[str, Result | None],
    circuits: Sequence[QuantumCircuit],
    plan_for: Callable[[int | None], Sequence[Job]],
) -> tuple[dict[str, list[Sent]], list[str]]:
    """Return the circuits of each job, if the jobs are those that the experiment would send.

    Args:
        results: The result of each job of the run, in order, or ``None`` where there is none.
        circuits: The experiment's circuits.
        plan_for: Gives its jobs for some shots, or for those of its run options.
    """
    shapes = list(map(_shape, results.values()))
    known = [shape for shape in shapes if shape is not None]
    if not known:
        return {}, []
    # Shots that were given to run() are not among the experiment's options.
    mean = sum(size * shots for size, shots in known) // len(circuits)
    commonest = Counter(shots for size, shots in known for _ in range(size)).most_common(1)[0][0]
    for shots in (None, max(mean, 1), commonest):
        try:
            plan = plan_for(shots)
        except TomographyError:
            continue
        expected = [(len(job.circuits), job.shots) for job in plan]
        if len(plan) == len(shapes) and all(
            shape in (None, own) for shape, own in zip(shapes, expected, strict=True)
        ):
            sent = [[Sent.of(circuits[number]) for number in job.circuits] for job in plan]
            is_certain = len(set(expected)) == len({(tuple(c), shots) for c, shots in plan})
            return dict(zip(results, sent, strict=True)), [] if is_certain else [_ORDER_ASSUMED]
    return {}, []


def _shape(result: Result | None) -> tuple[int, int] | None:
    """Return the number of a job's circuits, and the shots of each."""
    shots = [each.shots for each in getattr(result, "results", ()) if has_succeeded(each)]
    return (len(result.results), max(shots)) if result is not None and shots else None
