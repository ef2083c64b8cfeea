"""Counts of a channel's outputs: for one application of it, or for several numbers of them."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from qiskit.quantum_info import Choi, DensityMatrix

from qiskit_pbqst.errors import TomographyError, listed
from qiskit_pbqst.kernels.pauli import to_matrix
from qiskit_pbqst.measurement.constraint import Constraint
from qiskit_pbqst.measurement.counts.basis_counts import names_of_bases
from qiskit_pbqst.measurement.counts.observations import Observations, require
from qiskit_pbqst.measurement.dataset import Dataset, RepeatedDataset
from qiskit_pbqst.measurement.labels import pauli_axes
from qiskit_pbqst.measurement.maps.base import Measurement
from qiskit_pbqst.measurement.maps.local_bases import LocalBases, row_kron
from qiskit_pbqst.measurement.maps.pauli_table import PauliTable
from qiskit_pbqst.measurement.maps.process import ProcessMap
from qiskit_pbqst.measurement.readout import Readout
from qiskit_pbqst.targets.channels import as_channel, choi_matrices, choi_state, leading_unitary

#: The most qubits of a process, and of one that is repeated.
MAX_PROCESS_QUBITS, MAX_REPEATED_QUBITS = 4, 2
#: Over more applications, double precision no longer resolves the errors that they amplify.
MAX_REPEATS = 2**20


class Output(NamedTuple):
    """What was counted after one input and so many applications, with a row for each basis."""

    repeats: int
    label: str
    state: np.ndarray
    axes: np.ndarray
    counts: np.ndarray


class Grid(NamedTuple):
    """Every number of repeats with every input and basis, which index the counts in that order."""

    labels: np.ndarray
    inputs: np.ndarray
    axes: np.ndarray
    counts: np.ndarray
    repeats: np.ndarray

    @classmethod
    def of(cls, outputs: Sequence[Output]) -> "Grid":
        """Add up outputs. The inputs keep the order in which they first come."""
        if len(widths := sorted({output.axes.shape[1] for output in outputs})) > 1:
            raise TomographyError(f"Mixed widths: the inputs are on {widths} qubits.")
        inputs = {output.label: output.state for output in outputs}
        repeats = sorted({output.repeats for output in outputs})
        axes = np.unique(np.concatenate([output.axes for output in outputs]), axis=0)
        if axes.dtype.kind == "i" and axes.any(axis=2).all():
            axes = pauli_axes(widths[0])
        places = {label: place for place, label in enumerate(inputs)}
        rows = {(basis + 0.0).tobytes(): row for row, basis in enumerate(axes)}
        width = max(output.counts.shape[1] for output in outputs)
        counts = np.zeros((len(repeats), len(inputs), len(axes), width), dtype=np.int64)
        for count, label, state, bases, table in outputs:
            if state is not inputs[label] and not np.allclose(state, inputs[label]):
                raise TomographyError(f"The input {label!r} is another state in each of the runs.")
            own = [rows[basis.tobytes()] for basis in bases + 0.0]
            counts[repeats.index(count), places[label], own, : table.shape[1]] += table
        labels, states = np.array([*inputs]), np.array([*inputs.values()])
        return cls(labels, states, axes, counts, np.array(repeats, dtype=np.int64))


@dataclass(frozen=True, eq=False)
class ChannelCounts(Observations):
    """Every input with every basis. A pair that was not measured has no shots.

    Attributes:
        labels: The name of each input.
        inputs: Its Pauli coefficients.
        axes: Those of each basis, as in `LocalCounts`.
        counts: Indexed (input, basis, outcome).
    """

    kind = "process"
    noun = "channel"

    labels: np.ndarray
    inputs: np.ndarray
    axes: np.ndarray
    counts: np.ndarray

    def __post_init__(self) -> None:
        n = self.num_qubits
        require(self.inputs.shape == (len(self.labels), 4**n) and self.axes.shape[1:] == (n, 3))
        require(self.counts.shape[-3:-1] == (len(self.inputs), len(self.axes)))
        require(self.tables.shape[::3] == (len(self.applications), self._num_columns))

    @property
    def _num_columns(self) -> int:
        return 2**self.num_qubits

    @property
    def num_qubits(self) -> int:
        """The number of qubits that go in, and come out."""
        return self.axes.shape[1]

    @property
    def constraint(self) -> Constraint:
        """That of a channel's Choi state."""
        return Constraint(2 * self.num_qubits, self.num_qubits)

    @property
    def applications(self) -> tuple[int, ...]:
        """The numbers of times that the channel was applied."""
        return (1,)

    @property
    def outcomes(self) -> tuple[str, ...]:
        """Those of the process's own measurements, if they were kept."""
        return ()

    @property
    def tables(self) -> np.ndarray:
        """The counts, indexed (repeats, input, basis, outcome)."""
        return self.counts.reshape(-1, *self.counts.shape[-3:])

    @property
    def settings(self) -> tuple[str, ...]:
        """The input and the basis of each row, and its number of applications if they vary."""
        counts = [f" ×{count}" * (len(self.applications) > 1) for count in self.applications]
        rows = itertools.product(counts, self.labels.tolist(), names_of_bases(self.axes))
        return tuple(f"{label} → {basis}{count}" for count, label, basis in rows)

    @property
    def input_axes(self) -> np.ndarray:
        """The Bloch vector of each qubit of each input."""
        return self.inputs[:, np.outer(4 ** np.arange(self.num_qubits), [1, 2, 3])]

    @property
    def is_local(self) -> bool:
        """Whether every input is a product of one-qubit states."""
        factors = np.insert(self.input_axes, 0, 1, axis=2)
        return np.allclose(row_kron(factors), self.inputs, atol=1e-9)

    def in_qiskit(self, coefficients: np.ndarray) -> Any:
        """A Choi matrix."""
        return Choi(choi_matrices(to_matrix(coefficients)))

    def checked_target(self, target: Any) -> Any:
        """A user's target, in the form in which counts of this kind keep it."""
        return as_channel(target, self.num_qubits)

    def meant_as(self, target: Any) -> "ChannelCounts":
        """The data with what they need of the target, which for one application is nothing."""
        return self

    def scope(self, readout: Readout | None) -> str:
        """With one application, the channel is all that happens between the two ends."""
        if readout is None:
            return "Errors of preparation and readout count against the gate."
        return (
            "Readout error is corrected, but any error of preparation that the calibration does "
            "not share counts against the gate."
        )

    def dataset(self, readout: Readout | None) -> Dataset:
        """The counts, as a measurement of the Choi state."""
        return Dataset(ProcessMap(self.inputs, self._output(readout)), self.table)

    def describe(self) -> str:
        """The settings and shots, in a phrase."""
        measured, size = np.count_nonzero(self.shots), len(self.table)
        text = f"{len(self.inputs)} inputs in {self.tables.any(axis=(0, 1, 3)).sum()} bases"
        text += f" with {listed(self.applications)} repeats" * (len(self.applications) > 1)
        text += f" ({measured} of the {size} settings)" * bool(measured < size)
        return f"{text}, {self.total_shots} shots in all"

    def joined(self, other: Observations) -> Observations:
        """One grid, with the repeats, the inputs and the bases of either run."""
        if not isinstance(other, ChannelCounts) or other.kind != self.kind:
            return super().joined(other)
        if other.outcomes != self.outcomes:
            raise TomographyError("Runs with different numbers of outcomes cannot be pooled.")
        outputs = [
            Output(count, label, state, run.axes, table)
            for run in (self, other)
            for count, tables in zip(run.applications, run.tables, strict=True)
            for label, state, table in zip(run.labels.tolist(), run.inputs, tables, strict=True)
        ]
        grid = Grid.of(outputs)._asdict()
        grid["counts"] = grid["counts"].reshape(grid["counts"].shape[-self.counts.ndim :])
        return replace(self, **{name: grid[name] for name in grid.keys() & self.arrays().keys()})

    def _of_repeats(self, output: Measurement) -> dict[str, Any]:
        """The fields of a `RepeatedDataset`."""
        return {
            "measurement": ProcessMap(np.tile(self.inputs, (len(self.applications), 1)), output),
            "counts": self.table,
            "repeats": np.array(self.applications),
            "input_axes": self.input_axes,
            "basis_axes": self.axes,
        }

    def _output(self, readout: Readout | None) -> Measurement:
        if readout is not None and len(self.applications) > 1:
            raise TomographyError(
                "readout cannot be used with repeats, which measure the readout error themselves "
                "and would correct it twice. Leave it out."
            )
        is_table = np.array_equal(self.axes, pauli_axes(self.num_qubits))
        if is_table and not (readout is not None and readout.is_joint):
            return PauliTable(self.num_qubits, readout)
        return LocalBases(self.axes, readout)

    def describe_detectors(self) -> str | None:
        """With repeats, they are part of the fit."""
        is_fitted = len(self.applications) > 1
        return "Each qubit's readout error was estimated from the same counts." * is_fitted or None


@dataclass(frozen=True, eq=False)
class RepeatedCounts(ChannelCounts):
    """The same for each of several numbers of applications, which the counts have as a first axis.

    Attributes:
        repeats: Those numbers, in rising order.
        intended: The unitary that was meant, if the counts need it to say which root of their
            powers the gate is. Otherwise it is empty.
    """

    kind = "repeats"

    repeats: np.ndarray
    intended: np.ndarray

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.num_qubits <= MAX_REPEATED_QUBITS and self.repeats.dtype.kind == "i")
        require(np.diff(self.repeats, prepend=-1, append=MAX_REPEATS + 1).min() > 0)
        require(self.intended.shape in ((0,), (2**self.num_qubits,) * 2))

    @property
    def applications(self) -> tuple[int, ...]:
        """The repeats."""
        return tuple(self.repeats.tolist())

    def meant_as(self, target: Any) -> "RepeatedCounts":
        """A gate that is never applied just once is known only as a root of its powers."""
        if target is None or 1 in self.repeats:
            return replace(self, intended=np.zeros(0)) if self.intended.size else self
        return replace(self, intended=leading_unitary(DensityMatrix(choi_state(target)).data))

    def scope(self, readout: Readout | None) -> str:
        """What is free of the other errors, and the convention for the rest."""
        return (
            "The results are those of one application of the gate, free of the errors of "
            "preparation and readout, which were fitted with it. Some errors could come from "
            "either preparation or readout. The fit takes every such split as equally likely, and "
            "assumes that the two have no rotation in common. To first order, the fidelity and "
            "the unitarity do not depend on that convention."
        )

    def dataset(self, readout: Readout | None) -> RepeatedDataset:
        """The counts, with what a model of their preparation and readout needs."""
        return RepeatedDataset(**self._of_repeats(self._output(readout)), intended=self.intended)
