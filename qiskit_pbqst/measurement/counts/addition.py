"""Pooling two runs, with a check that they are of one state or process."""

from typing import Any

import numpy as np
from qiskit.quantum_info import Choi, DensityMatrix, Statevector

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.measurement.counts.observations import Observations
from qiskit_pbqst.measurement.counts.pooling import Pool
from qiskit_pbqst.measurement.readout import Readout

# Enough to show any difference that matters, and quick at every size.
_MOST_COMPARED_SETTINGS, _MOST_COMPARED_CELLS = 1000, 200_000
# Targets are often typed in with three or four decimals.
_TARGET_TOLERANCE = 2e-3

SAME_SHOTS = (
    "Two runs that were pooled with + hold the same shots, or identical counts. Shots that count "
    "twice make the error bars too small, so add each run only once."
)
_UNLIKE_RUNS = (
    "Two runs were pooled with +, but their counts differ by more than shot noise. The result is a "
    "mixture of the two. Fit each run by itself, and compare them."
)
_PARTLY_RANDOM = (
    "Only one of two runs that were pooled with + has random bases, so all the bases are taken as "
    "chosen. Error bars then do not allow for what the bases leave unmeasured."
)


def pooled(first: Observations, second: Observations) -> tuple[Observations, list[str]]:
    """Return the data of both runs, and the text of any warning."""
    if first.num_qubits != second.num_qubits:
        raise TomographyError(
            f"Counts of {first.num_qubits} and of {second.num_qubits} qubit(s) cannot be pooled."
        )
    both = first.joined(second)
    if both is None:
        raise TomographyError(
            f"Counts of the kinds {first.kind!r} and {second.kind!r} cannot be pooled, since one "
            "fit takes one kind of measurement. Fit each by itself."
        )
    doubts = [_UNLIKE_RUNS] if _differ(first, second) else []
    doubts += [_PARTLY_RANDOM] if first.random_bases != second.random_bases else []
    return both, doubts + first.doubts_on_joining(second)


def pooled_readout(
    first: Observations, second: Observations, own: Readout, other: Readout
) -> Readout:
    """Return the readout error of both runs' shots, from the calibration of each."""
    if own == other:
        return own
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


def shared_target(first: Any, second: Any) -> Any:
    """Return the target that either run has, unless they conflict."""
    if first is None or second is None:
        return second if first is None else first
    # These forms have no global phase.
    as_matrix = DensityMatrix if isinstance(first, Statevector | DensityMatrix) else Choi
    if not np.allclose(as_matrix(first).data, as_matrix(second).data, atol=_TARGET_TOLERANCE):
        raise TomographyError(
            "The two runs have different targets, so they are not repeats of one experiment. To "
            "pool them all the same, first give them the same target."
        )
    return first


def _differ(first: Observations, second: Observations) -> bool:
    own, others = first.entries_by_setting(), second.entries_by_setting()
    shared = [setting for setting in own if setting in others]
    entries, runs = [], []
    for setting in shared[:: 1 + len(shared) // _MOST_COMPARED_SETTINGS]:
        for run, entries_of in enumerate((own, others)):
            found = entries_of[setting]()
            entries += found
            runs += [run] * len(found)
        if len(entries) > _MOST_COMPARED_CELLS:
            break
    return bool(entries) and Pool(entries, lists_zeros=first.lists_zeros).runs_differ(runs)
