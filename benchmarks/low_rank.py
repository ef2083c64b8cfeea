"""When rank=k is safe: its error over the default's, and how often it warns, at 4 qubits.

python -m benchmarks.low_rank
"""

from benchmarks.replicates import column, quiet_fit, replicate
from benchmarks.states import FAMILIES, draw_counts, squared_error
from benchmarks.tables import Table

NUM_QUBITS, SHOTS, RUNS = 4, 1000, 8
RANKS = (1, 2, 4)


def one_run(family, rng):
    rho, _ = FAMILIES[family](NUM_QUBITS, rng)
    counts, result = draw_counts(rho, SHOTS, rng), {}
    for rank in None, *RANKS:
        posterior = quiet_fit(counts, rng, rank=rank, steps=600)
        result["error", rank] = squared_error(posterior.mean, rho)
        result["warned", rank] = any("rank=" in text for text in posterior.diagnostics.warnings)
    return result


def main():
    table = Table("Family", *(f"rank={rank}" for rank in RANKS))
    for (family,), runs in replicate(one_run, {(family,): RUNS for family in FAMILIES}).items():
        cells = [
            f"{column(runs, ('error', rank)).mean() / column(runs, ('error', None)).mean():.2f}, "
            f"warned {column(runs, ('warned', rank)).sum()} of {RUNS}"
            for rank in RANKS
        ]
        table.add(family, *cells)


if __name__ == "__main__":
    main()
