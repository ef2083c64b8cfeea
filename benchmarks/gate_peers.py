"""A fake device's CX, by us, by mitigated process tomography and by randomised benchmarking.

python -m benchmarks.gate_peers [--runs 20] [--shots 360000]

Every method gets the same shots in all. The truth is the channel that the simulator applies.
"""

import argparse
import time
import warnings

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate, RZXGate
from qiskit.quantum_info import Choi, Operator, average_gate_fidelity
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, coherent_unitary_error, pauli_error
from qiskit_experiments.library import InterleavedRB, MitigatedProcessTomography
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from benchmarks.tables import Table
from qiskit_pbqst import PseudoBayesProcessTomography

QUBITS = (0, 1)
GATE = QuantumCircuit(2).compose(CXGate())
#: The chance that a qubit starts in 1, and the angle of a wrong ZX rotation after each CX.
CASES = {"As listed": (0, 0), "1% of preparation error, 0.1 rad of ZX": (0.01, 0.1)}


class Device(AerSimulator):
    """Aer's noise models cannot start a qubit in the wrong state, so this adds that."""

    flip = 0.0

    def run(self, circuits, **options):
        error = pauli_error([("X", self.flip), ("I", 1 - self.flip)])
        flipped = [circuit.copy_empty_like() for circuit in circuits]
        for start, circuit in zip(flipped, circuits, strict=True):
            for qubit in QUBITS:
                start.append(error, [qubit])
            start.compose(circuit, inplace=True)
        return super().run(flipped, **options)


def device_and_channel(flip, angle):
    fake = FakeManilaV2()
    noise = NoiseModel.from_backend(fake)
    if angle:
        error = coherent_unitary_error(RZXGate(angle).to_matrix())
        noise.add_quantum_error(error, "cx", QUBITS, warnings=False)
    device = Device.from_backend(fake, noise_model=noise, method="density_matrix")
    device.flip = flip
    circuit = GATE.copy()
    circuit.save_superop()
    result = AerSimulator(method="superop", noise_model=noise).run(circuit).result()
    return device, Choi(result.data()["superop"])


def ours(device, seed, **arguments):
    experiment = PseudoBayesProcessTomography(GATE, device, QUBITS, **arguments)
    experiment.analysis.set_options(seed=seed, progress=False, plot=False)
    return experiment


def benchmarking(device, seed):
    lengths = [1, 4, 8, 14, 22, 32, 45, 60]
    experiment = InterleavedRB(CXGate(), QUBITS, lengths, device, num_samples=15, seed=seed)
    experiment.analysis.set_options(plot=False)
    return experiment


METHODS = {
    '`repeats="auto"`': lambda device, seed: ours(device, seed, repeats="auto"),
    "`mitigate_readout=True`": lambda device, seed: ours(device, seed, mitigate_readout=True),
    "`MitigatedProcessTomography`": lambda device, _: MitigatedProcessTomography(GATE, device),
    "`InterleavedRB`": benchmarking,
}


def measure(experiment, shots, seed):
    """Return the average gate infidelity, its error bar, the Choi matrix, and the costs."""
    num_circuits = len(experiment.circuits())
    options = {"shots": shots // num_circuits, "seed_simulator": 10**6 * seed, "backend_run": True}
    data = experiment.run(analysis=None, **options).block_for_results()
    start = time.process_time()
    rows = experiment.analysis.run(data).block_for_results().analysis_results(dataframe=True)
    costs = num_circuits, time.process_time() - start
    found = dict(zip(rows.name, rows.value, strict=True))
    error = found["EPC"] if "EPC" in found else 0.8 * (1 - found["process_fidelity"])
    return getattr(error, "n", error), getattr(error, "s", np.nan), found.get("state"), costs


def summary(runs, channel):
    values, stds, chois, costs = zip(*runs, strict=True)
    misses = np.array(values) - (1 - average_gate_fidelity(channel, Operator(GATE)))
    covered = f"{np.sum(np.abs(misses) < 1.645 * np.array(stds))} of {len(runs)}"
    squares = [np.linalg.norm((each - channel).data / 4) ** 2 for each in chois if each is not None]
    return (
        *(f"{each:.5f}" for each in (np.mean(values), np.mean(misses**2) ** 0.5)),
        *(("none", "") if np.isnan(stds).all() else (f"{np.median(stds):.5f}", covered)),
        f"{np.mean(squares):.1e}" if squares else "no channel",
        costs[0][0],
        float(np.median([seconds for _, seconds in costs])),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--shots", type=int, default=360_000)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for case, errors in CASES.items():
        device, channel = device_and_channel(*errors)
        print(f"\n{case}: truly {1 - average_gate_fidelity(channel, Operator(GATE)):.5f}\n")
        table = Table(
            *("Method", "Mean", "RMS error", "Error bar", "Within 1.645 bars"),
            *("Error of the channel", "Circuits", "Analysis (CPU s)"),
        )
        for name, build in METHODS.items():
            seeds = range(1, arguments.runs + 1)
            runs = [measure(build(device, seed), arguments.shots, seed) for seed in seeds]
            table.add(name, *summary(runs, channel))


if __name__ == "__main__":
    main()
