"""Counts of any POVM in each setting, given by its effects."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit.quantum_info import Pauli

from qiskit_pbqst.errors import TomographyError, located
from qiskit_pbqst.measurement.counts.observations import MOST_ENTRIES, Observations, merged, require
from qiskit_pbqst.measurement.dataset import Dataset
from qiskit_pbqst.measurement.histogram import complex_array, count_array
from qiskit_pbqst.measurement.labels import qubits_of_dimension
from qiskit_pbqst.measurement.maps.effects import Effects
from qiskit_pbqst.measurement.readout import Readout

# Effects are often typed in with four decimals.
_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class EffectCounts(Observations):
    """The effects, indexed (setting, outcome, row, column), and how often each occurred."""

    kind = "effects"
    includes = "the source, and any of the detectors that the effects leave out"

    effects: np.ndarray
    counts: np.ndarray

    def __post_init__(self) -> None:
        require(self.effects.shape == (*self.counts.shape, *[2**self.num_qubits] * 2))

    @classmethod
    def checked(cls, effects: Any, counts: Any) -> "EffectCounts":
        """Check the user's input, and make each POVM sum to the identity exactly."""
        expected = "a settings × outcomes × 2^n × 2^n array"
        given = complex_array("effects", effects, expected)
        given = given[None] if given.ndim == 3 else given
        if given.ndim != 4 or given.shape[2] != given.shape[3] or not given.size:
            raise TomographyError(f"effects must be {expected}, got shape {given.shape}.")
        qubits_of_dimension("effects", given.shape[2])
        if given.size > MOST_ENTRIES:
            raise TomographyError(
                f"The effects hold {given.size:,} numbers, and the limit is {MOST_ENTRIES:,}. If "
                "each qubit is measured by itself, use from_bases."
            )
        table = np.atleast_2d(count_array(counts))
        if table.shape != given.shape[:2]:
            raise TomographyError(
                f"The effects are for {given.shape[0]} setting(s) of {given.shape[1]} outcomes, "
                f"and the counts have shape {table.shape}."
            )
        for setting, (povm, row) in enumerate(zip(given, table, strict=True)):
            with located(f"Setting {setting}"):
                given[setting] = _checked_povm(povm, row)
        return cls(given, table)

    @classmethod
    def of_pauli_products(
        cls, labels: list[str], histograms: list[tuple[list[int], np.ndarray]]
    ) -> "EffectCounts":
        """Counts of the two eigenvalues of whole Pauli operators, with +1 as outcome 0."""
        if 2 * len(labels) * 4 ** len(labels[0]) > MOST_ENTRIES:
            raise TomographyError(
                "Each outcome is one eigenvalue, for the product of all the qubits, and such "
                "counts are too large to fit at this size. Give each qubit's own outcome."
            )
        paulis = np.array([Pauli(label).to_matrix() for label in labels])
        effects = (np.eye(paulis.shape[1]) + np.stack([paulis, -paulis], axis=1)) / 2
        return cls.checked(
            effects, [np.bincount(*each, 2) if each[0] else [0, 0] for each in histograms]
        )

    @property
    def num_qubits(self) -> int:
        """The number of qubits."""
        return self.effects.shape[-1].bit_length() - 1

    def dataset(self, readout: Readout | None) -> Dataset:
        """Readout error mixes the outcomes, which must then be the 2^n bit strings."""
        effects = self.effects
        if readout is not None:
            if effects.shape[1] != effects.shape[2]:
                raise TomographyError(
                    f"readout describes errors among {effects.shape[2]} bit strings, and these "
                    f"POVMs have {effects.shape[1]} outcomes. Put the error into the effects."
                )
            effects = np.einsum("rp,spij->srij", readout.joint_matrix(), effects)
        return Dataset(Effects(effects), self.counts)

    def joined(self, other: Observations) -> Observations:
        """Equal POVMs share a row, and those of fewer outcomes get some that never occur."""
        if not isinstance(other, EffectCounts):
            return super().joined(other)
        width = max(self.counts.shape[1], other.counts.shape[1])
        spares = [(run, [(0, 0), (0, width - run.counts.shape[1])]) for run in (self, other)]
        effects = np.vstack([np.pad(run.effects, pads + [(0, 0)] * 2) for run, pads in spares])
        first, sums = merged(effects, np.vstack([np.pad(run.counts, pads) for run, pads in spares]))
        return EffectCounts(effects[first], sums)

    def describe(self) -> str:
        """The settings and shots, in a phrase."""
        settings, outcomes = self.counts.shape
        povms = "1 POVM" if settings == 1 else f"{settings} POVMs"
        return f"{povms} of {outcomes} outcomes, {self.total_shots} shots in all"


def _checked_povm(effects: np.ndarray, counts: np.ndarray) -> np.ndarray:
    for outcome in np.flatnonzero(abs(effects - effects.conj().mT).max(axis=(1, 2)) > _TOLERANCE):
        raise TomographyError(f"The effect of outcome {outcome} is not Hermitian.")
    values, vectors = np.linalg.eigh(effects)
    for outcome in np.flatnonzero(values[:, 0] < -_TOLERANCE):
        raise TomographyError(
            f"The effect of outcome {outcome} is not positive: it has the eigenvalue "
            f"{values[outcome, 0]:.3g}."
        )
    for outcome in np.flatnonzero((values[:, -1] <= 1e-14) & (counts > 0)):
        raise TomographyError(f"Outcome {outcome} has counts, but its effect is zero.")
    error = abs(effects.sum(axis=0) - np.eye(effects.shape[1])).max()
    if error > _TOLERANCE:
        raise TomographyError(
            f"The effects do not sum to the identity: an entry is off by {error:.3g}. For counts "
            "behind projectors that are not a whole POVM, use from_projectors."
        )
    positive = (vectors * values.clip(0)[:, None]) @ vectors.conj().mT
    values, vectors = np.linalg.eigh(positive.sum(axis=0))
    inverse_root = (vectors / np.sqrt(values)) @ vectors.conj().T
    return inverse_root @ positive @ inverse_root
