"""Running many small fits, one on each core."""

import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from threadpoolctl import threadpool_limits

from qiskit_pbqst import TomographyWarning, fit
from qiskit_pbqst.sampling.workers import InlineExecutor


def quiet_fit(counts, rng, **options):
    """A fit in the calling thread. Its warnings stay in its diagnostics."""
    with warnings.catch_warnings(action="ignore", category=TomographyWarning):
        return fit(counts, seed=rng, progress=False, executor=InlineExecutor(), **options)


def replicate(function, cases):
    """Call `function(*case, rng)` as often as `cases` says for each; returns {case: results}."""
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        futures = {
            case: [
                pool.submit(function, *case, np.random.default_rng([run, *repr(case).encode()]))
                for run in range(runs)
            ]
            for case, runs in cases.items()
        }
        return {case: [future.result() for future in runs] for case, runs in futures.items()}


def column(results, name):
    return np.array([result[name] for result in results])


def covers(estimate, truth, level=0.9):
    low, high = estimate.interval(level)
    return low - 1e-12 <= truth <= high + 1e-12
