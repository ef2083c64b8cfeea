"""Whether two fits are told apart when they differ, and only then; and intervals after a misfit.

python -m benchmarks.comparisons [pairs a row] [family ...]
python -m benchmarks.comparisons DATA_SETS misfit
"""

import functools
import sys

import numpy as np
from qiskit.quantum_info import (
    DensityMatrix,
    concurrence,
    entropy,
    mutual_information,
    state_fidelity,
)

from benchmarks import states
from benchmarks.planted import TARGETS, WHITE, State, plant, sizes_of
from benchmarks.replicates import covers, quiet_fit
from benchmarks.tables import Table, tally
from qiskit_pbqst import TomographyCounts

SHOTS, DISTANCE = 1000, 0.1
# Calibrated intervals rest on the counts, and use only a dozen draws.
SHORT = {"chains": 2, "steps": 12, "warmup": 60, "lam": "auto"}


def product(num_qubits, rng):
    return State(functools.reduce(np.kron, [states.random_ket(1, rng) for _ in range(num_qubits)]))


def distance(first, second):
    return np.linalg.norm(first - second, "nuc") / 2


def one_pair(target, rng):
    """Two runs of one state, and one of a state that is 0.1 away. All are fitted with one seed."""
    first = target.with_errors([], rng.choice([0, WHITE, 0.15]))
    farther = first
    while distance(first, farther) < DISTANCE:
        farther = target.with_errors([plant(target, rng)], rng.choice([0, WHITE, 0.15]))
    second = first + (farther - first) * DISTANCE / distance(first, farther)
    runs = [(first, SHOTS), (first, SHOTS * rng.choice([1, 10])), (second, SHOTS)]
    a, again, b = (quiet_fit(target.counts(*run, rng), 1, **SHORT) for run in runs)

    apart, change = a.trace_distance(b), np.vdot(target.ket, (first - second) @ target.ket).real
    found = {
        "False alarm: distance": not covers(a.trace_distance(again), 0),
        "False alarm: fidelity": not covers(a.fidelity(again), 1),
        "False alarm: difference": not covers(a.fidelity() - again.fidelity(), 0),
        "Told apart": not covers(apart, 0),
        "Distance": covers(apart, DISTANCE),
        "Distance to exact": covers(b.trace_distance(), distance(second, target.with_errors([]))),
        "Fidelity": covers(a.fidelity(b), state_fidelity(first, second, validate=False)),
        "Difference of fidelities": covers(a.fidelity() - b.fidelity(), change),
    }
    if not target.offset:
        change = np.vdot(first, first).real - np.vdot(second, second).real
        found["Difference of purities"] = covers(a.purity() - b.purity(), change)
        posterior, rho = [(a, first), (b, second)][rng.integers(2)]
        side = int(rng.integers(1, target.num_qubits))
        dims = 2**side, 2 ** (target.num_qubits - side)
        truth = max(mutual_information(DensityMatrix((rho + rho.conj().T) / 2, dims)), 0)
        found["Mutual information"] = covers(posterior.mutual_information(range(side)), truth)
    return found


def overdispersed(rho, dispersion, rng):
    """Each setting's probabilities wander, so that its counts have so many times the variance."""
    probabilities = states.draw_counts(rho, 10**12, rng) / 10**12 + 1e-12
    weight = (3 * SHOTS - dispersion) / (dispersion - 1)
    return [rng.multinomial(3 * SHOTS, rng.dirichlet(weight * row)) for row in probabilities]


def one_misfit(family, num_qubits, dispersion, rng):
    rho, ket = states.FAMILIES[family](num_qubits, rng)
    found = quiet_fit(TomographyCounts(overdispersed(rho, dispersion, rng), target=ket), 1, **SHORT)
    state = DensityMatrix(rho)
    hits = {
        "Warned": not found.diagnostics.fits_data,
        "Fidelity": covers(found.fidelity(), state_fidelity(ket, state)),
        "Purity": covers(found.purity(), state.purity().real),
        "Entropy": covers(found.entropy(), entropy(state)),
        "Second eigenvalue": covers(found.eigenvalues()[1], np.linalg.eigvalsh(rho)[-2]),
    }
    if num_qubits == 2:
        hits["Concurrence"] = covers(found.concurrence(), concurrence(state))
    return hits


def misfits(runs):
    table = None
    for num_qubits, dispersion in (2, 5), (2, 20), (3, 5), (3, 20):
        for family in "depolarised", "damped GHZ", "Setting 2":
            rng = np.random.default_rng([num_qubits, dispersion, *family.encode()])
            trials = [one_misfit(family, num_qubits, dispersion, rng) for _ in range(runs)]
            if table is None:
                measures = list(trials[0])
                table = Table("State", "Qubits", "Dispersion", *measures)
            table.add(family, num_qubits, dispersion, *(tally(trials, each) for each in measures))


def main(runs=64, *families):
    table, targets = (
        None,
        {k: v for k, v in TARGETS.items() if k != "repeated gate"} | {"product": product},
    )
    for family in families or targets:
        for n, size in sizes_of(family, int(runs)):
            rng = np.random.default_rng([n, *family.encode()])
            trials = [one_pair(targets[family](n, rng), rng) for _ in range(size)]
            if table is None:
                measures = list(trials[0])
                table = Table("Target", "Qubits", *measures)
            table.add(family, n, *(tally(trials, each) for each in measures))


if __name__ == "__main__":
    misfits(int(sys.argv[1])) if sys.argv[2:] == ["misfit"] else main(*sys.argv[1:])
