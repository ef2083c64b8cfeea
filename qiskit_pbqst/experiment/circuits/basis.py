"""A measurement basis of qiskit-experiments, as gates to run and a model of what they measure."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import Operation, QuantumCircuit
from qiskit.circuit.library import HGate, SdgGate
from qiskit_experiments.library.tomography.basis import LocalMeasurementBasis, PauliMeasurementBasis

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment.circuits.fingerprint import fingerprint
from qiskit_pbqst.experiment.internals.qiskit_experiments import basis_arguments
from qiskit_pbqst.measurement.counts.observations import MOST_ENTRIES

_PAULI_ROTATIONS = ((), (HGate(),), (SdgGate(), HGate()))
_TOLERANCE = 1e-9


def check_basis(basis: Any) -> None:
    """Refuse what is not a measurement basis. ``None`` stands for the Pauli basis."""
    if not isinstance(basis, LocalMeasurementBasis | None):
        raise TomographyError(f"measurement_basis must be a LocalMeasurementBasis, got {basis!r}.")


def is_pauli(basis: LocalMeasurementBasis | None) -> bool:
    """Return whether the basis indices 0, 1 and 2 stand for Z, X and Y."""
    return isinstance(basis, PauliMeasurementBasis | None)


def describes_detector(basis: LocalMeasurementBasis | None) -> bool:
    """Return whether the basis holds a model of the readout, which leaves none to calibrate."""
    if basis is None:
        return False
    given = basis_arguments(basis)
    if given.get("mitigator") is not None or given.get("qubit_povms"):
        return True
    model = BasisModel.on(basis, [0])
    return model.unitaries is None or model.assignments is not None


def rotations(basis: LocalMeasurementBasis | None) -> Sequence[Sequence[Operation]]:
    """Return what is applied to a qubit before it is read, for each basis index."""
    if basis is None or is_pauli(basis):
        return _PAULI_ROTATIONS
    try:
        circuits = [basis.circuit([index]) for index in range(_num_indices(basis))]
    except NotImplementedError:
        raise TomographyError(
            f"The measurement basis {basis.name!r} has no instructions, so it cannot be run. It "
            "can be the measurement_basis option of the analysis."
        ) from None
    return [
        [each.operation for each in circuit.data if each.name not in ("barrier", "measure")]
        for circuit in circuits
    ]


def basis_fingerprint(basis: LocalMeasurementBasis) -> str:
    """Return a short text that tells the rotations of one basis from those of another."""
    circuit = QuantumCircuit(_num_indices(basis))
    for index, operations in enumerate(rotations(basis)):
        for operation in operations:
            circuit.append(operation, [index])
    return fingerprint(circuit)


@dataclass(frozen=True)
class BasisModel:
    """What a basis measures on some physical qubits.

    Wherever it can be, that is a rotation of each qubit followed by a readout that errs alike after
    every rotation. Otherwise `unitaries` is ``None``, and only `effects` describes it.

    Attributes:
        basis: The basis.
        qubits: The physical qubits, qubit 0 of the estimate first.
        unitaries: The rotations, indexed ``[qubit, basis index]``.
        assignments: P(read | prepared) for each qubit, or ``None`` if they are read perfectly.
    """

    basis: LocalMeasurementBasis
    qubits: tuple[int, ...]
    unitaries: NDArray[np.complex128] | None
    assignments: NDArray[np.float64] | None

    @classmethod
    def on(cls, basis: LocalMeasurementBasis, physical_qubits: Sequence[int]) -> "BasisModel":
        """Return the model of `basis` on these qubits."""
        qubits = tuple(physical_qubits)
        if set(basis.matrix_shape(qubits)) | set(basis.outcome_shape(qubits)) != {2}:
            raise TomographyError(
                f"The measurement basis {basis.name!r} must give each of the qubits "
                f"{list(qubits)} two levels and two outcomes. For counts of any other POVM, use "
                "TomographyCounts.from_effects."
            )
        if len(qubits) > 1 and qubits in basis_arguments(basis).get("qubit_povms", ()):
            return cls(basis, qubits, None, None)
        effects = np.array(
            [
                [[basis.matrix([index], read, [qubit]) for read in (0, 1)] for qubit in qubits]
                for index in range(_num_indices(basis))
            ]
        ).swapaxes(0, 1)
        values, vectors = np.linalg.eigh(effects[:, :, 0])
        is_complete = np.allclose(effects.sum(axis=2), np.eye(2), rtol=0, atol=_TOLERANCE)
        if not is_complete or np.ptp(values, axis=1).max() > _TOLERANCE:
            return cls(basis, qubits, None, None)
        # The Pauli rotations are fixed, so there a qubit that reads 0 for 1 must show as one.
        zeros = effects[:, 0, 0].diagonal(0, 1, 2).real if is_pauli(basis) else values[:, 0, ::-1]
        assignments = np.stack([zeros, 1 - zeros], axis=1).clip(0, 1)
        is_perfect = np.allclose(assignments, np.eye(2), rtol=0, atol=_TOLERANCE)
        unitaries = vectors[..., ::-1].conj().swapaxes(-1, -2)
        return cls(basis, qubits, unitaries, None if is_perfect else assignments)

    def check_size(self, num_settings: int) -> None:
        """Refuse so many effects that their matrices would not fit in memory."""
        if self.unitaries is None and num_settings * 8 ** len(self.qubits) > MOST_ENTRIES:
            raise TomographyError(
                f"The measurement basis {self.basis.name!r} is not a rotation and a readout error "
                f"on each qubit, so its effects are held as matrices, and {num_settings} settings "
                f"on {len(self.qubits)} qubits are too many for that. Measure fewer."
            )

    def effects(self, settings: Sequence[Sequence[int]]) -> NDArray[np.complex128]:
        """Return the matrix of each outcome of each setting."""
        self.check_size(len(settings))
        outcomes = range(2 ** len(self.qubits))
        return np.array(
            [[self.basis.matrix(each, read, self.qubits) for read in outcomes] for each in settings]
        )


def _num_indices(basis: LocalMeasurementBasis) -> int:
    size = basis.index_shape([0])[0]
    if size is None:
        raise TomographyError(
            f"The measurement basis {basis.name!r} needs instructions or default_povms."
        )
    return size
