"""Which settings the best state fails to explain."""

import itertools
from collections import Counter

import numpy as np
from scipy.special import kl_div

from qiskit_pbqst.kernels.blas import single_threaded_blas
from qiskit_pbqst.results.result import SampledPosterior

_SIMULATED_CELLS = 2_000_000


@single_threaded_blas()
def setting_residuals(posterior: SampledPosterior) -> dict[str, float]:
    """Each measured setting's misfit from maximum likelihood, in standard errors.

    For a setting of several outcomes, that is its deviance on a normal scale, so only a high value
    is suspect. For a single count, it has the sign of the count's excess.
    """
    best = posterior._best
    data = best.data
    expected = best.expected.clip(1e-12)

    def deviances(counts: np.ndarray) -> np.ndarray:
        return 2 * kl_div(counts, expected).sum(axis=1).clip(0)

    if not data.measurement.shares_shots:
        scores = np.sign(data.counts - expected)[:, 0] * np.sqrt(deviances(data.counts))
    else:
        # The cube root of a deviance is nearly normal. Simulations give its mean and spread.
        tables = data.measurement.simulate(expected, np.random.default_rng(0))
        repeats = min(max(_SIMULATED_CELLS // expected.size, 30), 200)
        null = np.cbrt([deviances(table) for table in itertools.islice(tables, repeats)])
        spread = np.maximum(null.std(axis=0), np.median(null.std(axis=0))).clip(0.1)
        scores = (np.cbrt(deviances(data.counts)) - null.mean(axis=0)) / spread

    residuals, seen = {}, Counter[str]()
    names = data.names or posterior.counts.settings
    for row in np.flatnonzero(data.design.exposure):
        name = names[row]
        seen[name] += 1
        residuals[name if seen[name] == 1 else f"{name} ({seen[name]})"] = float(scores[row])
    return residuals
