"""Whether the truth ranks uniformly among the draws, and false alarms of misfit.

python -m benchmarks.diagnostics [--quick]
"""

import argparse
import itertools

import numpy as np
from scipy.stats import chisquare

from benchmarks.replicates import column, quiet_fit, replicate
from benchmarks.states import FAMILIES, draw_counts
from benchmarks.tables import Table
from qiskit_pbqst import TomographyCounts
from qiskit_pbqst.inference.choice import choose_model
from qiskit_pbqst.inference.goodness import judge
from tests.dense import prior_states

RANKED_QUANTITIES = {
    "purity": lambda states: np.sum(np.abs(states) ** 2, axis=(-2, -1)),
    "second eigenvalue": lambda states: np.linalg.eigvalsh(states)[..., -2],
    "Re ρ₀₀": lambda states: states[..., 0, 0].real,
    "Im ρ₀₁": lambda states: states[..., 0, 1].imag,
}
RANKED_DRAWS = 99


def ranks_of_the_truth(num_qubits, alpha, shots, rng):
    """If the sampler is right, a state from the prior ranks uniformly among the draws."""
    true_alpha = np.exp(rng.normal(-num_qubits * np.log(2), 2)) if alpha == "auto" else alpha
    (rho,) = prior_states(num_qubits, true_alpha, 1, rng)
    posterior = quiet_fit(draw_counts(rho, shots, rng), rng, lam=shots, alpha=alpha)
    draws = posterior.samples.reshape(-1, *rho.shape)
    draws = draws[np.linspace(0, len(draws) - 1, RANKED_DRAWS).astype(int)]
    # Next to a pure state quantities differ by rounding alone, so such ties are broken at random.
    return {
        name: np.sum(
            quantity(draws) + 1e-12 * rng.normal(size=len(draws))
            < quantity(rho) + 1e-12 * rng.normal()
        )
        for name, quantity in RANKED_QUANTITIES.items()
    }


def false_alarm(family, num_qubits, shots, rng):
    counts = draw_counts(FAMILIES[family](num_qubits, rng)[0], shots, rng)
    observations = TomographyCounts(counts).observations
    return not judge(choose_model(observations, None).best_fit(), observations, None).fits_data


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="a twentieth of the runs")
    share = 20 if parser.parse_args().quick else 1

    table = Table("Qubits", "α", "Shots", "Runs", *(f"p, {name}" for name in RANKED_QUANTITIES))
    cases = dict.fromkeys([(2, 1.0, 100), (3, 0.3, 1000), (2, "auto", 100)], 300 // share)
    for case, runs in replicate(ranks_of_the_truth, cases).items():
        tenths = [np.bincount(column(runs, name) // 10, minlength=10) for name in RANKED_QUANTITIES]
        table.add(*case, len(runs), *(f"{chisquare(each).pvalue:.2f}" for each in tenths))

    print()
    table = Table("Shots", "Sets", "Misfit warned")
    for shots in 1, 3, 10, 100, 10_000, 10**7:
        cases = dict.fromkeys(
            itertools.product(FAMILIES, range(1, 6), [shots]), max(10 // share, 1)
        )
        alarms = [*itertools.chain(*replicate(false_alarm, cases).values())]
        table.add(shots, len(alarms), f"{np.mean(alarms):.1%}")


if __name__ == "__main__":
    main()
