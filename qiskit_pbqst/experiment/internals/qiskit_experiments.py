"""Private names of qiskit-experiments, used where its public ways lose counts or results.

The analysis needs none of what is done to an ``ExperimentData`` here. If a later release breaks a
step, that step is skipped with a warning.
"""

import contextlib
import functools
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from concurrent.futures import Future
from typing import Any

from qiskit_experiments.framework import ArtifactData, ExperimentData, Job
from qiskit_experiments.framework.composite.composite_experiment import CompositeExperiment


@contextlib.contextmanager
def _attempt(purpose: str) -> Iterator[None]:
    try:
        yield
    except (AttributeError, LookupError, TypeError) as error:
        # No TomographyWarning, since the results are as good as before.
        warnings.warn(
            f"With this version of qiskit-experiments, qiskit-pbqst cannot {purpose} ({error!r}).",
            stacklevel=2,
        )


def basis_arguments(basis: Any) -> dict[str, Any]:
    """Return what a measurement basis was made from, which it tells only to the JSON encoder."""
    return basis.__json_encode__()


@_attempt("restore the columns of an empty table")
def mend_empty_table(data: ExperimentData) -> None:
    """Give back the columns that an empty table loses in JSON, without which no analysis starts."""
    if not data._analysis_results:
        data._analysis_results.clear()


@_attempt("keep save() from deleting a posterior that replaces another; use posterior.save")
def _keep_when_saved(data: ExperimentData) -> None:
    """Take what the data holds off the list of what was replaced, which ``save`` deletes last."""
    data._deleted_artifacts -= {each.name for each in _artifacts_of(data)}
    data._deleted_figures[:] = set(data._deleted_figures).difference(data.figure_names)


def _artifacts_of(data: ExperimentData) -> list[ArtifactData]:
    found = data.artifacts()
    return found if isinstance(found, list) else [found]


def _keeping_posteriors(save: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(save)
    def mended(data: ExperimentData, *args: Any, **kwargs: Any) -> None:
        if any(each.name == "posterior" for each in _artifacts_of(data)):
            _keep_when_saved(data)
        save(data, *args, **kwargs)

    return mended


# The analysis of a composite's component never sees the data in which its results end up, so only
# save() itself can spare them. Data without a posterior are saved as ever.
ExperimentData.save = _keeping_posteriors(ExperimentData.save)


def before_composite_jobs(step: Callable[..., Mapping[str, Any]]) -> None:
    """Have composite experiments take their run options from `step`, just before they send jobs.

    It is given the experiment, the sampler, the circuits and the options. Nothing else tells a
    component how its circuits will be run.
    """
    send = CompositeExperiment._run_jobs

    def checked(self: Any, circuits: Any, sampler: Any = None, **options: Any) -> Any:
        return send(self, circuits, sampler, **step(self, sampler, circuits, options))

    CompositeExperiment._run_jobs = checked


@_attempt("list the provider's own objects in jobs()")
def replace_jobs(data: ExperimentData, jobs: Sequence[Job]) -> None:
    """Put these jobs in the place of those that have their ids."""
    for job in jobs:
        data._jobs[job.job_id()] = job


@_attempt("keep in data() the counts that it downloads again")
def replace_data(
    data: ExperimentData, results: Sequence[Mapping[str, Any]], job_ids: Collection[str]
) -> None:
    """Make these the results of the circuits, and forget that downloads of these jobs failed."""
    with data._result_data.lock:
        append = data._result_data.append
        data._result_data.clear()
        for datum in results:
            append(datum)
    for job_id in job_ids:
        if job_id in data._job_futures and data._job_futures[job_id].done():
            data._job_futures[job_id] = _succeeding_after(job_id, data._job_futures[job_id])


@contextlib.contextmanager
def outlasting_failures(data: ExperimentData) -> Iterator[None]:
    """Let an analysis that is queued inside this block run even if something before it fails.

    qiskit-experiments cancels an analysis unless every job and earlier analysis succeeds, and has
    no public switch for that. The true futures are put back, so the failures are still reported.
    """
    swapped = []
    with _attempt("go on after a failed job; if one fails, analyse a copy() of the data"):
        for table in (data._job_futures, data._analysis_futures):
            for key, future in list(table.items()):
                table[key] = _succeeding_after(key, future)
                swapped.append((table, key, future))
    try:
        yield
    finally:
        for table, key, future in swapped:
            table[key] = future


def figure_policy(analysis: object) -> str:
    """Return the ``generate_figures`` that a composite analysis has left on a component."""
    return getattr(analysis, "_generate_figures", "always")


def _succeeding_after(key: str, future: Future[Any]) -> Future[tuple[str, bool]]:
    follower: Future[tuple[str, bool]] = Future()
    future.add_done_callback(lambda _: follower.set_result((key, True)))
    return follower
