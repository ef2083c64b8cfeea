"""Private names of Qiskit, and of the samplers and jobs that follow its interfaces."""

import copy
from collections.abc import Iterable
from typing import Any

from qiskit.circuit import CircuitInstruction, Operation, QuantumCircuit
from qiskit.providers import Backend, BackendV2, JobV1


def append_unchecked(circuit: QuantumCircuit, instructions: Iterable[CircuitInstruction]) -> None:
    """Append instructions that are known to be valid, by Qiskit's documented fast path."""
    for instruction in instructions:
        circuit._append(instruction)


def stored_definition(operation: Operation) -> QuantumCircuit | None:
    """Return the definition that an operation was made from, without synthesising one."""
    return getattr(operation, "_definition", None)


def backend_of(sampler: object) -> Backend | None:
    """Return the backend that a sampler runs on, for which Qiskit has no common name."""
    found = (getattr(sampler, name, None) for name in ("_backend", "backend"))
    return next((each for each in found if isinstance(each, Backend)), None)


def give_backend(job: object, backend: Backend) -> None:
    """Tell a job its backend, if it does not know it. AQT's do not, and ``add_jobs`` asks."""
    if isinstance(job, JobV1) and getattr(job, "_backend", None) is None:
        job._backend = backend


def changed_options(backend: BackendV2, names: Iterable[str]) -> dict[str, Any]:
    """Return those of a backend's options, among `names`, that the user has changed."""
    defaults = backend._default_options()
    values = {name: getattr(backend.options, name, None) for name in names}
    return {name: value for name, value in values.items() if value != getattr(defaults, name, None)}


def with_options(backend: BackendV2, **options: Any) -> Backend:
    """Return a copy of a backend that has these options, and shares its connection."""
    backend = copy.copy(backend)
    backend._options = copy.copy(backend.options)
    backend.set_options(**options)
    return backend
