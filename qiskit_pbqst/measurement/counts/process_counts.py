"""The counts of process tomography."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from qiskit.quantum_info import Choi

from qiskit_pbqst.measurement.counts.base import BaseCounts
from qiskit_pbqst.measurement.counts.channel_counts import ChannelCounts, RepeatedCounts
from qiskit_pbqst.measurement.counts.coupled_counts import CoupledCounts, CoupledRepeats
from qiskit_pbqst.measurement.counts.instrument_counts import InstrumentCounts
from qiskit_pbqst.measurement.counts.process_input import ProcessInput
from qiskit_pbqst.measurement.qubit_order import QubitOrder

KINDS: dict[str, type[ChannelCounts]] = {
    each.kind: each
    for each in (ChannelCounts, RepeatedCounts, InstrumentCounts, CoupledCounts, CoupledRepeats)
}


class ProcessCounts(BaseCounts):
    """What went into a process on 1 to 4 qubits and what came out, checked and immutable.

    The rightmost character of an input, a basis and an outcome is qubit 0. Any inputs may be
    measured in any bases, with any number of shots each.

    Args:
        data: A mapping ``{input: {basis: {outcome: count}}}``, or another `ProcessCounts`. An
            input has one of the letters 0, 1, +, -, r and l for each qubit, as in
            ``Statevector.from_label``. Its bases may be in any form that `TomographyCounts` takes.
        target: The process that was meant: a circuit, a gate, an ``Operator``, any of Qiskit's
            channels, or a unitary array.
        inputs: Other letters and their states, such as ``{"t": [0.8, 0.6j]}``. A state may be
            mixed. One of several qubits is named by a whole label.
        shots: The shots behind each setting, needed when `data` holds frequencies: one number, or
            a mapping by basis or by input.
        qubit0_first: Whether the labels of `data` have qubit 0 leftmost. ``"all"`` says that an
            array `target` has too, and ``"counts"`` that it has not.

    Raises:
        TomographyError: If the data are malformed or empty, or the target is no channel.
    """

    _kinds = KINDS
    _observations: ChannelCounts

    def __init__(
        self,
        data: "Mapping[str, Any] | ProcessCounts | ChannelCounts",
        target: Any = None,
        *,
        inputs: Mapping[str, Any] | None = None,
        shots: Any = None,
        qubit0_first: QubitOrder = False,
    ) -> None:
        if isinstance(data, ProcessCounts | ChannelCounts):
            self._adopt(data, inputs=inputs, shots=shots, qubit0_first=qubit0_first)
        else:
            reader = ProcessInput(inputs, shots, bool(qubit0_first))
            self._observations, self._warnings = (
                reader.once(data),
                (*dict.fromkeys(reader.warnings),),
            )
        self._aim(self._in_qiskit_order(target, qubit0_first))

    @classmethod
    def from_repeats(
        cls,
        data: Mapping[int, Any],
        target: Any = None,
        *,
        inputs: Mapping[str, Any] | None = None,
        shots: Any = None,
        qubit0_first: QubitOrder = False,
    ) -> "ProcessCounts":
        """The counts of a gate on 1 or 2 qubits that was applied several numbers of times.

        A fit then tells the gate's own error from those of preparation and readout.

        Args:
            data: A mapping ``{repeats: {input: {basis: {outcome: count}}}}``, with at least two
                numbers of repeats.
            target: The gate that was meant, applied once.
            inputs: As for the constructor. Each input must be a product of one-qubit states.
            shots: As for the constructor.
            qubit0_first: As for the constructor.
        """
        reader = ProcessInput(inputs, shots, bool(qubit0_first))
        counts = cls(reader.repeated(data)).with_warnings(*reader.warnings)
        return counts._aim(counts._in_qiskit_order(target, qubit0_first))

    @classmethod
    def from_outcomes(
        cls,
        data: Mapping[Any, Any],
        target: Any = None,
        *,
        inputs: Mapping[str, Any] | None = None,
        qubit0_first: QubitOrder = False,
        repeated: bool = False,
    ) -> "ProcessCounts":
        """The counts of a process on 1 or 2 qubits, split by the outcome of its own measurements.

        A fit then gives an :class:`InstrumentPosterior`.

        Args:
            data: A mapping ``{outcome: {input: {basis: {bits: count}}}}``. An outcome is a string
                of up to 4 of the circuit's bits. One that never occurred may be left out.
            target: The circuit with its measurements, one gate that is meant whatever the
                outcome, or ``{outcome: gate or map}``.
            inputs: As for the constructor.
            qubit0_first: As for the constructor. It reverses the outcomes too.
            repeated: Whether `data` is ``{repeats: {outcomes: ...}}``, for a measurement that was
                made several times in a row. ``outcomes`` joins the bits of every application, with
                those of the first rightmost, and is ``""`` for 0 repeats.
        """
        reader = ProcessInput(inputs, None, bool(qubit0_first))
        counts = cls(reader.by_outcome(data, repeated)).with_warnings(*reader.warnings)
        return counts._aim(counts._in_qiskit_order(target, qubit0_first))

    @property
    def outcomes(self) -> tuple[str, ...]:
        """Those of the process's own measurements, if they were kept."""
        return self._observations.outcomes

    @property
    def stored_target(self) -> np.ndarray | None:
        """:meta private: That of an instrument is a stack of Choi matrices."""
        return self._target_matrix() if self.outcomes and self._target else super().stored_target

    @property
    def inputs(self) -> tuple[str, ...]:
        """The labels of the inputs. The rows of :attr:`counts` take every basis for each."""
        return tuple(self._observations.labels.tolist())

    @property
    def repeats(self) -> tuple[int, ...]:
        """The numbers of times that the process was applied. The rows take every input for each."""
        return self._observations.applications

    def with_target(self, target: Any) -> "ProcessCounts":
        """:meta private: A copy with another target."""
        return ProcessCounts(self, target)

    def _aim(self, target: Any) -> "ProcessCounts":
        if target is not None:
            self._target = self._observations.checked_target(target)
        self._observations = self._observations.meant_as(self._target)
        return self

    def _target_matrix(self) -> np.ndarray:
        maps = self._target.values() if self.outcomes else [self._target]
        return np.array([Choi(each).data for each in maps])

    def _restored_target(self, array: np.ndarray) -> Any:
        return Choi(array) if array.shape == (4**self.num_qubits,) * 2 else array
