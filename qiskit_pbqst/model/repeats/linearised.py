"""The counts of a repeated gate, to first order about one candidate.

This gives the sampler its masses. It also gives the estimates that are reported: one step of least
squares from the best fit, in which the gate need not be positive, and so is free of the bias that
positivity and the prior bring.
"""

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from qiskit.quantum_info import pauli_basis
from scipy.linalg import polar

from qiskit_pbqst.kernels.pauli import to_coefficients, to_matrix
from qiskit_pbqst.model.mapping import Mapping
from qiskit_pbqst.model.repeats.layout import Layout
from qiskit_pbqst.model.repeats.likelihood import Powers, Series
from qiskit_pbqst.model.repeats.mapping import repeated_gate
from qiskit_pbqst.targets.channels import leading_unitary

_STEP = 1e-7
# At an amplitude of exactly 0, the derivative would have no direction.
_LEAST_AMPLITUDE = 1e-3
# A coefficient of the gate that nothing measures is taken to be known to within this.
_VAGUE = 0.3


@dataclass(frozen=True)
class Candidate:
    """A gate with its preparation and readout."""

    #: The unitary from which the gate's turn is counted.
    frame: np.ndarray
    #: The matrix that gives the shape of its incoherent error.
    shape: np.ndarray
    parameters: np.ndarray

    def mapping(self, layout: Layout, most_repeats: int) -> Mapping:
        """The map whose plain parameters are those of the layout."""
        size = self.parameters.size
        return repeated_gate(layout, self.frame, most_repeats, np.eye(size), np.ones(size))

    def centred(self, layout: Layout, most_repeats: int) -> "Candidate":
        """About the same, with the gate's own unitary part as its frame."""
        coherent, unturned = self.parameters.copy(), self.parameters.copy()
        coherent[layout.incoherent] = unturned[layout.turn] = 0
        image = self.mapping(layout, most_repeats).apply(to_coefficients(self.shape), coherent)
        frame = leading_unitary(to_matrix(image[: self.shape.size]))
        return Candidate(frame, self.shape, unturned)

    def turned(self, turn: np.ndarray) -> "Candidate":
        """With a further wrong turn."""
        paulis = pauli_basis(len(self.frame).bit_length() - 1).to_matrix(array=True)
        return replace(
            self, frame=self.frame @ polar(np.tensordot(np.r_[1, 1j * turn], paulis, 1))[0]
        )


class LinearGate(NamedTuple):
    """A gate's estimate and its uncertainty, in the Pauli coefficients of its Choi state."""

    coefficients: np.ndarray
    #: Rows, each one standard error of an independent part of the shot noise.
    noise: np.ndarray
    #: The same for what the counts leave to the prior, such as a tilt that all the axes share.
    gauge: np.ndarray
    #: For each qubit, the change if none of its error is preparation's, and if all that can be is.
    splits: np.ndarray


class Linearised:
    """Rows of derivatives at a candidate, with each cell in units of its shot noise."""

    def __init__(
        self, series: Series, candidate: Candidate, gate: np.ndarray | None = None
    ) -> None:
        self.series, self.candidate = series, candidate
        self.layout, self.repeats, self.tables = series.layout, series.repeats, series.tables
        self.powers = Powers(self.layout, self.repeats, series.phases)
        self._mapping = candidate.mapping(self.layout, self.repeats[-1])
        self._shape = to_coefficients(candidate.shape)
        self.image = self._mapping.apply(self._shape, candidate.parameters)
        if gate is not None:  # These coefficients take the place of the candidate's gate.
            self.image = np.r_[gate, self.image[gate.size :]]
        self._shots = self.tables.sum(axis=-1, keepdims=True)
        self.expected = self._shots * self.powers.probabilities(self.image).clip(0)
        # The extra count keeps an outcome that the candidate rules out from having endless weight.
        self.noise = np.sqrt(self.expected + 1)
        self._scales = (self._shots / self.noise).ravel()
        #: Along each free coefficient of the gate.
        self.gate_rows = self.powers.slopes(self.image) * self._scales
        #: Along each parameter, at amplitudes that are ``widened`` to what the counts allow.
        self.rows, self.widened, self.gate_changes = self._differentiated()

    def _differentiated(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        layout, parameters = self.layout, self.candidate.parameters.copy()
        amplitudes = np.maximum(np.abs(parameters[layout.amplitudes]), _LEAST_AMPLITUDE)
        parameters[layout.amplitudes] = amplitudes
        steps = _STEP * np.eye(parameters.size)
        centre = self._mapping.apply(self._shape, parameters)
        changes = np.array([self._mapping.apply(self._shape, parameters + each) for each in steps])
        changes -= centre
        gate_changes = changes[: layout.size, layout.size : layout.size**2] / _STEP
        probabilities = self.powers.probabilities(self.image)
        moved = [self.powers.probabilities(self.image + each) for each in changes[layout.size :]]
        others = (np.array(moved) - probabilities).reshape(len(moved), -1) * self._scales / _STEP
        rows = np.vstack([gate_changes @ self.gate_rows, others])

        # A probability is known to within some error, and its amplitude wanders accordingly.
        by_probability = rows[layout.amplitudes] / np.sin(2 * amplitudes)[:, None]
        errors = 1 / np.sqrt(np.vecdot(by_probability, by_probability) + 100)
        widened = np.arcsin(np.sqrt(np.minimum(np.sin(amplitudes) ** 2 + errors, 0.5)))
        rows[layout.amplitudes] = by_probability * np.sin(2 * widened)[:, None]
        parameters[layout.amplitudes] = widened
        return rows, parameters, gate_changes

    @functools.cached_property
    def unitary(self) -> np.ndarray:
        """The gate without its incoherent error."""
        return self.candidate.centred(self.layout, self.repeats[-1]).frame

    def standardised(self, changes: np.ndarray) -> np.ndarray:
        """A change of the counts, in units of their noise."""
        return (changes / self.noise).ravel()

    @functools.cached_property
    def principal_axes(self) -> tuple[np.ndarray, np.ndarray]:
        """Columns of parameters, of unit variance in the prior, and their posterior precision."""
        widths = self.layout.prior_widths
        directions, sizes, _ = np.linalg.svd(_triangle(widths[:, None] * self.rows).T)
        return widths[:, None] * directions, 1 + np.pad(sizes, (0, widths.size - sizes.size)) ** 2

    @functools.cached_property
    def free_rows(self) -> np.ndarray:
        """Along the gate's free coefficients and the apparatus, in units of their prior widths."""
        return self._widths[:, None] * np.vstack([self.gate_rows, self.rows[self.layout.size :]])

    @functools.cached_property
    def _widths(self) -> np.ndarray:
        of_apparatus = self.layout.apparatus.prior_widths
        # No count depends on a share, so each is held where it is.
        of_apparatus[self.layout.apparatus.shares] = 0
        return np.r_[np.full(len(self.gate_rows), _VAGUE), of_apparatus]

    @functools.cached_property
    def _information_root(self) -> np.ndarray:
        return _triangle(self.free_rows)

    @functools.cached_property
    def _root(self) -> np.ndarray:
        """R, where RᵀR is the covariance of the least-squares step."""
        stacked = np.hstack([self._information_root.T, np.eye(len(self.free_rows))])
        return np.linalg.inv(_triangle(stacked)).T

    def unexplained(self, rows: np.ndarray) -> np.ndarray:
        """What is left of each row, when the parameters take up as much of it as they can."""
        return rows - rows @ self.free_rows.T @ self._root.T @ self._root @ self.free_rows

    @functools.cached_property
    def _step(self) -> np.ndarray:
        pull = self.free_rows @ self.standardised(self.tables - self.expected)
        apparatus = self.candidate.parameters[self.layout.size :]
        pull[len(self.gate_rows) :] -= apparatus / self.layout.apparatus.prior_widths
        return self._root.T @ (self._root @ pull)

    @functools.cached_property
    def residuals(self) -> np.ndarray:
        """What the least-squares step leaves of the counts."""
        return self.standardised(self.tables - self.expected) - self._step @ self.free_rows

    @functools.cached_property
    def gate(self) -> LinearGate:
        """The gate after that step."""
        size, covariance = self.layout.size, self._root.T @ self._root
        rows = np.vstack([self._step, self._information_root @ covariance, covariance])
        rows = np.pad(_VAGUE * rows[:, : len(self.gate_rows)], ((0, 0), (size, 0)))
        coefficients = self.image[: size**2] + rows[0]
        noise, gauge = np.split(rows[1:], [len(self._information_root)])
        return LinearGate(coefficients, noise, gauge, self._splits(coefficients))

    def _splits(self, coefficients: np.ndarray) -> np.ndarray:
        """Lengthen a qubit's inputs and weaken its detector alike, and G becomes B·G·B⁻¹."""
        num_qubits, size = self.layout.num_qubits, self.layout.size
        flips = self.image[-3 * num_qubits :: 3]
        amplitudes = self.candidate.parameters[size + self.layout.apparatus.amplitudes]
        most = np.min(np.sin(amplitudes) ** 2, axis=1)
        ratios = (1 - 2 * np.outer(most, [0, 1])) / (1 - 2 * flips[:, None])
        acts = np.arange(size) >> 2 * np.arange(num_qubits)[:, None] & 3 > 0
        gains = (acts[:, :, None].astype(int) - acts[:, None, :]).reshape(num_qubits, 1, -1)
        return coefficients * (ratios[..., None] ** gains - 1)

    def shift_by(self, phases: np.ndarray) -> np.ndarray:
        """How the gate's coefficients would move if the neighbours' phases were these."""
        moved = self._shots * Powers(self.layout, self.repeats, phases).probabilities(self.image)
        pull = self.free_rows @ self.standardised(self.expected - moved)
        step = self._root.T @ (self._root @ pull)
        return np.r_[np.zeros(self.layout.size), _VAGUE * step[: len(self.gate_rows)]]

    @functools.cached_property
    def turn_covariances(self) -> tuple[np.ndarray, np.ndarray]:
        """Those of the wrong turn h, which costs h² in fidelity: from the shots, and the prior."""
        turns = np.linalg.pinv(self.gate_changes[self.layout.turn])
        noise, gauge = (rows[:, self.layout.size :] @ turns for rows in self.gate[1:3])
        return noise.T @ noise, gauge.T @ gauge

    @property
    def num_parameters(self) -> float:
        """How many the counts adjust. Positivity leaves the incoherent part only so much room."""
        room = np.sin(self.widened[self.layout.incoherent]) ** 2 / self.layout.size**0.5
        rows = np.vstack([self.layout.prior_widths[:, None] * self.rows, room * self.gate_rows])
        squares = np.linalg.svdvals(_triangle(rows)) ** 2
        return float(np.sum(squares / (1 + squares)))


def _triangle(rows: np.ndarray) -> np.ndarray:
    """R, where RᵀR = rows·rowsᵀ. That product would lose the soft directions beside the stiff."""
    return np.asarray(np.linalg.qr(rows.T, "r"))
