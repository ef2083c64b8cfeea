"""The posterior mean of rates that are never negative, under a prior that is learnt with them.

Rates of one class, such as those inside gates, are taken to come from one law: a mixture of 0 and
of bumps at sizes that grow geometrically. Expectation propagation (Minka, 2001) joins that law to
the normal likelihood of all the rates, and the mixture's weights are set to make them likely.
"""

import numpy as np
from scipy import linalg
from scipy.linalg import lapack
from scipy.special import softmax

_GROWTH = 1.5
# A bump is this wide beside its size, so that neighbours overlap and next to none of it is below 0.
_WIDTH = 0.25
# So many imagined rates, spread over all sizes, keep a small class from fitting its own noise.
_IMAGINED = 2.0
_SWEEPS, _WEIGHT_STEPS, _DAMPING = 7, 15, 0.7


def posterior_mean(values: np.ndarray, covariance: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """The mean of each rate, given unbiased ``values``, their covariance and each one's class."""
    variances = covariance.diagonal()
    least, most = np.sqrt(variances.min()) / 5, np.max(values + 2 * np.sqrt(variances))
    count = int(np.log(max(most / least, _GROWTH)) / np.log(_GROWTH)) + 2
    sizes = np.r_[0, least * _GROWTH ** np.arange(count)]
    members = np.equal.outer(np.unique(classes), classes).astype(float)
    weights = np.full((len(values), len(sizes)), 1 / len(sizes))

    information = inverse(covariance)
    pull = information @ values
    # A normal factor of this precision and shift stands in for each rate's prior.
    precisions, shifts, centres = np.zeros(len(values)), np.zeros(len(values)), values
    for sweep in range(_SWEEPS):
        chances, means, spreads = _by_size(centres, variances, sizes)
        for _ in range(_WEIGHT_STEPS):
            found = members @ softmax(chances + np.log(weights), axis=1) + _IMAGINED / len(sizes)
            weights = members.T @ (found / found.sum(axis=1, keepdims=True))
        shares = softmax(chances + np.log(weights), axis=1)
        mean = np.sum(shares * means, axis=1)
        spread = np.sum(shares * (spreads + (means - mean[:, None]) ** 2), axis=1)

        spread = spread.clip(1e-4 * variances, variances)
        precisions += _DAMPING * (1 / spread - 1 / variances - precisions)
        shifts += _DAMPING * (mean / spread - centres / variances - shifts)
        if sweep == _SWEEPS - 1:
            break
        joint = information.copy(order="F")
        joint[np.diag_indices_from(joint)] += precisions
        root, _ = lapack.dtrtri(linalg.cholesky(joint, overwrite_a=True), overwrite_c=True)
        marginal = np.einsum("ij,ij->i", root, root)
        # What the counts and the other rates' priors say of each rate.
        variances = 1 / (1 / marginal - precisions)
        centres = variances * (root @ ((pull + shifts) @ root) / marginal - shifts)
    return mean.clip(0)


def inverse(matrix: np.ndarray) -> np.ndarray:
    """That of a positive matrix, by Cholesky's factor, in a third of the usual time."""
    found, _ = lapack.dpotri(linalg.cholesky(matrix), overwrite_c=True)
    found += found.T
    found[np.diag_indices_from(found)] /= 2
    return found


def _by_size(
    centres: np.ndarray, variances: np.ndarray, sizes: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each normal likelihood and each bump: the log evidence, the mean and the variance."""
    own, noise = (_WIDTH * sizes) ** 2, variances[:, None]
    total, gaps = own + noise, centres[:, None] - sizes
    return -(gaps**2 / total + np.log(total)) / 2, sizes + gaps * own / total, own * noise / total
