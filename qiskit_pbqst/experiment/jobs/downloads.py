"""Getting the results of jobs, patiently, and saying which are missing."""

import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from qiskit.result import Counts, Result
from qiskit_experiments.framework import ExperimentData

from qiskit_pbqst.errors import some
from qiskit_pbqst.experiment.internals import qiskit_experiments as internals
from qiskit_pbqst.experiment.jobs.repair import labels_of, repaired, result_of
from qiskit_pbqst.readers.circuit_metadata import CircuitMetadata

_RETRY_WAITS = (0.2, 1.0, 4.0)

Datum = Mapping[str, Any]


class _Download:
    """Stands for a job, and gives its result in good repair."""

    def __init__(self, job: Any, result: Callable[[], Any]) -> None:
        self._job, self.result = job, result

    def __getattr__(self, name: str) -> Any:
        return getattr(self._job, name)


def patient(job: Any) -> Any:
    """Return a stand-in for a job, whose result is fetched with retries and repaired."""
    return _Download(job, lambda: repaired(_fetch(job, _RETRY_WAITS), labels_of(job)))


def add_jobs(data: ExperimentData, jobs: Sequence[Any], timeout: float | None) -> None:
    """Add jobs that have just been sent, and leave the provider's own objects in ``jobs()``."""
    data.add_jobs(list(map(patient, jobs)), timeout)
    internals.replace_jobs(data, jobs)


def complete(data: ExperimentData) -> tuple[list[Datum], list[str]]:
    """Return the results of the circuits, with what was missing or in doubt fetched again.

    The messages that come with them are about the jobs and circuits that are left without results.
    """
    results = data.data()
    jobs = {job.job_id(): job for job in data.jobs() if job is not None}
    by_job: dict[Any, list[Datum]] = {}
    for datum in results:
        by_job.setdefault(datum.get("job_id"), []).append(datum)
    fetched: dict[str, Any] = {}
    unreachable: dict[str, Exception] = {}
    for job_id, job in jobs.items():
        own = by_job.get(job_id)
        if own and len(own) >= len(labels_of(job)) and not any(map(_is_in_doubt, own)):
            continue
        try:
            # One outage is waited for once.
            fetched[job_id] = _fetch(job, () if unreachable else _RETRY_WAITS)
        except Exception as error:
            if not (own or _has_failed(job)):
                unreachable[job_id] = error

    sent, messages = {job_id: labels_of(job) for job_id, job in jobs.items()}, []
    recall = getattr(data.experiment, "_recall", None)  # Only our own experiments have it.
    if recall is not None and any(_is_nameless(fetched[j]) and not sent[j] for j in fetched):
        recalled, messages = recall({job_id: fetched.get(job_id) for job_id in jobs}, data.backend)
        sent |= recalled
    fresh = {j: _as_data(jobs[j], repaired(result, sent[j])) for j, result in fetched.items()}
    if fresh := {job_id: own for job_id, own in fresh.items() if own}:
        by_job |= fresh
        results = [datum for own in by_job.values() for datum in own]
        internals.replace_data(data, results, fresh)
    sizes = {j: len(each.results) for j, each in fetched.items() if isinstance(each, Result)}
    lost = {
        j: size - len(by_job[j]) for j, size in sizes.items() if 0 < len(by_job.get(j, ())) < size
    }
    if lost:
        messages.append(
            f"{sum(lost.values())} circuit(s) failed, in jobs whose other circuits gave results "
            f"({some(list(lost))})."
        )
    return results, messages + _lost_jobs(data, by_job, unreachable)


def is_from_sampler(datum: Datum) -> bool:
    """Return whether qiskit-experiments made this datum by joining a sampler's registers."""
    memory = datum.get("memory")
    first = memory[0] if isinstance(memory, list) and memory else None
    has_bit_strings = isinstance(first, str) and not first.strip("01")
    is_backends = isinstance(datum.get("counts"), Counts)
    return has_bit_strings and datum.get("meas_return") == "single" and not is_backends


def _fetch(job: Any, waits: Sequence[float]) -> Any:
    for wait in waits:
        try:
            return result_of(job)
        except Exception:
            # Each provider has its own exception for a bad connection.
            if _has_failed(job):
                raise
            time.sleep(wait)
    return result_of(job)


def _has_failed(job: Any) -> bool:
    try:
        status = job.status()
    except Exception:
        return False
    return getattr(status, "name", status) in ("ERROR", "CANCELLED")


def _is_in_doubt(datum: Datum) -> bool:
    """Return whether the job may tell more about this datum than qiskit-experiments kept."""
    own = CircuitMetadata(datum.get("metadata"))
    has_other_bits = min(own.get("clbits") or [0]) > 0
    return not own or (has_other_bits and "returned" not in own and is_from_sampler(datum))


def _is_nameless(result: Any) -> bool:
    if not isinstance(result, Result):
        return False
    headers = (getattr(each, "header", None) for each in result.results)
    return not any(isinstance(each, dict) and each.get("metadata") for each in headers)


def _as_data(job: Any, result: Any) -> list[Datum]:
    """Return what qiskit-experiments makes of a job's result, or nothing if it cannot read it."""
    fresh = ExperimentData()
    fresh.add_jobs([_Download(job, lambda: result)])
    return fresh.block_for_results().data()


def _lost_jobs(
    data: ExperimentData, answered: Mapping[str, Any], unreachable: Mapping[str, Exception]
) -> list[str]:
    failed = [each for each in data.job_ids if each not in answered and each not in unreachable]
    messages = []
    if failed:
        messages.append(
            f"{len(failed)} of {len(data.job_ids)} jobs gave no results ({some(failed)}): they "
            "failed, were cancelled, or came back without their circuit metadata. See job_errors()."
        )
    if unreachable:
        messages.append(
            f"The results of {len(unreachable)} of {len(data.job_ids)} jobs could not be "
            f"downloaded ({some(list(unreachable))}): {next(iter(unreachable.values()))!r}. Their "
            "counts are safe with the provider. When the connection is back, "
            "experiment.analysis.run(data) fetches them. In a later program, get the jobs by their "
            "ids, and pass them to add_jobs of a new ExperimentData."
        )
    return messages
