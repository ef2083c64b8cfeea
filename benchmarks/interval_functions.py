"""Coverage of the 90% intervals that `estimate(function)` gives, and of few random bases.

python -m benchmarks.interval_functions {states,processes,repeats,bases} [data sets a case]
"""

import sys

import numpy as np
from qiskit.quantum_info import Choi, DensityMatrix, SuperOp, partial_trace, random_unitary

from benchmarks import processes, states
from benchmarks.interval_families import HELD_OUT, TUNED, cluster_ket
from benchmarks.replicates import covers, quiet_fit, replicate
from benchmarks.tables import Table
from qiskit_pbqst import ProcessCounts
from tests import channels
from tests.measurement import kinds

SHOTS = (100, 1000, 10_000)
# These intervals read only a dozen draws, and each draw costs a call of every function.
SHORT = {"chains": 2, "steps": 40}
FAMILIES = {name: TUNED[name] for name in ("GHZ", "random pure", "damped GHZ", "depolarised")}
FAMILIES |= {name: HELD_OUT[name] for name in ("thermal product", "three equal", "nearly pure")}
#: For each number of qubits, its share of the data sets.
SHARES = {1: 1, 2: 1, 3: 0.5, 4: 0.125, 5: 0.0625}


def renyi(order):
    def entropy(rho):
        return np.log2(np.sum(np.linalg.eigvalsh(rho.data).clip(0) ** order)) / (1 - order)

    return entropy


def functions_of(ket, rng):
    """Of a matrix of any trace, such as a Choi matrix, and a ket that it is near."""
    other = states.random_ket(len(ket).bit_length() - 1, rng)
    other -= ket * np.vdot(ket, other)
    other /= np.linalg.norm(other)

    def weight(rho, ket):
        return np.vdot(ket, rho.data @ ket).real

    def normalised(rho):
        return DensityMatrix(rho.data / np.trace(rho.data).real)

    return {
        "Ratio": lambda rho: weight(rho, ket) / (weight(rho, ket) + weight(rho, other)),
        "Rényi 2": lambda rho: renyi(2)(normalised(rho)),
        "Rényi 3 of the rest": lambda rho: renyi(3)(
            partial_trace(normalised(rho), [0] * (len(ket) > 2))
        ),
        "Rényi 0.8": lambda rho: renyi(0.8)(normalised(rho)),
        "Purity": lambda rho: np.vdot(rho.data, rho.data).real / np.trace(rho.data).real ** 2,
    }


def judged(posterior, truth, ket, rng):
    """For each function, whether its interval covers, or NaN if it does not claim to."""
    run = {}
    for name, function in functions_of(ket, rng).items():
        found = posterior.estimate(function)
        run[name] = np.nan if found.kind == "posterior" else covers(found, function(truth))
    if hasattr(posterior, "purity"):
        own, built_in = (np.ptp(each.interval(0.9)) for each in (found, posterior.purity()))
        run["Purity's width"] = own / built_in
    return run


def one_state(family, num_qubits, shots, rng):
    rho, ket = FAMILIES[family](num_qubits, rng)
    posterior = quiet_fit(states.draw_counts(rho, shots, rng), rng, **SHORT)
    return judged(posterior, DensityMatrix(rho), ket, rng)


def one_process(family, num_qubits, shots, rng, repeats=None):
    gate = random_unitary(2**num_qubits, seed=rng)
    truth = SuperOp(gate).compose(processes.FAMILIES[family](num_qubits, rng))
    if repeats is None:
        counts = ProcessCounts(channels.measure(truth, shots, rng), gate)
    else:
        device = channels.Apparatus(num_qubits, rng.uniform(0, 0.02), rng.uniform(0, 0.05, 2), 0)
        data = channels.measure_repeats(truth, repeats, shots, rng, device)
        counts = ProcessCounts.from_repeats(data, gate)
    ket = gate.data.T.ravel() / 2 ** (num_qubits / 2)
    return judged(quiet_fit(counts, rng, **SHORT), Choi(truth), ket, rng)


def one_repeated(family, num_qubits, shots, rng):
    return one_process(family, num_qubits, shots, rng, [0, 1, 3, 9])


def one_in_few_bases(family, num_qubits, bases, rng):
    """A state with few coherences, which Pauli bases drawn at random may all miss."""
    ket = {
        "GHZ": states.uniform_on([0, -1], num_qubits),
        "W": states.uniform_on(2 ** np.arange(num_qubits), num_qubits),
        "cluster": cluster_ket(num_qubits),
        "random": states.random_ket(num_qubits, rng),
    }[family]
    rho = states.on_each_qubit(ket, damping=0.02, dephasing=rng.choice([0.01, 0.1]))
    labels = ["".join(row) for row in rng.choice([*"XYZ"], (bases, num_qubits))]
    case = kinds.pauli_labels(labels, random_bases=True)
    posterior = quiet_fit(case.build(case.table(rho, 500, rng)), rng, **SHORT)
    pairs = {
        "Fidelity": (posterior.fidelity(ket), np.vdot(ket, rho @ ket).real),
        "Purity": (posterior.purity(), np.vdot(rho, rho).real),
    }
    return {
        name: np.nan if found.kind == "posterior" else covers(found, truth)
        for name, (found, truth) in pairs.items()
    }


STUDIES = {
    "states": (one_state, FAMILIES, SHARES, SHOTS),
    "processes": (one_process, processes.FAMILIES, {1: 1, 2: 0.25}, SHOTS),
    "repeats": (one_repeated, ["nearly unitary", "damped"], {1: 1}, SHOTS),
    "bases": (one_in_few_bases, ["GHZ", "W", "cluster", "random"], {3: 1, 4: 1}, (12, 25, 60)),
}


def main(study, sets=16):
    function, families, shares, sizes = STUDIES[study]
    table = None
    for family in families:
        cases = {(family, n, size): int(sets * shares[n]) for n in shares for size in sizes}
        runs = [run for own in replicate(function, cases).values() for run in own]
        table = table or Table("Family", "Data sets", *runs[0])
        table.add(family, len(runs), *(_cell([run[name] for run in runs]) for name in runs[0]))


def _cell(found):
    """The mean of widths, or how many intervals covered of those that were called calibrated."""
    claimed = [each for each in found if not np.isnan(each)]
    if claimed and isinstance(claimed[0], float):
        return f"{np.mean(claimed):.2f}"
    return f"{sum(claimed)}/{len(claimed)}"


if __name__ == "__main__":
    main(sys.argv[1], *map(int, sys.argv[2:]))
