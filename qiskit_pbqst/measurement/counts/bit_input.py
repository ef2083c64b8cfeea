"""Shots as an array with a bit for each qubit, which is how classical shadows are stored."""

from typing import Any

import numpy as np

from qiskit_pbqst.errors import TomographyError, quoted

LOOKS_LIKE_BITS = (
    "outcomes has as many columns as there are qubits, and only zeros and ones, so each row looks "
    "like the bits of one shot. It was read as several shots, each an integer. If they are bits, "
    "use TomographyCounts.from_bits(bases, bits), or in a file call the array 'bits'."
)


def looks_like_bits(outcomes: Any, num_qubits: int) -> bool:
    """Return whether each basis has a row of one bit for each qubit."""
    if num_qubits < 2 or not isinstance(outcomes, np.ndarray | list | tuple):
        return False
    if not all(
        isinstance(row, np.ndarray | list | tuple) and np.shape(row[:1]) == (1,)
        and len(row) == num_qubits
        for row in outcomes
    ):  # fmt: skip
        return False
    array = np.array(outcomes)
    return array.dtype.kind in "biuf" and bool(np.isin(array, (0, 1)).all())


def bit_array(bits: Any, num_bases: int, num_qubits: int) -> np.ndarray:
    """Return bits or eigenvalues as bits, indexed (basis, shot, qubit)."""
    expected = f"{num_bases} × {num_qubits} or {num_bases} × shots × {num_qubits}"
    try:
        array = np.asarray(bits)
    except ValueError:
        raise TomographyError(f"bits must be {expected}, got rows of mixed widths.") from None
    if array.ndim not in (2, 3) or (len(array), array.shape[-1]) != (num_bases, num_qubits):
        raise TomographyError(f"bits must be {expected}, got shape {array.shape}.")
    array = array[:, None] if array.ndim == 2 else array
    if array.dtype.kind in "biuf":
        if np.isin(array, (0, 1)).all():
            return array == 1
        if np.isin(array, (1, -1)).all():
            return array == -1
    raise TomographyError(
        f"bits must all be 0 or 1, or all be the eigenvalues +1 or -1, got {quoted(bits)}."
    )


def labels_of_recipes(bases: Any) -> Any:
    """Return labels for an array of 0, 1 and 2 for X, Y and Z, and other bases as they are."""
    try:
        array = np.asarray(bases)
    except ValueError:
        return bases
    if array.ndim != 2 or array.dtype.kind not in "iuf":
        return bases
    if not np.isin(array, (0, 1, 2)).all():
        raise TomographyError(f"As numbers, the bases X, Y and Z are 0, 1 and 2: {quoted(bases)}.")
    return list(map("".join, np.array(list("XYZ"))[array[:, ::-1].astype(int)]))
