"""Stand-ins for errors of no known kind, whose direction is read from the best fit.

Without them, white noise would take the blame for any loss of fidelity, and errors with names would
be bent to imitate the rest. What they cost is reported as unexplained.
"""

import math
from dataclasses import dataclass

import numpy as np

from qiskit_pbqst.estimate import UNBOUNDED
from qiskit_pbqst.kernels.pauli import to_coefficients, to_matrix
from qiskit_pbqst.results.budget.explanation import Explanation


@dataclass(frozen=True, eq=False)
class Admixture:
    """Some of the weight of the intended ket ψ moves to another, φ."""

    #: The coefficients of φφ† − ψψ†.
    transfer: np.ndarray
    bounds = (0.0, 1.0)

    def apply(self, state: np.ndarray, size: float) -> np.ndarray:
        """The coefficients after the error."""
        return state + size * self.transfer


@dataclass(frozen=True, eq=False)
class Turn:
    """The intended ket ψ turns towards another, φ."""

    transfer: np.ndarray
    #: The coefficients of φψ† + ψφ†.
    coherence: np.ndarray
    bounds = UNBOUNDED

    def apply(self, state: np.ndarray, size: float) -> np.ndarray:
        """The coefficients after the error."""
        sine, cosine = math.sin(size), math.cos(size)
        return state + sine * (sine * self.transfer + cosine * self.coherence)


def with_admixture(base: Explanation) -> Explanation:
    """Add the ket whose population most exceeds what is explained."""
    ket, excess = _ket_and_excess(base)
    outside = np.eye(len(ket)) - np.outer(ket, ket.conj())
    values, vectors = np.linalg.eigh(outside @ excess @ outside)
    transfer = _outer(vectors[:, -1], vectors[:, -1]) - _outer(ket, ket)
    return base.with_error(Admixture(transfer), max(values[-1], 0) / 2, len(base.errors))


def with_turn(base: Explanation) -> Explanation:
    """Add the rotation that accounts for all the coherence with ψ that is not explained."""
    ket, excess = _ket_and_excess(base)
    other = excess @ ket - np.vdot(ket, excess @ ket) * ket
    amplitude = max(float(np.linalg.norm(other)), 1e-300)
    other /= amplitude
    transfer = _outer(other, other) - _outer(ket, ket)
    turn = Turn(transfer, 2 * _outer(other, ket))
    return base.with_error(turn, math.asin(min(2 * amplitude, 1)) / 2, len(base.named))


def _ket_and_excess(base: Explanation) -> tuple[np.ndarray, np.ndarray]:
    ket = np.linalg.eigh(to_matrix(base.states[base.place_of_noise]))[1][:, -1]
    return ket, to_matrix(base.data.best - base.states[-1])


def _outer(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The coefficients of the Hermitian part of left·right†."""
    product = np.outer(left, right.conj())
    return to_coefficients(product + product.conj().T) / 2
