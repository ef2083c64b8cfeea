"""Gates, backends and shortcuts that the tests of process tomography share."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, Statevector, process_fidelity
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError

from qiskit_pbqst import PseudoBayesProcessTomography, PseudoBayesProcessTomographyAnalysis
from qiskit_pbqst.readers.circuit_metadata import CircuitMetadata
from tests.experiment.support import assignment, asymmetric_circuit, row

ONE, TWO = asymmetric_circuit(1), asymmetric_circuit(2)


def quiet_analysis(**options):
    analysis = PseudoBayesProcessTomographyAnalysis()
    analysis.set_options(**{"seed": 1, "plot": False, "progress": False, **options})
    return analysis


def process(circuit, **arguments):
    return PseudoBayesProcessTomography(circuit, **{"analysis": quiet_analysis(), **arguments})


def analyse(data, **options):
    return quiet_analysis(**options).run(data).block_for_results()


def overlap(data, expected):
    """The fidelity of the reported Choi matrix, worked out by Qiskit."""
    return process_fidelity(row(data, "state").value, Operator(expected))


def built(num_qubits, *steps):
    """A circuit from steps such as ("rx", 0.3, 0)."""
    circuit = QuantumCircuit(num_qubits)
    for name, *arguments in steps:
        getattr(circuit, name)(*arguments)
    return circuit


def noisy_backend(num_qubits, errors, **options):
    """Each qubit misreads, and each (gate, qubits) of `errors` has that error."""
    noise = NoiseModel(basis_gates=["u", "cz", "cx", "t", "h", "s", "sdg", "x", "sx", "delay"])
    for qubit in range(num_qubits):
        noise.add_readout_error(ReadoutError(assignment(qubit % 3).T), [qubit])
    for (name, qubits), error in errors.items():
        noise.add_quantum_error(error, name, qubits)
    return AerSimulator(noise_model=noise, **options)


def assert_measures(circuit, gate):
    """Check a transpiled circuit against what its metadata says, by dense simulation."""
    said = CircuitMetadata(circuit.metadata)
    state = Statevector.from_label("".join("01+r"[index] for index in said["p_idx"][::-1]))
    state = state.evolve(Operator(gate).power(said.repeats))
    for qubit, index in enumerate(said["m_idx"]):
        turns = [[], [("h", 0)], [("sdg", 0), ("h", 0)]][index]
        state = state.evolve(built(1, *turns), [qubit])
    read = [circuit.find_bit(each.qubits[0]).index for each in circuit if each.name == "measure"]
    found = Statevector(circuit.remove_final_measurements(inplace=False)).probabilities(read)
    assert read == said["m_qubits"]
    np.testing.assert_allclose(found, state.probabilities(), atol=1e-8)
