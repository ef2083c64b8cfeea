"""Telling the readings of a clock from counting times."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from qiskit_pbqst.measurement.counts.pooling import Entry

_FEWEST_READINGS = 4
# By how much χ² must fall when the counts are divided by the times, to show that they are such.
_CLEAR_GAIN = 25
_BASIS_OF_LETTER = str.maketrans("VAL", "HDR")


def looks_like_clock(times: Sequence[float], entries: Sequence[Entry]) -> bool:
    """Return whether the times of the rows run as a clock does, and the counts do not follow."""
    distinct = np.unique(times)
    if len(distinct) < max(_FEWEST_READINGS, len(times) / 2):
        return False
    # The rows may have been sorted since, but a clock was read at a steady pace.
    steps = np.diff(distinct)
    is_steady = len(distinct) == len(times) and steps.max() < 1.5 * steps.min()
    if not (is_steady or (np.diff(times) >= 0).all()):
        return False
    untimed = [entry._replace(time=1.0) for entry in entries]
    return _unevenness(untimed) - _unevenness(entries) < _CLEAR_GAIN


def _unevenness(entries: Sequence[Entry]) -> float:
    """Return the χ² of the rates of the whole bases, which are equal whatever the state."""
    sums: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(3))
    for entry in entries:
        sums[str(entry.outcome)] += entry.weight, entry.time, entry.background
    bases = defaultdict(list)
    for label, (count, time, background) in sums.items():
        rate, variance = (count - background) / time, (count + 1) / time**2
        bases[label.translate(_BASIS_OF_LETTER)].append((rate, variance))
    whole = [np.sum(each, axis=0) for basis, each in bases.items() if len(each) == 2 ** len(basis)]
    if not whole:
        return 0.0
    rates, variances = np.transpose(whole)
    return float(np.sum((rates - np.average(rates, weights=1 / variances)) ** 2 / variances))
