"""The accuracy, coverage and cost of process fits.

python -m benchmarks.processes quality QUBITS [data sets a family]
python -m benchmarks.processes cost [most qubits]
"""

import resource
import sys
import time
import warnings

import numpy as np
from qiskit.quantum_info import (
    PTM,
    Choi,
    DensityMatrix,
    Pauli,
    SuperOp,
    process_fidelity,
    random_quantum_channel,
    random_unitary,
)

from benchmarks.replicates import quiet_fit, replicate
from benchmarks.tables import Table
from qiskit_pbqst import ProcessCounts, TomographyWarning, fit
from qiskit_pbqst.inference.choice import choose_model
from qiskit_pbqst.kernels.pauli import to_coefficients
from qiskit_pbqst.measurement.maps.pauli_table import PauliTable
from qiskit_pbqst.results.quantities.channels import DiamondDistance
from qiskit_pbqst.targets.channels import choi_matrices, choi_state
from tests import channels

SHOTS, LEVEL = (100, 1000, 10_000), 0.9


def nearly_unitary(n, rng):
    return SuperOp(channels.rotation(n, 0.01, rng)).compose(channels.depolarising(n, 0.003))


def damped(n, rng):
    return channels.on_each([channels.damping(*rng.uniform(0, [0.06, 0.02])) for _ in range(n)])


def strongly_mixed(n, rng):
    return 0.6 * SuperOp(np.eye(4**n)) + 0.4 * SuperOp(random_quantum_channel(2**n, seed=rng))


#: The noise that follows a random unitary.
FAMILIES = {
    "unitary": lambda n, rng: SuperOp(np.eye(4**n)),
    "nearly unitary": nearly_unitary,
    "damped": damped,
    "strongly mixed": strongly_mixed,
}


def trial(n, family, shots, rng):
    """The squared errors, the fidelity's width over inversion's, and which intervals cover."""
    gate = random_unitary(2**n, seed=rng)
    truth = SuperOp(gate).compose(FAMILIES[family](n, rng))
    counts = ProcessCounts(channels.measure(truth, shots, rng), gate)
    process = quiet_fit(counts, rng)
    model = choose_model(counts.observations, None)
    likeliest = choi_matrices(model.best_fit(tolerance=1e-4).state)
    errors = [
        np.sum(np.abs(each - Choi(truth).data) ** 2) for each in (process.mean.data, likeliest)
    ]

    ideal = DensityMatrix(choi_state(gate)).data
    data, noisy = model.data, SuperOp(gate).compose(channels.depolarising(n, 0.05))
    scores = data.design.scores(data.constraint.normalised(to_coefficients(ideal)) / len(ideal))
    inversion_std = data.measurement.variance(scores, data.counts) ** 0.5
    width = np.ptp(process.fidelity().interval(LEVEL)) / (2 * 1.645 * inversion_std)

    label, pauli = "".join(rng.choice(list("01+-rl"), n)), "".join(rng.choice(list("XYZ"), n))
    output, transfer = DensityMatrix.from_label(label).evolve(truth), PTM(truth).data.real
    exact = DensityMatrix(choi_state(Choi(truth))).data
    pairs = [
        (process.fidelity(), process_fidelity(truth, gate)),
        (process.fidelity(noisy), process_fidelity(truth, noisy)),
        (process.unitarity(), np.sum(transfer[1:, 1:] ** 2) / (4**n - 1)),
        (process.expectation(label, pauli), output.expectation_value(Pauli(pauli)).real),
        (process.diamond_distance(), DiamondDistance(ideal).value(exact)),
    ]
    intervals = [(estimate.interval(LEVEL), value) for estimate, value in pairs]
    covered = [low - 1e-7 <= value <= high + 1e-7 for (low, high), value in intervals]
    values, bars = process.transfer_matrix()
    entries = np.mean(np.abs(values - transfer)[1:] <= 1.645 * bars[1:])
    return [*errors, width, *covered, entries, process.diagnostics.converged]


def quality(n, size=201):
    table = Table(
        "Qubits", "Family", "Data sets", "Error over ML's", "Width", "Fidelity",
        "To a noisy channel", "Unitarity", "Expectation", "Diamond", "Entries", "Converged",
    )  # fmt: skip
    for family in FAMILIES:
        runs = replicate(trial, {(n, family, shots): size // len(SHOTS) for shots in SHOTS})
        by_shots = np.array(list(runs.values()))
        found, errors = np.concatenate(by_shots), by_shots[:, :, :2].mean(axis=1)
        ratios = ", ".join(f"{ours / likeliest:.2f}" for ours, likeliest in errors)
        shares = (f"{share:.0%}" for share in found[:, 3:].mean(axis=0))
        table.add(n, family, len(found), ratios, f"{found[:, 2].mean():.2f}", *shares)


def cost(most=3):
    """A damped process beside the state that is its Choi matrix, at 1000 shots."""
    table = Table(
        "Qubits", "Process (s)", "State of twice as many (s)", "Ratio", "Peak memory (GB)"
    )
    for n in range(1, most + 1):
        seconds, peak = [], 0
        for index in range({1: 12, 2: 6, 3: 2, 4: 1}[n]):
            rng = np.random.default_rng([24, n, index])
            truth = SuperOp(random_unitary(2**n, seed=rng)).compose(damped(n, rng))
            counts = ProcessCounts(channels.measure(truth, 1000, rng))
            state = to_coefficients(Choi(truth).data / 2**n)
            cells = rng.multinomial(1000, PauliTable(2 * n).probabilities(state).clip(0))
            own = timed(counts)
            peak = peak or resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
            seconds.append([own, timed(cells)])
        ours, states = np.median(seconds, axis=0)
        table.add(n, ours, states, ours / states, peak)


def timed(counts):
    fit(counts, steps=1, warmup=1, progress=False)  # Compiles.
    start = time.perf_counter()
    fit(counts, seed=0, progress=False)
    return time.perf_counter() - start


if __name__ == "__main__":
    warnings.simplefilter("ignore", TomographyWarning)
    {"quality": quality, "cost": cost}[sys.argv[1]](*map(int, sys.argv[2:]))
