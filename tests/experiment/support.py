"""Circuits, backends and shortcuts that the tests of the experiment share."""

import json

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2, PrimitiveJob
from qiskit.quantum_info import state_fidelity
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError
from qiskit_experiments.framework import ExperimentDecoder, ExperimentEncoder

from qiskit_pbqst.experiment import PseudoBayesTomography, PseudoBayesTomographyAnalysis

QUIET = {"seed": 1, "plot": False, "progress": False}


def asymmetric_circuit(num_qubits, seed=0):
    """An entangled state that changes under conjugation and under any exchange of qubits."""
    rng = np.random.default_rng(seed)
    circuit = QuantumCircuit(num_qubits)
    for qubit in range(num_qubits):
        circuit.u(*rng.uniform(0.5, 2.6, 3), qubit)
    for qubit in range(1, num_qubits):
        circuit.cx(0, qubit)
        circuit.rx(rng.uniform(0.5, 1.5), qubit)
    return circuit


def assignment(qubit):
    """P(read | prepared), different for each qubit and for each prepared bit."""
    up, down = 0.02 + 0.03 * qubit, 0.2 - 0.04 * qubit
    return np.array([[1 - up, down], [up, 1 - down]])


def misreading_backend(num_qubits, **options):
    noise = NoiseModel()
    for qubit in range(num_qubits):
        noise.add_readout_error(ReadoutError(assignment(qubit).T), [qubit])
    return AerSimulator(noise_model=noise, **options)


def quiet_analysis(**options):
    analysis = PseudoBayesTomographyAnalysis()
    analysis.set_options(**QUIET | options)
    return analysis


def tomography(circuit, **arguments):
    return PseudoBayesTomography(circuit, analysis=quiet_analysis(), **arguments)


def run(experiment, backend=None, **options):
    seed = None if "sampler" in options else 1  # A sampler has its own.
    options = {"shots": 2000, "seed_simulator": seed, **options}
    data = experiment.run(backend or AerSimulator(), **options).block_for_results()
    assert data.errors() == ""
    return data


def analyse(data, **options):
    return quiet_analysis(**options).run(data).block_for_results()


def round_trip(value):
    return json.loads(json.dumps(value, cls=ExperimentEncoder), cls=ExperimentDecoder)


def started(function):
    job = PrimitiveJob(function)
    job._submit()
    return job


def rows(data, name):
    return data.analysis_results(name, dataframe=True)


def row(data, name):
    (only,) = rows(data, name).itertuples()
    return only


def fidelity(data, expected):
    return state_fidelity(row(data, "state").value, expected)


class RecordingSampler(BackendSamplerV2):
    """A seeded sampler that keeps the circuits of each job."""

    def __init__(self, backend=None):
        super().__init__(backend=backend or AerSimulator())
        self.sent = []

    def run(self, pubs, *, shots=None):
        self.sent.append(list(pubs))
        sampler = BackendSamplerV2(
            backend=self.backend, options={"seed_simulator": 100_000 * len(self.sent)}
        )
        return sampler.run(pubs, shots=shots)
