"""MSE against the acceptance rate, at 4 qubits in Setting 2, for chains of the author's length."""

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import brentq

from benchmarks.paper.setup import BETAS, SHORT_CHAIN, SHOTS
from benchmarks.replicates import column, quiet_fit, replicate
from benchmarks.states import draw_counts, setting_2
from benchmarks.tables import Table, with_spread

NUM_QUBITS, RATES = 4, (0.1, 0.3, 0.7)


def one_run(option_pairs, rng):
    rho, _ = setting_2(NUM_QUBITS, rng)
    posterior = quiet_fit(draw_counts(rho, SHOTS, rng), rng, **SHORT_CHAIN | dict(option_pairs))
    return {"mse": 1e6 * posterior.mse(rho), "rate": posterior.diagnostics.acceptance_rate}


def printed_steps(factor):
    return tuple(
        zip(("beta_y", "beta_z"), (factor * beta for beta in BETAS[NUM_QUBITS]), strict=True)
    )


def factor_for(rate):
    """The multiple of the printed step sizes at which such chains accept at this rate."""

    def excess(factor):
        runs = [one_run(printed_steps(factor), np.random.default_rng(seed)) for seed in range(3)]
        return column(runs, "rate").mean() - rate

    return round(brentq(excess, 0.1, 20, rtol=0.02), 2)


def study(quick):
    cases = {f"printed\n{rate}": printed_steps(factor_for(rate)) for rate in RATES}
    cases |= {f"weight-aware\n{rate}": (("target_acceptance", rate),) for rate in RATES}
    results = replicate(one_run, {(options,): 4 if quick else 100 for options in cases.values()})
    errors = [column(runs, "mse") for runs in results.values()]

    table = Table("a-MH and its aim", "Measured rate", "MSE × 10⁶")
    for label, runs, mse in zip(cases, results.values(), errors, strict=True):
        rate = f"{column(runs, 'rate').mean():.2f}"
        table.add(label.replace("\n", ", "), rate, with_spread(mse))
    figure = Figure((7, 3.6), layout="constrained")
    axes = figure.subplots()
    axes.boxplot(errors, tick_labels=list(cases))
    axes.set(xlabel="Steps, and the acceptance rate aimed for", ylabel="MSE × 10⁶", ylim=(0, None))
    return figure
