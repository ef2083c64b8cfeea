"""Time fits and intervals beside those of another checkout, on the same counts.

Each size gets a fresh process for each version, and the two take turns on every data set.

    git worktree add ../release COMMIT
    python -m benchmarks.release ../release --short      # up to 7 qubits, in about 7 minutes
    python -m benchmarks.release ../release --parts fits --qubits 8
"""

import argparse
import contextlib
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks import states, ten_qubits
from benchmarks.tables import Table

SHOTS = 1000
STATES = {
    "pure": states.random_pure,
    "depolarised": states.depolarised,
    "damped": states.damped_ghz,
}
#: How many data sets of each state a size gets; larger sizes get one.
DATA_SETS = {1: 16, 2: 16, 3: 16, 4: 16, 5: 8, 6: 8, 7: 2}
SHORT_DATA_SETS = {2: 12, 3: 12, 4: 8, 5: 4, 6: 2}
BATCH = 120
HERE = Path(__file__).resolve().parents[1]


class Version:
    """A process that runs `release_worker` on one checkout."""

    def __init__(self, checkout, stack, **environment):
        command = [sys.executable, "-P", HERE / "benchmarks" / "release_worker.py"]
        environment = os.environ | environment | {"PYTHONPATH": str(checkout)}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self._process = stack.enter_context(subprocess.Popen(command, env=environment, **pipes))
        self._file = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "case.npz"
        #: The time from starting to import until a first small fit is done.
        self.first_answer = json.loads(self._process.stdout.readline())["seconds"]

    def run(self, job, cases):
        return self.run_on(job, *zip(*cases, strict=True))

    def run_on(self, job, *arrays):
        np.savez(self._file, *arrays)
        print(json.dumps([job, str(self._file)]), file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())


def draw_cases(family, num_qubits, count, shots=SHOTS):
    rng = np.random.default_rng(num_qubits)
    truths = [family(num_qubits, rng)[0] for _ in range(count)]
    return [(states.draw_counts(rho, shots, rng), rho) for rho in truths]


def nearly_pure(num_qubits, rng):
    ket = states.random_ket(num_qubits, rng)
    return states.with_white_noise(ket, 1e-3), ket


def barely_damped(num_qubits, rng):
    ket = states.ghz(num_qubits, rng)[1]
    return states.on_each_qubit(ket, damping=0.003, depolarising=0.001), ket


def in_turn(versions, cases):
    """The reports of each version. A first, short fit compiles what this size needs."""
    for version in versions:
        version.run("compile", cases[:1])
    pairs = [[version.run("fit", [case]) for version in versions] for case in cases]
    return zip(*pairs, strict=True)


def mean_of(results, key):
    return float(np.mean([result[key] for result in results]))


def compare_fits(checkouts, clock, sizes, names, data_sets):
    table = Table(
        "Qubits", "State", "Sets", "Release, s", "Now, s", "Times faster", "Error over release's",
        "Converged", "Release, GB", "Now, GB", "Maximum-likelihood fits",
    )  # fmt: skip
    for num_qubits in sizes:
        with contextlib.ExitStack() as stack:
            versions = [Version(checkout, stack) for checkout in checkouts]
            for name in names:
                cases = draw_cases(STATES[name], num_qubits, data_sets.get(num_qubits, 1))
                old, new = in_turn(versions, cases)
                point_fit = versions[1].run("maximum_likelihood", cases)[clock] / len(cases)
                before, after = mean_of(old, clock), mean_of(new, clock)
                table.add(
                    num_qubits, name, len(cases), before, after, before / after,
                    mean_of(new, "error") / mean_of(old, "error"),
                    f"{mean_of(new, 'converged'):.0%}", old[-1]["peak"], new[-1]["peak"],
                    after / point_fit,
                )  # fmt: skip


def compare_unusual_shots(checkouts, clock, count):
    """Each time is also given in usual fits: those of the same version and size, at 1000 shots."""
    table = Table(
        "Qubits", "Shots", "State", "Sets", "Release, s", "Now, s", "Release, usual fits",
        "Now, usual fits", "Error over release's", "Converged",
    )  # fmt: skip
    almost_pure = {"pure": states.random_pure, "nearly pure": nearly_pure, "damped": barely_damped}
    kinds = [(2, "20 and 10⁶", [20] * 8 + [10**6], STATES), (3, "10⁷", 10**7, almost_pure)]
    with contextlib.ExitStack() as stack:
        versions = [Version(checkout, stack) for checkout in checkouts]
        for num_qubits, label, shots, families in kinds:
            cases = [case for each in STATES.values() for case in draw_cases(each, num_qubits, 4)]
            usual = [mean_of(reports, clock) for reports in in_turn(versions, cases)]
            for name, family in families.items():
                old, new = in_turn(versions, draw_cases(family, num_qubits, count, shots))
                before, after = mean_of(old, clock), mean_of(new, clock)
                table.add(
                    num_qubits, label, name, count, before, after, before / usual[0],
                    after / usual[1], mean_of(new, "error") / mean_of(old, "error"),
                    f"{mean_of(new, 'converged'):.0%}",
                )  # fmt: skip


def compare_intervals(checkouts, clock):
    rng = np.random.default_rng(0)
    ket, unitaries = states.random_ket(10, rng), ten_qubits.random_unitaries(10, False, rng)
    outcomes = ten_qubits.draw_outcomes(ket, unitaries, rng)
    with contextlib.ExitStack() as stack:
        versions = [Version(checkout, stack) for checkout in checkouts]
        old, new = [version.run_on("intervals", unitaries, outcomes, ket) for version in versions]
    table = Table("10 qubits", "Release, s", "Now, s", "Times faster")
    for name in "fidelity", "purity", "repr":
        table.add(name, old[name][clock], new[name][clock], old[name][clock] / new[name][clock])


def compare_batches(checkouts, clock):
    cases = [case for each in STATES.values() for case in draw_cases(each, 2, BATCH // len(STATES))]
    with contextlib.ExitStack() as stack:
        old, new = [Version(checkout, stack).run("fit_many", cases) for checkout in checkouts]
    print(
        f"fit_many on {BATCH} two-qubit data sets: {old[clock]:.1f} s, and now {new[clock]:.1f} s"
        f", with {new['error'] / old['error']:.3f} times the error"
    )


def compare_first_answers(checkouts):
    with contextlib.ExitStack() as stack:
        caches = [stack.enter_context(tempfile.TemporaryDirectory()) for _ in checkouts]
        old, new = [
            Version(checkout, stack, NUMBA_CACHE_DIR=cache).first_answer
            for checkout, cache in zip(checkouts, caches, strict=True)
        ]
    print(f"First answer, with nothing compiled: {old:.1f} s, and now {new:.1f} s")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("checkout", type=Path, help="the folder that holds the other qiskit_pbqst")
    parts = ["fits", "shots", "intervals", "batch", "first"]
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--short", action="store_true", help="take fewer data sets")
    parser.add_argument("--qubits", type=int, nargs="+", default=[2, 3, 4, 5, 6, 7])
    parser.add_argument("--states", nargs="+", choices=STATES, default=list(STATES))
    parser.add_argument("--cpu", action="store_true", help="use CPU time, on a busy machine")
    arguments = parser.parse_args()
    if not (arguments.checkout / "qiskit_pbqst").is_dir():
        parser.error(f"{arguments.checkout} has no folder qiskit_pbqst")

    checkouts, clock = [arguments.checkout.resolve(), HERE], "cpu" if arguments.cpu else "seconds"
    data_sets = SHORT_DATA_SETS if arguments.short else DATA_SETS
    comparisons = {
        "fits": lambda: compare_fits(
            checkouts, clock, arguments.qubits, arguments.states, data_sets
        ),
        "shots": lambda: compare_unusual_shots(checkouts, clock, 3 if arguments.short else 12),
        "intervals": lambda: compare_intervals(checkouts, clock),
        "batch": lambda: compare_batches(checkouts, clock),
        "first": lambda: compare_first_answers(checkouts),
    }
    for part in arguments.parts:
        comparisons[part]()
        print()


if __name__ == "__main__":
    main()
