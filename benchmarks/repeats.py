"""Coverage, width and misfit warnings of a gate's own error, from repeats.

python -m benchmarks.repeats coverage|gaps|misfit|trial|cost [data sets]
"""

import sys
import time
import warnings

import numpy as np
from qiskit.circuit.library import CZGate, ECRGate, RZZGate, SXGate, TGate, XGate
from qiskit.quantum_info import PTM, Operator, SuperOp, process_fidelity, random_unitary

from benchmarks.tables import Table
from qiskit_pbqst import ProcessCounts, TomographyError, TomographyWarning, fit
from qiskit_pbqst.sampling.workers import InlineExecutor
from tests import channels

SHOTS, LEVEL = 1000, 0.9
COST_SHOTS = 1000, 1, 10**5, 10**6, 10**7
GATES = {
    "idle": Operator(np.eye(2)),
    "√X": Operator(SXGate()),
    "T": Operator(TGate()),
    "random, 1 qubit": random_unitary(2, seed=5),
    "CZ": Operator(CZGate()),
    "ECR": Operator(ECRGate()),
    "idle pair": Operator(np.eye(4)),
    "RZZ(0.7)": Operator(RZZGate(0.7)),
    "random, 2 qubits": random_unitary(4, seed=5),
}
#: Each infidelity, with repeats that reach about 0.1 to 0.5 over it.
DESIGNS = {
    1e-4: [0, 1, 9, 65, 257, 1025],
    1e-3: [0, 1, 9, 33, 129],
    5e-3: [0, 1, 5, 17],
    3e-2: [0, 1, 5, 17],
}
#: The share of the infidelity that is coherent.
KINDS = {"incoherent": 0.0, "mostly coherent": 0.8}
#: Gates, with the shots at each number of repeats.
GAPS = [
    ("√X", {0: 10_000, 17: 10_000, 33: 10_000}),
    ("X", {0: 1000, 2: 1000, 3: 1000}),
    ("idle", {0: 300, 4: 300, 5: 300, 21: 300}),
    ("X", {0: 1000, 1: 5, 2: 1000, 4: 1000, 8: 1000}),
    ("√X", {0: 100, 1: 100, 17: 100, 33: 100}),
    ("idle", {0: 100, 1: 100, 200: 100, 333: 100}),
    ("CZ", {0: 1000, 2: 1000, 3: 1000, 8: 1000}),
    ("CZ", {0: 1000, 1: 5, 2: 1000, 4: 1000}),
    ("CZ", {0: 50, 1: 50, 41: 50}),
]


def noisy(gate, infidelity, coherent, rng):
    """With damping, dephasing and depolarising in random proportions, and a random wrong turn."""
    n = gate.num_qubits
    decay, flips, white = (1 - coherent) * infidelity * rng.dirichlet(np.ones(3))
    local = channels.on_each([channels.damping(2 * decay / n, flips / n)] * n)
    turn = channels.rotation(n, coherent * infidelity, rng)
    return SuperOp(gate).compose(turn).compose(local).compose(channels.depolarising(n, white))


def apparatus(num_qubits, rng):
    """One in five is perfect, as a simulator's often is."""
    worst = rng.random() > 0.2
    flips, misreads = rng.uniform(0, 0.02, num_qubits), rng.uniform(0, 0.05, (num_qubits, 2))
    return channels.Apparatus(num_qubits, worst * flips, worst * misreads, worst * 0.01, rng)


def quick_fit(data, gate):
    """The calibrated intervals and the verdict on the fit do not depend on the chains."""
    counts = ProcessCounts.from_repeats(data, gate)
    return fit(
        counts, seed=0, steps=1, warmup=0, chains=1, executor=InlineExecutor(), progress=False
    )


def covers(estimate, truth):
    low, high = estimate.interval(LEVEL)
    return low <= truth <= high


def trial(gate, infidelity, coherent, seed):
    rng = np.random.default_rng(seed)
    truth, device = noisy(gate, infidelity, coherent, rng), apparatus(gate.num_qubits, rng)
    data = channels.measure_repeats(truth, DESIGNS[infidelity], SHOTS, rng, device)
    process, fidelity = quick_fit(data, gate), process_fidelity(truth, gate)
    unitarity = np.sum(PTM(truth).data.real[1:, 1:] ** 2) / (4**gate.num_qubits - 1)
    estimate = process.fidelity()
    return (
        covers(estimate, fidelity),
        covers(process.unitarity(), unitarity),
        not process.diagnostics.fits_data,
        estimate.std / (1 - fidelity),
    )


def print_table(headings, rows):
    table = Table(*headings)
    for row in rows:
        table.add(*row)


def coverage(size):
    """Each data set is counted once by its gate, and once by its error."""
    families = [(infidelity, kind) for infidelity in DESIGNS for kind in KINDS]
    found = {}
    for place, (name, gate) in enumerate(GATES.items()):
        for index in range(size):
            infidelity, kind = families[index % len(families)]
            result = trial(gate, infidelity, KINDS[kind], [21, place, index])
            found.setdefault(name, []).append(result)
            found.setdefault((gate.num_qubits, infidelity, kind), []).append(result)
    names = [*GATES, *sorted(found.keys() - GATES.keys())]
    rows = [
        [
            name if name in GATES else "{} qubit(s), {:g}, {}".format(*name),
            len(found[name]),
            *(f"{share:.0%}" for share in np.mean(found[name], axis=0)[:2]),
            f"{np.mean(found[name], axis=0)[2]:.1%}",
            f"{np.median(found[name], axis=0)[3]:.0%}",
        ]
        for name in names
    ]
    print_table(
        ["Family", "Data sets", "Infidelity", "Unitarity", "Misfit warned", "Relative error"], rows
    )


def gaps(size):
    """Repeats that may leave the angle open, with a wrong turn of up to half a radian."""
    table = Table(
        "Gate", "Shots at each number of repeats", "Data sets", "Refused", "Ambiguous", "Covered"
    )
    for place, (name, shots) in enumerate(GAPS):
        gate, found = {**GATES, "X": Operator(XGate())}[name], []
        for index in range(size // gate.num_qubits**2):
            rng = np.random.default_rng([25, place, index])
            turn = channels.rotation(gate.num_qubits, rng.uniform(0, 0.25) ** 2, rng)
            truth, device = (
                noisy(gate, 0.2 / max(shots), 0, rng) & turn,
                apparatus(gate.num_qubits, rng),
            )
            data = {
                r: channels.measure(truth.power(r), n, rng, apparatus=device)
                for r, n in shots.items()
            }
            try:
                process = quick_fit(data, gate)
            except TomographyError:
                found.append((1, 0, 0))
                continue
            is_ambiguous = "ambiguous" in " ".join(process.diagnostics.warnings)
            found.append(
                (0, is_ambiguous, covers(process.fidelity(), process_fidelity(truth, gate)))
            )
        table.add(name, str(shots), len(found), *np.sum(found, axis=0).tolist())


def misfit(size):
    """An infidelity of 0.01 at the short repeats is 0.03 at the longest."""
    rows = []
    for place, name in enumerate(["idle", "√X", "CZ", "random, 2 qubits"]):
        gate, found = GATES[name], []
        for index in range(size):
            rng = np.random.default_rng([22, place, index])
            device, seed = apparatus(gate.num_qubits, rng), rng.integers(2**32)
            good, bad = (
                noisy(gate, each, 0.0, np.random.default_rng(seed)) for each in (0.01, 0.03)
            )
            data = channels.measure_repeats(good, [0, 1, 5], SHOTS, rng, device)
            data |= channels.measure_repeats(bad, [17], SHOTS, rng, device)
            verdict = quick_fit(data, gate).diagnostics
            text = " ".join(verdict.warnings)
            found.append(
                (not verdict.fits_data, "17 repeats misfit" in text, "of 17 repeats" in text)
            )
        rows.append([name, size, *(f"{share:.0%}" for share in np.mean(found, axis=0))])
    print_table(["Gate", "Data sets", "Warned", "Names 17", "Names it alone"], rows)


def trial_case(size):
    """A CZ with an infidelity of 0.0043, 1% of error in preparation and 2% in readout."""
    gate, device = GATES["CZ"], channels.Apparatus(2, 0.01, 0.02)
    truth = (
        SuperOp(gate)
        .compose(RZZGate(0.035))
        .compose(channels.on_each([channels.damping(0.002, 0.001)] * 2))
    )
    fidelity, found = process_fidelity(truth, gate), []
    for index in range(size):
        data = channels.measure_repeats(truth, [0, 1, 5, 17], SHOTS, [23, index], device)
        estimate = quick_fit(data, gate).fidelity()
        found.append((1 - estimate.value, estimate.std, covers(estimate, fidelity)))
    value, std, covered = np.mean(found, axis=0)
    scatter = np.std(found, axis=0)[0]
    print(f"Truth {1 - fidelity:.5f}, mean {value:.5f} ± {std:.5f}, scatter {scatter:.5f}")
    print(f"Covered {covered:.0%}")


def cost(size):
    """The CPU time of default fits. The first row includes the loading of kernels."""
    rare, usual, dense = [0, 1, 5, 17, 65], [0, 1, 5, 17], list(range(40))
    cases = [(name, rare, n) for name in ("√X", "random, 1 qubit", "idle") for n in COST_SHOTS]
    cases += [("CZ", None, SHOTS), ("CZ", usual, SHOTS), ("√X", usual, SHOTS)]
    cases += [("√X", [0, 1, 13, 49, 169], SHOTS), ("√X", dense, SHOTS)]
    table = Table("Gate", "Repeats", "Longest", "Shots", "CPU seconds", "Converged")
    for name, repeats, shots in [cases[0], *cases]:
        gate, found = GATES[name], []
        for index in range(size):
            rng = np.random.default_rng([26, index])
            truth, device = noisy(gate, 0.003, 0.2, rng), apparatus(gate.num_qubits, rng)
            data = channels.measure_repeats(truth, repeats or [1], shots, rng, device)
            found.append(
                timed(
                    ProcessCounts.from_repeats(data, gate)
                    if repeats
                    else ProcessCounts(data[1], gate)
                )
            )
        seconds, converged = np.transpose(found)
        table.add(
            name,
            len(repeats or [1]),
            max(repeats or [1]),
            shots,
            float(np.median(seconds)),
            f"{converged.sum():.0f} of {size}",
        )


def timed(counts):
    start = time.process_time()
    process = fit(counts, seed=0, progress=False, executor=InlineExecutor())
    process.fidelity()
    return time.process_time() - start, process.diagnostics.converged


if __name__ == "__main__":
    warnings.simplefilter("ignore", TomographyWarning)
    studies = {
        "coverage": coverage,
        "gaps": gaps,
        "misfit": misfit,
        "trial": trial_case,
        "cost": cost,
    }
    studies[sys.argv[1]](int(sys.argv[2]) if sys.argv[2:] else 200)
