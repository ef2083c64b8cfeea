"""Find the two worst gates of a wide layer, with the circuits of one gate.

python -m benchmarks.gate_layer [--gates 5 10 20] [--shots 50]

Each CZ has a process infidelity of 0.004, but for two that have five times as much. Every qubit is
misread 2% of the time.
"""

import argparse
import time

import numpy as np
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error

from benchmarks.tables import Table
from qiskit_pbqst import PseudoBayesProcessTomography, summary_table

USUAL, WORSE = 0.004, 0.02


def noisy_layer(num_gates):
    """Return a layer, a simulator of it, and the infidelity of each gate."""
    infidelities = np.full(num_gates, USUAL)
    infidelities[np.random.default_rng(0).permutation(num_gates)[:2]] = WORSE
    layer, noise = QuantumCircuit(2 * num_gates), NoiseModel(["cz", "h", "s", "sdg", "x"])
    noise.add_all_qubit_readout_error(ReadoutError([[0.98, 0.02], [0.02, 0.98]]))
    for number, infidelity in enumerate(infidelities):
        pair = 2 * number, 2 * number + 1
        layer.cz(*pair)
        noise.add_quantum_error(depolarizing_error(infidelity * 16 / 15, 2), "cz", pair)
    return layer, AerSimulator(method="matrix_product_state", noise_model=noise), infidelities


def measure(num_gates, shots):
    layer, backend, true = noisy_layer(num_gates)
    experiment = PseudoBayesProcessTomography(
        layer, backend, repeats=[0, 1, 5, 17], subsystems="gates"
    )
    experiment.analysis.set_options(seed=1, progress=False, plot=False)
    data = experiment.run(analysis=None, shots=shots, seed_simulator=1).block_for_results()
    start = time.process_time()
    table = summary_table(experiment.analysis.run(data), level=0.9)
    seconds = time.process_time() - start
    found = 1 - table.fidelity.to_numpy()
    is_covered = (table.fidelity_low <= 1 - true) & (1 - true <= table.fidelity_high)
    return (
        num_gates,
        len(data.data()),
        " and ".join(f"{each:.4f}" for each in found[true == WORSE]),
        f"{found[true == USUAL].min():.4f} to {found[true == USUAL].max():.4f}",
        f"{is_covered.sum()} of {num_gates}",
        int((table.warnings != "").sum()),
        seconds,
        seconds / num_gates,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--gates", type=int, nargs="+", default=[5, 10, 20])
    parser.add_argument("--shots", type=int, default=50)
    arguments = parser.parse_args()
    measure(3, 20)  # Loads the kernels.
    table = Table(
        *("Gates", "Circuits", f"The two at {WORSE}", f"The others, at {USUAL}"),
        *("90% intervals that cover", "Warned", "Analysis (CPU s)", "Per gate"),
    )
    for num_gates in arguments.gates:
        table.add(*measure(num_gates, arguments.shots))


if __name__ == "__main__":
    main()
