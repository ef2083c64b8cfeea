"""``pbqst demo``: one experiment on a fake device, with and without its readout calibration."""

import argparse

from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import DensityMatrix, Statevector, state_fidelity
from qiskit_aer import AerSimulator
from qiskit_aer.library import SaveDensityMatrix
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_pbqst.cli import report
from qiskit_pbqst.cli.console import print_result
from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment.tomography import PseudoBayesTomography
from qiskit_pbqst.fitting import fit


def run(arguments: argparse.Namespace) -> int:
    """Run the experiment, print three estimates beside the truth, and return the exit status."""
    circuit = QuantumCircuit(3)
    circuit.h(0)
    circuit.cx(0, 1)
    circuit.cx(1, 2)
    circuit.s(2)
    device, seed = FakeManilaV2(), arguments.seed
    print_result(
        "Tomography of (|000> + i|111>)/sqrt(2) on FakeManilaV2, which simulates the gate and "
        f"readout\nerrors of an IBM device, with {arguments.shots} shots in each of 27 settings.\n"
    )
    experiment = PseudoBayesTomography(circuit)
    experiment.analysis.set_options(seed=seed, plot=False)
    data = experiment.run(device, shots=arguments.shots, seed_simulator=seed).block_for_results()
    if errors := data.errors():
        raise TomographyError(f"The demo's experiment failed: {errors}")
    default = data.artifacts("posterior").data
    posteriors = {
        "Default": default,
        "Readout not corrected": fit(default.counts, readout=False, seed=seed),
        "The paper's estimator": fit(default.counts, method="paper", seed=seed),
    }

    prepared = _prepared_state(circuit, device)
    rows = [("", "Fidelity", "95% interval", "MSE", "Converged")]
    for name, posterior in posteriors.items():
        fidelity, error = posterior.fidelity(), f"{posterior.mse(prepared):.1e}"
        value, interval = f"{fidelity:.4f}", report.interval(fidelity)
        rows.append((name, value, interval, error, report.convergence(posterior)))
    print_result(
        f"{report.aligned(rows)}\n\nThe state that the device prepared has fidelity "
        f"{state_fidelity(prepared, Statevector(circuit)):.4f}, and MSE is the squared error "
        "from it.\nBy default the experiment calibrates the readout, so that its errors do not "
        "count against the state.\nFor your own counts, see: pbqst fit --help"
    )
    return 0


def _prepared_state(circuit: QuantumCircuit, device: FakeManilaV2) -> DensityMatrix:
    qubits = range(circuit.num_qubits)
    compiled = transpile(circuit, device, initial_layout=list(qubits), optimization_level=1)
    compiled.append(SaveDensityMatrix(circuit.num_qubits), qubits)
    simulator = AerSimulator.from_backend(device, method="density_matrix")
    return simulator.run(compiled, shots=1).result().data()["density_matrix"]
