"""What a measured gate is good for: tuning it, and predicting circuits through Aer.

python -m benchmarks.measured_gates [devices]
"""

import sys

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import CZGate, SXGate
from qiskit.quantum_info import DensityMatrix, Operator, Statevector, SuperOp, state_fidelity
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, QuantumError, depolarizing_error

from benchmarks.generators import REPEATS, faulty, measured, noise, planted
from benchmarks.tables import Table

GATES = {(0,): SXGate(), (1,): SXGate(), (0, 1): CZGate()}
CONVERGED = {"chains": 4, "steps": None, "warmup": None}


def tuning(runs, rng):
    """A CZ with a ZZ of 0.04 is measured, corrected by what was found, and measured again."""
    sizes = {("rzz", (0, 1)): 0.04, ("rz", (0,)): -0.02}
    sizes |= {(name, (q,)): 0.002 for name in ("damping", "pauli_z") for q in range(2)}
    channel = SuperOp(CZGate()).compose(noise(sizes, 2))
    table = Table("ZZ before", "ZZ after", "Change over its error bar", "That of the fidelity")
    for _ in range(runs):
        apparatus = faulty(2, rng)
        before = measured(channel, CZGate(), 1000, rng, REPEATS, apparatus)
        tuned = channel.compose(Operator(before.correction(only_phases=True, two_qubit=True)))
        after = measured(tuned, CZGate(), 1000, rng, REPEATS, apparatus)
        changes = before.error("rzz") - after.error("rzz"), after.fidelity() - before.fidelity()
        table.add(before.error("rzz"), after.error("rzz"), *(c.value / c.std for c in changes))


def random_circuit(rng):
    """Twenty measured gates, with exact Z rotations between them."""
    circuit = QuantumCircuit(2)
    for choice in rng.integers(len(GATES), size=20):
        qubits = list(GATES)[choice]
        circuit.rz(rng.uniform(0, 2 * np.pi), qubits[0])
        circuit.append(GATES[qubits], qubits)
    return circuit


def fidelities(circuits, errors):
    model, saved = NoiseModel(), [circuit.copy() for circuit in circuits]
    for qubits, error in errors.items():
        model.add_quantum_error(error, GATES[qubits].name, qubits)
    for circuit in saved:
        circuit.save_density_matrix()
    result = AerSimulator(method="density_matrix", noise_model=model).run(saved, shots=1).result()
    states = (DensityMatrix(result.data(k)["density_matrix"]) for k in range(len(circuits)))
    return np.array([*map(state_fidelity, states, map(Statevector, circuits))])


def prediction(repeats, shots, rng):
    """The errors of the predicted fidelities, by the measured gates and by depolarising ones."""
    truths, ours, plain = {}, {}, {}
    for qubits, gate in GATES.items():
        width = len(qubits)
        error = noise(planted(width, 0.1 if width == 1 else 0.3, rng), width)
        apparatus, channel = repeats and faulty(width, rng), SuperOp(gate).compose(error)
        process = measured(channel, gate, shots, rng, repeats, apparatus, **CONVERGED)
        truths[qubits], ours[qubits] = QuantumError(error), process.quantum_error()
        lost = (1 - process.fidelity().value) / (1 - 4.0**-width)
        plain[qubits] = depolarizing_error(lost, width)
    circuits = [random_circuit(rng) for _ in range(30)]
    truth = fidelities(circuits, truths)
    return [fidelities(circuits, errors) - truth for errors in (ours, plain)]


def main(devices=4):
    rng = np.random.default_rng(0)
    tuning(3, rng)
    table = Table("Repeats", "Shots", "RMS error, measured gates", "Depolarising", "Ratio")
    for repeats, shots in ((0, 1, 5, 17, 65), 1000), (REPEATS, 1000), (None, 10_000), (None, 1000):
        errors = np.array([prediction(repeats, shots, rng) for _ in range(devices)])
        ours, plain = np.mean(errors**2, axis=(0, 2)) ** 0.5
        table.add(", ".join(map(str, repeats or [1])), shots, ours, plain, ours / plain)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
