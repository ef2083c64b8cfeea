"""The sum of two runs, with the checks that they are independent repeats of one experiment."""

import numpy as np
from scipy.special import chdtrc

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.measurement.counts.observations import Cells, Observations
from qiskit_pbqst.measurement.counts.pooling import FALSE_ALARM_RATE, SAME_RUN_RATE, Pool
from qiskit_pbqst.measurement.readout import Readout


def pooled(
    first: Observations, second: Observations, pairs: int, share_shots: bool
) -> tuple[Observations, list[str]]:
    """Return the data of both runs, and the text of any warning.

    Each may be a sum already. They then make so many ``pairs`` of runs, of which some may be equal.
    """
    if first.num_qubits != second.num_qubits:
        raise TomographyError(
            f"Counts of {first.num_qubits} and of {second.num_qubits} qubit(s) cannot be pooled."
        )
    both, doubts = first.joined(second), []
    # Adding a run once more keeps the layout, so the difference is that run, cell by cell.
    total, again = both.cells(), both.joined(first).cells()
    own = Cells(total.settings, again.amounts - total.amounts)
    other = Cells(total.settings, total.amounts - own.amounts)
    # Small counts can be equal by chance, and the more runs are pooled, the more will be.
    is_twice = share_shots or np.array_equal(own.amounts[:, 0], other.amounts[:, 0])
    if is_twice and pairs * max(own.chance_of_same(), other.chance_of_same()) < SAME_RUN_RATE:
        raise TomographyError(
            "These two runs hold the same shots, or counts that chance would not make equal. The "
            "same run twice would make the error bars too small, so add each only once."
        )
    if _differ(own, other):
        doubts.append(
            "Two runs were pooled with +, but their counts differ by more than shot noise. The "
            "result is a mixture of the two. Fit each run by itself, and compare them."
        )
    if first.random_bases != second.random_bases:
        doubts.append(
            "Only one of two runs that were pooled with + has random bases, so all the bases are "
            "taken as chosen. Error bars then do not allow for what the bases leave unmeasured."
        )
    return both, doubts + (_change_of_brightness(own, other) if total.is_poisson else [])


def pooled_readout(
    first: Observations, second: Observations, own: Readout | None, other: Readout | None
) -> Readout | None:
    """Return the readout error of both runs' shots, from the calibration of either."""
    if own is None or other is None or own == other:
        return own or other
    share = first.total_shots / (first.total_shots + second.total_shots)
    is_even = first.settings == second.settings and np.allclose(
        first.shots, share * (first.shots + second.shots), rtol=0.02
    )
    if own.is_joint != other.is_joint or not (is_even or own.agrees_with(other)):
        raise TomographyError(
            "The two runs have different readout calibrations, and no one calibration describes "
            "their sum. Fit each by itself, or give both the same one with with_readout()."
        )
    return own.mixed_with(other, share)


def _differ(first: Cells, second: Cells) -> bool:
    amounts = np.stack([first.amounts, second.amounts])
    runs, cells = np.nonzero(amounts[..., int(first.is_poisson)] > 1e-12)
    return Pool(first.settings[cells], cells, *amounts[runs, cells].T).runs_differ(runs)


def _change_of_brightness(first: Cells, second: Cells) -> list[str]:
    """Poisson runs of unlike brightness add up rightly only if they share their time out alike."""
    counts, times, background = np.stack([first.amounts, second.amounts]).T
    shared = (times > 1e-9 * times.sum(axis=1, keepdims=True)).all(axis=1)
    own, other = (times / times.sum(axis=0)).T
    if not shared.any() or np.allclose(own, other, 1e-3, 0):
        return []
    rates = ((counts - background)[shared] / times[shared]).sum(axis=0)
    variance = ((counts[shared] + 1) / times[shared] ** 2).sum()
    if chdtrc(1, (rates[0] - rates[1]) ** 2 / variance) >= FALSE_ALARM_RATE:
        return []
    return [
        f"Two runs that were pooled with + have the count rates {rates[0]:.4g} and "
        f"{rates[1]:.4g}, and different projectors or times. The fit takes the source to be "
        "steady, so the result is biased. Scale one run's times by the ratio of the rates."
    ]
