"""Whether runs whose counts are added up are repeats of one state."""

from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc, kl_div

#: How often true repeats may draw a warning, for each column.
FALSE_ALARM_RATE = 1e-4

# Pearson's statistic follows its χ² law only where enough counts are expected in a cell.
_FEWEST_EXPECTED = 5
_ROUNDS_OF_FITTING = 100
# A column that accounts for more of the counts' variance only numbers the rows, or restates them.
_MOST_VARIANCE_EXPLAINED = 0.95


class Entry(NamedTuple):
    """One count. Each run has a total, or a rate, of its own in each setting."""

    setting: str
    outcome: Hashable
    weight: float
    time: float = 1.0
    background: float = 0.0


class Pool:
    """Entries that are added up, and a test of any division of them into runs."""

    def __init__(self, entries: Sequence[Entry], *, lists_zeros: bool) -> None:
        """With `lists_zeros`, an outcome that a run leaves out was not measured in it."""
        self._lists_zeros = lists_zeros
        self._settings = _codes(each.setting for each in entries)
        cells = [(each.setting, each.outcome) for each in entries]
        # In sorted order, neighbouring outcomes share their leading bits, and merge well.
        places = {cell: place for place, cell in enumerate(sorted(set(cells)))}
        self._cells = np.array([places[cell] for cell in cells])
        self._amounts = np.array([each[2:] for each in entries], dtype=float)

    def runs_differ(self, labels: Iterable[Hashable]) -> bool:
        """Return whether the runs that `labels` name differ by more than shot noise.

        Two tests share the false alarms. Pearson's χ² adds up many small differences, and a bound
        on the most surprising count finds a large one, even in a short run or a rare outcome.
        """
        runs = _codes(labels)
        order = np.argsort(self._settings, kind="stable")
        settings = [
            _Setting.of(runs[rows], self._cells[rows], self._amounts[rows], self._lists_zeros)
            for rows in np.split(order, np.flatnonzero(np.diff(self._settings[order])) + 1)
        ]
        statistic, freedom = np.sum([setting.pearson() for setting in settings], axis=0)
        overall = chdtrc(freedom, statistic) if freedom else 1.0
        tails = 2 * sum(setting.size for setting in settings)
        single = tails * np.exp(-max(setting.largest_surprise() for setting in settings))
        return bool(min(overall, single) < FALSE_ALARM_RATE / 2)

    def are_runs(self, labels: Iterable[Hashable]) -> bool:
        """Return whether the labels tell repeats apart, unlike a parity or a row number."""
        runs = _codes(labels)
        pairs = np.unique(runs * len(runs) + self._cells)
        if len(pairs) == self._cells.max() + 1:
            return False
        counts = self._amounts[:, 0]
        means = np.bincount(runs, counts) / np.bincount(runs)
        return bool(means[runs].var() <= _MOST_VARIANCE_EXPLAINED * counts.var())


def _codes(labels: Iterable[Hashable]) -> NDArray[np.intp]:
    seen: dict[Hashable, int] = {}
    return np.array([seen.setdefault(label, len(seen)) for label in labels], dtype=np.intp)


class _Setting(NamedTuple):
    """The cells of one setting's table of runs and outcomes, as far as they are listed."""

    runs: NDArray[np.intp]
    outcomes: NDArray[np.intp]
    #: The count, time and background of each cell.
    amounts: NDArray[np.float64]
    lists_zeros: bool

    @classmethod
    def of(
        cls,
        runs: NDArray[np.intp],
        outcomes: NDArray[np.intp],
        amounts: NDArray[np.float64],
        lists_zeros: bool,
    ) -> "_Setting":
        """Number the runs and outcomes from 0, and add up the rows of each cell."""
        runs, outcomes = (np.unique(each, return_inverse=True)[1] for each in (runs, outcomes))
        width = outcomes.max() + 1
        cells, places = np.unique(runs * width + outcomes, return_inverse=True)
        sums = np.column_stack([np.bincount(places, column) for column in amounts.T]).astype(float)
        return cls(cells // width, cells % width, sums, lists_zeros)

    @property
    def size(self) -> int:
        return int(self.runs.max() + 1) * int(self.outcomes.max() + 1)

    def expected(self) -> NDArray[np.float64]:
        """Return the mean of each cell if all runs are of one state."""
        if self.lists_zeros:
            return _poisson_means(self.runs, self.outcomes, *self.amounts.T)
        counts = self.amounts[:, 0]
        margins = [np.bincount(index, counts)[index] for index in (self.runs, self.outcomes)]
        return margins[0] * margins[1] / max(counts.sum(), 1)

    def largest_surprise(self) -> float:
        """Return the largest exponent s of Chernoff's bound, P(so far from its mean) ≤ exp(−s)."""
        return float(kl_div(self.amounts[:, 0], self.expected()).max())

    def pearson(self) -> tuple[float, int]:
        """Return Σ (observed − expected)² / expected, and its degrees of freedom."""
        totals = np.bincount(self.runs, self.amounts[:, 0])
        usable = totals >= 2 * _FEWEST_EXPECTED
        if usable.sum() < 2:
            return 0.0, 0
        typical = np.median(totals[usable])
        rows = (usable & (totals >= typical / _FEWEST_EXPECTED))[self.runs]
        kept = self.of(self.runs[rows], self.outcomes[rows], self.amounts[rows], self.lists_zeros)
        counts = kept.amounts[:, 0]

        least = _FEWEST_EXPECTED * counts.sum() / typical
        bins = _merged(np.bincount(kept.outcomes, counts), least)[kept.outcomes]
        observed, expected = np.zeros((2, kept.runs.max() + 1, bins.max() + 1))
        np.add.at(observed, (kept.runs, bins), counts)
        if self.lists_zeros:
            np.add.at(expected, (kept.runs, bins), kept.expected())
        else:
            expected = np.outer(observed.sum(axis=1), observed.sum(axis=0)) / observed.sum()
        cells = expected > 0
        freedom = cells.sum() - sum(observed.shape) + 1
        if freedom <= 0:
            return 0.0, 0
        return float(((observed - expected)[cells] ** 2 / expected[cells]).sum()), int(freedom)


def _merged(totals: np.ndarray, least: float) -> NDArray[np.intp]:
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


def _poisson_means(
    runs: NDArray[np.intp],
    outcomes: NDArray[np.intp],
    counts: NDArray[np.float64],
    times: NDArray[np.float64],
    background: NDArray[np.float64],
) -> NDArray[np.float64]:
    """Return the likeliest rate[run] × share[outcome] × time + background, by scaling in turn."""
    tiny = np.finfo(float).tiny
    signal = times * counts.sum() / times.sum()
    for _ in range(_ROUNDS_OF_FITTING):
        for index in (runs, outcomes):
            attributed = counts * signal / (signal + background).clip(tiny)
            signal *= (np.bincount(index, attributed) / np.bincount(index, signal).clip(tiny))[
                index
            ]
    return signal + background
