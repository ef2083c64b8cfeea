"""The counts of process tomography."""

from collections.abc import Mapping
from typing import Any

from qiskit.quantum_info import Choi, Operator

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.measurement.counts.base import BaseCounts
from qiskit_pbqst.measurement.counts.channel_counts import ChannelCounts, RepeatedCounts
from qiskit_pbqst.measurement.counts.process_input import from_inputs, from_repeats
from qiskit_pbqst.measurement.qubit_order import QubitOrder, check_order
from qiskit_pbqst.targets.channels import as_channel

KINDS: dict[str, type[ChannelCounts]] = {
    each.kind: each for each in (ChannelCounts, RepeatedCounts)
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

    __slots__ = ()
    _observations: ChannelCounts
    _target: Operator | Choi | None

    def __init__(
        self,
        data: "Mapping[str, Any] | ProcessCounts | ChannelCounts",
        target: Any = None,
        *,
        inputs: Mapping[str, Any] | None = None,
        shots: Any = None,
        qubit0_first: QubitOrder = False,
    ) -> None:
        check_order(qubit0_first)
        if isinstance(data, ProcessCounts):
            target = data._target if target is None else target
            self._warnings, self._notes = data.warnings, data.notes
            self._provenance, self._readout = data.provenance, data.readout
            data = data._observations
        if not isinstance(data, ChannelCounts):
            self._warnings = _warnings_in(data)
            data = from_inputs(data, inputs, shots, bool(qubit0_first))
        elif inputs is not None or shots is not None or qubit0_first:
            raise TomographyError(
                "inputs, shots and qubit0_first describe raw data, and a ProcessCounts already "
                "holds counts in Qiskit's order. Pass them where the data are first read."
            )
        target = self._in_qiskit_order(target, data.num_qubits, qubit0_first)
        self._target = None if target is None else as_channel(target, data.num_qubits)
        self._observations = data.meant_as(self._target)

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
            target: The gate that was meant, applied once. It is needed if 1 is not among the
                repeats.
            inputs: As for the constructor. Each input must be a product of one-qubit states.
            shots: As for the constructor.
            qubit0_first: As for the constructor.
        """
        check_order(qubit0_first)
        counts = cls(from_repeats(data, inputs, shots, bool(qubit0_first)))
        counts = counts.with_warnings(*_warnings_in(data))
        return cls(counts, counts._in_qiskit_order(target, counts.num_qubits, qubit0_first))

    @property
    def target(self) -> Operator | Choi | None:
        """The intended process, if one came with the counts: an ``Operator`` if it is unitary."""
        return None if self._target is None else self._target.copy()

    @property
    def inputs(self) -> tuple[str, ...]:
        """The labels of the inputs. The rows of :attr:`counts` take every basis for each."""
        return tuple(self._observations.labels.tolist())

    @property
    def repeats(self) -> tuple[int, ...]:
        """The numbers of times that the process was applied. The rows take every input for each."""
        return self._observations.applications

    def with_target(self, target: Any) -> "ProcessCounts":
        """A copy with another target.

        :meta private:
        """
        return ProcessCounts(self, target)


def _warnings_in(data: Any) -> tuple[str, ...]:
    """The distinct warnings of the outputs that are given as counts, at any depth of a mapping."""
    if isinstance(data, BaseCounts):
        return data.warnings
    values = data.values() if isinstance(data, Mapping) else ()
    return tuple(dict.fromkeys(text for each in values for text in _warnings_in(each)))
