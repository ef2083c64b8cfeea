"""What one shot says of a Pauli, with readout error undone, at any width.

Outcomes are rows of bytes, with qubit 0 as the lowest bit of the first. A Pauli's *support* is
the qubits on which it is not the identity.
"""

import functools

import numpy as np

from qiskit_pbqst.measurement.calibration import calibration_slopes
from qiskit_pbqst.measurement.readout import Readout


class Parities:
    """Gives each shot a value whose mean is the Pauli's, as a perfect detector would see it.

    A qubit that reads 1 with probability r₀ when it is 0, and r₁ when it is 1, gives the factor
    (r₀ + r₁ − 2·bit) / (r₁ − r₀). Without error that is ±1, and the product is the parity.
    """

    def __init__(self, num_qubits: int, readout: Readout | None = None) -> None:
        self._readout, self._num_qubits = readout, num_qubits
        is_local = readout is not None and not readout.is_joint
        perfect = np.tile([0.0, 1.0], (num_qubits, 1))
        rates = readout.matrices[:, 1] if readout and is_local else perfect
        self._gains = rates[:, 1] - rates[:, 0]
        #: The factor of each (qubit, bit), times the qubit's gain.
        self._shown = rates.sum(axis=1, keepdims=True) - [0, 2]

    def values(self, outcomes: np.ndarray, support: np.ndarray) -> np.ndarray:
        """The value of each outcome."""
        if self._readout is not None and self._readout.is_joint:
            return _joint_values(self._readout, outcomes, support)
        bits, gains = _bits(outcomes, support), self._gains[support]
        signs = (1 - 2.0 * np.bitwise_xor.reduce(bits, axis=1)) * np.prod(np.sign(gains))
        if self._readout is None:
            return signs
        # A product over the qubits is linear in the bits once its logarithm is taken.
        of_zero, of_one = np.log(np.abs(self._shown[support].T / gains))
        return signs * np.exp(of_zero.sum() + np.einsum("sq,q->s", bits, of_one - of_zero))

    def shifts(self, outcomes: np.ndarray, support: np.ndarray, terms: np.ndarray) -> np.ndarray:
        """How one standard error of each calibrated rate moves the sum of ``terms``.

        Args:
            outcomes: The outcomes.
            support: The Pauli's support.
            terms: Their :meth:`values`, each times any weight.

        Returns:
            An entry for each rate, or none if the rates are taken as exact.
        """
        readout = self._readout
        if readout is None or not readout.is_uncertain:
            return np.zeros(0)
        if readout.is_joint:
            weights = terms / self.values(outcomes, support)
            slopes = calibration_slopes(lambda r: _joint_values(r, outcomes, support), readout)
            return np.array([weights @ each for each in slopes])
        # At any width, the derivative of a product is cheaper than its differences.
        shifts = np.zeros((self._num_qubits, 2))
        total, of_ones = terms.sum(), np.einsum("s,sq->q", terms, _bits(outcomes, support))
        through_sum = (np.column_stack([total - of_ones, of_ones]) / self._shown[support]).sum(1)
        shifts[support] = through_sum[:, None] + np.outer(total / self._gains[support], [1, -1])
        return (shifts * self._rate_errors).ravel()

    @functools.cached_property
    def _rate_errors(self) -> np.ndarray:
        assert self._readout is not None
        return self._readout.error_rates()[1]


def _joint_values(readout: Readout, outcomes: np.ndarray, support: np.ndarray) -> np.ndarray:
    odd = np.bitwise_count(np.arange(2**readout.num_qubits) & np.sum(1 << support)) & 1
    by_outcome = np.linalg.solve(readout.joint_matrix().T, 1 - 2.0 * odd)
    return by_outcome[outcomes @ 256 ** np.arange(outcomes.shape[1])]


def _bits(outcomes: np.ndarray, support: np.ndarray) -> np.ndarray:
    return outcomes[:, support // 8] >> (support % 8).astype(np.uint8) & 1
