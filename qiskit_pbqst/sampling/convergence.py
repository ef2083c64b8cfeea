"""Whether the chains have converged, by the diagnostics of Vehtari and others (2021).

The results are those of ArviZ. Its own code takes longer than a small fit, and edits the warning
filters, which is not safe on a thread.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import ndtri

MAX_R_HAT = 1.01
MIN_ESS = 400

_FEWEST_STEPS = 8


class Convergence(NamedTuple):
    """The largest rank-normalised split R̂ and the smallest bulk effective sample size."""

    r_hat: float
    ess: float

    @property
    def reached(self) -> bool:
        """Whether both meet the rule."""
        return self.r_hat <= MAX_R_HAT and self.ess >= MIN_ESS

    def shortfall(self, trust: float) -> float:
        """How many times longer the chains must be, since R̂ − 1 and 1 / ESS fall as 1 / length.

        R̂ is noisy, and a run stops at its first dip, so its factor counts to the power ``trust``.
        """
        by_r_hat = min(max((self.r_hat - 1) / (MAX_R_HAT - 1), 0), MIN_ESS)
        return max(MIN_ESS / max(self.ess, 1), by_r_hat**trust, 1.1)


def check_convergence(traces: np.ndarray) -> Convergence:
    """Judge traces (chain, step, column) on every column."""
    series = np.moveaxis(traces, 2, 0)
    if series.shape[1] == 1:  # R̂ compares chains, so a lone chain counts as its two halves.
        series = series[:, 0, series.shape[2] % 2 :].reshape(len(series), 2, series.shape[2] // 2)
    if series.shape[2] < _FEWEST_STEPS or not np.all(np.ptp(series, axis=2) > 0):
        return Convergence(math.inf, 0.0)
    half = series.shape[2] // 2
    halves = np.concatenate([series[:, :, :half], series[:, :, -half:]], axis=1)
    bulk, medians = _normal_scores(halves)
    tails, _ = _normal_scores(np.abs(halves - medians[:, None, None]))
    with np.errstate(divide="ignore", invalid="ignore"):
        r_hat, ess = np.maximum(_r_hat(bulk), _r_hat(tails)).max(), _ess(bulk).min()
    return Convergence(math.inf if math.isnan(r_hat) else float(r_hat), float(ess))


def _normal_scores(series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The normal quantile of each value's rank within its quantity, and the medians."""
    values = series.reshape(len(series), -1)
    size, order = values.shape[1], np.argsort(values, axis=1)
    order += size * np.arange(len(values))[:, None]
    ordered = values.ravel()[order]
    # A rejected proposal repeats a value, and equal values share their mean rank.
    is_first = np.ones(values.shape, dtype=bool)
    is_first[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
    firsts = np.flatnonzero(is_first)
    repeats = np.diff(firsts, append=values.size)
    scores = np.empty(values.size)
    scores[order.ravel()] = np.repeat(_quantiles(size)[2 * (firsts % size) + repeats - 1], repeats)
    return scores.reshape(series.shape), (ordered[:, (size - 1) // 2] + ordered[:, size // 2]) / 2


@functools.lru_cache(maxsize=4)
def _quantiles(size: int) -> np.ndarray:
    """Blom's normal scores for the ranks 1, 1½, 2, … ``size``."""
    return ndtri((np.arange(2, 2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4))


def _r_hat(series: np.ndarray) -> np.ndarray:
    between, within = series.mean(axis=2).var(axis=1, ddof=1), series.var(axis=2, ddof=1)
    return np.sqrt(between / within.mean(axis=1) + 1 - 1 / series.shape[2])


def _ess(series: np.ndarray) -> np.ndarray:
    """Geyer's estimate: sum the correlations in pairs, while those are positive and falling."""
    quantities, chains, steps = series.shape
    means, padded = series.mean(axis=2), fft.next_fast_len(2 * steps, real=True)
    spectra = fft.rfft(series - means[:, :, None], padded)
    covariances = fft.irfft((spectra.real**2 + spectra.imag**2).mean(axis=1), padded) / steps
    within = covariances[:, :1] * steps / (steps - 1)
    overall = covariances[:, :1] + means.var(axis=1, ddof=1, keepdims=True)
    correlations = 1 - (within - covariances[:, : (steps - 1) // 2 * 2]) / overall
    correlations[:, 0] = 1

    pairs = correlations[:, ::2] + correlations[:, 1::2]
    is_summed = np.logical_and.accumulate(pairs > 0, axis=1)
    is_summed[:, -1] = False
    end = np.arange(quantities), is_summed.sum(axis=1)
    last = correlations[:, ::2][end]
    time = 2 * np.sum(np.minimum.accumulate(pairs, axis=1), axis=1, where=is_summed) - 1
    time += np.where(pairs[end] >= 0, last, last.clip(0))
    return chains * steps / np.maximum(time, 1 / math.log10(chains * steps))
