"""The circuits of process tomography, sorted by what went in, and made into a `ProcessCounts`."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.kernels.pauli import to_coefficients, to_matrix
from qiskit_pbqst.measurement.counts import ProcessCounts, TomographyCounts
from qiskit_pbqst.measurement.counts.input_states import check_process_qubits, letter_of
from qiskit_pbqst.readers.circuit_metadata import CircuitMetadata

#: The states that the indices of ``PauliPreparationBasis`` stand for.
PAULI_INPUTS = "01+r"
INPUTS_ASSUMED = (
    "These circuits do not record their preparation basis, so PauliPreparationBasis was assumed. "
    "If they were made with another, this result is wrong. To say which it was, analyse the jobs "
    "with PseudoBayesProcessTomographyAnalysis and its option preparation_basis."
)
_NAME_THE_BASIS = (
    "Analyse the jobs with PseudoBayesProcessTomographyAnalysis, and give it the "
    "preparation_basis of the experiment."
)


class Input(NamedTuple):
    """The label of an input, and its density matrix unless the label's letters say what it is."""

    label: str
    state: np.ndarray | None = None

    @classmethod
    def of(cls, indices: Sequence[int], state: np.ndarray) -> "Input":
        """Name a state by its letters, or if it has none by its indices, qubit 0 rightmost."""
        axes = to_coefficients(state)[np.outer(4 ** np.arange(len(indices)), [1, 2, 3])]
        letters = [letter_of(axis) for axis in axes[::-1]]
        if all(letters):
            return cls("".join(letters))
        return cls("p" + ",".join(map(str, reversed(indices))), state)


def recorded_input(circuit: CircuitMetadata, positions: Sequence[int]) -> Input:
    """Return what a circuit's metadata says went into the prepared qubits at these positions."""
    indices = [circuit["p_idx"][place] for place in positions]
    if "input_axes" not in circuit:
        if not all(index in range(len(PAULI_INPUTS)) for index in indices):
            raise TomographyError(
                f"Unknown input: the indices {quoted(indices)} are not those of "
                f"PauliPreparationBasis, 0 to 3. {_NAME_THE_BASIS}"
            )
        return Input("".join(PAULI_INPUTS[int(index)] for index in reversed(indices)))
    if circuit["input_axes"] is None:
        raise TomographyError(
            "The inputs are not products of one-qubit states, which circuit metadata cannot "
            f"describe. {_NAME_THE_BASIS}"
        )
    factors = [np.r_[1.0, circuit["input_axes"][place]] for place in reversed(positions)]
    return Input.of(indices, to_matrix(functools.reduce(np.kron, factors)))


def check_process(circuits: Sequence[CircuitMetadata]) -> None:
    """Refuse circuits whose counts are not those of one channel from some qubits to as many."""
    for circuit in circuits:
        if not circuit.is_process:
            raise TomographyError(
                "These results are from state tomography, not process tomography."
            )
        check_equal_sizes(len(circuit["p_idx"]), circuit.num_qubits)
        check_unconditional(circuit.conditional_clbits)


def check_equal_sizes(num_prepared: int, num_measured: int) -> None:
    """Refuse a process that changes the number of qubits."""
    if num_prepared != num_measured:
        raise TomographyError(
            f"A process needs equal numbers of prepared and measured qubits, got {num_prepared} "
            f"prepared and {num_measured} measured. Choose as many with preparation_indices as "
            "with measurement_indices."
        )


def check_unconditional(conditional_clbits: Sequence[int]) -> None:
    """Refuse post-selection."""
    if conditional_clbits:
        raise TomographyError(
            "A post-selected process does not preserve the trace, so it cannot be fitted. Leave "
            "conditional_circuit_clbits out, to get the process averaged over those bits."
        )


def process_counts(
    circuits: Sequence[CircuitMetadata],
    positions: Sequence[int],
    output_of: Callable[[list[int]], TomographyCounts],
    target: Any = None,
    input_of: Callable[[CircuitMetadata, Sequence[int]], Input] = recorded_input,
) -> ProcessCounts:
    """Return the counts of the process on some of the qubits.

    Args:
        circuits: The circuits, in any order, and with any of them run several times.
        positions: The places of those qubits among the prepared ones, and the measured ones.
        output_of: Pools the counts of the circuits with these numbers, which share an input.
        target: The process that was meant.
        input_of: Says what went into a circuit.
    """
    check_process_qubits(len(positions))
    alike: dict[str, list[int]] = {}
    for number, circuit in enumerate(circuits):
        own = [
            [circuit[key][place] for place in positions]
            for key in ("p_idx", "input_axes")
            if circuit.get(key) is not None
        ]
        alike.setdefault(repr((own, circuit.repeats)), []).append(number)

    states: dict[str, Any] = {}
    pooled: dict[tuple[int, str], list[int]] = {}
    for numbers in alike.values():
        label, state = input_of(circuits[numbers[0]], positions)
        # Pooled runs may give one index different states.
        while state is not None and not np.array_equal(states.setdefault(label, state), state):
            label += "'"
        pooled.setdefault((circuits[numbers[0]].repeats, label), []).extend(numbers)
    return _joined({key: output_of(numbers) for key, numbers in pooled.items()}, states, target)


def _joined(
    outputs: Mapping[tuple[int, str], TomographyCounts], states: Mapping[str, Any], target: Any
) -> ProcessCounts:
    data: dict[int, dict[str, TomographyCounts]] = {}
    for (repeats, label), output in outputs.items():
        data.setdefault(repeats, {})[label] = output
    if data.keys() == {1}:
        return ProcessCounts(data[1], target, inputs=states)
    return ProcessCounts.from_repeats(data, target, inputs=states)
