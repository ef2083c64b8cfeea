"""How bases and outcomes are spelt, and where each one sits in a table of counts."""

import functools
import itertools
import numbers
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qiskit_pbqst.errors import TomographyError, quoted

#: The most qubits of one fit, and of data from which groups are cut.
MAX_QUBITS = 10
MAX_WIDTH = 10_000

_BASIS = re.compile(r"\s*+[IXYZixyz][IXYZixyz\s_]*+")
_BASIS_DIGITS = str.maketrans("XYZ", "012")
# Qiskit puts a space between registers, and Python an underscore between digits.
_SEPARATORS = re.compile(r"[\s_]")
_PREFIXED_NUMBER = re.compile(r"0x[0-9a-f]+|0b[01]+")


def check_num_qubits(num_qubits: int) -> None:
    """Refuse a size that is too large to analyse."""
    if num_qubits > MAX_QUBITS:
        raise TomographyError(
            f"The data are for {num_qubits} qubits, and at most {MAX_QUBITS} qubits are "
            "supported in one fit. Fit groups of them, from counts.marginal(qubits)."
        )


def check_width(num_qubits: int) -> None:
    """Refuse a size that is too large to hold."""
    if num_qubits > MAX_WIDTH:
        raise TomographyError(
            f"The data are for {num_qubits} qubits, and the limit is {MAX_WIDTH}."
        )


def qubits_of_dimension(name: str, dimension: int) -> int:
    """Return n, if the dimension is 2^n and small enough to analyse."""
    if dimension < 2 or dimension & (dimension - 1):
        raise TomographyError(
            f"{name} have dimension {dimension}, and that of qubits is 2, 4, 8 and so on."
        )
    check_num_qubits(dimension.bit_length() - 1)
    return dimension.bit_length() - 1


def checked_qubits(qubits: Any, num_qubits: int) -> list[int]:
    """Return a list of distinct qubits, of which one number may stand for a list of one."""
    listed = list(qubits) if isinstance(qubits, Iterable) else [qubits]
    if not listed:
        raise TomographyError("The list of qubits is empty.")
    for place, qubit in enumerate(listed):
        is_index = isinstance(qubit, numbers.Integral) and not isinstance(qubit, bool)
        if not (is_index and 0 <= qubit < num_qubits):
            raise TomographyError(
                f"Qubit {quoted(qubit)} is out of range: the qubits are 0 to {num_qubits - 1}."
            )
        if qubit in listed[:place]:
            raise TomographyError(f"Qubit {qubit} is repeated in {quoted(listed)}.")
    return [int(qubit) for qubit in listed]


def basis_labels(num_qubits: int) -> list[str]:
    """Return the 3^n Pauli settings in row order. The rightmost letter is for qubit 0."""
    check_num_qubits(num_qubits)
    return ["".join(letters) for letters in itertools.product("XYZ", repeat=num_qubits)]


@functools.cache
def pauli_axes(num_qubits: int) -> np.ndarray:
    """Return the Bloch vectors of those settings, indexed (setting, qubit, xyz)."""
    digits = np.arange(3**num_qubits)[:, None] // 3 ** np.arange(num_qubits) % 3
    return np.eye(3, dtype=np.int8)[digits]


def basis_row(label: str) -> int:
    """Return the place of a label in `basis_labels`."""
    return int(label.translate(_BASIS_DIGITS), 3)


def reversed_bits(num_qubits: int) -> NDArray[np.intp]:
    """Return, for each outcome, the outcome with its bits in the opposite order."""
    return np.arange(2**num_qubits).reshape((2,) * num_qubits).transpose().ravel()


def looks_like_basis(text: str) -> bool:
    """Return whether a text spells a Pauli basis, of any width."""
    return _BASIS.fullmatch(text) is not None


def parse_basis(basis: object, num_qubits: int | None = None) -> str:
    """Return a basis in capitals and without spaces, checked against the size if it is known."""
    if not (isinstance(basis, str) and looks_like_basis(basis)):
        raise TomographyError(
            f"Unknown basis {quoted(basis)}: expected one letter X, Y or Z for each qubit, "
            "such as 'XZ', or I for one that is not measured."
        )
    label = _SEPARATORS.sub("", basis).upper()
    check_width(len(label))
    if num_qubits is not None and len(label) != num_qubits:
        raise TomographyError(
            f"Mixed widths: basis {label!r} has width {len(label)}, and the bases before it "
            f"have width {num_qubits}."
        )
    return label


def parse_outcome(outcome: object, num_qubits: int) -> int:
    """Return the column of an outcome: n bits, an integer, or a number after ``0x`` or ``0b``."""
    if isinstance(outcome, str):
        return _parse_outcome_text(outcome, num_qubits)
    if isinstance(outcome, numbers.Integral) and not isinstance(outcome, bool):
        return _within_range(int(outcome), outcome, num_qubits)
    raise _unknown_outcome(outcome, num_qubits)


# Every setting repeats the same 2^n spellings.
@functools.lru_cache(maxsize=4 * 2**MAX_QUBITS)
def _parse_outcome_text(outcome: str, num_qubits: int) -> int:
    text = _SEPARATORS.sub("", outcome).lower()
    if _PREFIXED_NUMBER.fullmatch(text):
        return _within_range(int(text, 0), outcome, num_qubits)
    if not text or text.strip("01"):
        raise _unknown_outcome(outcome, num_qubits)
    if len(text) != num_qubits:
        raise TomographyError(
            f"Mixed widths: outcome {quoted(outcome)} has width {len(text)}, and {num_qubits} "
            "was expected, one bit for each measured qubit."
        )
    return int(text, 2)


def _within_range(column: int, outcome: object, num_qubits: int) -> int:
    if not 0 <= column < 2**num_qubits:
        raise TomographyError(
            f"Outcome {quoted(outcome)} is out of range: as numbers, the outcomes of "
            f"{num_qubits}-qubit data run from 0 to {2**num_qubits - 1}."
        )
    return column


def _unknown_outcome(outcome: object, num_qubits: int) -> TomographyError:
    return TomographyError(
        f"Unknown outcome {quoted(outcome)}: expected a 0 or 1 for each qubit, such as "
        f"{'1'.zfill(num_qubits)!r}, or a hexadecimal number such as '0x1'."
    )
