"""What focus saves and costs, and how near shots_for comes to the error bar that was asked for.

python -m benchmarks.planning [focus] [calibration] [shots_for] [gates] [--sets 100]

The experiment plans the shots. The counts are drawn with NumPy, from the state that the fake
device's gate noise leaves.
"""

import argparse
import itertools

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import CXGate, SXGate
from qiskit.quantum_info import (
    DensityMatrix,
    Operator,
    Pauli,
    Statevector,
    SuperOp,
    entropy,
    negativity,
    process_fidelity,
)
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from scipy.optimize import brentq

from benchmarks.pauli_noise import cluster, ghz
from benchmarks.replicates import covers, quiet_fit
from benchmarks.states import on_each_qubit, squared_error, with_white_noise
from benchmarks.tables import Table
from qiskit_pbqst import ProcessCounts, PseudoBayesProcessTomography, PseudoBayesTomography
from qiskit_pbqst.experiment.planning.listed_errors import listed_readout
from qiskit_pbqst.kernels.pauli import to_coefficients
from qiskit_pbqst.measurement.labels import basis_labels
from qiskit_pbqst.measurement.maps.pauli_table import PauliTable
from qiskit_pbqst.readers.circuit_metadata import CircuitMetadata
from tests import channels

BACKEND = FakeManilaV2()
SHOTS, WANTED = 1000, 0.005


def w_state(size):
    circuit = QuantumCircuit(size)
    circuit.x(0)
    for qubit in range(size - 1):
        circuit.cry(2 * np.arccos((size - qubit) ** -0.5), qubit, qubit + 1)
        circuit.cx(qubit + 1, qubit)
    return circuit


def random_layers(size):
    circuit, rng = QuantumCircuit(size), np.random.default_rng(size)
    for layer in range(3):
        for qubit in range(size):
            circuit.u(*rng.uniform(0, np.pi, 3), qubit)
        for qubit in range(layer % 2, size - 1, 2):
            circuit.cx(qubit, qubit + 1)
    return circuit


STATES = {"GHZ": ghz, "W": w_state, "Random layers": random_layers}
NOISES = [
    with_white_noise,
    lambda ket, size: on_each_qubit(ket, depolarising=size),
    lambda ket, size: on_each_qubit(ket, dephasing=size / 2),
    lambda ket, size: on_each_qubit(ket, damping=size),
]
PLANS = {
    "Even": {"mitigate_readout": False},
    "focus": {"mitigate_readout": False, "focus": "fidelity"},
    "Mitigated": {"mitigate_readout": True},
    "Mitigated, calibration_shots=200000": {"mitigate_readout": True, "calibration_shots": 200_000},
    "Mitigated, focus": {"mitigate_readout": True, "focus": "fidelity"},
}


def on_the_device(circuit):
    qubits = range(circuit.num_qubits)
    native = transpile(circuit, BACKEND, initial_layout=qubits, optimization_level=0)
    native.save_density_matrix(qubits)
    simulator = AerSimulator.from_backend(BACKEND, method="density_matrix")
    return simulator.run(native).result().data()["density_matrix"].data


class Run:
    """An experiment, whose circuits are never simulated."""

    def __init__(self, circuit, plan, shots=SHOTS, fidelity=None):
        size, experiment = (
            circuit.num_qubits,
            PseudoBayesTomography(circuit, BACKEND, **PLANS[plan]),
        )
        circuits = [CircuitMetadata(each.metadata) for each in experiment._transpiled_circuits()]
        shots = experiment.shots_for(WANTED, fidelity) if fidelity else shots
        names = [each.get("state_label") or each.pauli_label() for each in circuits]
        self.shots = dict(zip(names, experiment._shots_of(circuits, shots), strict=True))
        self.readout = listed_readout(BACKEND, range(size)) if "Mitigated" in plan else None
        self.size, self.target = size, Statevector(circuit)

    def fit(self, rho, rng):
        table = PauliTable(self.size, self.readout).probabilities(to_coefficients(rho)).clip(0)
        shots = [self.shots[label] for label in basis_labels(self.size)]
        counts = rng.multinomial(shots, table / table.sum(axis=1, keepdims=True))
        calibration = self.readout and {
            bits: rng.multinomial(self.shots[bits], self.readout.joint_matrix()[:, int(bits, 2)])
            for bits in ("0" * self.size, "1" * self.size)
        }
        return quiet_fit(counts, rng, target=self.target, readout=calibration)


def covered(posterior, rho):
    state, label = DensityMatrix(rho), "X".ljust(posterior.num_qubits, "Y")
    pairs = [
        (posterior.fidelity(), state.expectation_value(posterior.counts.target.to_operator())),
        (posterior.purity(), state.purity()),
        (posterior.entropy(), entropy(state)),
        (posterior.negativity([0]), negativity(state, [0])),
        (posterior.expectation(label), state.expectation_value(Pauli(label))),
    ]
    return [covers(estimate, truth.real) for estimate, truth in pairs]


def variance_and_error(fits, rho):
    pairs = [(each.fidelity().std ** 2, squared_error(each.mean.data, rho)) for each in fits]
    return np.mean(pairs, axis=0)


def compared(circuit, plans, sets, rng):
    """The saving, the price and the coverage of the second plan, beside the first."""
    rho, (even, uneven) = on_the_device(circuit), (Run(circuit, plan) for plan in plans)
    before = variance_and_error([even.fit(rho, rng) for _ in range(max(sets // 3, 1))], rho)
    fits = [uneven.fit(rho, rng) for _ in range(sets)]
    after = variance_and_error(fits, rho)
    saving = before[0] / after[0] * sum(even.shots.values()) / sum(uneven.shots.values())
    return (
        *(sets, f"±{1.96 * before[0] ** 0.5:.4f}", f"±{1.96 * after[0] ** 0.5:.4f}"),
        *(f"{saving:.2f}", f"{after[1] / before[1]:.2f}"),
        *(f"{each:.0%}" for each in np.mean([covered(each, rho) for each in fits], axis=0)),
    )


COLUMNS = "Sets", "Even", "Planned", "Saving", "Squared error"
COLUMNS += "Fidelity", "Purity", "Entropy", "Negativity", "A Pauli"
RATIOS = "Sets", "Least", "Median", "Most", "From 0.7 to 1.2"


def focus(sets, rng):
    table = Table("State", "Qubits", *COLUMNS)
    for (name, state), size in itertools.product(STATES.items(), [2, 3, 4, 5]):
        own = sets // 2 ** max(size - 3, 0)
        table.add(name, size, *compared(state(size), ["Even", "focus"], own, rng))


def calibration(sets, rng):
    table = Table("Plan", *COLUMNS)
    table.add("focus", *compared(ghz(5), ["Mitigated", "Mitigated, focus"], sets // 3, rng))


def shots_for(sets, rng):
    table = Table("Plan", "Fidelity", *RATIOS)
    for plan, fidelity in itertools.product(PLANS, [0.8, 0.9, 0.98]):
        ratios = np.array([_ratio(plan, fidelity, rng) for _ in range(sets // 5)])
        table.add(plan, fidelity, *_spread(ratios))


def _spread(ratios):
    inside = np.mean((ratios >= 0.7) & (ratios <= 1.2))
    return len(ratios), *(f"{q:.2f}" for q in np.quantile(ratios, [0, 0.5, 1])), f"{inside:.0%}"


def _ratio(plan, fidelity, rng):
    """The standard error over that asked for, for a state, a size and a noise drawn at random."""
    circuit = rng.choice([*STATES.values(), cluster])(int(rng.integers(2, 6)))
    ket, noise = Statevector(circuit).data, rng.choice(NOISES)
    size = brentq(lambda size: (ket.conj() @ noise(ket, size) @ ket).real - fidelity, 0, 0.9)
    return Run(circuit, plan, fidelity=fidelity).fit(noise(ket, size), rng).fidelity().std / WANTED


def gates(sets, rng):
    table = Table("Repeats", "Error", *RATIOS)
    for repeats, is_coherent in itertools.product([None, [0, 1, 5, 17]], [False, True]):
        ratios = np.array([_ratio_of_a_gate(repeats, is_coherent, rng) for _ in range(sets // 10)])
        table.add(repeats or "None", "Coherent" if is_coherent else "Incoherent", *_spread(ratios))


def _ratio_of_a_gate(repeats, is_coherent, rng):
    size = int(rng.integers(1, 3))
    gate = Operator(CXGate() if size == 2 else SXGate())
    lost = rng.uniform(0.005, 0.05) if repeats else rng.uniform(0.02, 0.2)
    incoherent = [
        channels.depolarising(size, lost),
        channels.on_each([channels.damping(2 * lost / size)] * size),
        channels.on_each([channels.damping(0, lost / size)] * size),
    ]
    error = channels.rotation(size, lost, rng) if is_coherent else incoherent[rng.integers(3)]
    channel, wanted = SuperOp(gate).compose(error), lost / 10 if repeats else WANTED
    experiment = PseudoBayesProcessTomography(
        gate, BACKEND, repeats=repeats, mitigate_readout=False
    )
    shots = experiment.shots_for(wanted, process_fidelity(channel, gate))
    if repeats:
        apparatus = channels.Apparatus(size, 0.003, 0.03)
        measured = channels.measure_repeats(channel, repeats, shots, rng, apparatus)
        counts = ProcessCounts.from_repeats(measured, target=gate)
    else:
        counts = ProcessCounts(channels.measure(channel, shots, rng), target=gate)
    return quiet_fit(counts, rng).fidelity().std / wanted


def main():
    parts = {each.__name__: each for each in (focus, calibration, shots_for, gates)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--sets", type=int, default=100, help="data sets at 2 and 3 qubits")
    arguments = parser.parse_args()
    for name in arguments.parts:
        parts[name](arguments.sets, np.random.default_rng(1))
        print()


if __name__ == "__main__":
    main()
