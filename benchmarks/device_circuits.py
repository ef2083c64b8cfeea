"""Time making the circuits of a 6-qubit tomography for a device, beside StateTomography.

python -m benchmarks.device_circuits [--qubits 6] [--repeats 3]
"""

import argparse
import time

from qiskit import QuantumCircuit
from qiskit_experiments.library import StateTomography
from qiskit_ibm_runtime.fake_provider import FakeGuadalupeV2, FakeSherbrooke, FakeTorino
from qiskit_ibm_runtime.utils import validate_isa_circuits

from qiskit_pbqst import PseudoBayesTomography

DEVICES = {"cx": FakeGuadalupeV2, "ecr": FakeSherbrooke, "cz": FakeTorino}


def ghz(num_qubits):
    """Every CX starts on qubit 0, so the circuit needs routing."""
    circuit = QuantumCircuit(num_qubits)
    circuit.h(0)
    circuit.cx(0, range(1, num_qubits))
    return circuit


def seconds(experiment_class, circuit, backend):
    """The time from the user's circuit to the circuits that `run` would submit."""
    start = time.perf_counter()
    circuits = experiment_class(circuit, backend)._transpiled_circuits()
    elapsed = time.perf_counter() - start
    validate_isa_circuits(circuits, backend.target)
    return elapsed


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--qubits", type=int, default=6)
    parser.add_argument("--repeats", type=int, default=3, help="the best of these is shown")
    arguments = parser.parse_args()
    circuit = ghz(arguments.qubits)
    classes = (StateTomography, PseudoBayesTomography)

    print(f"{3**arguments.qubits} circuits, best of {arguments.repeats}\n")
    print("| Device | Gate | `StateTomography` | `PseudoBayesTomography` | Ratio |")
    print("|---|---|---|---|---|")
    for gate, device in DEVICES.items():
        backend = device()
        for each in classes:  # Loads the device's target and the transpiler's plugins.
            seconds(each, ghz(2), backend)
        times = [
            [seconds(each, circuit, backend) for each in classes] for _ in range(arguments.repeats)
        ]
        stock, ours = map(min, zip(*times, strict=True))
        print(f"| {backend.name} | {gate} | {stock:.2f} s | {ours:.2f} s | {stock / ours:.0f} |")


if __name__ == "__main__":
    main()
