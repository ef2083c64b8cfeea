"""Whether the chains have converged."""

import math
from typing import NamedTuple

import numpy as np

from qiskit_pbqst.sampling.driver import TRACE_NAMES

MAX_R_HAT = 1.01
MIN_ESS = 400

_SPREAD_ENTRIES = 10
_FEWEST_STEPS = 8


class Convergence(NamedTuple):
    """The largest rank-normalised split R̂ and the smallest bulk effective sample size."""

    r_hat: float
    ess: float

    @property
    def reached(self) -> bool:
        """Whether both meet the rule."""
        return self.r_hat <= MAX_R_HAT and self.ess >= MIN_ESS


def entries_to_watch(state: np.ndarray) -> np.ndarray:
    """The largest population and coherence of ``state``, and a spread of others, for a plan."""
    # Position (i, j) stands for Re ρ_ij on and above the diagonal, and for Im ρ_ij below it.
    sizes = np.abs(np.triu(state.real, 1) + np.tril(state.imag, -1))
    largest = [state.real.diagonal().argmax() * (len(state) + 1), sizes.argmax()]
    # Multiples of the golden ratio fall evenly, and on no pattern of the matrix.
    spread = np.arange(1, _SPREAD_ENTRIES + 1) * (1 + 5**0.5) / 2 % 1 * state.size
    rows, columns = np.divmod(np.unique(np.r_[largest, spread].astype(np.intp)), len(state))
    return np.column_stack([rows, columns, np.where(rows <= columns, 1, -1)])


def trace_names(watched: np.ndarray) -> list[str]:
    """The name of each column of a trace."""
    return [*TRACE_NAMES, *(f"{'re' if sign > 0 else 'im'}_{i}_{j}" for i, j, sign in watched)]


def check_convergence(traces: np.ndarray) -> Convergence:
    """Judge traces (chain, step, column) on the loss, the purity and the watched entries."""
    from arviz_stats.base import array_stats  # Takes most of a second to import.

    series = np.moveaxis(np.delete(traces, TRACE_NAMES.index("alpha"), axis=2), 2, 0)
    if series.shape[1] == 1:  # R̂ compares chains, so a lone chain counts as its two halves.
        series = series[:, 0, series.shape[2] % 2 :].reshape(len(series), 2, series.shape[2] // 2)
    if series.shape[2] < _FEWEST_STEPS or not np.ptp(series, axis=2).all():
        return Convergence(math.inf, 0.0)
    with np.errstate(divide="ignore", invalid="ignore"):
        r_hat, ess = array_stats.rhat(series).max(), array_stats.ess(series).min()
    return Convergence(float(np.nan_to_num(r_hat, nan=math.inf, posinf=math.inf)), float(ess))
