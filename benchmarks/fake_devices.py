"""How often the experiments' 90% intervals cover the truth on fake devices, with no option set.

The truth is the state or the channel that the device's noise model gives the compiled circuit.
Each circuit's outcome probabilities are simulated once, exactly, and every run is drawn from them.
``--real`` sends a few runs through the backend itself, to check those draws.

    python -m benchmarks.fake_devices [--runs 100] [--real 0] [case ...]
"""

import argparse
import functools
import warnings

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import SXGate
from qiskit.quantum_info import DensityMatrix, Operator, Pauli, Statevector, state_fidelity
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError
from qiskit_experiments.framework import ExperimentData
from qiskit_ibm_runtime.fake_provider import FakeGuadalupeV2, FakeManilaV2, FakeTorino

from qiskit_pbqst import (
    PseudoBayesProcessTomography,
    PseudoBayesTomography,
    StabilizerFidelity,
    TomographyWarning,
)
from qiskit_pbqst.readers.circuit_metadata import CircuitMetadata

SHOTS = 4096
#: Each device, with a line of its qubits.
DEVICES = {
    FakeManilaV2: [0, 1, 2, 3, 4],
    FakeGuadalupeV2: [0, 1, 2, 3, 5],
    FakeTorino: [4, 5, 6, 7, 8],
}


def ghz(size):
    circuit = QuantumCircuit(size)
    circuit.h(0)
    circuit.cx(range(size - 1), range(1, size))
    return circuit


def entangler(backend):
    circuit = QuantumCircuit(2)
    (circuit.cx if "cx" in backend.target else circuit.cz)(0, 1)
    return circuit


CASES = {
    "bell": (PseudoBayesTomography, lambda backend: ghz(2)),
    "ghz-4": (PseudoBayesTomography, lambda backend: ghz(4)),
    "stabilisers-5": (StabilizerFidelity, lambda backend: ghz(5)),
    "sx": (PseudoBayesProcessTomography, lambda backend: QuantumCircuit(1).compose(SXGate())),
    "two-qubit-gate": (PseudoBayesProcessTomography, entangler),
}


@functools.cache
def simulator_of(device):
    return AerSimulator(method="density_matrix", noise_model=NoiseModel.from_backend(device()))


def final_states(simulator, circuits, qubits):
    """The exact state that each circuit leaves on some qubits, before they are read."""
    bare = [each.remove_final_measurements(inplace=False) for each in circuits]
    for each in bare:
        each.save_density_matrix(qubits)
    result = simulator.run(bare, shots=1).result()
    return [result.data(number)["density_matrix"] for number in range(len(bare))]


def assignment(simulator, qubits):
    listed = {
        error["gate_qubits"][0][0]: np.transpose(error["probabilities"])
        for error in simulator.options.noise_model.to_dict()["errors"]
        if error["type"] == "roerror"
    }
    return functools.reduce(np.kron, [listed[qubit] for qubit in reversed(qubits)])


def true_fidelity(experiment, circuit, simulator, qubits):
    compiled = experiment._device_parts().preparation
    if not isinstance(experiment, PseudoBayesProcessTomography):
        return state_fidelity(final_states(simulator, [compiled], qubits)[0], Statevector(circuit))
    # The Choi state, from perfect Bell pairs with spare qubits. The model leaves unitaries alone.
    size = len(qubits)
    spare = [qubit for qubit in range(compiled.num_qubits) if qubit not in qubits][:size]
    pairs = QuantumCircuit(2 * size)
    pairs.h(range(size))
    pairs.cx(range(size), range(size, 2 * size))
    whole = compiled.copy_empty_like()
    whole.unitary(Operator(pairs), [*qubits, *spare])
    (choi,) = final_states(simulator, [whole.compose(compiled)], [*qubits, *spare])
    return state_fidelity(DensityMatrix(choi), Statevector(pairs.compose(circuit, range(size))))


def drawn_runs(experiment, simulator, rng):
    """Yield the data of runs of the experiment, with the shots that it would give each circuit."""
    circuits = experiment._transpiled_circuits()
    metadata = [CircuitMetadata(each.metadata) for each in circuits]
    qubits = metadata[-1]["m_qubits"]
    states, misreading = final_states(simulator, circuits, qubits), assignment(simulator, qubits)
    chances = np.array([misreading @ each.probabilities() for each in states])
    shots = experiment._shots_of(metadata, SHOTS)
    while True:
        data = ExperimentData(experiment=experiment)
        tables = rng.multinomial(shots, chances / chances.sum(axis=1, keepdims=True)).tolist()
        data.add_data(
            [
                {"counts": dict(enumerate(row)), "metadata": each.metadata}
                for row, each in zip(tables, circuits, strict=True)
            ]
        )
        yield data


def fidelity_of(analysis, data):
    """The value, its standard error, its 90% interval, the uncorrected value, and the quality."""
    results, _ = analysis._run_analysis(data)
    row = next(each for each in results if each.name in ("state_fidelity", "process_fidelity"))
    if results[-1].name == "posterior":
        estimate = results[-1].data.fidelity()
        interval, share = estimate.interval(0.9), estimate.calibration_share
    else:  # A row holds only the 95% interval.
        interval = row.value.n + (np.array(row.extra["interval"]) - row.value.n) * 1.645 / 1.96
        share = row.extra["calibration_share"]
    is_good = row.quality == "good"
    return row.value.n, row.value.s, *interval, row.extra["uncorrected"].n, share, is_good


def report(name, truth, found):
    value, std, low, high, uncorrected, share, is_good = np.transpose(found)
    covered = np.mean((low <= truth) & (truth <= high))
    print(
        f"| {name} | {len(found)} | {truth:.4f} | {value.mean():.4f} | {std.mean():.4f} | "
        f"{uncorrected.mean():.3f} | {share.mean():.0%} | {is_good.mean():.0%} | {covered:.0%} |",
        flush=True,
    )


def on_device(device, case, runs, real):
    backend, (kind, circuit_for) = device(), CASES[case]
    circuit, simulator = circuit_for(backend), simulator_of(device)
    qubits = DEVICES[device][: circuit.num_qubits]
    experiment = kind(circuit, backend, qubits)
    quiet = {} if kind is StabilizerFidelity else {"progress": False}
    experiment.analysis.set_options(plot=False, **quiet)
    truth = true_fidelity(experiment, circuit, simulator, qubits)
    draws = drawn_runs(experiment, simulator, np.random.default_rng(1))
    found = [fidelity_of(experiment.analysis, next(draws)) for _ in range(runs)]
    report(f"{backend.name}, {case}", truth, found)
    sent = (experiment.run(analysis=None).block_for_results() for _ in range(real))
    if real:
        report("the same, really run", truth, [fidelity_of(experiment.analysis, d) for d in sent])


def teleportation(runs, error=0.03):
    """A perfect teleportation, of which each outcome is selected, behind a readout error."""
    circuit = QuantumCircuit(3, 2)
    circuit.u(1, 2, 3, 0)
    sent = Statevector(circuit.remove_final_measurements(inplace=False)).data[:2]
    circuit.h(1)
    circuit.cx([1, 0], [2, 1])
    circuit.h(0)
    circuit.measure([0, 1], [0, 1])
    noise = NoiseModel()
    noise.add_all_qubit_readout_error(ReadoutError([[1 - error, error], [error, 1 - error]]))
    targets = {k: Statevector(sent).evolve(Pauli(label)) for k, label in enumerate("IZXY")}
    experiment = PseudoBayesTomography(
        circuit, measurement_indices=[2], conditional_circuit_clbits=True, target=targets
    )
    experiment.analysis.set_options(plot=False, progress=False)
    backend, found = AerSimulator(noise_model=noise), []
    for _ in range(runs // 4):
        data = experiment.run(backend, shots=1000, backend_run=True).block_for_results()
        for row in data.analysis_results("state_fidelity", dataframe=True).itertuples():
            own = data.artifacts(row.artifact_id).data.fidelity()
            rest = row.uncorrected.n, own.calibration_share, row.quality == "good"
            found.append((own.value, own.std, *own.interval(0.9), *rest))
    report("post-selected teleportation", 1.0, found)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=[*CASES, "teleportation"])
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--real", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", TomographyWarning)
    print(
        "| Case | Runs | True | Mean | Std | Uncorrected | Calibration's share | Good | Covered |"
    )
    print("|---" * 9 + "|")
    for case in arguments.cases:
        if case == "teleportation":
            teleportation(arguments.runs)
            continue
        for device in DEVICES:
            on_device(device, case, arguments.runs, arguments.real)


if __name__ == "__main__":
    main()
