"""Counts of a gate in a layer, whose neighbours turn its qubits about Z by known angles.

That multiplies each qubit's coherence ⟨X + iY⟩ by a complex *phase*, which depends on the
neighbours' inputs. An input that met several is listed several times. Phases have *variants*: the
first is their estimate, and each other is one standard error off, in a direction of its own.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.measurement.counts.channel_counts import ChannelCounts, RepeatedCounts
from qiskit_pbqst.measurement.counts.observations import Observations, require
from qiskit_pbqst.measurement.dataset import Dataset, RepeatedDataset
from qiskit_pbqst.measurement.maps.process import ProcessMap
from qiskit_pbqst.measurement.readout import Readout


class _Coupled(ChannelCounts):
    """What the two kinds share."""

    def scope(self, readout: Readout | None) -> str:
        own = (
            "The ZZ with neighbouring gates was fitted apart, and does not count against the gate."
        )
        return f"{super().scope(readout)} {own}"

    def joined(self, other: Observations) -> Observations:
        raise TomographyError(
            "These counts carry the ZZ angles that were fitted in their own run, so they cannot be "
            "pooled. Add the jobs of both runs to one ExperimentData, and analyse that."
        )


@dataclass(frozen=True, eq=False)
class CoupledCounts(_Coupled):
    """One application, whose ``phases`` are indexed (variant, input, qubit)."""

    kind = "coupled process"

    phases: np.ndarray

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.phases.shape[1:] == (len(self.inputs), self.num_qubits))

    def dataset(self, readout: Readout | None) -> Dataset:
        """The phases commute with the gate, so they are a part of the inputs."""
        inputs = np.einsum("kij,kj->ki", precessions(self.phases[0]), self.inputs)
        return Dataset(ProcessMap(inputs, self._output(readout)), self.table)

    def perturbed(self) -> tuple[Observations, ...]:
        """One for each further variant."""
        return tuple(replace(self, phases=each[None]) for each in self.phases[1:])


@dataclass(frozen=True, eq=False)
class CoupledRepeats(_Coupled, RepeatedCounts):
    """Repeats, whose ``phases`` are indexed (variant, repeats, input, basis, qubit)."""

    kind = "coupled repeats"

    phases: np.ndarray

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.phases.shape[1:] == (*self.counts.shape[:3], self.num_qubits))

    def dataset(self, readout: Readout | None) -> RepeatedDataset:
        """With the phases, which the model of repeats applies."""
        return replace(super().dataset(readout), phases=self.phases)


def coupled(
    plain: Observations,
    repeats: np.ndarray,
    input_axes: np.ndarray,
    basis_axes: np.ndarray,
    histograms: np.ndarray,
    phases: np.ndarray,
) -> ChannelCounts:
    """The counts of some circuits, kept apart wherever their phases differ.

    Args:
        plain: The same counts, pooled.
        repeats: Those of each circuit.
        input_axes: The Bloch vectors of its inputs, indexed (circuit, qubit, xyz).
        basis_axes: Likewise, those of its bases.
        histograms: Its counts.
        phases: Indexed (variant, circuit, qubit).
    """
    assert isinstance(plain, ChannelCounts)
    wanted = repeats, input_axes, basis_axes
    listed = np.array(plain.applications), plain.input_axes, plain.axes
    # Each circuit's place in the tables. One with no shots may have none, and adds nothing.
    cells = np.transpose(
        [
            cdist(own.reshape(len(own), -1), known.reshape(len(known), -1)).argmin(axis=1)
            for own, known in zip(wanted, listed, strict=True)
        ]
    )
    # With repeats a phase belongs to a cell, and otherwise to a whole input.
    holders = cells if isinstance(plain, RepeatedCounts) else cells[:, [1]]
    met: dict[bytes, dict[bytes, int]] = {}
    copies = np.zeros(len(cells), int)
    for circuit, holder in enumerate(holders):
        own = met.setdefault(holder.tobytes(), {})
        copies[circuit] = own.setdefault(phases[0, circuit].tobytes(), len(own))
    rows, inputs = np.unique(np.c_[cells[:, 1], copies], axis=0, return_inverse=True)
    labels = [plain.labels[row] + f" ({copy + 1})" * bool(copy) for row, copy in rows]

    shape, places = (
        (len(plain.tables), len(rows), len(plain.axes)),
        (cells[:, 0], inputs, cells[:, 2]),
    )
    counts = np.zeros((*shape, histograms.shape[1]), np.int64)
    np.add.at(counts, places, histograms.astype(np.int64))
    grid = np.array(labels), plain.inputs[rows[:, 0]], plain.axes
    if isinstance(plain, RepeatedCounts):
        of_cells = np.ones((len(phases), *shape, plain.num_qubits), complex)
        of_cells[:, *places] = phases
        return CoupledRepeats(*grid, counts, plain.repeats, plain.intended, of_cells)
    return CoupledCounts(*grid, counts[0], phases[:, np.unique(inputs, return_index=True)[1]])


def precessions(phases: np.ndarray) -> np.ndarray:
    """The transfer matrices that multiply coherences by phases, whose last axis is the qubit."""
    own = np.zeros((*phases.shape, 4, 4))
    own[..., 0, 0] = own[..., 3, 3] = 1
    own[..., 1, 1] = own[..., 2, 2] = phases.real
    own[..., 2, 1], own[..., 1, 2] = phases.imag, -phases.imag
    if phases.shape[-1] == 1:
        return own[..., 0, :, :]
    both = np.einsum("...ab,...cd->...acbd", own[..., 1, :, :], own[..., 0, :, :])
    return both.reshape(*phases.shape[:-1], 16, 16)
