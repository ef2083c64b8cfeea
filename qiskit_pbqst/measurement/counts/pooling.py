"""Whether runs whose counts are added up are independent repeats of one state."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc, gammaln, kl_div

#: How often true repeats may be found unlike, and how often they may be taken for one run.
FALSE_ALARM_RATE, SAME_RUN_RATE = 1e-4, 1e-3

# Pearson's statistic follows its χ² law only where enough counts are expected in a cell.
_FEWEST_EXPECTED = 5
_ROUNDS_OF_FITTING = 100
# A column that accounts for more of the counts' variance only numbers the rows, or restates them.
_MOST_VARIANCE_EXPLAINED = 0.95


class Pool:
    """Counts that are added up, and a test of any division of them into runs.

    Each argument has one entry for each count. Labels are numbers or strings. With ``times`` the
    counts are Poisson, and an outcome that a run leaves out was not measured in it.
    """

    def __init__(
        self,
        settings: ArrayLike,
        outcomes: ArrayLike,
        counts: ArrayLike,
        times: ArrayLike | None = None,
        background: ArrayLike | None = None,
    ) -> None:
        self._is_poisson, self._settings = times is not None, _codes(settings)
        # In sorted order, neighbouring outcomes share their leading bits, and merge well.
        self._cells = _codes(self._settings * self._settings.size + _codes(outcomes))
        columns = counts, 1 if times is None else times, 0 if background is None else background
        self._amounts = np.column_stack(np.broadcast_arrays(*columns)).astype(float)

    def runs_differ(self, labels: ArrayLike) -> bool:
        """Return whether the runs that `labels` name differ by more than shot noise.

        Two tests share the false alarms. Pearson's χ² adds up many small differences, and a bound
        on the most surprising count finds a large one, even in a short run or a rare outcome.
        """
        runs, order = _codes(labels), np.argsort(self._settings, kind="stable")
        tables = [
            _Contingency.of(runs[rows], self._cells[rows], self._amounts[rows], self._is_poisson)
            for rows in np.split(order, np.flatnonzero(np.diff(self._settings[order])) + 1)
        ]
        statistic, freedom = np.sum([table.pearson() for table in tables], axis=0)
        overall = chdtrc(freedom, statistic) if freedom else 1.0
        # Chernoff's bound: P(so far from its mean) ≤ exp(−surprise), on each side of each cell.
        surprise = max(kl_div(table.amounts[:, 0], table.expected()).max() for table in tables)
        cells = sum((table.runs.max() + 1) * (table.outcomes.max() + 1) for table in tables)
        return bool(min(overall, 2 * cells * np.exp(-surprise)) < FALSE_ALARM_RATE / 2)

    def are_runs(self, labels: ArrayLike) -> bool:
        """Return whether the labels tell repeats apart, unlike a parity or a row number."""
        runs, counts = _codes(labels), self._amounts[:, 0]
        if len(np.unique(runs * len(runs) + self._cells)) == self._cells.max() + 1:
            return False
        means = np.bincount(runs, counts) / np.bincount(runs)
        return bool(means[runs].var() <= _MOST_VARIANCE_EXPLAINED * counts.var())


def chance_of_same(settings: ArrayLike, counts: ArrayLike, is_poisson: bool = False) -> float:
    """Return the chance that two independent runs agree exactly, if each gives these counts k.

    Given their sum, it is Π C(2k, k) / Π C(2N, N) over settings of N shots, and for Poisson counts
    Π C(2k, k) / 4^k. The sum of each count that is free to vary must also be even.
    """

    def log_ways(halves: np.ndarray) -> float:
        """The logarithm of Π C(2k, k) / 2, over those that are not 0."""
        halves = halves[halves > 0]
        return float(np.sum(gammaln(2 * halves + 1) - 2 * gammaln(halves + 1) - np.log(2)))

    seen = np.asarray(counts, dtype=float)
    ways = seen.sum() * np.log(4) if is_poisson else log_ways(np.bincount(_codes(settings), seen))
    return float(np.exp(log_ways(seen) - ways))


def _codes(labels: ArrayLike) -> np.ndarray:
    return np.unique(labels, return_inverse=True)[1]


class _Contingency(NamedTuple):
    """The cells of one setting's table of runs and outcomes, as far as they are listed."""

    runs: np.ndarray
    outcomes: np.ndarray
    #: The count, time and background of each cell.
    amounts: np.ndarray
    is_poisson: bool

    @classmethod
    def of(
        cls, runs: np.ndarray, outcomes: np.ndarray, amounts: np.ndarray, is_poisson: bool
    ) -> Self:
        """Number the runs and outcomes from 0, and add up the rows of each cell."""
        runs, outcomes = _codes(runs), _codes(outcomes)
        width = outcomes.max() + 1
        cells, places = np.unique(runs * width + outcomes, return_inverse=True)
        sums = np.column_stack([np.bincount(places, column) for column in amounts.T])
        return cls(cells // width, cells % width, sums, is_poisson)

    def expected(self) -> np.ndarray:
        """Return the mean of each cell if all runs are of one state."""
        counts, times, background = self.amounts.T
        if not self.is_poisson:
            margins = [np.bincount(index, counts)[index] for index in (self.runs, self.outcomes)]
            return margins[0] * margins[1] / max(counts.sum(), 1)
        # The likeliest rate[run] × share[outcome] × time + background, by scaling each in turn.
        signal, tiny = times * counts.sum() / times.sum(), np.finfo(float).tiny
        for index in [self.runs, self.outcomes] * _ROUNDS_OF_FITTING:
            attributed = np.bincount(index, counts * signal / (signal + background).clip(tiny))
            signal *= (attributed / np.bincount(index, signal).clip(tiny))[index]
        return signal + background

    def pearson(self) -> tuple[float, int]:
        """Return Σ (observed − expected)² / expected, and its degrees of freedom."""
        totals = np.bincount(self.runs, self.amounts[:, 0])
        usable = totals >= 2 * _FEWEST_EXPECTED
        if usable.sum() < 2:
            return 0.0, 0
        typical = np.median(totals[usable])
        rows = (usable & (totals >= typical / _FEWEST_EXPECTED))[self.runs]
        kept = self.of(self.runs[rows], self.outcomes[rows], self.amounts[rows], self.is_poisson)
        counts = kept.amounts[:, 0]

        least = _FEWEST_EXPECTED * counts.sum() / typical
        bins = _merged(np.bincount(kept.outcomes, counts), least)[kept.outcomes]
        observed, expected = np.zeros((2, kept.runs.max() + 1, bins.max() + 1))
        np.add.at(observed, (kept.runs, bins), counts)
        if self.is_poisson:
            np.add.at(expected, (kept.runs, bins), kept.expected())
        else:
            expected = np.outer(observed.sum(axis=1), observed.sum(axis=0)) / observed.sum()
        cells = expected > 0
        freedom = cells.sum() - sum(observed.shape) + 1
        if freedom <= 0:
            return 0.0, 0
        return float(((observed - expected)[cells] ** 2 / expected[cells]).sum()), int(freedom)


def _merged(totals: np.ndarray, least: float) -> np.ndarray:
    """Return a bin for each outcome, so that each bin has at least `least` counts."""
    bins = np.empty(len(totals), dtype=np.intp)
    current, filled = 0, 0.0
    for outcome, total in enumerate(totals):
        bins[outcome] = current
        filled += total
        if filled >= least:
            current, filled = current + 1, 0.0
    # The last outcomes join the bin before them, unless they fill one.
    return bins.clip(max=max(current - 1, 0))
