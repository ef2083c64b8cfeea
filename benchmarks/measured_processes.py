"""Fits of processes that were measured on devices.

python -m benchmarks.measured_processes FILE...
"""

import sys
import time
import warnings
from pathlib import Path

from benchmarks.tables import Table
from qiskit_pbqst import TomographyWarning, fit, load_counts


def main(paths):
    table = Table("File", "Process infidelity", "Kind", "Dispersion", "Converged", "Seconds")
    notes = []
    for path in paths:
        counts = load_counts(path, process=True)
        fit(counts, steps=1, warmup=1, progress=False)  # Compiles.
        start = time.perf_counter()
        process = fit(counts, seed=0, progress=False)
        fidelity, checks = process.fidelity(), process.diagnostics
        table.add(
            path.stem, f"{1 - fidelity.value:.3g} ± {fidelity.std:.2g}", fidelity.kind,
            checks.dispersion, checks.converged, time.perf_counter() - start,
        )  # fmt: skip
        notes += [f"{path.stem}: {text}" for text in checks.warnings]
    print("", *notes, sep="\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore", TomographyWarning)
    main([Path(name) for name in sys.argv[1:]])
