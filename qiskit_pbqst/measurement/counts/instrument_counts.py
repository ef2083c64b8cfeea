"""Counts of a process whose own measurements are kept: an instrument."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit.quantum_info import Choi

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.measurement.counts.channel_counts import ChannelCounts
from qiskit_pbqst.measurement.counts.observations import require
from qiskit_pbqst.measurement.dataset import InstrumentDataset
from qiskit_pbqst.measurement.maps.sequences import Sequences
from qiskit_pbqst.measurement.readout import Readout
from qiskit_pbqst.targets.channels import choi_matrices
from qiskit_pbqst.targets.ideal_instrument import outcome_labels
from qiskit_pbqst.targets.instruments import as_instrument, choi_states

#: The most qubits, the most bits of one outcome, and the most that repeats give in one shot.
MAX_INSTRUMENT_QUBITS, MAX_OUTCOME_BITS, MAX_RECORD_BITS = 2, 4, 8


def check_instrument(num_qubits: int, num_bits: int, repeats: Collection[int] = (1,)) -> None:
    """Refuse an instrument that is past the limits, or whose repeats cannot determine it."""
    if num_qubits > MAX_INSTRUMENT_QUBITS:
        raise TomographyError(
            f"With its outcomes kept, a process can be on at most {MAX_INSTRUMENT_QUBITS} qubits, "
            f"and this one is on {num_qubits}. Ancillas that start in 0 do not count."
        )
    if not 1 <= num_bits <= MAX_OUTCOME_BITS:
        raise TomographyError(
            f"A process can keep 1 to {MAX_OUTCOME_BITS} bits, which give at most "
            f"{2**MAX_OUTCOME_BITS} outcomes, and this one keeps {num_bits}."
        )
    if max(repeats) * num_bits > MAX_RECORD_BITS:
        raise TomographyError(
            f"A measurement of {num_bits} bit(s) can have at most {MAX_RECORD_BITS // num_bits} "
            f"repeats, since every outcome is kept, and this one has {max(repeats)}."
        )
    if set(repeats) != {1} and not {0, 1} <= set(repeats):
        raise TomographyError(
            f"The repeats of a measurement must include 0 and 1, and these are {sorted(repeats)}. "
            "Those two tell it from the preparation and the last readout."
        )


@dataclass(frozen=True, eq=False)
class InstrumentCounts(ChannelCounts):
    """The counts are indexed (repeats, input, basis, column), even for one application.

    A column's lowest bits are the last readout. Above them come the outcomes of the applications,
    from the first one up. So the tables of fewer repeats fill only their first columns.

    Attributes:
        repeats: The numbers of applications, in rising order.
        bits: How many bits each application gives, as an array with no axis.
    """

    kind = noun = "instrument"

    repeats: np.ndarray
    bits: np.ndarray

    def __post_init__(self) -> None:
        require(self.repeats.dtype.kind == self.bits.dtype.kind == "i" and not self.bits.shape)
        check_instrument(self.num_qubits, int(self.bits), self.applications)
        super().__post_init__()
        require(np.diff(self.repeats, prepend=-1).min() > 0)

    @property
    def _num_columns(self) -> int:
        return 2 ** (self.num_qubits + int(self.bits * self.repeats[-1]))

    @property
    def applications(self) -> tuple[int, ...]:
        """The repeats."""
        return tuple(self.repeats.tolist())

    @property
    def outcomes(self) -> tuple[str, ...]:
        """Every string of bits, whether it occurred or not."""
        return outcome_labels(int(self.bits))

    def checked_target(self, target: Any) -> Any:
        """A map for each outcome."""
        return as_instrument(target, self.num_qubits, int(self.bits))

    def in_qiskit(self, coefficients: np.ndarray) -> dict[str, Choi]:
        """A Choi matrix for each outcome, from their transfer matrices."""
        blocks = coefficients.reshape(len(self.outcomes), 4**self.num_qubits, -1)
        return dict(zip(self.outcomes, map(Choi, choi_matrices(choi_states(blocks))), strict=True))

    def dataset(self, readout: Readout | None) -> InstrumentDataset:
        """``readout`` is the error of the last readout alone."""
        output = self._output(readout)
        sizes = self.num_qubits, len(self.outcomes), self.applications
        sequences = Sequences(*sizes, len(self.inputs), len(self.axes))
        ideal = np.vstack([self.inputs, output.matrix])
        fields, errors = self._of_repeats(output), self._shared_errors(readout)
        return InstrumentDataset(**fields, sequences=sequences, ideal=ideal, calibrated=errors)

    def _shared_errors(self, readout: Readout | None) -> np.ndarray | None:
        """A calibration prepares its states as the inputs are, and so counts their error too."""
        if readout is None or readout.is_joint or not (readout.is_uncertain and self.is_local):
            return None
        return readout.matrices[:, [1, 0], [0, 1]].clip(0)

    def describe(self) -> str:
        """With the number of outcomes."""
        return f"{len(self.outcomes)} outcomes, {super().describe()}"

    def scope(self, readout: Readout | None) -> str:
        """Which errors count against the measurement."""
        if len(self.repeats) > 1:
            return (
                "The results are those of one application of the measurement, free of the errors "
                "of preparation and of the last readout, which were fitted with it. The intervals "
                "span every split of those errors that the counts allow."
            )
        if readout is None:
            return "Errors of preparation and of the last readout count against the measurement."
        preparation = "Errors of preparation count against the measurement."
        if self._shared_errors(readout) is not None:
            preparation = "The intervals span every share of that error that may be preparation's."
        return f"The last readout is corrected, but not the measurement's outcomes. {preparation}"
