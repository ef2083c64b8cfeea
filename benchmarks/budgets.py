"""How often an error budget names the errors that were planted.

python -m benchmarks.budgets [data sets a row] [family ...]
"""

import sys
import time

import numpy as np

from benchmarks import states
from benchmarks.planted import ONE_QUBIT, PAIRS, TARGETS, WHITE, Planted, plant, sizes_of
from benchmarks.replicates import quiet_fit
from benchmarks.tables import Table, tally

SHOTS = 1000
# A budget rests on the counts and on an unbiased fidelity, and not on the draws.
BRIEF = {"chains": 1, "steps": 12, "warmup": 30, "lam": "auto"}
NAMELESS = ("white noise", "unexplained")


def budget_of(target, rho, rng):
    return quiet_fit(target.counts(rho, SHOTS, rng), rng, **BRIEF).error_budget()


def names_in(row):
    return {(row.error, row.qubits), *row.alike}


def has_twin(target, planted):
    """Whether an error of another name or place has the very same effect on the target."""
    rho, qubits = target.with_errors([planted]), range(target.num_qubits)
    others = [(name, (a,)) for name in ONE_QUBIT for a in qubits]
    others += [(name, (a, b)) for name in PAIRS for a in qubits for b in qubits if a < b]
    effects = (
        target.with_errors([Planted(*other, sign * planted.size)])
        for other in others
        if other != planted[:2] and (other[0][0] == "r") == (planted.name[0] == "r")
        for sign in ((1, -1) if planted.name[0] == "r" else (1,))
    )
    as_white = target.with_errors([], target.cost([planted]) / (1 - 1 / len(rho)) / target.scale)
    return np.allclose(rho, as_white) or any(np.allclose(rho, each) for each in effects)


def one_error(target, rng):
    planted = plant(target, rng)
    rows = list(budget_of(target, target.with_errors([planted], WHITE), rng).itertuples())
    # Where the planted error is white noise by another name, that row stands for it.
    first = next((row for row in rows if row.error not in NAMELESS), rows[0])
    is_itself = (first.error, first.qubits) == planted[:2]
    found = {"named": planted[:2] in names_in(first)}
    if is_itself:
        found["covered"] = abs(first.size - planted.size) < 1.645 * first.size_std
    if not has_twin(target, planted):
        # Repeats amplify only the sum of the Pauli rates that a gate turns into one another.
        found["alone"] = is_itself and all(name.startswith("pauli") for name, _ in first.alike)
    return found


def two_errors(target, rng):
    first = plant(target, rng)
    planted = [first, plant(target, rng, [first])]
    table = budget_of(target, target.with_errors(planted, WHITE), rng)
    names = set().union(*map(names_in, table.itertuples()))
    return {"both": all(each[:2] in names for each in planted)}


def no_error(target, rng):
    table = budget_of(target, target.with_errors([], rng.uniform(0.02, 0.2)), rng)
    return {"invented": not set(table.error) <= set(NAMELESS)}


def unknown_error(target, rng):
    """A tenth of the shots are of something else, or else three qubits turn together."""
    rho, other = target.with_errors([]), target.stranger(rng)
    other -= np.vdot(target.ket, other) * target.ket
    # For a gate, only another unitary keeps the trace.
    other = other / np.linalg.norm(other) if not target.offset else target.stranger(rng)
    share, white = 0.1 * target.scale, WHITE * target.scale
    if target.num_qubits > 2 and rng.integers(2):
        rho = states.projector(0.9**0.5 * target.ket + 0.1**0.5 * other)
    else:
        rho = (1 - share) * rho + share * states.projector(other)
    cost = (1 - white) * (1 - np.vdot(target.ket, rho @ target.ket).real)
    table = budget_of(target, (1 - white) * rho + white * np.eye(len(rho)) / len(rho), rng)
    return {"unexplained": table.set_index("error").infidelity["unexplained"] > cost / 2}


def time_ratio(target, rng):
    counts = target.counts(target.with_errors([plant(target, rng)], WHITE), SHOTS, rng)
    start = time.process_time()
    posterior = quiet_fit(counts, rng)
    middle = time.process_time()
    posterior.error_budget()
    return (time.process_time() - middle) / (middle - start)


def main(runs=16, *families):
    measures = ["named", "alone", "covered", "both", "invented", "unexplained"]
    time_ratio(TARGETS["GHZ"](2, None), np.random.default_rng(0))  # Imports and compiles.
    table = Table("Target", "Qubits", *map(str.capitalize, measures), "Time over the fit's")
    for family in families or TARGETS:
        for n, size in sizes_of(family, int(runs)):
            rng = np.random.default_rng([n, *family.encode()])
            trials = [
                trial(TARGETS[family](n, rng), rng)
                for trial in (one_error, one_error, two_errors, no_error, unknown_error)
                for _ in range(size)
            ]
            ratio = np.median([time_ratio(TARGETS[family](n, rng), rng) for _ in range(3)])
            table.add(family, n, *(tally(trials, each) for each in measures), f"{ratio:.1f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
