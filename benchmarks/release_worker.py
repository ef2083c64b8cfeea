"""The process that `benchmarks.release` times. It uses only names that every release has."""

import json
import resource
import sys
import time
import warnings
from functools import partial


def timed(function, *arguments):
    start, cpu = time.perf_counter(), time.process_time()
    result = function(*arguments)
    return result, {"seconds": time.perf_counter() - start, "cpu": time.process_time() - cpu}


def main():
    start = time.perf_counter()
    import numpy as np

    import qiskit_pbqst as library

    warnings.simplefilter("ignore", library.TomographyWarning)
    options = {"seed": 1, "progress": False}
    library.fit(np.full((9, 4), 100), **options)
    print(json.dumps({"seconds": time.perf_counter() - start}), flush=True)

    def intervals(unitaries, outcomes, ket):
        """They hardly depend on the draws, so the chains are cut short."""
        counts = library.TomographyCounts.from_bases(unitaries, outcomes, random_bases=True)
        posterior = library.fit(counts, rank=1, steps=25, warmup=10, **options)
        fidelity, purity = timed(posterior.fidelity, ket)[1], timed(posterior.purity)[1]
        return {"fidelity": fidelity, "purity": purity, "repr": timed(repr, posterior)[1]}

    def fits(fit_all, counts, truths):
        results, report = timed(fit_all, list(counts))
        means = np.array([result.mean.data for result in results])
        report["error"] = np.sum(np.abs(means - truths) ** 2) / len(results)
        return report | {"converged": all(result.diagnostics.converged for result in results)}

    def each(function, **more):
        return lambda tables: [function(table, **more) for table in tables]

    jobs = {
        "compile": partial(fits, each(library.fit, steps=4, warmup=4, **options)),
        "fit": partial(fits, each(library.fit, **options)),
        "fit_many": partial(fits, partial(library.fit_many, **options)),
        "maximum_likelihood": lambda counts, _: timed(each(library.maximum_likelihood), counts)[1],
        "intervals": intervals,
    }
    for job, path in map(json.loads, sys.stdin):
        with np.load(path) as arrays:
            report = jobs[job](*arrays.values())
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        print(json.dumps(report | {"peak": peak}), flush=True)


if __name__ == "__main__":
    main()
