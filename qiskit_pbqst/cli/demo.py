"""``pbqst demo``: one simulated experiment, analysed in two ways."""

import argparse

from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Statevector, state_fidelity
from qiskit_aer import AerSimulator
from qiskit_aer.library import SaveDensityMatrix
from qiskit_aer.noise import NoiseModel, depolarizing_error

from qiskit_pbqst.cli import report
from qiskit_pbqst.cli.console import print_result, reported_warnings
from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment.tomography import PseudoBayesTomography
from qiskit_pbqst.fitting import fit
from qiskit_pbqst.results.posterior import Posterior

_CX_ERROR = 0.02


def run(arguments: argparse.Namespace) -> int:
    """Run the experiment, print both estimators' results, and return the exit status."""
    circuit = QuantumCircuit(3)
    circuit.h(0)
    circuit.cx(0, 1)
    circuit.cx(1, 2)
    circuit.s(2)
    target = Statevector(circuit)
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(_CX_ERROR, 2), "cx")
    print_result(
        f"Tomography of (|000> + i|111>)/sqrt(2) on Aer, with {_CX_ERROR:.0%} depolarising noise "
        f"on each CX\nand {arguments.shots} shots in each of the 27 settings.\n",
    )

    with reported_warnings("demo"):
        default = _run_experiment(circuit, noise, arguments.shots, arguments.seed)
        paper = fit(default.counts, method="paper", seed=arguments.seed)
    prepared = _prepared_state(circuit, noise)

    columns = [_results(posterior, target, prepared) for posterior in (paper, default)]
    rows = [[name, *(column[name] for column in columns)] for name in columns[0]]
    print_result(report.aligned([["", 'method="paper"', 'method="auto" (default)'], *rows]))
    print_result(
        f"\nThe noisy state that the simulator prepared has fidelity "
        f"{state_fidelity(prepared, target):.4f} to the ideal one.\n"
        "MSE and MAEE (mean absolute eigenvalue error) are measured against that noisy state.\n"
        "For your own counts, see: pbqst fit --help",
    )
    return 0


def _run_experiment(circuit: QuantumCircuit, noise: NoiseModel, shots: int, seed: int) -> Posterior:
    experiment = PseudoBayesTomography(circuit)
    experiment.analysis.set_options(seed=seed, plot=False)
    backend = AerSimulator(noise_model=noise)
    data = experiment.run(backend, shots=shots, seed_simulator=seed).block_for_results()
    if errors := data.errors():
        raise TomographyError(f"The demo's experiment failed: {errors}")
    return data.artifacts("posterior").data


def _prepared_state(circuit: QuantumCircuit, noise: NoiseModel) -> DensityMatrix:
    saving = circuit.copy()
    saving.append(SaveDensityMatrix(circuit.num_qubits), saving.qubits)
    simulator = AerSimulator(method="density_matrix", noise_model=noise)
    return simulator.run(saving, shots=1).result().data()["density_matrix"]


def _results(posterior: Posterior, target: Statevector, prepared: DensityMatrix) -> dict[str, str]:
    fidelity = posterior.fidelity(target)
    return {
        "Fidelity": str(fidelity),
        "95% interval": report.interval(fidelity),
        "MSE": f"{posterior.mse(prepared):.2e}",
        "MAEE": f"{posterior.maee(prepared):.2e}",
        "Converged": report.convergence(posterior),
    }
