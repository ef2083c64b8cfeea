"""T1, T2 and ZZ of an idle pair, beside qiskit-experiments' T1, T2Ramsey and ZZRamsey.

python -m benchmarks.idle_peers [runs]

Each of the three gets a third of the shots. T1 and T2Ramsey are credited with both qubits at once,
as if the ZZ did not disturb them. Both sides run their own circuits, on one exact simulator.
"""

import functools
import sys
import warnings

import numpy as np
from qiskit.quantum_info import DensityMatrix, Operator
from qiskit_experiments.framework import ExperimentData
from qiskit_experiments.library import T1, T2Ramsey, ZZRamsey

from benchmarks.generators import measured, noise
from benchmarks.tables import Table
from tests import channels

SHOTS = 720_000
TRUTH = {"T1": 70e-6, "T2": 50e-6, "ZZ": 20e3}
APPARATUS = channels.Apparatus(2, flips=0.01, misreads=(0.01, 0.03))


@functools.cache
def idle(time):
    sizes = {("rzz", (0, 1)): np.pi * TRUTH["ZZ"] * time}
    for q in range(2):
        sizes["damping", (q,)] = -np.expm1(-time / TRUTH["T1"])
        sizes["pauli_z", (q,)] = time * (1 / TRUTH["T2"] - 0.5 / TRUTH["T1"]) / 2
    return noise(sizes, 2)


def probabilities(circuit):
    """Of qubit 0. A delay on it stands for that of the pair."""
    rho = DensityMatrix(APPARATUS.state("00"))
    for step in circuit.data:
        qubits = [circuit.find_bit(qubit).index for qubit in step.qubits]
        if step.name == "delay" and qubits == [0]:
            rho = rho.evolve(idle(float(step.operation.duration)))
        elif step.name not in ("delay", "barrier", "measure"):
            rho = rho.evolve(Operator(step.operation), qubits)
    return APPARATUS.readout[0] @ rho.probabilities([0])


def stock(rng):
    t1, t2 = TRUTH["T1"], TRUTH["T2"]
    experiments = {
        "T1": (T1([0], np.linspace(1e-7, 3 * t1, 20)), "T1"),
        "T2": (T2Ramsey([0], np.linspace(1e-7, 2 * t2, 40), osc_freq=6e4), "T2star"),
        "ZZ": (ZZRamsey([0, 1], max_delay=1.5 * t2, num_delays=30), "zz"),
    }
    for name, (experiment, row) in experiments.items():
        circuits, data = experiment.circuits(), ExperimentData(experiment)
        shots = SHOTS // 3 // len(circuits)
        for circuit in circuits:
            counts = dict(zip("01", rng.multinomial(shots, probabilities(circuit)), strict=True))
            data.add_data({"counts": counts, "shots": shots, "metadata": circuit.metadata})
        data = experiment.analysis.run(data, plot=False).block_for_results()
        value = data.analysis_results(row, dataframe=True).value.iloc[0]
        yield name, abs(value.n), value.s


def ours(delay, repeats, letters, rng):
    shots = SHOTS // (9 * len(letters) ** 2 * len(repeats))
    process = measured(idle(delay), np.eye(4), shots, rng, repeats, APPARATUS, letters)
    rates = process.rates(delay)
    for row in rates[rates.quantity.isin(TRUTH)].itertuples():
        yield row.quantity, row.value, row.std


def main(runs=6):
    methods = {
        "T1, T2Ramsey and ZZRamsey": stock,
        "Ours, 0, 1, 4, 16 and 64 µs": functools.partial(ours, 1e-6, (0, 1, 4, 16, 64), "01+r"),
        "Ours, 0, 15, 30, 45 and 60 µs": functools.partial(ours, 15e-6, range(5), "01+r"),
        "Ours, six inputs": functools.partial(ours, 15e-6, (0, 1, 3, 4, 5), "01+-rl"),
    }
    table = Table("Method", *(f"{name}: {each}" for name in TRUTH for each in ("bar", "RMS error")))
    for method, run in methods.items():
        rng, cells = np.random.default_rng(0), []
        with warnings.catch_warnings(action="ignore"):
            found = [row for _ in range(runs) for row in run(rng)]
        for name, truth in TRUTH.items():
            values, stds = np.transpose([row[1:] for row in found if row[0] == name]) / truth
            cells += [f"{stds.mean():.2%}", f"{np.mean((values - 1) ** 2) ** 0.5:.2%}"]
        table.add(method, *cells)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
