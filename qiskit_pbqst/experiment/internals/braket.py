"""Private names of qiskit-braket-provider, which lead to the public objects of Braket's SDK."""

from collections.abc import Mapping
from typing import Any


def device_of(backend: Any) -> Any:
    """Return the Braket device behind a backend, or ``None`` if it is not Braket's."""
    device = getattr(backend, "_device", None)
    return device if hasattr(getattr(device, "properties", None), "service") else None


def counts_of_tasks(job: Any) -> list[Mapping[str, int] | None] | None:
    """Return the counts of each circuit, as Braket writes them, or ``None`` for one that failed.

    The provider's ``result()`` raises if one circuit of a program set has failed, and for every
    program set that was retrieved by its id. For another provider's job, this returns ``None``.
    """
    tasks = getattr(job, "_tasks", None)
    if tasks is None:
        return None
    counts = []
    for task in tasks if isinstance(tasks, list) else [tasks]:
        result = task.result()
        if hasattr(result, "entries"):
            counts += [getattr(program[0], "counts", None) for program in result.entries]
        else:
            counts.append(getattr(result, "measurement_counts", None))
    return counts
