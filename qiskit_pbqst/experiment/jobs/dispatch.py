"""The steps of ``BaseExperiment`` that turn circuits into jobs, replaced by our own."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any, Self

from qiskit.circuit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import Backend
from qiskit.result import Result
from qiskit_experiments.framework import BaseExperiment

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment.jobs.downloads import patient
from qiskit_pbqst.experiment.jobs.plan import Job, job_plan
from qiskit_pbqst.experiment.jobs.providers import Provider, provider_for
from qiskit_pbqst.experiment.jobs.recovery import planned_again
from qiskit_pbqst.experiment.jobs.repair import Sent, labels_of
from qiskit_pbqst.experiment.jobs.sending import send
from qiskit_pbqst.readers.circuit_metadata import CircuitMetadata


class Dispatching(BaseExperiment):
    """An experiment whose jobs keep to each provider's limits. Each circuit has its own shots."""

    def copy(self) -> Self:
        """Return a copy of the experiment."""
        twin = super().copy()
        twin._sent = self._sent  # A run sends its jobs from a copy.
        return twin

    def job_info(self, backend: Backend | None = None) -> dict[str, Any]:
        """Return the numbers of circuits and of jobs, for the shots of the run options."""
        experiment = self.copy()
        if backend is not None:
            experiment.backend = backend
        if experiment.backend is None:
            raise TomographyError("A backend must be provided.")
        circuits = experiment._transpiled_circuits()
        plan = experiment._plan(circuits, experiment._provider(None, dict(self.run_options)))
        return {
            "Total number of circuits in the experiment": len(circuits),
            "Maximum number of circuits per job": max(len(job.circuits) for job in plan),
            "Total number of jobs": len(plan),
        }

    @functools.cached_property
    def _sent(self) -> dict[str, Sequence[Sent]]:
        """The circuits of each job that went to a backend, by its id."""
        return {}

    def _shots_of(self, circuits: Sequence[CircuitMetadata], shots: int) -> Sequence[int]:
        """Return the shots of each circuit, given the `shots` of the run."""
        return [shots] * len(circuits)

    def _order(self, circuits: Sequence[CircuitMetadata]) -> Sequence[int] | None:
        """Return all the circuits' numbers in the order to run them, or leave that to the plan."""
        return None

    def _provider(self, sampler: BaseSamplerV2 | None, options: Mapping[str, Any]) -> Provider:
        return provider_for(self.backend, sampler, self._backend_run, options)

    def _plan(
        self, circuits: Sequence[QuantumCircuit], provider: Provider, shots: int | None = None
    ) -> list[Job]:
        limits = provider.limits(circuits)
        if most := self.experiment_options.max_circuits:
            limits = dataclasses.replace(limits, circuits=min(most, limits.circuits))
        metadata = [CircuitMetadata(circuit.metadata) for circuit in circuits]
        each = self._shots_of(metadata, shots or provider.shots or provider.default_shots(limits))
        return job_plan(metadata, each, limits, self._order(metadata))

    def _run_jobs(
        self,
        circuits: list[QuantumCircuit],
        sampler: BaseSamplerV2 | None = None,
        **run_options: Any,
    ) -> list[Any]:
        provider = self._provider(sampler, run_options)
        jobs = send(provider, circuits, self._plan(circuits, provider))
        self._sent.update({job.job_id(): labels_of(job) for job in jobs if labels_of(job)})
        # A batch that sends separate jobs adds them to its data by itself.
        return list(map(patient, jobs)) if CircuitMetadata(circuits[0].metadata).component else jobs

    def _recall(
        self, results: Mapping[str, Result | None], backend: Backend | None
    ) -> tuple[Mapping[str, Sequence[Sent]], list[str]]:
        """Return the circuits of jobs that came back without metadata, and any warning."""
        if results.keys() <= self._sent.keys():
            return {job_id: self._sent[job_id] for job_id in results}, []
        experiment = self.copy()
        if backend is not None:
            experiment.backend = backend
        circuits = experiment._transpiled_circuits()
        provider = experiment._provider(None, dict(self.run_options))
        return planned_again(results, circuits, lambda n: experiment._plan(circuits, provider, n))
