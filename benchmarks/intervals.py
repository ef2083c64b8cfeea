"""Coverage and width of the 90% intervals of every quantity, on Pauli counts of 1 to 5 qubits.

python -m benchmarks.intervals [--quick] [--families NAME ...]
"""

import argparse
import itertools

import numpy as np

from benchmarks import states
from benchmarks.interval_families import HELD_OUT, TUNED
from benchmarks.interval_runs import (
    LEVEL,
    NARROWEST,
    QUANTITIES,
    Questions,
    coverage,
    false_entanglement,
    fitted,
    mean_widths,
    percent,
)
from benchmarks.replicates import column, replicate
from benchmarks.tables import Table
from qiskit_pbqst.inference.choice import model_of

FAMILIES = TUNED | HELD_OUT
SHOTS = (100, 1000, 10_000)
# For each number of qubits: the data sets at each number of shots, and for each of those how many
# give the errors of maximum likelihood, so that their quantile is not mostly noise.
RUNS = {1: (17, 1), 2: (22, 1), 3: (16, 1), 4: (8, 2), 5: (4, 3)}


def one_run(family, num_qubits, shots, rng):
    rho, ket = FAMILIES[family](num_qubits, rng)
    questions, counts = Questions(ket, rng), states.draw_counts(rho, shots, rng)
    _, run = fitted(counts, rho, questions, rng)
    tables = [
        counts,
        *(states.draw_counts(rho, shots, rng) for _ in range(RUNS[num_qubits][1] - 1)),
    ]
    likeliest = [
        questions.exact(model_of(states.dataset(table)).best_fit().state) for table in tables
    ]
    errors = {
        name: [abs(each[name] - run[name][:, 2]) for each in likeliest] for name in likeliest[0]
    }
    return run | {"peer errors": errors}


def width_ratio(runs, name):
    """Over the narrowest interval around maximum likelihood that would have covered."""
    errors = np.concatenate([run["peer errors"][name] for run in runs])
    narrowest = np.maximum(2 * np.quantile(errors, LEVEL, axis=0), NARROWEST)
    return np.mean(mean_widths(runs, name) / narrowest)


def report(results):
    headings = [name.capitalize() for name in QUANTITIES]
    families = dict.fromkeys(family for family, _, _ in results)

    def label(family):
        return f"{family}*" if family in HELD_OUT else family

    covered = Table("Family", "Sets", *headings, "False entanglement")
    for family in families:
        runs = [run for case in results if case[0] == family for run in results[case]]
        shares = [coverage(runs, name) for name in QUANTITIES] + [false_entanglement(runs)]
        covered.add(label(family), len(runs), *map(percent, shares))

    print()
    widths = Table("Family", *headings)
    groups = {label(family): (0, family) for family in families}
    groups |= {f"all, at {shots} shots": (2, shots) for shots in SHOTS} | {"all": None}
    for title, group in groups.items():
        cases = [runs for case, runs in results.items() if not group or case[group[0]] == group[1]]
        ratios = (
            [width_ratio(runs, name) for runs in cases if name in runs[0]] for name in QUANTITIES
        )
        widths.add(title, *(f"{np.mean(each):.1f}" for each in ratios))

    print()
    sizes = Table(
        "Qubits",
        "Least coverage of a quantity",
        "Fit, CPU seconds",
        "All intervals over the fit",
        "Converged",
    )
    for size in dict.fromkeys(size for _, size, _ in results):
        runs = [run for case in results if case[1] == size for run in results[case]]
        least = np.nanmin([coverage(runs, name) for name in QUANTITIES])
        fit, intervals = (
            np.median(column(runs, f"{part} seconds")) for part in ("fit", "interval")
        )
        sizes.add(
            size, percent(least), fit, intervals / fit, percent(column(runs, "converged").mean())
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="two data sets a case")
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    arguments = parser.parse_args()
    cases = itertools.product(arguments.families, RUNS, SHOTS)
    report(replicate(one_run, {case: 2 if arguments.quick else RUNS[case[1]][0] for case in cases}))


if __name__ == "__main__":
    main()
