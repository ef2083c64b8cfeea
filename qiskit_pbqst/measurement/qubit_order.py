"""Targets and calibrations that come with counts in which qubit 0 is leftmost."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.measurement.labels import reversed_bits
from qiskit_pbqst.measurement.readout import Readout, as_readout

#: Which inputs have qubit 0 leftmost. ``True`` reads as ``"counts"``, and warns if that matters.
QubitOrder = bool | Literal["all", "counts"]


def check_order(qubit0_first: object) -> None:
    """Refuse a text that would pass for ``True``."""
    if isinstance(qubit0_first, str) and qubit0_first not in ("all", "counts"):
        raise TomographyError(
            f"qubit0_first must be True, False, 'all' or 'counts', got {quoted(qubit0_first)}."
        )


def in_opposite_order(array: NDArray[Any], axes: Sequence[int]) -> NDArray[Any]:
    """Return an array with the qubits numbered the other way round along `axes`."""
    for axis in axes:
        size = array.shape[axis]
        if size < 2 or size & (size - 1):
            raise TomographyError(f"Expected 2^n entries for n qubits, got shape {array.shape}.")
        array = array.take(reversed_bits(size.bit_length() - 1), axis)
    return array


def mirrored(target: NDArray[Any], num_qubits: int) -> NDArray[Any]:
    """Return a state, a unitary or a Choi matrix with its qubits numbered the other way round."""
    dim = 2**num_qubits
    if target.shape == (dim * dim,) * 2:  # The input and the output each keep their place.
        return in_opposite_order(target.reshape((dim,) * 4), range(4)).reshape(target.shape)
    return in_opposite_order(target, range(target.ndim))


def ordered_target(target: Any, num_qubits: int, order: QubitOrder) -> tuple[Any, list[str]]:
    """Return a target in Qiskit's order, and any warning. Qiskit's own objects already are."""
    check_order(order)
    if not order or order == "counts" or not isinstance(target, np.ndarray | list | tuple):
        return target, []
    try:
        array = np.array(target, dtype=complex).squeeze()
        other = mirrored(array, num_qubits)
    except (TypeError, ValueError, OverflowError):
        return target, []  # The check of targets says what is wrong with it.
    if order == "all":
        return other, []
    # A singlet only changes its sign.
    is_symmetric = np.isclose(abs(np.vdot(array, other)), np.vdot(array, array).real, rtol=1e-6)
    return target, [] if is_symmetric else [_left_as_it_is("target")]


def ordered_readout(value: Any, num_qubits: int, order: QubitOrder) -> tuple[Any, list[str]]:
    """Return readout error in Qiskit's order, and any warning.

    Only calibration counts and a joint matrix have an order. A list starts with qubit 0 either way.
    """
    has_order = isinstance(value, Mapping | np.ndarray | list | tuple)
    if not order or order == "counts" or not has_order:
        return value, []
    readout: Readout = as_readout(value, num_qubits)
    if not (readout.is_joint or isinstance(value, Mapping)):
        return readout, []
    other = readout.reverse_qubits()
    if order == "all":
        return other, []
    is_symmetric = np.allclose(readout.matrices, other.matrices)
    return readout, [] if is_symmetric else [_left_as_it_is("readout")]


def _left_as_it_is(name: str) -> str:
    return (
        f"qubit0_first=True reversed the counts, but took {name} to be in Qiskit's order, and the "
        f"result depends on that. If {name} has qubit 0 leftmost too, pass qubit0_first='all'. If "
        "it does not, pass qubit0_first='counts'."
    )
