"""The CPU time of default fits on one thread, and its ratio to that of maximum likelihood.

python -m benchmarks.fit_times QUBITS...
"""

import sys
import time

import numpy as np

from benchmarks.release import DATA_SETS, STATES, draw_cases
from benchmarks.replicates import quiet_fit
from benchmarks.states import squared_error
from benchmarks.tables import Table
from qiskit_pbqst import maximum_likelihood


def timed(function, *arguments):
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def one_run(counts, rho):
    posterior, seconds = timed(quiet_fit, counts, 1)
    likeliest, its_seconds = timed(maximum_likelihood, counts)
    errors = squared_error(posterior.mean, rho) / squared_error(likeliest, rho)
    return seconds, seconds / its_seconds, errors, posterior.diagnostics.converged


def main(sizes):
    table = Table(
        "Qubits", "State", "Sets", "Median, s", "In ML fits", "At most", "Error over ML's",
        "Converged",
    )  # fmt: skip
    for num_qubits in sizes:
        for name, family in reversed(STATES.items()):
            cases = draw_cases(family, num_qubits, DATA_SETS.get(num_qubits, 1))
            quiet_fit(cases[0][0], 1, steps=1, warmup=1)  # Compiles.
            seconds, ratios, errors, converged = np.array([one_run(*case) for case in cases]).T
            medians = np.median(seconds), np.median(ratios)
            table.add(
                num_qubits, name, len(cases), *medians, ratios.max(), errors.mean(),
                f"{converged.mean():.0%}",
            )  # fmt: skip


if __name__ == "__main__":
    main(map(int, sys.argv[1:]))
