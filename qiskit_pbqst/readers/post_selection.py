"""The shots of one outcome of some conditional bits, and those that were misread into it.

Let A(k | j) be the chance that the bits read k when they are j, and n_j the counts that read j.
Then t_k = Σ_j A⁻¹(k | j)·n_j shots truly had the outcome k, and n_k − A(k | k)·t_k are strays.
"""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.measurement.counts import BaseCounts, TomographyCounts
from qiskit_pbqst.measurement.counts.basis_counts import BasisCounts
from qiskit_pbqst.measurement.counts.selected_counts import SelectedCounts
from qiskit_pbqst.measurement.readout import Readout

if TYPE_CHECKING:
    from qiskit_pbqst.readers.run_parts import Point
    from qiskit_pbqst.readers.runs import Run

_UNCORRECTED = (
    "The readout of the conditional bits is not corrected, so shots that were misread count "
    "against this state. A run with mitigate_readout=True, in a basis of rotations, corrects it."
)
_TOO_FEW_SHOTS = (
    "Many settings have no shots of the other outcomes, so the misread shots among these could be "
    "taken out only roughly. Use more shots for each setting."
)
# An outcome must stand this many standard errors above what misreading alone would give.
_LEAST_SIGNIFICANCE = 3


class Selection:
    """The shots at a point whose conditional bits spell `outcome`."""

    def __init__(self, point: "Point", outcome: int, run: "Run") -> None:
        self._point, self._run, self._size = point, run, run.first.num_qubits
        width = len(run.first.conditional_clbits)
        self._bits = outcome >> np.arange(width) & 1
        # A bit that steers the circuit has no qubit here: misreading it is an error of the state.
        qubits = run.first.get("cond_qubits", [-1] * width)
        self._read = [place for place, qubit in enumerate(qubits) if qubit is not None]
        self._readout: Readout | None = None
        if self._read and run.readout_of is not None:
            calibrated = run.calibration.of([qubits[place] for place in self._read])
            self._readout = calibrated(range(len(self._read))) if calibrated else None
        self._total = sum(each.counts.sum() for each in point.outcomes)

    @property
    def probability(self) -> float:
        """The chance of the outcome, with the readout error taken out if it is known."""
        return float(np.clip(self.histograms(self._readout).sum() / self._total, 0, 1))

    def histograms(self, readout: Readout | None = None) -> NDArray[np.float64]:
        """Return n_k, or with `readout` t_k, with a row for each result."""
        inverses = np.tile(np.eye(2), (len(self._bits), 1, 1))
        if readout is not None:
            inverses[self._read] = np.linalg.inv(readout.matrices)
        places = np.arange(len(self._bits))
        factors = inverses[places, self._bits]
        return np.array(
            [
                each.histogram(
                    range(self._size), factors[places, each.bits[:, self._size :]].prod(axis=1)
                )
                for each in self._point.outcomes
            ]
        )

    def applied(self, counts: BaseCounts) -> BaseCounts:
        """Return the counts of the kept shots, with the strays among them in their model."""
        label, kept = "".join(map(str, self._bits[::-1])), self.histograms()
        known = {"outcome": label, "kept_share": kept.sum() / self._total}
        if self._readout is None or not isinstance(counts.observations, BasisCounts):
            is_partial = bool(self._read) and counts.readout is not None
            return counts.with_provenance(**known).with_warnings(*[_UNCORRECTED] * is_partial)
        if (self._readout.matrices == np.eye(2)).all():
            return counts.with_provenance(**known)

        # Equal random draws are one basis, and between them have more shots of the strays.
        settings: dict[Any, list[int]] = {}
        for number, circuit in enumerate(self._point.circuits):
            settings.setdefault(tuple(circuit["m_idx"]), []).append(number)
        bases = [own for own in settings.values() if kept[own].any()]
        table = np.array([kept[own].sum(axis=0) for own in bases])

        def strays(readout: Readout) -> tuple[float, NDArray[np.float64]]:
            bits = self._bits[self._read]
            stays = readout.matrices[range(len(bits)), bits, bits].prod()
            found = kept - stays * self.histograms(readout)
            return found.sum() / kept.sum(), np.array([found[own].sum(axis=0) for own in bases])

        steps = np.eye(self._readout.num_rates)
        found = [strays(self._readout), *(strays(self._readout.shifted(each)) for each in steps)]
        share, states = found[0]
        # The share also rests on how many shots had this outcome, and how many another.
        scatter = share * np.sqrt(1 / kept.sum() + 1 / max(self._total - kept.sum(), 1))
        found.append((share + scatter, states))
        if 1 - share < _LEAST_SIGNIFICANCE * np.linalg.norm([own - share for own, _ in found]):
            raise TomographyError(
                f"The outcome {label} was read no more often than errors of readout explain."
            )
        is_blind = states.clip(0).sum(axis=1) == 0
        is_rough = share * table[is_blind].sum() > 0.3 * np.sqrt(table.sum())
        axes, drawn = self._axes(bases), self._times_drawn(bases) * counts.observations.random_bases
        shares = [max(own, 0) * _normalised(each) for own, each in found]
        selected = SelectedCounts(axes, drawn, np.rint(table).astype(np.int64), np.array(shares))
        corrected = TomographyCounts(selected).with_readout(counts.readout)
        return corrected.with_provenance(**known).with_warnings(*[_TOO_FEW_SHOTS] * bool(is_rough))

    def _axes(self, bases: list[list[int]]) -> NDArray[Any]:
        one_shot = np.eye(1, 2**self._size)
        circuits = [self._point.circuits[own[0]] for own in bases]
        each = (self._run.bases.counts([c], range(self._size), one_shot) for c in circuits)
        return np.concatenate([counts.observations.sparse().axes for counts in each])  # type: ignore[attr-defined]

    def _times_drawn(self, bases: list[list[int]]) -> NDArray[np.int64]:
        return np.array([len({self._point.circuits[k].get("draw") for k in own}) for own in bases])


def _normalised(counts: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return each row as frequencies, which are even if it has no positive count."""
    positive = counts.clip(0) + 1e-12
    return positive / positive.sum(axis=1, keepdims=True)
