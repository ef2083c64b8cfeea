"""Getting the results of jobs, with retries, and saying which are missing."""

from collections.abc import Mapping, Sequence
from typing import Any

import tenacity
from qiskit.providers import JobV1
from qiskit.result import Counts, Result
from qiskit_experiments.framework import ExperimentData, Job

from qiskit_pbqst.errors import some
from qiskit_pbqst.experiment.internals import qiskit_experiments as internals
from qiskit_pbqst.experiment.jobs.results import Entries, Sent, as_result, entries_of, metadata_of
from qiskit_pbqst.readers.circuit_metadata import CircuitMetadata

_ATTEMPTS = 4
_WAIT = tenacity.wait_exponential(0.2, exp_base=5)
_LABELS = "_qiskit_pbqst_sent"

Datum = Mapping[str, Any]


class Download:
    """Stands for a job, whose result it fetches with retries and gives as a plain ``Result``."""

    def __init__(self, job: Job) -> None:
        self._job = job

    def __getattr__(self, name: str) -> Any:
        return getattr(self._job, name)

    def result(self) -> Result:
        """Return the results of the circuits that succeeded."""
        return as_result(self.job_id(), _fetch(self._job, _ATTEMPTS), labels_of(self._job))


def label(job: Job, sent: Sequence[Sent]) -> None:
    """Note on a backend's job which circuits it holds."""
    setattr(job, _LABELS, sent)


def labels_of(job: Job) -> Sequence[Sent]:
    """Return what `label` noted, or nothing."""
    return getattr(job, _LABELS, ())


def add_jobs(data: ExperimentData, jobs: Sequence[Job], timeout: float | None) -> None:
    """Add jobs that have just been sent, and leave the provider's own objects in ``jobs()``."""
    data.add_jobs(list(map(Download, jobs)), timeout)
    internals.replace_jobs(data, jobs)


def complete(data: ExperimentData) -> tuple[list[Datum], list[str]]:
    """Return the results of the circuits, with what was missing or in doubt fetched again.

    The messages that come with them are about the jobs and circuits that are left without results.
    """
    jobs = {job.job_id(): job for job in data.jobs() if job is not None}
    by_job: dict[Any, list[Datum]] = {}
    for datum in data.data():
        # The rows of a template come pooled from qiskit-experiments, which makes them useless.
        if "rows" not in CircuitMetadata(datum.get("metadata")):
            by_job.setdefault(datum.get("job_id"), []).append(datum)
    partial = {datum.get("job_id") for datum in data.data() if _is_in_doubt(datum)}
    fetched: dict[str, Entries] = {}
    unreachable: dict[str, Exception] = {}
    for job_id, job in jobs.items():
        if job_id in partial or len(by_job.get(job_id, ())) < max(len(labels_of(job)), 1):
            try:
                fetched[job_id] = _fetch(job, 1 if unreachable else _ATTEMPTS)  # One wait will do.
            except Exception as error:
                if not (job_id in by_job or _has_failed(job)):
                    unreachable[job_id] = error

    sent, messages = {job_id: labels_of(job) for job_id, job in jobs.items()}, []
    nameless = [j for j, own in fetched.items() if not (sent[j] or any(map(metadata_of, own)))]
    recall = getattr(data.experiment, "_recall", None)  # Only our own experiments have it.
    # Without its metadata, a sampler's result does not say in which order its registers belong.
    if recall is not None and any(isinstance(jobs[j], JobV1) for j in nameless):
        recalled, messages = recall({j: fetched.get(j, ()) for j in jobs}, data.backend)
        sent |= recalled
    fresh = {
        job_id: _as_data(as_result(job_id, entries, sent[job_id]))
        for job_id, entries in fetched.items()
        if any(entries) and (sent[job_id] or job_id not in nameless or job_id not in by_job)
    }
    by_job |= fresh
    results = [datum for own in by_job.values() for datum in own]
    if fresh:
        internals.replace_data(data, results, fresh)
    if lost := {j: fetched[j].count(None) for j in fresh if None in fetched[j]}:
        messages.append(
            f"{sum(lost.values())} circuit(s) failed, in jobs whose other circuits gave results "
            f"({some(list(lost))})."
        )
    if failed := [each for each in data.job_ids if each not in by_job and each not in unreachable]:
        messages.append(
            f"{len(failed)} of {len(data.job_ids)} jobs gave no results ({some(failed)}): they "
            "failed or were cancelled. See job_errors()."
        )
    if unreachable:
        messages.append(
            f"The results of {len(unreachable)} of {len(data.job_ids)} jobs could not be "
            f"downloaded ({some(list(unreachable))}): {next(iter(unreachable.values()))!r}. Their "
            "counts are safe with the provider. When the connection is back, "
            "experiment.analysis.run(data) fetches them. In a later program, get the jobs by their "
            "ids, and pass them to add_jobs of a new ExperimentData."
        )
    return results, messages


def is_from_sampler(datum: Datum) -> bool:
    """Return whether qiskit-experiments made this datum by joining a sampler's registers."""
    memory = datum.get("memory")
    first = memory[0] if isinstance(memory, list) and memory else None
    has_bit_strings = isinstance(first, str) and not first.strip("01")
    is_backends = isinstance(datum.get("counts"), Counts)
    return has_bit_strings and datum.get("meas_return") == "single" and not is_backends


def _fetch(job: Job, attempts: int) -> Entries:
    # Each provider has its own exception for a bad connection.
    retry = tenacity.retry_if_exception(lambda e: isinstance(e, Exception) and not _has_failed(job))
    stop = tenacity.stop_after_attempt(attempts)
    return tenacity.Retrying(stop=stop, wait=_WAIT, retry=retry, reraise=True)(entries_of, job)


def _has_failed(job: Job) -> bool:
    try:
        status = job.status()
    except Exception:
        return False
    return getattr(status, "name", status) in ("ERROR", "CANCELLED")


def _is_in_doubt(datum: Datum) -> bool:
    """Return whether the job may tell more about this datum than qiskit-experiments kept."""
    own = CircuitMetadata(datum.get("metadata"))
    has_other_bits = min(own.get("clbits") or [0]) > 0 and "returned" not in own
    return not own or "rows" in own or (has_other_bits and is_from_sampler(datum))


def _as_data(result: Result) -> list[Datum]:
    shared = {"job_id": result.job_id, "meas_level": 2}
    return [
        shared | {"counts": result.get_counts(k), "metadata": metadata_of(e), "shots": e.shots}
        for k, e in enumerate(result.results)
    ]
