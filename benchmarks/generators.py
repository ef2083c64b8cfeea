"""How often errors() and rates() cover what was planted, in channels built with Qiskit alone.

python -m benchmarks.generators terms|invented|idle|speed [data sets a row]
"""

import itertools
import sys
import time

import numpy as np
from qiskit.circuit.library import CXGate, CZGate, ECRGate, HGate, SXGate
from qiskit.quantum_info import Operator, Pauli, SuperOp, random_unitary
from scipy.linalg import expm

from benchmarks.replicates import covers, quiet_fit
from benchmarks.tables import Table
from qiskit_pbqst import ProcessCounts, TomographyError
from tests import channels

# With repeats, every term rests on the best fit and not on the draws.
BRIEF = {"chains": 1, "steps": 30, "warmup": 40}
REPEATS = (0, 1, 5, 17)
GATES = {
    "SX": lambda rng: SXGate(),
    "random, 1 qubit": lambda rng: random_unitary(2, seed=rng),
    "CZ": lambda rng: CZGate(),
    "ECR": lambda rng: ECRGate(),
    "random, 2 qubits": lambda rng: random_unitary(4, seed=rng),
}


def on_qubits(matrix, qubits, num_qubits):
    return Operator(np.eye(2**num_qubits)).compose(Operator(matrix), list(qubits)).data


def noise(sizes, num_qubits):
    """exp(L), for a mapping from each (error, qubits) to its size."""
    eye, generator = np.eye(2**num_qubits), np.zeros((4**num_qubits,) * 2, complex)
    for (name, qubits), size in sizes.items():
        if name in ("damping", "excitation"):
            matrix, size = np.eye(2, k=1 if name == "damping" else -1), -np.log1p(-size)
        else:
            matrix = Pauli(name.removeprefix("r").removeprefix("pauli_")[::-1].upper())
        jump = on_qubits(matrix, qubits, num_qubits)
        if name[0] == "r":
            generator += -0.5j * size * (np.kron(eye, jump) - np.kron(jump.T, eye))
        else:
            loss = jump.conj().T @ jump / 2
            generator += size * (np.kron(jump.conj(), jump) - np.kron(eye, loss))
            generator -= size * np.kron(loss.T, eye)
    return SuperOp(expm(generator))


def planted(num_qubits, scale, rng):
    """Two rotations, two Pauli rates and one qubit's decay, each costing about scale / 100."""
    words = [
        ("".join(letters), qubits)
        for width in range(1, num_qubits + 1)
        for qubits in itertools.combinations(range(num_qubits), width)
        for letters in itertools.product("xyz", repeat=width)
    ]
    sizes = {}
    for k in rng.choice(len(words), 2, replace=False):
        sizes[f"r{words[k][0]}", words[k][1]] = rng.uniform(-0.3, 0.3) * scale**0.5
    for k in rng.choice(len(words), 2, replace=False):
        sizes[f"pauli_{words[k][0]}", words[k][1]] = rng.uniform(0, 0.02) * scale
    decay = str(rng.choice(["damping", "damping", "excitation"])), (int(rng.integers(num_qubits)),)
    return sizes | {decay: rng.uniform(0, 0.04) * scale}


def faulty(num_qubits, rng):
    """Up to 2% error in preparation and 5% in readout, and axes that are off by 0.01 rad."""
    flips, misreads = rng.uniform(0, 0.02, num_qubits), rng.uniform(0, 0.05, (num_qubits, 2))
    return channels.Apparatus(num_qubits, flips, misreads, 0.01, rng)


def measured(channel, gate, shots, rng, repeats=None, apparatus=None, letters="01+r", **options):
    if repeats:
        data = channels.measure_repeats(channel, repeats, shots, rng, apparatus, letters)
        return quiet_fit(ProcessCounts.from_repeats(data, gate), rng, **BRIEF | options)
    data = channels.measure(channel, shots, rng, letters, apparatus)
    return quiet_fit(ProcessCounts(data, gate), rng, **BRIEF | options)


def term_trial(gate, shots, repeats, rng):
    """For each term, its class and whether its 90% interval covers."""
    num_qubits = gate.num_qubits
    sizes = planted(num_qubits, 0.1 if repeats else 1, rng)
    channel = SuperOp(gate).compose(noise(sizes, num_qubits))
    process = measured(channel, gate, shots, rng, repeats, repeats and faulty(num_qubits, rng))
    for name, qubits in process.errors()[["error", "qubits"]].itertuples(index=False):
        family = {"r": "angles", "p": "rates"}.get(name[0], "decay")
        size = sizes.get((name, qubits), 0.0)
        yield (
            ("Planted " if size else "Absent ") + family,
            covers(process.error(name, qubits), size),
        )


def terms(runs=96):
    classes = [f"{a} {b}" for b in ("angles", "rates", "decay") for a in ("Planted", "Absent")]
    table = Table("Gate", "Repeats", "Shots", "Data sets", *classes)
    for repeats, (name, draw) in itertools.product((None, REPEATS), GATES.items()):
        rng = np.random.default_rng([bool(repeats), *name.encode()])
        size = runs // (4 if draw(rng).num_qubits == 2 and repeats else 1)
        shots = itertools.islice(itertools.cycle([200, 1000, 10_000]), size)
        found = [each for n in shots for each in term_trial(draw(rng), n, repeats, rng)]
        shares = [np.mean([hit for own, hit in found if own == each]) for each in classes]
        cells = (f"{share:.0%}" for share in shares)
        table.add(name, "yes" if repeats else "no", "200 to 10,000", size, *cells)


def invented(runs=30):
    damping, excitation = (noise({(name, (0,)): 0.1}, 1) for name in ("damping", "excitation"))
    cases = {
        "Damping before H": (HGate(), damping),
        "An idle with excitation": (Operator(np.eye(2)), excitation),
        "Damping of both before CX": (CXGate(), damping.expand(damping)),
    }
    all_shots = (200, 4000, 100_000, 10_000_000)
    table = Table("Noise", *(f"{shots:,} shots" for shots in all_shots))
    for name, (gate, before) in cases.items():
        rng, cells = np.random.default_rng([*name.encode()]), []
        size = runs // (1 if gate.num_qubits == 1 else 3)
        for shots in all_shots:
            fits = (measured(before.compose(gate), gate, shots, rng) for _ in range(size))
            hits = sum(each.error_budget().error.str.startswith("r").any() for each in fits)
            cells.append(f"{hits}/{size}")
        table.add(name, *cells)


def idle_pair(rng):
    """The true rates of a pair of transmons, and a function from a time to their channel."""
    t2 = rng.uniform(40e-6, 60e-6, 2)
    t1, detuning = t2 * rng.uniform(0.8, 2, 2), rng.uniform(-3e3, 3e3, 2)
    truth = {("ZZ", (0, 1)): rng.uniform(5e3, 12e3)}
    for q in range(2):
        truth |= {("T1", (q,)): t1[q], ("T2", (q,)): t2[q], ("detuning", (q,)): detuning[q]}

    def channel(time):
        sizes = {("rzz", (0, 1)): np.pi * truth["ZZ", (0, 1)] * time}
        for q in range(2):
            sizes["rz", (q,)] = 2 * np.pi * detuning[q] * time
            sizes["damping", (q,)] = -np.expm1(-time / t1[q])
            sizes["pauli_z", (q,)] = time * (1 / t2[q] - 0.5 / t1[q]) / 2
        return noise(sizes, 2)

    return truth, channel


def idle(runs=24):
    names = ["T1", "T2", "detuning", "ZZ"]
    table = Table("Delay over T2", "Repeats", "Refused", *names)
    lengths = {0.01: (0, 1, 4, 16, 50, 100), 0.1: (0, 1, 3, 10), 0.4: (0, 1, 2), 1: (0, 1, 2)}
    for share, repeats in lengths.items():
        rng, hits, refused = np.random.default_rng(round(100 * share)), [], 0
        for _ in range(runs):
            (truth, channel), delay = idle_pair(rng), share * 50e-6
            process = measured(channel(delay), np.eye(4), 1000, rng, repeats, faulty(2, rng))
            try:
                rows = process.rates(delay, level=0.9).itertuples()
            except TomographyError:
                refused += 1
                continue
            hits += [(q, low <= truth[q, own] <= high) for _, q, own, _, _, (low, high), *_ in rows]
        found = [[hit for own, hit in hits if own == name] for name in names]
        cells = (f"{sum(each)}/{len(each)}" for each in found)
        table.add(str(share), ", ".join(map(str, repeats)), refused, *cells)


def speed():
    table, rng = Table("Repeats", "Fit (CPU s)", "errors()", "Ratio"), np.random.default_rng(0)
    channel = SuperOp(CZGate()).compose(noise(planted(2, 0.2, rng), 2))
    measured(channel, CZGate(), 1000, rng, REPEATS).errors()
    for repeats in None, None, REPEATS:
        data = channels.measure_repeats(channel, repeats or [1], 1000, rng)
        if repeats:
            counts = ProcessCounts.from_repeats(data, CZGate())
        else:
            counts = ProcessCounts(data[1], CZGate())
        times = [time.process_time()]
        process = quiet_fit(counts, rng)
        times.append(time.process_time())
        process.errors()
        fitting, listing = np.diff([*times, time.process_time()])
        table.add("yes" if repeats else "no", fitting, listing, listing / fitting)


if __name__ == "__main__":
    globals()[sys.argv[1]](*map(int, sys.argv[2:]))
