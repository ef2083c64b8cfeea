"""Instruments from their circuits, through Aer: each kind of circuit, and a whole chip.

python -m benchmarks.instrument_circuits [kinds] [chip] [--runs 1] [--shots 1000]

The truth is built from dense superoperators, with the same noise as the simulator's.
"""

import argparse
import time
import warnings

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import SGate
from qiskit.quantum_info import Kraus, Operator, Pauli, SuperOp
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, QuantumError, ReadoutError, depolarizing_error

from benchmarks.replicates import covers
from benchmarks.tables import Table
from qiskit_pbqst import PseudoBayesProcessTomography, summary_table
from tests import channels, instruments
from tests.instruments import ONE, ZERO

MISREAD, DECAY, CX_ERROR = instruments.assignment(0.01, 0.04), channels.damping(0.02), 0.02
REPEATS = [0, 1, 2, 4]
# Aer applies the quantum error of a measurement before it.
MEASURE = instruments.read([ZERO, ONE], MISREAD, DECAY, SuperOp(np.eye(4)))
RESET, FLIP = instruments.superop(ZERO, np.eye(2, k=1)), instruments.superop(np.eye(2)[::-1])


def circuit_of(num_qubits, num_clbits, *steps):
    circuit = QuantumCircuit(num_qubits, num_clbits)
    for name, *arguments in steps:
        getattr(circuit, name)(*arguments)
    return circuit


def true_blocks(circuit, inputs, outputs):
    """Those of a circuit whose measurements all come last. Other qubits start in 0."""
    width, dim = circuit.num_qubits, 2 ** len(inputs)
    whole, read = SuperOp(np.eye(4**width)), []
    for step in circuit.data:
        qubits = [circuit.find_bit(qubit).index for qubit in step.qubits]
        if step.name == "measure":
            read += qubits
        elif step.name not in ("barrier", "reset"):
            whole = whole.compose(SuperOp(step.operation), qubits)
        if step.name == "cx":
            whole = whole.compose(SuperOp(depolarizing_error(CX_ERROR, 2)), qubits)
    states = np.arange(2**width)
    bits = {name: sum((states >> q & 1) << k for k, q in enumerate(own))
            for name, own in {"in": inputs, "out": outputs}.items()}  # fmt: skip
    rest = states & ~sum(1 << qubit for qubit in outputs)
    embed = (bits["in"][:, None] == range(dim)) * (states & ~sum(1 << q for q in inputs) == 0)[
        :, None
    ]
    keep = [(bits["out"] == np.arange(dim)[:, None]) * (rest == each) * 1.0 for each in set(rest)]
    blocks = []
    for outcome in range(2 ** len(read)):
        own = whole
        for place, qubit in enumerate(read):
            own = own.compose(SuperOp(MEASURE[outcome >> place & 1]), [qubit])
        blocks.append(SuperOp(Kraus(keep)).data @ own.data @ instruments.superop(embed * 1.0))
    return np.array(blocks)


def conditional_fidelity(block, gate):
    dim, wanted = len(Operator(gate).data), SuperOp(gate).data
    share = (np.eye(dim).ravel() @ block @ np.eye(dim).ravel()).real / dim
    return np.vdot(wanted, block).real / dim**2 / share, share


def repetition_code():
    """Encode, apply S, and decode. The two other qubits then hold the checks."""
    encode = [("cx", 0, 1), ("cx", 0, 2), ("barrier",)]
    return circuit_of(3, 2, *encode, ("s", 1), ("barrier",), *encode, ("measure", [1, 2], [0, 1]))


def kinds():
    """For each: the circuit, the experiment's arguments, and {quantity: (its estimate, truth)}."""

    def reading(blocks, projectors=(ZERO, ONE)):
        error, qnd = instruments.errors(blocks, projectors)
        return {
            "assignment": (lambda found: found.assignment_error(), error),
            "QND": (lambda found: found.qnd_fidelity(), qnd),
        }

    def given(blocks, outcome, gate):
        fidelity, share = conditional_fidelity(blocks[int(outcome, 2)], gate)
        return {
            f"fidelity given {outcome}": (lambda found: found.fidelity(outcome=outcome), fidelity),
            "share": (lambda found: found.probability(None, outcome), share),
        }

    def ends(inputs, outputs):
        return {"preparation_indices": inputs, "measurement_indices": outputs}

    measure = circuit_of(1, 1, ("measure", 0, 0))
    fed = measure.copy()
    with fed.if_test((fed.clbits[0], 1)):
        fed.x(0)
    check = circuit_of(3, 1, ("cx", [0, 1], 2), ("measure", 2, 0), ("reset", 2))
    parity = reading(
        true_blocks(check, [0, 1], [0, 1]), np.eye(4) * [[[1, 0, 0, 1]], [[0, 1, 1, 0]]]
    )
    beside = circuit_of(2, 1, ("measure", 0, 0), ("rz", 0.1, 1))
    turn = {"rz": (lambda found: found.error("rz", 1), 0.1)}
    for repeats in {}, {"repeats": REPEATS}:
        name = ", repeats" * bool(repeats)
        yield f"measure{name}", measure, repeats, reading(MEASURE)
        yield (
            f"reset{name}",
            measure.compose(circuit_of(1, 0, ("reset", 0))),
            repeats,
            reading(RESET @ MEASURE),
        )
        yield (
            f"feed-forward{name}",
            fed,
            repeats,
            reading(np.array([MEASURE[0], FLIP @ MEASURE[1]])),
        )
        yield f"parity check{name}", check, repeats | ends([0, 1], [0, 1]), parity
        yield (
            f"neighbour{name}",
            beside,
            repeats | {"target": circuit_of(2, 1, ("measure", 0, 0))},
            reading(MEASURE) | turn,
        )
    pair = reading(instruments.product(MEASURE, MEASURE), [*map(np.diag, np.eye(4))])
    yield "two qubits", circuit_of(2, 2, ("measure", [0, 1], [0, 1])), {}, pair
    steps = ("h", 1), ("cx", 1, 2), ("cx", 0, 1), ("h", 0), ("measure", [0, 1], [0, 1])
    teleport = circuit_of(3, 2, *steps)
    blocks = true_blocks(teleport, [0], [2])
    yield "teleportation", teleport, ends([0], [2]), given(blocks, "10", Pauli("X"))
    blocks = true_blocks(repetition_code(), [0], [0])
    yield "repetition code", repetition_code(), ends([0], [0]), given(blocks, "00", SGate())


def run(circuit, backend, shots, seed, **arguments):
    experiment = PseudoBayesProcessTomography(
        circuit, backend, conditional_circuit_clbits=True, **arguments
    )
    experiment.analysis.set_options(seed=seed, plot=False, progress=False)
    data = experiment.run(shots=shots, seed_simulator=10**6 * seed, analysis=None)
    data.block_for_results()
    start = time.process_time()
    experiment.analysis.run(data, replace_results=True).block_for_results()
    return experiment, data, time.process_time() - start


def each_kind(runs, shots):
    noise = NoiseModel()
    noise.add_all_qubit_readout_error(ReadoutError(MISREAD.T))
    noise.add_all_qubit_quantum_error(QuantumError(Kraus(DECAY)), "measure")
    noise.add_all_qubit_quantum_error(depolarizing_error(CX_ERROR, 2), "cx")
    backend = AerSimulator(noise_model=noise, method="statevector")
    table = Table("Circuit", "Quantity", "Truth", "Last estimate", "Covered at 90%", "Warnings")
    for name, circuit, arguments, quantities in kinds():
        fits = [
            run(circuit, backend, shots, seed, **arguments)[1].artifacts("posterior").data
            for seed in range(1, runs + 1)
        ]
        warned = sum(bool(each.diagnostics.warnings) for each in fits)
        for quantity, (estimate, truth) in quantities.items():
            hits = sum(covers(estimate(each), truth) for each in fits)
            table.add(name, quantity, f"{truth:.4f}", estimate(fits[-1]), f"{hits}/{runs}", warned)


def chip(shots, width=50, worse=(7, 31)):
    rng, noise = np.random.default_rng(0), NoiseModel()
    for qubit in range(width):
        rates = rng.uniform(0.005, 0.03, 2) + 0.03 * (qubit in worse)
        noise.add_readout_error(ReadoutError(instruments.assignment(*rates).T), [qubit])
    backend = AerSimulator(noise_model=noise, method="matrix_product_state")
    layer = circuit_of(width, width, ("measure", range(width), range(width)))
    experiment, data, seconds = run(layer, backend, shots, 1, subsystems="gates", repeats=REPEATS)
    found = summary_table(data).sort_values("qnd_fidelity")
    print(f"{len(experiment.circuits())} circuits, analysed in {seconds:.1f} s of CPU time.")
    print(f"Made worse: {worse}. Lowest QND fidelity: {[*found.index[:2]]}.")
    print(f"Converged: {found['converged'].sum()}. Fit the counts: {found['fits_data'].sum()}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["kinds", "chip"])
    parser.add_argument("--runs", type=int, default=1)
    parser.add_argument("--shots", type=int, default=1000)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    if "kinds" in given.parts:
        each_kind(given.runs, given.shots)
    if "chip" in given.parts:
        chip(given.shots)
