"""The time and memory of a stabiliser fidelity's analysis, and its circuits on a large device.

python -m benchmarks.wide_analysis [--qubits 100 300 1000]
"""

import argparse
import time
import tracemalloc
from collections import Counter

import numpy as np
from qiskit.quantum_info import Clifford, Pauli, StabilizerState
from qiskit_experiments.framework import ExperimentData
from qiskit_ibm_runtime.fake_provider import FakeSherbrooke
from qiskit_ibm_runtime.utils import validate_isa_circuits

from benchmarks.pauli_noise import Device, cluster, ghz
from benchmarks.tables import Table
from qiskit_pbqst import StabilizerFidelity
from qiskit_pbqst.readers.circuit_metadata import CircuitMetadata

SHOTS = 1000


def results_of(circuits, device, rng):
    """The counts of each circuit, as a sampler's would be downloaded."""
    metadata = [CircuitMetadata(circuit.metadata) for circuit in circuits]
    outcomes = device.outcomes(
        [m["stabilizer"][0] for m in metadata if m.is_measurement], SHOTS, rng
    )
    for circuit, own in zip(circuits, metadata, strict=True):
        if own.is_measurement:
            bits = np.unpackbits(next(outcomes), axis=1, count=device.size, bitorder="little")
        else:
            bits = (rng.random((SHOTS, device.size)) < device.misread) ^ int(own["state_label"][0])
        shots = (bits[:, ::-1] + ord("0")).astype(np.uint8)
        counts = Counter(shot.tobytes().decode() for shot in shots)
        yield {"counts": dict(counts), "metadata": circuit.metadata, "shots": SHOTS}


def scaling(sizes, rng):
    table = Table(
        "Qubits", "Bits", "Circuits, CPU s", "Analysis, CPU s", "Its memory, MB", "Fidelity"
    )
    for size in sizes:
        start = time.process_time()
        experiment = StabilizerFidelity(cluster(size), mitigate_readout=True, seed=1)
        circuits = experiment.circuits()
        building = time.process_time() - start
        data = ExperimentData(experiment=experiment)
        data.add_data(
            [*results_of(circuits, Device(cluster(size), "depolarising", 0.41, 0.5 / size), rng)]
        )
        start = time.process_time()
        experiment.analysis.run(data, replace_results=True).block_for_results()
        seconds = time.process_time() - start
        tracemalloc.start()  # It slows everything, so it gets a run of its own.
        experiment.analysis.run(data, replace_results=True).block_for_results()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        (value,) = data.analysis_results("state_fidelity", dataframe=True)["value"]
        bits = f"{len(circuits) * SHOTS * size:.1e}"
        table.add(
            size, bits, f"{building:.1f}", f"{seconds:.2f}", f"{peak / 1e6:.0f}", f"{value:.3fP}"
        )


def reads_its_stabilizer(circuit):
    """Whether the bits that the analysis multiplies always give +1, without noise."""
    label = CircuitMetadata(circuit.metadata)["stabilizer"][0]
    letters = ["I"] * circuit.num_qubits
    for step in circuit.get_instructions("measure"):
        if label[-1 - circuit.find_bit(step.clbits[0]).index] != "I":
            letters[-1 - circuit.find_bit(step.qubits[0]).index] = "Z"
    state = StabilizerState(Clifford(circuit.remove_final_measurements(inplace=False)))
    return state.expectation_value(Pauli(label[0] + "".join(letters))) == 1


def routing():
    backend = FakeSherbrooke()
    table = Table("State", "Qubits", "Moved by routing", "Circuits", "That read their stabiliser")
    for state, size in (ghz, 100), (cluster, 127):
        circuits = StabilizerFidelity(
            state(size), backend, None, 10, False, 1
        )._transpiled_circuits()
        validate_isa_circuits(circuits, backend.target)
        moved = np.count_nonzero(circuits[0].metadata["m_qubits"] != np.arange(size))
        right = sum(map(reads_its_stabilizer, circuits))
        table.add(state.__name__, size, moved, len(circuits), right)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--qubits", type=int, nargs="+", default=[100, 300, 1000])
    scaling(parser.parse_args().qubits, np.random.default_rng(1))
    print()
    routing()


if __name__ == "__main__":
    main()
