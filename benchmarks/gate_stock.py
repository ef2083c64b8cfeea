"""Our analysis beside that of stock ProcessTomography, on the same counts of two-qubit channels.

python -m benchmarks.gate_stock [--datasets 8] [--timed 2]
"""

import argparse
import itertools
import time
import warnings

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Choi, DensityMatrix, SuperOp, random_quantum_channel, random_unitary
from qiskit_experiments.framework import ExperimentData
from qiskit_experiments.library import ProcessTomography
from qiskit_experiments.library.tomography import ProcessTomographyAnalysis
from qiskit_experiments.library.tomography.basis import PauliMeasurementBasis, PauliPreparationBasis

from benchmarks.tables import Table
from qiskit_pbqst import PseudoBayesProcessTomographyAnalysis
from tests.channels import damping, depolarising, on_each, rotation

SHOTS = (100, 1000, 10_000)
#: The error that follows a random gate, given a seed.
FAMILIES = {
    "Unitary": lambda seed: SuperOp(np.eye(16)),
    "Nearly unitary": lambda seed: depolarising(2, 0.002).compose(rotation(2, 0.01, seed)),
    "Damped": lambda seed: on_each([damping(0.03, 0.01), damping(0.05, 0.02)]),
    "Strongly mixed": lambda seed: (
        0.6 * SuperOp(np.eye(16)) + 0.4 * SuperOp(random_quantum_channel(4, seed=seed))
    ),
}


def simulated(family, shots, seed):
    """Return the data of a stock run, the gate that was meant, and the true channel."""
    rng, gate = np.random.default_rng(seed), random_unitary(4, seed)
    channel = SuperOp(gate).compose(FAMILIES[family](seed))
    inputs, bases = PauliPreparationBasis(), PauliMeasurementBasis()
    data = ExperimentData(experiment=ProcessTomography(QuantumCircuit(2)))
    for prepared in itertools.product(range(4), repeat=2):
        output = DensityMatrix(inputs.matrix(prepared)).evolve(channel).data
        for basis in itertools.product(range(3), repeat=2):
            chances = [np.vdot(bases.matrix(basis, read), output).real for read in range(4)]
            counts = rng.multinomial(shots, np.clip(chances, 0, 1)).tolist()
            metadata = {"p_idx": [*prepared], "m_idx": [*basis], "clbits": [0, 1]}
            counts = dict(zip(["00", "01", "10", "11"], counts, strict=True))
            data.add_data({"counts": counts, "metadata": metadata | {"cond_clbits": None}})
    return data, gate, Choi(channel)


def analysed(analysis, data, **options):
    """Return the Choi matrix, and the CPU seconds that all the rows took."""
    start = time.process_time()
    done = analysis.run(data, replace_results=True, **options).block_for_results()
    return done.analysis_results("state", dataframe=True).value.iloc[0], time.process_time() - start


def ours(data, gate, plot=False):
    options = {"target": gate, "seed": 1, "plot": plot, "progress": False}
    return analysed(PseudoBayesProcessTomographyAnalysis(), data, **options)


def stock(data, gate, samples=0):
    options = {"target": gate, "target_bootstrap_samples": samples}
    return analysed(ProcessTomographyAnalysis(), data, **options)


def error_ratio(family, shots, num_datasets):
    squares = np.zeros(2)
    for seed in range(num_datasets):
        data, gate, channel = simulated(family, shots, shots + seed)
        squares += [
            np.linalg.norm((each(data, gate)[0] - channel).data) ** 2 for each in (ours, stock)
        ]
    return float(squares[0] / squares[1])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--datasets", type=int, default=8)
    parser.add_argument("--timed", type=int, default=2)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    ours(*simulated("Damped", 100, 0)[:2], plot=True)  # Loads the kernels and the fonts.

    table = Table("Family", "Ours (CPU s)", "With figures", "Stock", "With 100 samples", "Ratio")
    for family in FAMILIES:
        runs = [simulated(family, 1000, seed)[:2] for seed in range(arguments.timed)]
        found = [(ours(*r), ours(*r, True), stock(*r), stock(*r, 100)) for r in runs]
        seconds = np.mean([[each[1] for each in run] for run in found], axis=0).tolist()
        table.add(family, *seconds, seconds[-1] / seconds[0])

    print()
    table, ratios = Table("Family", *(f"{shots:,} shots" for shots in SHOTS)), []
    for family in FAMILIES:
        ratios.append([error_ratio(family, shots, arguments.datasets) for shots in SHOTS])
        table.add(family, *ratios[-1])
    print(f"\nMean {np.mean(ratios):.3f}, geometric mean {np.exp(np.mean(np.log(ratios))):.3f}")


if __name__ == "__main__":
    main()
