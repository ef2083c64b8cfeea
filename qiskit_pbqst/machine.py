"""The cores and memory that this process may use.

In a container or a batch job these are less than the machine has.
"""

import functools
import math
import sys

import joblib
import proclimits


@functools.cache
def num_cores() -> int:
    """How many threads can run at once."""
    return joblib.cpu_count()


def machine_bytes() -> float:
    """How much memory there is, or infinity if the system does not say."""
    budget = proclimits.get_memory_budget()
    limits = proclimits.get_machine_memory_bytes(), budget and budget.limit, _address_space()
    return min(limit for limit in limits if limit)


def _address_space() -> float:
    if sys.platform == "win32":
        return math.inf
    import resource

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return math.inf if limit == resource.RLIM_INFINITY else limit
