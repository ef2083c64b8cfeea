"""Readout error, as one assignment matrix for each qubit or one joint matrix."""

import functools
import warnings
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qiskit_pbqst.errors import TomographyError, TomographyWarning, located, quoted
from qiskit_pbqst.measurement import notations
from qiskit_pbqst.measurement.histogram import (
    are_frequencies,
    as_bytes,
    sparse_histogram,
    whole_counts,
)
from qiskit_pbqst.measurement.labels import parse_outcome

# Matrices are often copied from a table that gives three decimals.
_SUM_TOLERANCE = 1.5e-3
# Below this P(0 | 0) − P(0 | 1), what is read says next to nothing about what was prepared.
_MIN_CONTRAST = 0.02
# In standard errors. Chance seldom exceeds it, even among the rates of a whole chip.
_AGREEMENT = 5


@dataclass(frozen=True, eq=False)
class Readout:
    """Readout error, independent from qubit to qubit or else joint.

    Attributes:
        matrices: P(read | prepared), indexed ``[qubit, read, prepared]``. A joint error
            is one matrix of 2^n × 2^n.
        shots: The calibration shots behind each column, indexed ``[qubit, prepared]``, or
            ``None`` if the matrices are taken as exact.
    """

    matrices: NDArray[np.float64]
    shots: NDArray[np.int64] | None = None

    def __post_init__(self) -> None:
        vars(self)["matrices"] = matrices = _checked_matrices(self.matrices)
        if self.shots is not None:
            shots, shape = np.array(self.shots), matrices.shape[:2]
            if shots.shape != shape or shots.dtype.kind not in "iu" or (shots <= 0).any():
                raise TomographyError(f"readout shots must be positive integers of shape {shape}.")
            vars(self)["shots"] = np.broadcast_to(shots.astype(np.int64), shape)

    @property
    def is_joint(self) -> bool:
        """Whether one matrix describes several qubits."""
        return self.matrices.shape[1] > 2

    @property
    def num_qubits(self) -> int:
        """The number of qubits."""
        return len(self.matrices) * (self.matrices.shape[1].bit_length() - 1)

    def joint_matrix(self) -> NDArray[np.float64]:
        """P(read | prepared) over all the bit strings."""
        return functools.reduce(np.kron, self.matrices[::-1])

    def marginal(self, qubits: Sequence[int]) -> "Readout":
        """Return the error of some qubits, in the order given. A joint one is only reordered."""
        if not self.is_joint:
            picked = list(qubits)
            return Readout(
                self.matrices[picked], None if self.shots is None else self.shots[picked]
            )
        n = self.num_qubits
        if len(qubits) < n:
            raise TomographyError(
                "A joint readout matrix cannot be cut down to some qubits, since their errors "
                "depend on the state of the others. Give a 2 × 2 matrix for each qubit, or "
                "take it off the counts with with_readout(False)."
            )
        axes = [n - 1 - qubit for qubit in reversed(qubits)]
        order = np.arange(2**n).reshape((2,) * n).transpose(axes).ravel()
        shots = None if self.shots is None else self.shots[:, order]
        return Readout(self.matrices[0][np.ix_(order, order)], shots)

    @property
    def is_uncertain(self) -> bool:
        """Whether the matrices came from counts."""
        return self.shots is not None

    @property
    def num_rates(self) -> int:
        """How many independent error rates there are."""
        return self.matrices[:, 1:].size

    @property
    def rate_names(self) -> list[Hashable]:
        """A name for each calibrated rate, which is the same in any part of the calibration."""
        names: list[Hashable] = []
        seen = Counter[bytes]()
        for matrix, shots in zip(self.matrices, () if self.shots is None else self.shots):  # noqa: B905
            name = matrix.tobytes() + shots.tobytes()
            names += [(name, seen[name], rate) for rate in range(matrix[1:].size)]
            seen[name] += 1
        return names

    def error_rates(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Return the rates and their standard errors, with a row for each matrix.

        A qubit's are P(read 1 | prepared). A joint matrix has its entries off the diagonal.
        """
        assert self.shots is not None
        read, prepared = self._rate_places
        rates, shots = self.matrices[:, read, prepared], self.shots[:, prepared]
        # Laplace's rule, so that a calibration that saw no error is not taken as perfect.
        smoothed = (rates * shots + 1) / (shots + 2)
        return rates, np.sqrt(smoothed * (1 - smoothed) / shots)

    def shifted(self, shifts: NDArray[np.float64]) -> "Readout":
        """Return the error with each rate moved by so many standard errors, and not checked."""
        (rates, errors), (read, prepared) = self.error_rates(), self._rate_places
        matrices, is_rest = np.zeros_like(self.matrices), np.ones(self.matrices.shape[1:])
        matrices[:, read, prepared] = rates + errors * shifts.reshape(rates.shape)
        is_rest[read, prepared] = 0
        shifted = object.__new__(Readout)
        matrices += is_rest * (1 - matrices.sum(axis=1, keepdims=True))
        vars(shifted).update(matrices=matrices, shots=self.shots)
        return shifted

    @property
    def _rate_places(self) -> tuple[np.ndarray, ...]:
        return np.nonzero(1 - np.eye(self.matrices.shape[1]) if self.is_joint else [[0, 0], [1, 1]])

    def agrees_with(self, other: "Readout") -> bool:
        """Return whether two calibrations differ by no more than their shot noise."""
        noise = sum(each.error_rates()[1] ** 2 for each in (self, other) if each.is_uncertain)
        read, prepared = self._rate_places
        gaps = (self.matrices - other.matrices)[:, read, prepared] ** 2
        return bool((gaps <= _AGREEMENT**2 * noise).all())

    def mixed_with(self, other: "Readout", share: float) -> "Readout":
        """Return w·A + (1 − w)·B, the error of shots of which the share w were read with A."""
        parts = [(share, self), (1 - share, other)]
        matrices = share * self.matrices + (1 - share) * other.matrices
        scarcity = [weight**2 / each.shots for weight, each in parts if each.shots is not None]
        return Readout(matrices, np.rint(1 / sum(scarcity)).astype(int) if scarcity else None)

    def reverse_qubits(self) -> "Readout":
        """Return the same error with the qubits numbered in the opposite order."""
        return self.marginal(range(self.num_qubits)[::-1])

    def __reduce__(self) -> tuple[Any, ...]:
        # Going through the constructor makes the copy read-only too.
        return Readout, (self.matrices, self.shots)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Readout):
            return NotImplemented
        shots = [None if each.shots is None else each.shots.tolist() for each in (self, other)]
        return np.array_equal(self.matrices, other.matrices) and shots[0] == shots[1]


def detectors_of(readout: Readout | None) -> NDArray[np.float64]:
    """Return a row (bias, gain) for each qubit, or no rows if there is no error.

    A detector with assignment matrix A turns ⟨σ⟩ into gain·⟨σ⟩ + bias, where
    gain = A₀₀ + A₁₁ − 1 and bias = A₀₀ − A₁₁, whichever the basis.
    """
    if readout is None:
        return np.zeros((0, 2))
    zero_kept, one_kept = readout.matrices[:, 0, 0], readout.matrices[:, 1, 1]
    return np.column_stack([zero_kept - one_kept, zero_kept + one_kept - 1])


def as_readout(value: Any, num_qubits: int) -> Readout:
    """Return any ``readout`` that :func:`fit` takes, checked. A mitigator keeps its own order."""
    if isinstance(value, Readout):
        readout = value
    elif isinstance(value, Mapping):
        readout = _from_calibration(value, num_qubits)
    elif hasattr(value, "as_readout"):
        readout = value.as_readout()
    elif hasattr(value, "assignment_matrix"):
        local = getattr(value, "settings", {}).get("assignment_matrices")
        readout = Readout(value.assignment_matrix() if local is None else local)
    else:
        readout = Readout(value)
    if readout.num_qubits != num_qubits:
        raise TomographyError(
            f"readout is for {readout.num_qubits} qubit(s) and the counts for {num_qubits}. "
            "Give one 2 × 2 matrix for each measured qubit, qubit 0 first, or one joint "
            f"{2**num_qubits} × {2**num_qubits} matrix."
        )
    inverted = np.flatnonzero(np.linalg.det(readout.matrices) < 0)
    if inverted.size and not readout.is_joint and readout is not value:
        warnings.warn(
            f"readout says that qubit(s) {inverted.tolist()} are read wrongly more often than "
            "rightly. Check that it gives P(read | prepared), with bit 0 first.",
            TomographyWarning,
            stacklevel=2,
        )
    return readout


def _from_calibration(calibration: Mapping[Any, Any], num_qubits: int) -> Readout:
    qubits = np.arange(num_qubits)

    def bits_of(outcomes: list[int]) -> NDArray[np.uint8]:
        return np.unpackbits(as_bytes(outcomes, num_qubits), 1, num_qubits, "little")

    spellings = {*calibration, *notations.outcomes_in(calibration.values())}
    usual = notations.respelling(spellings, num_qubits)
    tallies = np.zeros((num_qubits, 2, 2), dtype=np.int64)
    for prepared, outcomes in calibration.items():
        with located(f"readout, prepared state {quoted(prepared)}"):
            prepared_bits = bits_of([parse_outcome(usual.get(prepared, prepared), num_qubits)])[0]
            seen, histogram = sparse_histogram(notations.respelt(outcomes, usual), num_qubits)
            if are_frequencies(histogram):
                raise TomographyError(
                    "These are frequencies. Give the calibration's counts, or a 2 × 2 assignment "
                    "matrix for each qubit."
                )
            counts, bits = whole_counts(histogram), bits_of(seen)
        tallies[qubits, 0, prepared_bits] += counts @ (1 - bits)
        tallies[qubits, 1, prepared_bits] += counts @ bits
    shots = tallies.sum(axis=1)
    if not shots.all():
        qubit, bit = np.argwhere(shots == 0)[0]
        raise TomographyError(
            f"readout calibration never prepares qubit {qubit} in {bit}. It needs at least the "
            f"counts of {'0' * num_qubits!r} and of {'1' * num_qubits!r}."
        )
    return Readout(tallies / shots[:, np.newaxis, :], shots)


def _checked_matrices(value: Any) -> NDArray[np.float64]:
    expected = (
        "readout must be a 2 × 2 assignment matrix for each qubit, one 2^n × 2^n matrix, a readout "
        "mitigator, or calibration counts {prepared: {outcome: count}}"
    )
    try:
        given = np.array(value, dtype=complex)
    except (TypeError, ValueError, OverflowError):
        raise TomographyError(f"{expected}, got {quoted(value)}.") from None
    if given.ndim == 0 or given.imag.any():
        raise TomographyError(f"{expected}, got {quoted(value)}.")
    size = given.shape[-1]
    matrices = given.real.copy().reshape(-1, *given.shape[-2:]) if given.size else given.real
    is_square = given.ndim in (2, 3) and given.size > 1 and given.shape[-2] == size
    if not is_square or size & (size - 1) or size == 1 or (size > 2 and len(matrices) > 1):
        raise TomographyError(f"{expected}, got shape {given.shape}.")
    for qubit, matrix in enumerate(matrices):
        with located(f"readout of qubit {qubit}" if size == 2 else "readout"):
            _check_assignment(matrix)
    # Columns that already sum to 1 are left alone, so a copy equals its original to the last bit.
    sums = matrices.sum(axis=1, keepdims=True)
    matrices /= np.where(abs(sums - 1) > 1e-14, sums, 1)
    matrices.flags.writeable = False
    return matrices


def _check_assignment(matrix: NDArray[np.float64]) -> None:
    shown = matrix.round(4).tolist() if len(matrix) <= 4 else f"the {matrix.shape} matrix"
    if not ((matrix >= 0) & (matrix <= 1)).all():
        raise TomographyError(f"Expected probabilities from 0 to 1, got {shown}.")
    if abs(matrix.sum(axis=0) - 1).max() > _SUM_TOLERANCE:
        rows_sum_to_one = abs(matrix.sum(axis=1) - 1).max() <= _SUM_TOLERANCE
        hint = " Its rows do, so it looks transposed." if rows_sum_to_one else ""
        raise TomographyError(
            f"The columns of {shown} must sum to 1, since entry [read, prepared] is "
            f"P(read | prepared).{hint}"
        )
    # For one qubit, the smaller eigenvalue is the contrast. Those of several qubits multiply.
    least = _MIN_CONTRAST if len(matrix) == 2 else _MIN_CONTRAST**2
    if abs(np.linalg.eigvals(matrix)).min() < least:
        raise TomographyError(
            f"The assignment {shown} is singular or nearly so: what is read "
            "hardly depends on what was prepared. Check the calibration and its bit order."
        )
