"""The error generator L = log(G·G₀⁻¹) of a fitted gate G, whose target is G₀.

Written as L(ρ) = Σ χ_PQ·P·ρ·Q over the Paulis, it has the angles −2·Im χ_PI, the Pauli rates χ_PP,
and their correlations χ_PQ. A qubit's damping, net of its excitation, is −4·Im χ_XY. See
Blume-Kohout and others, PRX Quantum 3, 020335 (2022).

Each is Σ W∘L for a matrix of *weights* W, with L as a Pauli transfer matrix.
"""

import copy
import functools
import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from qiskit.quantum_info import PTM, Operator, Pauli
from scipy.linalg import expm, schur

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.kernels.blas import single_threaded_blas
from qiskit_pbqst.kernels.pauli import to_coefficients, to_matrix
from qiskit_pbqst.model.repeats.error_bars import RepeatedErrorBars
from qiskit_pbqst.results.error_bars import ErrorBars
from qiskit_pbqst.results.errors.kinds import Label, embedded
from qiskit_pbqst.results.joint import JointEstimate
from qiskit_pbqst.targets.channels import leading_unitary, transpose_signs

# An eigenvalue must lie so many standard errors from the logarithm's cut. Only one that is nearer
# than the second number is examined.
_CLEARANCE, _NEAR_CUT = 2.0, 0.5
# In radians, between the phases of two eigenvalues on different branches.
_LEAST_GAP = 0.2
# A term that a change of gauge moves by this share of itself depends on the gauge at first order.
_LEAST_GAUGE_SLOPE = 0.12
_TOO_FAR = (
    "The channel is too far from its target to have an error generator: it turns something by "
    "about π or forgets it wholly, and the logarithm is not defined there. Check the target, take "
    "out large rotations with correction(), or use a shorter delay or more shots."
)


class NoLogarithmError(TomographyError):
    """The channel is too far from its target to have an error generator."""


class Generator:
    """L at the fit's anchor, and estimates of its terms to first order about there.

    Raises:
        NoLogarithmError: If the channel is too far from the target to have a logarithm.
    """

    @single_threaded_blas()
    def __init__(
        self, error_bars: ErrorBars, target: Operator, anchor: np.ndarray | None = None
    ) -> None:
        self._error_bars, self._target, self.num_qubits = error_bars, target, target.num_qubits
        self.is_idle = target.equiv(np.eye(2**self.num_qubits))
        self._signs, self._ideal = transpose_signs(self.num_qubits), PTM(target).data.real
        self._anchor = error_bars.anchor if anchor is None else anchor
        self._error = self._anchor.reshape(self._ideal.shape) * self._signs @ self._ideal.T
        values, self._right = np.linalg.eig(self._error)
        self._left, values = np.linalg.inv(self._right), values.astype(complex)
        if anchor is None:
            self._check_cut(values)
        # Each phase is on the branch of the smallest rotation that does what the channel does.
        phases = (self._left @ self._rotation() @ self._right).diagonal().imag
        logs = np.log(values) + 2j * np.pi * np.round((phases - np.angle(values)) / (2 * np.pi))
        self._matrix = (self._right * logs @ self._left).real
        gaps, is_same = values[:, None] - values, np.abs(logs[:, None] - logs) < 1e-7
        self._slopes = np.where(is_same, 1 / values, (logs[:, None] - logs) / (gaps + is_same))
        # Two eigenvalues that nearly meet on different branches have no eigenvectors of their own.
        is_across = np.abs(logs.imag[:, None] - logs.imag) > np.pi
        if (
            np.abs(np.angle(values[:, None] / values))[is_across & (np.abs(logs.imag) > np.pi)]
            < _LEAST_GAP
        ).any():
            raise NoLogarithmError(_TOO_FAR)

    @single_threaded_blas()
    def estimates(self, weights: Sequence[np.ndarray]) -> tuple[JointEstimate, np.ndarray]:
        """Those of Σ W∘L for each W, and how far each moves at the ends of each qubit's split.

        A qubit's *split* is how much of its error at no repeats belongs to preparation and how
        much to readout, which no counts can fix. Without repeats there is none.
        """
        rows = np.array([self._gradient(self._of_error(each)) for each in weights])
        offsets = np.array([np.vdot(each, self._matrix) for each in weights]) - rows @ self._anchor
        linear, own = self._error_bars.linear(rows), self._error_bars.own
        joint = replace(
            linear, values=linear.values + offsets, draws=lambda k: linear.draws(k) + offsets[k]
        )
        return joint, own.splits @ rows.T if own else np.zeros((0, 2, len(rows)))

    def normal(self, weights: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """The values, and one covariance that holds the gauge and the splits too."""
        joint, splits = self.estimates(weights)
        spans = splits[:, 1] - splits[:, 0]
        return joint.values, joint.covariance + joint.gauge + spans.T @ spans / 4

    def at_mean(self, weights: Sequence[np.ndarray]) -> np.ndarray:
        """The values in the posterior mean, which takes for 0 most of what is lost in the noise."""
        step = self._error_bars.mean - self._anchor
        slopes = [self._gradient(self._of_error(each)) @ step for each in weights]
        return np.tensordot(weights, self._matrix) + slopes

    def depends_on_gauge(self, weights: np.ndarray) -> bool:
        """With repeats, whether G → B·G·B⁻¹ moves Σ W∘L, for B a fault of one qubit's axes."""
        if self._error_bars.own is None:
            return False
        slopes = np.tensordot(self._gauge_changes, self._of_error(weights))
        return bool(np.abs(slopes).max() > _LEAST_GAUGE_SLOPE)

    def about(self, matrix: np.ndarray) -> "Generator":
        """The same, to first order about this L in the place of the anchor's."""
        error_bars, gate = copy.copy(self._error_bars), self._gate_of(matrix)
        if isinstance(error_bars.own, RepeatedErrorBars):  # Repeats are not linear in the gate.
            error_bars.own = error_bars.own.about(gate)
        return Generator(error_bars, self._target, gate)

    def with_angles(self, angles: dict[Label, float]) -> np.ndarray:
        """The Choi state of the gate, with these in the place of the anchor's angles."""
        matrix = self._matrix.copy()
        for (name, qubits), angle in angles.items():
            own = angle_weights(self.num_qubits, name[1:], qubits)
            matrix += (angle - np.vdot(own, self._matrix)) * own / np.vdot(own, own)
        return to_matrix(self._gate_of(matrix))

    def _gate_of(self, matrix: np.ndarray) -> np.ndarray:
        return (expm(matrix) @ self._ideal * self._signs).ravel()

    def _of_error(self, weights: np.ndarray) -> np.ndarray:
        """The gradient of Σ W∘log E along E, by the divided differences of the logarithm."""
        left, right = self._left.T, self._right.T
        return (left @ (right @ weights @ left * self._slopes) @ right).real

    def _gradient(self, of_error: np.ndarray) -> np.ndarray:
        """The same along the coefficients of the gate's Choi state, of which some are fixed."""
        gradient = of_error @ self._ideal * self._signs
        gradient[0] = 0
        return gradient.ravel()

    @functools.cached_property
    def _gauge_changes(self) -> np.ndarray:
        names, qubits = ("rx", "ry", "rz", "depolarising"), range(self.num_qubits)
        faults = np.array([embedded(name, (q,), len(qubits)) for name in names for q in qubits])
        return faults @ self._error - self._error @ self._ideal @ faults @ self._ideal.T

    def _rotation(self) -> np.ndarray:
        """The generator of the error's unitary part, for the global phase that makes it least."""
        unitary = leading_unitary(to_matrix((self._error * self._signs).ravel()))
        triangle, vectors = schur(unitary, "complex")
        phases = np.angle(triangle.diagonal())
        phases = min(((phases - first) % (2 * np.pi) for first in phases), key=np.var)
        ket, identity = (vectors * 1j * phases @ vectors.conj().T).ravel(), np.eye(len(unitary))
        change = np.outer(ket, identity) / len(unitary)
        return to_coefficients(change + change.conj().T).reshape(self._error.shape) * self._signs

    def _check_cut(self, values: np.ndarray) -> None:
        """The logarithm jumps where an eigenvalue is 0 or negative."""
        gaps = values - values.real.clip(None, 0)
        near = np.argsort(np.abs(gaps))[:4]
        if not (near := near[np.abs(gaps[near]) < _NEAR_CUT]).size:
            return
        towards = np.exp(-1j * np.angle(gaps))
        slopes = [(towards[k] * np.outer(self._left[k], self._right[:, k])).real for k in near]
        linear = self._error_bars.linear(np.array([*map(self._gradient, slopes)]))
        noise = np.sqrt(np.diagonal(linear.covariance + linear.gauge))
        if (np.abs(gaps[near]) <= _CLEARANCE * noise + 1e-9).any():
            raise NoLogarithmError(_TOO_FAR)


def paulis(num_qubits: int) -> list[tuple[str, tuple[int, ...]]]:
    """The letters and qubits of each Pauli but the identity. Of four qubits, only up to pairs."""
    return [
        ("".join(letters), qubits)
        for width in range(1, 3 if num_qubits > 3 else num_qubits + 1)
        for qubits in itertools.combinations(range(num_qubits), width)
        for letters in itertools.product("xyz", repeat=width)
    ]


def chi_weights(num_qubits: int, left: str, right: str, qubits: Sequence[int]) -> np.ndarray:
    """The complex weights of χ_PQ. P and Q have a letter, or ``i``, for each of the qubits."""

    def ket(letters: str) -> np.ndarray:
        label = dict(zip(qubits, letters.upper(), strict=True))
        return Pauli("".join(label.get(q, "I") for q in range(num_qubits))[::-1]).to_matrix()

    size, product = 4**num_qubits, np.outer(ket(right), ket(left).conj())
    real, imaginary = (to_coefficients(m + m.conj().T) for m in (product, -1j * product))
    weights = (real + 1j * imaginary).reshape(size, size) * transpose_signs(num_qubits)
    return weights / (2 * size * 2**num_qubits)


def angle_weights(num_qubits: int, letters: str, qubits: Sequence[int]) -> np.ndarray:
    """Those of the angle about a Pauli."""
    return -2 * chi_weights(num_qubits, letters, "i" * len(qubits), qubits).imag


def rate_weights(num_qubits: int, letters: str, qubits: Sequence[int]) -> np.ndarray:
    """Those of χ_PP. For X and Y on one qubit, it includes a quarter of the damping."""
    return chi_weights(num_qubits, letters, letters, qubits).real


def damping_weights(num_qubits: int, qubit: int) -> np.ndarray:
    """Those of the rate from 1 to 0, less that from 0 to 1."""
    return -4 * chi_weights(num_qubits, "x", "y", [qubit]).imag
