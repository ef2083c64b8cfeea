"""Private names of qiskit-braket-provider, which lead to the public objects of Braket's SDK."""

from typing import Any


def device_of(backend: object) -> Any:
    """Return the Braket device behind a backend, or ``None`` if it is not Braket's."""
    device = getattr(backend, "_device", None)
    return device if hasattr(getattr(device, "properties", None), "service") else None


def is_verbatim(sampler: object) -> bool:
    """Return whether a ``BraketSampler`` was made with ``verbatim=True``."""
    return getattr(sampler, "_verbatim", False)


def counts_of_tasks(job: object) -> list[dict[str, int]] | None:
    """Return the counts of each circuit, of which one that failed has none.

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
    return [{bits[::-1]: count for bits, count in (own or {}).items()} for own in counts]
