"""Which neighbours of a layer act on each other, and which of that a ZZ explains."""

import itertools
from collections.abc import Collection, Sequence

import numpy as np

from qiskit_pbqst.model.neighbours.angles import Angles
from qiskit_pbqst.model.neighbours.dependence import dependent_pairs
from qiskit_pbqst.model.neighbours.moments import Moments, Pair

# An angle within so many standard errors of 0 changes no gate's fidelity by a part of its own.
_SEEN = 3.0


class Crosstalk:
    """The verdict on each pair that has a covariance in `moments`.

    Args:
        moments: The outcomes.
        edges: The pairs whose ZZ is wanted, whether or not it shows.
        diagonal: The qubits of the groups whose gates commute with each Z.

    Attributes:
        reported: For those of `edges` that join diagonal gates, and any other pair with a ZZ: its
            angle, that angle's standard error, and why it is not calibrated or else nothing.
    """

    def __init__(self, moments: Moments, edges: Sequence[Pair], diagonal: Collection[int]) -> None:
        self.moments, self._group_of = moments, moments.group_of
        dependent = dependent_pairs(moments, [*moments.covariances])
        fitted = [pair for pair in sorted({*edges, *dependent}) if set(pair) <= set(diagonal)]
        self._angles = angles = Angles(moments, fitted)
        columns = fitted, angles.values.tolist(), angles.stds.tolist(), angles.fits_data
        found = [*zip(*columns, strict=True)]
        shown = [pair for pair, value, std, _ in found if abs(value) > _SEEN * std]
        misfits = [pair for pair, *_, fits in found if not fits]
        self._seen = [pair for pair in shown if pair not in misfits]
        self.reported = {
            pair: (value, std, "" if fits else "a ZZ does not explain these qubits' counts")
            for pair, value, std, fits in found
            if pair in edges or pair in self._seen
        }

        # A ZZ also correlates a qubit's partner, and its other neighbours, with the one it joins.
        coupled = {qubit for pair in self._seen for end in pair for qubit in self._group_of[end]}
        self._unexplained = [pair for pair in dependent if not set(pair) <= coupled]
        self._unexplained += [pair for pair in misfits if pair in shown or pair in dependent]
        # One neighbour of both a gate's qubits would correlate their phases.
        for first, second in itertools.combinations(self._seen, 2):
            ends = set(first) ^ set(second)
            if len(ends) == 2 and ends == set(self._group_of[min(ends)]):
                self._unexplained += [first, second]

    def disturbers(self, group: Sequence[int]) -> list[int]:
        """The qubits on which a group's counts depend, in a way that is not modelled."""
        touching = [pair for pair in self._unexplained if set(pair) & set(group)]
        return sorted(set().union(*touching) - set(group))

    def phases(self, group: Sequence[int]) -> np.ndarray | None:
        """As :meth:`Angles.phases`, or ``None`` if no ZZ of this group shows."""
        edges = [pair for pair in self._seen if set(pair) & set(group)]
        return self._angles.phases(group, edges) if edges else None
