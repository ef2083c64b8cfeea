"""Counts, and the outcomes of one circuit, checked."""

import math
import numbers
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.primitives import BitArray
from qiskit.result import Counts

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.measurement.labels import parse_outcome

# Even over every cell of the largest table, sums of such counts fit in 64 bits.
MAX_COUNT = 10**11
# Wide enough for frequencies that were rounded to a few decimals.
_FREQUENCY_TOLERANCE = 0.0201
# A count that was worked out as frequency × shots is whole only to within rounding.
_WHOLE_TOLERANCE = 1e-6


def check_count(count: Any) -> float:
    """Return a count or a frequency as a float, or say why it cannot be one."""
    if type(count) not in (int, float) and (
        isinstance(count, bool) or not isinstance(count, numbers.Real)
    ):
        raise TomographyError(f"The count {quoted(count)} is not a number.")
    if 0 <= count <= MAX_COUNT:
        return float(count)
    if count != count or abs(count) == math.inf:
        raise TomographyError(f"The count {count} is not finite.")
    if count < 0:
        raise TomographyError(
            f"The count {quoted(count).removesuffix('.0')} is negative. Give raw counts, with no "
            "mitigation or background subtraction."
        )
    raise TomographyError(f"The count {quoted(count)} is above the limit of {MAX_COUNT:.0e}.")


def count_array(
    counts: Any, name: Callable[[tuple[int, ...]], str] = lambda place: f"counts{list(place)}"
) -> NDArray[np.int64]:
    """Return an array of whole counts, not all zero. Errors call an entry by its `name`."""
    try:
        given = np.array(counts, dtype=object, ndmin=1)
    except ValueError:
        raise TomographyError("The rows of counts have mixed widths.") from None
    table = np.empty(given.shape, dtype=np.int64)
    for place, count in np.ndenumerate(given):
        try:
            if not is_whole(check_count(count)):
                raise TomographyError(
                    f"The count {count} is fractional. Give raw counts, not rates or frequencies."
                )
        except TomographyError as error:
            raise TomographyError(f"{name(place)}: {error}") from None
        table[place] = round(count)
    if not table.any():
        raise TomographyError("There is no data: every count is zero.")
    return table


def sparse_histogram(outcomes: object, num_qubits: int) -> tuple[list[int], NDArray[np.float64]]:
    """Return the outcomes in a mapping, `BitArray` or vector of 2^n counts, and their weights."""
    if isinstance(outcomes, BitArray):
        outcomes = _bit_array_counts(outcomes, num_qubits)
    elif isinstance(outcomes, Counts) and _lacks_width(outcomes):
        outcomes = {f"0b{bits}": count for bits, count in outcomes.items()}
    if isinstance(outcomes, np.ndarray | list | tuple):
        vector = _checked_vector(outcomes, num_qubits)
        return np.flatnonzero(vector).tolist(), vector[vector > 0]
    if not isinstance(outcomes, Mapping):
        raise TomographyError(f"Expected a mapping {{outcome: count}}, got {quoted(outcomes)}.")
    histogram: dict[int, float] = defaultdict(float)
    for outcome, count in outcomes.items():
        histogram[parse_outcome(outcome, num_qubits)] += check_count(count)
    seen = sorted(histogram)
    return seen, np.array([histogram[outcome] for outcome in seen])


def as_bytes(outcomes: Sequence[int], num_qubits: int) -> NDArray[np.uint8]:
    """Return a row of bytes for each outcome, with qubit 0 as the lowest bit of the first."""
    width = -(-num_qubits // 8)
    joined = b"".join(outcome.to_bytes(width, "little") for outcome in outcomes)
    return np.frombuffer(joined, dtype=np.uint8).reshape(-1, width)


def sums_to_one(total: float) -> bool:
    """Return whether weights with this total could be frequencies."""
    return abs(total - 1) <= _FREQUENCY_TOLERANCE


def are_frequencies(histogram: NDArray[np.float64]) -> bool:
    """Return whether the weights are frequencies, and cannot be counts."""
    return sums_to_one(histogram.sum()) and not is_whole(histogram).all()


def is_whole(weights: Any) -> Any:
    """Return whether each weight is a whole number."""
    return abs(weights - np.rint(weights)) <= _WHOLE_TOLERANCE


def whole_counts(histogram: NDArray[np.float64]) -> NDArray[np.int64]:
    """Return the weights as integers, which they must be."""
    fractional = histogram[~is_whole(histogram)]
    if fractional.size:
        raise TomographyError(
            f"The count {fractional[0]} is fractional. Counts are whole numbers, with no "
            f"mitigation applied, and frequencies sum to 1; these sum to {histogram.sum():.6g}."
        )
    return np.rint(histogram).astype(np.int64)


def _bit_array_counts(bits: BitArray, num_qubits: int) -> dict[int, int]:
    if bits.num_bits != num_qubits:
        raise TomographyError(
            f"Mixed widths: the BitArray has width {bits.num_bits}, and {num_qubits} was "
            "expected. Pick the tomography bits with its slice_bits method."
        )
    if bits.size != 1:
        raise TomographyError(
            f"The BitArray has shape {bits.shape}, so it holds several experiments. "
            "Index it to pick one."
        )
    return bits.get_int_counts()


def _lacks_width(counts: Counts) -> bool:
    # Built from numbers with no register size, Counts writes its keys without leading zeros.
    return bool(counts.int_raw) and not counts.memory_slots and not counts.creg_sizes


def _checked_vector(values: Any, num_qubits: int) -> NDArray[np.float64]:
    is_array = isinstance(values, np.ndarray)
    shape = values.shape if is_array else (len(values),)
    if shape != (2**num_qubits,):
        raise TomographyError(
            f"Expected a mapping {{outcome: count}} or {2**num_qubits} counts, one for each "
            f"outcome, got a sequence of shape {shape}."
        )
    if type(values) is np.ndarray and values.dtype.kind in "iuf":
        vector = values.astype(np.float64)
        if ((vector >= 0) & (vector <= MAX_COUNT)).all():
            return vector
    return np.array([check_count(count) for count in (values.tolist() if is_array else values)])


def complex_array(name: str, value: Any, expected: str) -> np.ndarray:
    """Return finite numbers as an array. Qiskit's operators and states may stand for theirs."""
    try:
        array = np.array(value, dtype=complex)
    except (TypeError, ValueError, OverflowError):
        raise TomographyError(f"{name} must be {expected}, got {quoted(value)}.") from None
    # The bound keeps squares from overflowing, and is false of NaN.
    for place in np.argwhere(~(np.maximum(abs(array.real), abs(array.imag)) < 1e100)).tolist():
        raise TomographyError(f"{name}{place or ''} is not finite, or is far too large.")
    return array
