"""Effective samples a second of the two tuned proposals, on the default's loss with α learnt.

python -m benchmarks.proposals
"""

import itertools
import time

import numpy as np

from benchmarks.replicates import quiet_fit
from benchmarks.states import FAMILIES, draw_counts
from benchmarks.tables import Table

SHOTS = 1000
LENGTHS = {"hamiltonian": {"steps": 2000}, "pcn": {"steps": 30_000, "warmup": 10_000}}


def measure(counts, proposal, rng):
    start = time.perf_counter()
    posterior = quiet_fit(counts, rng, lam=SHOTS, proposal=proposal, **LENGTHS[proposal])
    return posterior.diagnostics.ess / (time.perf_counter() - start)


def main():
    rng, families = np.random.default_rng(0), ("random pure", "depolarised", "Setting 2")
    for proposal in LENGTHS:  # Loads the kernels.
        measure(np.full((3, 2), SHOTS // 2), proposal, rng)
    table = Table("Qubits", *(f"{family}: Hamiltonian / a-MH" for family in families))
    for num_qubits in range(1, 6):
        rates = []
        for family in families:
            counts = draw_counts(FAMILIES[family](num_qubits, rng)[0], SHOTS, rng)
            rates.append([measure(counts, proposal, rng) for proposal in LENGTHS])
        table.add(num_qubits, *itertools.starmap("{:,.0f} / {:,.1f}".format, rates))


if __name__ == "__main__":
    main()
