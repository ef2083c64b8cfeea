"""The result of one circuit, whoever ran it, and the readout error that some of them calibrate."""

import functools
import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.primitives import BitArray

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.measurement.readout import Readout, as_readout
from qiskit_pbqst.readers.circuit_metadata import CircuitMetadata

#: Gives the readout error of the measured qubits at some positions.
ReadoutOf = Callable[[Sequence[int]], Readout]


@dataclass(frozen=True)
class Outcomes:
    """Outcomes as rows of `bits`, and the `counts` of each row. Rows may repeat."""

    bits: NDArray[np.uint8]
    counts: NDArray[np.float64]

    def values(self, columns: Sequence[int]) -> NDArray[np.int64]:
        """Return the integer that these columns spell in each row, the lowest bit first."""
        return self.bits[:, list(columns)] @ (1 << np.arange(len(columns), dtype=np.int64))

    def histogram(self, columns: Sequence[int], weights: Any = 1.0) -> NDArray[np.float64]:
        """Return the count of each integer that these columns can spell, with each row weighted."""
        counts = np.bincount(self.values(columns), self.counts * weights, 2 ** len(columns))
        return counts.astype(float)


@dataclass(frozen=True)
class CircuitResult:
    """What one circuit measured, and what all its classical bits read."""

    metadata: CircuitMetadata
    counts: Mapping[Any, Any] | BitArray

    def outcomes(self, clbits: Sequence[int] | None = None) -> Outcomes:
        """Return some bits: by default the measured qubits', qubit 0 first, then the kept ones."""
        if clbits is None:
            clbits = [*self.metadata["clbits"], *self.metadata.conditional_clbits]
        columns = np.array(clbits, int)
        if isinstance(self.counts, BitArray):
            bits = self.counts.to_bool_array("little").reshape(-1, self.counts.num_bits)
            return Outcomes(bits[:, columns].view(np.uint8), np.ones(len(bits)))
        width = columns.max() + 1
        text = "".join([_lowest_bits(key, width) for key in self.counts])
        digits = np.frombuffer(text.encode(), np.uint8).reshape(-1, width)[:, ::-1]
        weights = np.fromiter(self.counts.values(), np.float64, len(self.counts))
        if not (np.isfinite(weights) & (weights >= 0)).all():
            raise TomographyError("The results hold a count that is negative or not finite.")
        return Outcomes(digits[:, columns] & np.uint8(1), weights)


@dataclass(frozen=True)
class PerQubit:
    """A matrix for each qubit, checked only when it is used: a dead one costs just its groups."""

    matrices: Any
    shots: Any = None

    def __call__(self, positions: Sequence[int]) -> Readout:
        """Return the readout error of the qubits at these positions."""
        checked = as_readout([self.matrices[place] for place in positions], len(positions))
        shots = None if self.shots is None else self.shots[list(positions)]
        return Readout(checked.matrices, shots)


@dataclass(frozen=True)
class Calibration:
    """The results of circuits that prepare each of some qubits in 0 or in 1, and read it."""

    results: Sequence[CircuitResult] = ()

    @functools.cached_property
    def _tallies(self) -> dict[int | None, NDArray[np.float64]]:
        """The counts of each physical qubit, indexed (read, prepared)."""
        tallies: dict[int | None, NDArray[np.float64]] = {}
        for result in self.results:
            label, qubits = result.metadata["state_label"], result.metadata.physical_qubits
            if qubits is None and len(label) > 1:
                raise TomographyError(
                    "The results do not say which qubits the readout calibration is for. Add the "
                    "jobs to ExperimentData(experiment=...), with the experiment that ran them."
                )
            outcomes = result.outcomes(result.metadata.get("clbits", range(len(label))))
            shots, ones = outcomes.counts.sum(), outcomes.counts @ outcomes.bits
            for qubit, prepared, read in zip(qubits or [None], label[::-1], ones, strict=True):
                tally = tallies.setdefault(qubit, np.zeros((2, 2)))
                tally[:, int(prepared)] += shots - read, read
        return tallies

    def of(self, qubits: Sequence[int | None]) -> PerQubit | None:
        """Return the readout error of these qubits, unless one lacks shots of 0 or of 1."""
        unnamed = self._tallies.get(None, np.zeros((2, 2))) * (len(qubits) == 1)
        tallies = np.array([self._tallies.get(qubit, unnamed) for qubit in qubits])
        shots = tallies.sum(axis=1)
        if not shots.all():
            return None
        return PerQubit(tallies / shots[:, np.newaxis], np.rint(shots).astype(np.int64))


def _lowest_bits(key: Any, width: int) -> str:
    if isinstance(key, str) and not key.startswith("0x"):
        text = key.replace(" ", "")
        if len(text) < width or text.strip("01"):
            raise TomographyError(
                f"Expected outcomes of at least {width} bits, as the circuit metadata says, got "
                f"{quoted(key)}."
            )
    else:
        text = format(int(key) if isinstance(key, numbers.Integral) else int(key, 16), f"0{width}b")
    return text[-width:]
