"""The stabiliser fidelity of wide states: its coverage, and what errors of preparation do to it.

python -m benchmarks.wide_states [--sets 200]
"""

import argparse
import itertools

import numpy as np
from qiskit.quantum_info import random_clifford

from benchmarks.pauli_noise import Device, cluster, ghz
from benchmarks.replicates import covers
from benchmarks.tables import Table
from qiskit_pbqst.measurement.parities import Parities
from qiskit_pbqst.results.stabilizer_fidelity import Reading, StabilizerMean
from qiskit_pbqst.targets.stabilizers import StabilizerGroup

STATES = {
    "GHZ": ghz,
    "cluster": cluster,
    "random": lambda size: random_clifford(size, seed=1).to_circuit(),
}
# So many errors a shot leave a fidelity near 0.67.
RATE = 0.41
SHOTS, CALIBRATION_SHOTS = 1000, 5000
# State, qubits, noise, errors a shot, readout error, settings.
CASES = [
    *(
        (state, size, noise, RATE, misread, 100)
        for state, size in itertools.product(["GHZ", "cluster"], [20, 100])
        for noise, misread in [("depolarising", 0), ("two-qubit gates", 0), ("depolarising", 0.01)]
    ),
    ("GHZ", 20, "dephasing", 0.54, 0, 100),
    ("GHZ", 20, "one bad qubit", 0.45, 0, 100),
    ("cluster", 20, "three bad qubits", RATE, 0, 100),
    ("cluster", 20, "two-qubit gates", 3, 0, 100),
    ("cluster", 20, "depolarising", 0.001, 0, 100),
    ("GHZ", 20, "two-qubit gates", RATE, 0, 10),
    ("random", 12, "two-qubit gates", RATE, 0.03, 30),
    ("random", 5, "depolarising", RATE, 0.03, 100),
]


def measured(device, group, num_settings, is_corrected, rng):
    draws = group.draw(num_settings, rng)
    readout = device.calibration(CALIBRATION_SHOTS, rng) if is_corrected else None
    parities, counts = Parities(device.size, readout), np.ones(SHOTS)
    outcomes = device.outcomes([draw.label for draw in draws], SHOTS, rng)
    pairs = zip(draws, outcomes, strict=True)
    return StabilizerMean([Reading.of(draw, own, counts, parities) for draw, own in pairs])


def coverage(sets, rng):
    headings = "State", "Qubits", "Noise", "Readout error", "Settings", "Fidelity"
    table = Table(*headings, "Standard error", "Scatter", "Covers")
    for state, size, noise, rate, misread, settings in CASES:
        circuit = STATES[state](size)
        device, group = Device(circuit, noise, rate, misread), StabilizerGroup(circuit, range(size))
        truth = device.fidelity(rng)
        found = [measured(device, group, settings, misread, rng).fidelity() for _ in range(sets)]
        table.add(
            *(state, size, noise, f"{misread:.0%}", settings, f"{truth:.3f}"),
            f"{np.mean([each.std for each in found]):#.2g}",
            f"{np.mean([(each.value - truth) ** 2 for each in found]) ** 0.5:#.2g}",
            f"{np.mean([covers(each, truth) for each in found]):.0%}",
        )


def preparation(sets, rng):
    headings = "State", "Qubits", "Preparation error", "Fidelity"
    table = Table(*headings, "Corrected", "Uncorrected", "Corrected, less the stated inflation")
    for state, size, chance in itertools.product(["GHZ", "cluster"], [20, 100], [0.001, 0.005]):
        circuit = STATES[state](size)
        device = Device(circuit, "depolarising", RATE, 0.01, chance)
        group = StabilizerGroup(circuit, range(size))
        fixed, raw = ([measured(device, group, 100, on, rng) for _ in range(sets)] for on in (1, 0))
        deflated = [each.value - each.inflation(np.full(size, chance)) for each in fixed]
        values = [each.value for each in fixed], [each.value for each in raw], deflated
        cells = (f"{each:.2f}" for each in (device.fidelity(rng), *np.mean(values, axis=1)))
        table.add(state, size, f"{chance:.1%}", *cells)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sets", type=int, default=200, help="data sets for each coverage")
    sets, rng = parser.parse_args().sets, np.random.default_rng(1)
    coverage(sets, rng)
    print()
    preparation(max(sets // 20, 1), rng)


if __name__ == "__main__":
    main()
