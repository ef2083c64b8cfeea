"""The states that go into a process, from their labels."""

import functools
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from qiskit.quantum_info import DensityMatrix, pauli_basis

from qiskit_pbqst.errors import TomographyError, located, quoted
from qiskit_pbqst.measurement.counts.channel_counts import MAX_PROCESS_QUBITS, ChannelCounts
from qiskit_pbqst.measurement.labels import looks_like_basis
from qiskit_pbqst.targets.checks import as_array, as_target

#: The Pauli coefficients of the letters of ``Statevector.from_label``.
_LETTERS = {
    "0": (1, 0, 0, 1), "1": (1, 0, 0, -1), "+": (1, 1, 0, 0), "-": (1, -1, 0, 0),
    "r": (1, 0, 1, 0), "l": (1, 0, -1, 0),
}  # fmt: skip


class InputStates:
    """Reads labels, with a letter for each qubit and qubit 0 rightmost.

    Args:
        given: The user's own letters, each with the state of one qubit. A state of several qubits
            has a name that is a whole label.
    """

    def __init__(self, given: Mapping[str, Any] | None = None) -> None:
        self._states = {letter: np.array(state, dtype=float) for letter, state in _LETTERS.items()}
        if not isinstance(given, Mapping | None):
            raise TomographyError(
                f"inputs must be a mapping such as {{'t': [0.8, 0.6j]}}, got {quoted(given)}."
            )
        for name, state in (given or {}).items():
            if not isinstance(name, str) or not name.strip():
                raise TomographyError(f"inputs must be named by letters, got {quoted(name)}.")
            with located(f"inputs[{quoted(name)}]"):
                self._states[name] = _coefficients(state)

    def learn(self, counts: ChannelCounts) -> None:
        """Take over the labels of some counts, and the letters of those that have one a qubit."""
        for label, state, axes in zip(
            counts.labels.tolist(), counts.inputs, counts.input_axes, strict=True
        ):
            factors = np.c_[np.ones(len(axes)), axes][::-1]
            if len(label) == len(axes) and np.allclose(functools.reduce(np.kron, factors), state):
                self._states.update(zip(label, factors, strict=True))
            else:
                self._states[label] = state

    def read(self, label: Any, qubit0_first: bool = False) -> tuple[str, np.ndarray]:
        """A label in Qiskit's order, and the Pauli coefficients of its state."""
        if not isinstance(label, str):
            raise TomographyError(
                f"Unknown input {quoted(label)}: expected a label such as '0+', as a string."
            )
        if label in self._states:
            return label, self._states[label]
        letters = re.sub(r"[\s_]", "", label).replace("−", "-")
        letters = letters[::-1] if qubit0_first else letters
        if not letters or not set(letters) <= self._states.keys():
            raise self._unknown(label)
        factors = [self._states[letter] for letter in letters]
        check_process_qubits(sum(factor.size.bit_length() // 2 for factor in factors))
        return letters, functools.reduce(np.kron, factors)

    def place(self, label: str) -> tuple[list[int], str]:
        """A key that sorts labels by the order of their letters."""
        order = list(self._states)
        return [order.index(name) for name in ([label] if label in order else label)], label

    def _unknown(self, label: str) -> TomographyError:
        expected = (
            "An input has one of the letters 0, 1, +, -, r and l for each qubit, such as '0+', and "
            "inputs= defines other letters."
        )
        if looks_like_basis(label):
            return TomographyError(
                f"{quoted(label)} is a measurement basis, given where the input that was prepared "
                f"belongs: the counts of a process are {{input: {{basis: {{outcome: count}}}}}}. "
                f"{expected}"
            )
        return TomographyError(f"Unknown input {quoted(label)}. {expected}")


def state_of_input(given: Any, counts: ChannelCounts) -> np.ndarray:
    """The Pauli coefficients of a state, or of a label in the letters that ``counts`` use."""
    if isinstance(given, str):
        states = InputStates()
        states.learn(counts)
        found = states.read(given)[1]
    else:
        found = _coefficients(given)
    if found.size != counts.inputs.shape[1]:
        raise TomographyError(
            f"The input has the wrong size: it is on {found.size.bit_length() // 2} qubit(s), and "
            f"the process on {counts.num_qubits}."
        )
    return found


def letter_of(axis: np.ndarray) -> str:
    """The usual letter for the state with this Bloch vector, or nothing if it has none."""
    matches = (name for name, own in _LETTERS.items() if np.abs(axis - own[1:]).max() < 1e-12)
    return next(matches, "")


def check_process_qubits(num_qubits: int) -> None:
    """Refuse a process that is too large to analyse."""
    if num_qubits > MAX_PROCESS_QUBITS:
        raise TomographyError(
            f"The process is on {num_qubits} qubits, and at most {MAX_PROCESS_QUBITS} qubits are "
            "supported. Measure its gates one by one, or side by side with subsystems."
        )


def _coefficients(state: Any) -> np.ndarray:
    num_qubits = getattr(state, "num_qubits", None)
    if num_qubits is None:
        array = as_array("input", state, "a Statevector, DensityMatrix, circuit or array")
        num_qubits = max(len(array).bit_length() - 1, 1)
    check_process_qubits(num_qubits)
    try:
        matrix = DensityMatrix(as_target(state, num_qubits)).data
    except TomographyError as error:
        raise TomographyError(str(error).replace("The target", "The state")) from None
    paulis = pauli_basis(num_qubits).to_matrix(array=True)
    return np.einsum("pij,ji->p", paulis, matrix).real.round(15)
