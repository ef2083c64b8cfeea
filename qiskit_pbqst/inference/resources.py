"""How much memory a fit needs, and how much there is."""

import contextlib
import math
import os
from pathlib import Path

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.sampling.run import draws_per_chain
from qiskit_pbqst.sampling.workers import num_cores

_INTERPRETER_BYTES = 450e6
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def expected_bytes(num_qubits: int, rank: int | None, chains: int) -> float:
    """The peak memory of a fit and its error bars, erring on the high side."""
    square, factor = 4**num_qubits, 2**num_qubits * 2 * (rank or 2**num_qubits)
    tables = 9 * 6**num_qubits
    # A chain is held for two rungs of λ at once, and copied while it runs.
    each_chain, each_thread = 4 * (4 * square + factor), 14 * square + 5 * factor
    draws = 3 * chains * draws_per_chain(num_qubits, chains) * square
    floats = tables + chains * each_chain + min(chains, num_cores()) * each_thread + draws
    return _INTERPRETER_BYTES + 8 * floats


def machine_bytes() -> float:
    """The memory of the machine or of its container, or infinity if the system does not say."""
    limits = [math.inf]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with contextlib.suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(ValueError, OSError):
            limits.append(int(Path(path).read_text()))
    return min(limit for limit in limits if limit > 0)


def check_memory(num_qubits: int, rank: int | None, chains: int) -> None:
    """Refuse a fit that the machine cannot hold, and name options with which it could."""
    needed, available = expected_bytes(num_qubits, rank, chains), machine_bytes()
    if needed <= available:
        return
    low_rank, few_chains = min(rank or 4, 4, 2**num_qubits), min(chains, 2)
    remedies = {
        f"rank={low_rank}": (low_rank, chains),
        "chains=4": (rank, min(chains, 4)),
        f"chains={few_chains}": (rank, few_chains),
        f"rank={low_rank} and chains={few_chains}": (low_rank, few_chains),
    }
    advice = "No rank or chains option is enough: measure fewer qubits, or use a larger machine."
    for remedy, smaller in reversed(remedies.items()):
        if expected_bytes(num_qubits, *smaller) <= available:
            advice = f"It would fit with {remedy}."
    raise TomographyError(
        f"This {num_qubits}-qubit fit needs about {needed / 1e9:.1f} GB of memory, and there is "
        f"{available / 1e9:.1f} GB. {advice}"
    )
