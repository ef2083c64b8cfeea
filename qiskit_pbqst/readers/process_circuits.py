"""What went into the circuits of process tomography."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.kernels.pauli import to_coefficients, to_matrix
from qiskit_pbqst.measurement.counts.input_states import letter_of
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


def check_equal_sizes(num_prepared: int, num_measured: int) -> None:
    """Refuse a process that changes the number of qubits."""
    if num_prepared != num_measured:
        raise TomographyError(
            f"A process needs equal numbers of prepared and measured qubits, got {num_prepared} "
            f"prepared and {num_measured} measured. Choose as many with preparation_indices as "
            "with measurement_indices."
        )
