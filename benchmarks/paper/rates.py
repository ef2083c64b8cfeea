"""How the squared error falls with shots and grows with rank, against 3^n·rank / N = rank / m."""

import numpy as np
from matplotlib.figure import Figure

from benchmarks.replicates import column, quiet_fit, replicate
from benchmarks.states import draw_counts, random_mixture, squared_error
from benchmarks.tables import Table

NUM_QUBITS = 4
FITS = {"paper": {"method": "paper", "proposal": "hamiltonian"}, "default": {}}
SWEEPS = {
    "Shots a setting, at rank 2": {shots: (2, shots) for shots in (100, 1000, 10_000, 100_000)},
    "Rank, at 1000 shots": {rank: (rank, 1000) for rank in (1, 2, 4, 8, 16)},
}


def one_run(rank, shots, rng):
    rho, _ = random_mixture(NUM_QUBITS, rank, rng)
    counts = draw_counts(rho, shots, rng)
    return {
        name: squared_error(quiet_fit(counts, rng, **fit).mean, rho) for name, fit in FITS.items()
    }


def study(quick):
    cases = {case: 1 if quick else 8 for sweep in SWEEPS.values() for case in sweep.values()}
    results = replicate(one_run, cases)
    table = Table("Rank", "Shots", *(f"{name}: error over rank / m" for name in FITS))
    for (rank, shots), runs in results.items():
        table.add(rank, shots, *(column(runs, name).mean() * shots / rank for name in FITS))

    figure = Figure((8, 3.5), layout="constrained")
    for axes, (label, sweep) in zip(figure.subplots(1, 2), SWEEPS.items(), strict=True):
        for name, marker in zip(FITS, "os", strict=True):
            errors = [column(results[case], name).mean() for case in sweep.values()]
            axes.loglog(list(sweep), errors, marker=marker, label=name)
        axes.loglog(
            list(sweep), np.divide(*np.transpose([*sweep.values()])), "k:", label="rank / m"
        )
        axes.set(xlabel=label, ylabel="Squared Frobenius error")
        axes.set_xticks(list(sweep), map(str, sweep))
        axes.set_xticks([], minor=True)
        axes.legend()
    return figure
