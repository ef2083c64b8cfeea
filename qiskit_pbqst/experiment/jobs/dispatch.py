"""The steps of ``BaseExperiment`` that turn circuits into jobs, replaced by our own."""

import dataclasses
import functools
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, Self

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import Backend
from qiskit_experiments import framework
from qiskit_experiments.framework import BaseAnalysis, BaseExperiment, ExperimentData

from qiskit_pbqst.errors import TomographyError, TomographyWarning
from qiskit_pbqst.experiment.backends import is_other_provider
from qiskit_pbqst.experiment.internals.qiskit import backend_of
from qiskit_pbqst.experiment.internals.qiskit_experiments import before_composite_jobs
from qiskit_pbqst.experiment.jobs import downloads
from qiskit_pbqst.experiment.jobs.plan import Job, job_plan, matching_plan
from qiskit_pbqst.experiment.jobs.providers import Provider, provider_for
from qiskit_pbqst.experiment.jobs.results import Entries, Sent
from qiskit_pbqst.experiment.jobs.templates import CircuitRow, Template, pubs_of, rows_of
from qiskit_pbqst.readers.circuit_metadata import KEY, CircuitMetadata, is_wrapper

_ORDER_ASSUMED = (
    "These jobs carry no circuit metadata, and some are of the same size, so they were taken to be "
    "in the order that they were sent. If they were added in another order, this result is wrong."
)


class Dispatching(BaseExperiment):
    """An experiment whose jobs keep to each provider's limits. Each circuit has its own shots."""

    # Whether the gates themselves are measured, so that no provider may merge or cancel them.
    _runs_as_written = False
    # Whether a composite experiment is about to send the circuits, in its own way.
    _is_component = False
    # The sampler of a run, on the copy that runs.
    _sampler: BaseSamplerV2 | None = None

    def run(
        self,
        backend: Backend | None = None,
        sampler: BaseSamplerV2 | None = None,
        analysis: BaseAnalysis | Literal["default"] | None = "default",
        timeout: float | None = None,
        backend_run: bool | None = None,
        **run_options: Any,
    ) -> ExperimentData:
        """Send the circuits, in as many jobs as the backend's limits need, and start the analysis.

        Args:
            backend: The backend to run on, by default the experiment's.
            sampler: A sampler to send the jobs through. It need not have a backend.
            analysis: An analysis to use instead of the experiment's, or ``None`` for none.
            timeout: The seconds after which jobs that have not ended are cancelled.
            backend_run: Whether to call ``backend.run``, as is the default away from IBM and Aer.
            run_options: Options for this run alone, such as ``shots``. Each reaches the
                provider, or is refused.

        Raises:
            TomographyError: Before any job is sent, if the run or its analysis cannot work.
        """
        candidates = [backend_of(sampler), backend]
        experiment = self._on(next(filter(None, candidates[:: -1 if backend_run else 1]), None))
        if backend_run is not None:
            experiment._backend_run = backend_run
        experiment._sampler = None if experiment._backend_run else sampler
        if experiment.backend is None and experiment._sampler is None:
            raise TomographyError("Cannot run the experiment: no backend has been set.")
        if isinstance(analysis, BaseAnalysis):
            experiment.analysis = analysis
        experiment.set_run_options(**run_options)
        experiment._finalize()
        experiment._is_component = False

        circuits = experiment._circuits_to_send()
        data = experiment._initialize_experiment_data()
        jobs = experiment._run_jobs(circuits, sampler, **experiment.run_options)
        experiment._sampler = None
        downloads.add_jobs(data, jobs, timeout)
        return experiment.analysis.run(data) if analysis and experiment.analysis else data

    def copy(self) -> Self:
        """Return a copy of the experiment."""
        twin = super().copy()
        twin._sent = self._sent  # A run sends its jobs from a copy.
        return twin

    def job_info(self, backend: Backend | None = None) -> dict[str, int]:
        """Return the numbers of circuits and of jobs, for the shots of the run options."""
        experiment = self._on(backend)
        if experiment.backend is None:
            raise TomographyError("A backend must be provided.")
        provider = experiment._provider(None, dict(self.run_options))
        rows = _rows(experiment._circuits_to_send(), provider)
        plan = experiment._plan(rows, provider)
        return {
            "Total number of circuits in the experiment": len(rows),
            "Maximum number of circuits per job": max(len(job.circuits) for job in plan),
            "Total number of jobs": len(plan),
        }

    @functools.cached_property
    def _sent(self) -> dict[str, Sequence[Sent]]:
        """The circuits of each job that went to a backend, by its id."""
        return {}

    def _circuits_to_send(self) -> Sequence[QuantumCircuit | Template]:
        """Return the transpiled circuits, among which templates may stand for many."""
        return self._transpiled_circuits()

    def _shots_of(self, circuits: Sequence[CircuitMetadata], shots: int) -> Sequence[int]:
        """Return the shots of each circuit, given the `shots` of the run."""
        return [shots] * len(circuits)

    def _order(self, circuits: Sequence[CircuitMetadata]) -> Sequence[int] | None:
        """Return all the circuits' numbers in the order to run them, or leave that to the plan."""
        return None

    def _on(self, backend: Backend | None) -> Self:
        """Return a copy of the experiment, with this backend if there is one."""
        experiment = self.copy()
        if backend is not None:
            experiment.backend = backend
        return experiment

    def _provider(self, sampler: BaseSamplerV2 | None, options: Mapping[str, Any]) -> Provider:
        return provider_for(self.backend, sampler, self._backend_run, options)

    def _plan(
        self, rows: Sequence[CircuitRow], provider: Provider, shots: int | None = None
    ) -> list[Job]:
        limits = provider.limits(rows)
        if most := self.experiment_options.max_circuits:
            limits = dataclasses.replace(limits, circuits=min(most, limits.circuits))
        metadata = [CircuitMetadata(row.circuit.metadata) for row in rows]
        each = self._shots_of(metadata, shots or provider.shots or provider.default_shots(limits))
        return job_plan(metadata, each, limits, self._order(metadata))

    def _run_jobs(
        self,
        circuits: Sequence[QuantumCircuit | Template],
        sampler: BaseSamplerV2 | None = None,
        **run_options: Any,
    ) -> Sequence[framework.Job | downloads.Download]:
        provider = self._provider(sampler, run_options)
        rows = _rows(circuits, provider)
        if self._runs_as_written:
            provider.check_as_written([row.circuit for row in rows])
        plan = self._plan(rows, provider)
        for message in provider.cautions:
            warnings.warn(message, TomographyWarning, stacklevel=3)
            for row in rows:
                _add_caution(row.circuit.metadata, message)
        jobs = _send(provider, rows, plan)
        self._sent.update({j.job_id(): sent for j in jobs if (sent := downloads.labels_of(j))})
        # A batch that sends separate jobs adds them to its data by itself.
        return list(map(downloads.Download, jobs)) if is_wrapper(rows[0].circuit.metadata) else jobs

    def _recall(
        self, results: Mapping[str, Entries], backend: Backend | None
    ) -> tuple[Mapping[str, Sequence[Sent]], list[str]]:
        """Return the circuits of jobs that came back without metadata, and any warning."""
        if results.keys() <= self._sent.keys():
            return {job_id: self._sent[job_id] for job_id in results}, []
        experiment = self._on(backend)
        provider = experiment._provider(None, dict(self.run_options))
        rows = _rows(experiment._circuits_to_send(), provider)
        metadata = [CircuitMetadata(row.circuit.metadata) for row in rows]
        plan = matching_plan(
            [
                (len(own), max(e.shots for e in own if e)) if any(own) else None
                for own in results.values()
            ],
            functools.partial(experiment._plan, rows, provider),
            lambda shots: sum(experiment._shots_of(metadata, shots)),
        )
        sent = [[Sent.of(rows[number].circuit) for number in job.circuits] for job in plan]
        is_certain = len({job.shape for job in plan}) == len({(tuple(c), n) for c, n in plan})
        return dict(zip(results, sent, strict=False)), [] if is_certain else [_ORDER_ASSUMED]


def _rows(circuits: Sequence[QuantumCircuit | Template], provider: Provider) -> list[CircuitRow]:
    rows = rows_of(circuits, provider.adapted)
    return rows if provider.takes_templates else [CircuitRow(row.bound()) for row in rows]


def _send(
    provider: Provider, rows: Sequence[CircuitRow], plan: Sequence[Job]
) -> list[framework.Job]:
    """Send the jobs, each with a seed of its own, and return those that were accepted."""
    jobs: list[framework.Job] = []
    for number, job in enumerate(plan):
        if (seed := provider.seed) is not None:  # Aer's seeds may be negative.
            seed = int(np.random.default_rng([abs(seed), number]).integers(2**31))
        try:
            jobs.append(provider.send(pubs_of([rows[k] for k in job.circuits]), job.shots, seed))
        except Exception as error:
            if not jobs:
                raise
            # Raising would lose track of the jobs that are already paid for.
            message = f"Job {number + 1} could not be sent ({error}). The others will be analysed."
            warnings.warn(message, TomographyWarning, stacklevel=4)
    return jobs


def _add_caution(metadata: dict[str, Any], message: str) -> None:
    while is_wrapper(metadata):
        metadata = metadata["composite_metadata"][0]
    metadata[KEY]["cautions"] = [*metadata[KEY].get("cautions", ()), message]


def _components(experiment: BaseExperiment) -> Iterator[Dispatching]:
    if isinstance(experiment, Dispatching):
        yield experiment
    for each in getattr(experiment, "component_experiment", list)():
        yield from _components(each)


def _composite_options(
    composite: BaseExperiment,
    sampler: BaseSamplerV2 | None,
    circuits: Sequence[QuantumCircuit],
    options: Mapping[str, Any],
) -> Mapping[str, Any]:
    """Refuse for a composite what its components would, and add the options that they need."""
    ours, is_direct = list(_components(composite)), composite._backend_run
    if not (ours and (is_other_provider(composite.backend) if is_direct else sampler)):
        return options
    provider = provider_for(composite.backend, sampler, is_direct, options if is_direct else {})
    if any(each._runs_as_written for each in ours):
        provider.check_as_written(circuits)
    return {**options, **provider.options} if is_direct else options


before_composite_jobs(_composite_options)
