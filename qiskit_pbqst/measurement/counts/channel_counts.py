"""Counts of a channel's outputs: for one application of it, or for several numbers of them."""

import functools
import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from qiskit.quantum_info import Choi, DensityMatrix, Operator

from qiskit_pbqst.errors import TomographyError, listed
from qiskit_pbqst.measurement.constraint import Constraint
from qiskit_pbqst.measurement.counts.basis_counts import names_of_bases
from qiskit_pbqst.measurement.counts.observations import Observations, name_of_array, require
from qiskit_pbqst.measurement.counts.pooling import Entry
from qiskit_pbqst.measurement.dataset import Dataset, RepeatedDataset
from qiskit_pbqst.measurement.maps.base import Measurement
from qiskit_pbqst.measurement.maps.local_bases import LocalBases
from qiskit_pbqst.measurement.maps.pauli_table import PauliTable
from qiskit_pbqst.measurement.maps.process import ProcessMap
from qiskit_pbqst.measurement.readout import Readout
from qiskit_pbqst.targets.channels import choi_state, leading_unitary

#: The most qubits of a process, and of one that is repeated.
MAX_PROCESS_QUBITS, MAX_REPEATED_QUBITS = 4, 2
#: Over more applications, double precision no longer resolves the errors that they amplify.
MAX_REPEATS = 2**20

#: The labels, the inputs and the axes.
_Grid = tuple[np.ndarray, np.ndarray, np.ndarray]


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
        require(self.counts.shape == (*self._leading_shape, len(self.inputs), len(self.axes), 2**n))

    @property
    def _leading_shape(self) -> tuple[int, ...]:
        return ()

    @property
    def num_qubits(self) -> int:
        """The number of qubits that go in, and come out."""
        return self.axes.shape[1]

    @property
    def constraint(self) -> Constraint:
        """That of a channel's Choi state."""
        return Constraint(2 * self.num_qubits, self.num_qubits)

    @property
    def table(self) -> np.ndarray:
        """The counts, with a row for each input and basis."""
        return self.counts.reshape(-1, self.counts.shape[-1])

    @property
    def settings(self) -> tuple[str, ...]:
        """The input and the basis of each row."""
        bases = names_of_bases(self.axes)
        return tuple(f"{label} → {basis}" for label in self.labels.tolist() for basis in bases)

    @property
    def applications(self) -> tuple[int, ...]:
        """The numbers of times that the channel was applied."""
        return (1,)

    @property
    def input_axes(self) -> np.ndarray:
        """The Bloch vector of each qubit of each input."""
        return self.inputs[:, np.outer(4 ** np.arange(self.num_qubits), [1, 2, 3])]

    def meant_as(self, target: Operator | Choi | None) -> "ChannelCounts":
        """The data with what they need of the target, which for one application is nothing."""
        return self

    def scope(self, readout: Readout | None) -> str:
        """With one application, the channel is all that happens between the two ends."""
        errors = "Errors of preparation and readout count"
        if readout is not None:
            errors = (
                "Readout error is corrected, but any error of preparation that the calibration "
                "does not share counts"
            )
        return f"{errors} against the gate. Repeats of the gate would tell them apart."

    def dataset(self, readout: Readout | None) -> Dataset:
        """The counts, as a measurement of the Choi state."""
        return Dataset(ProcessMap(self.inputs, self._output(readout)), self.table)

    def describe(self) -> str:
        """The settings and shots, in a phrase."""
        measured, size = np.count_nonzero(self.shots), len(self.table)
        some = f" ({measured} of the {size} settings)" if measured < size else ""
        return f"{self._grid()}{some}, {self.total_shots} shots in all"

    def joined(self, other: Observations) -> Observations | None:
        """One grid, with the repeats, the inputs and the bases of either run."""
        if not isinstance(other, ChannelCounts) or other.kind != self.kind:
            return None
        states = dict(zip(self.labels.tolist(), self.inputs, strict=True))
        for label, state in zip(other.labels.tolist(), other.inputs, strict=True):
            states.setdefault(label, state)
            if not np.allclose(states[label], state):
                raise TomographyError(f"The input {label!r} is another state in each of the runs.")
        axes = {name_of_array(basis): basis for run in (self, other) for basis in run.axes}
        repeats = sorted({*self.applications, *other.applications})
        counts = np.zeros((len(repeats), len(states), len(axes), self.counts.shape[-1]), np.int64)
        for run in (self, other):
            places = np.ix_(
                list(map(repeats.index, run.applications)),
                list(map(list(states).index, run.labels)),
                list(map(list(axes).index, map(name_of_array, run.axes))),
            )
            counts[places] += run.counts
        grid = np.array([*states]), np.array([*states.values()]), np.array([*axes.values()])
        return self._with_grid(grid, counts, repeats)

    def entries_by_setting(self) -> dict[str, Callable[[], list[Entry]]]:
        """A setting is named by its repeats, its input and its axes."""

        def entries(name: str, row: np.ndarray) -> list[Entry]:
            return [Entry(name, *each) for each in enumerate(row)]

        keys = itertools.product(self.applications, self.labels, map(name_of_array, self.axes))
        rows = zip(map(str, keys), self.table, strict=True)
        return {name: functools.partial(entries, name, row) for name, row in rows if row.any()}

    def _with_grid(self, grid: _Grid, counts: np.ndarray, repeats: list[int]) -> "ChannelCounts":
        return ChannelCounts(*grid, counts[0])

    def _grid(self) -> str:
        bases = np.count_nonzero(self.shots.reshape(-1, len(self.axes)).any(axis=0))
        return f"{len(self.inputs)} inputs in {bases} bases"

    def _output(self, readout: Readout | None) -> Measurement:
        is_table = np.array_equal(self.axes, pauli_axes(self.num_qubits))
        if is_table and not (readout is not None and readout.is_joint):
            return PauliTable(self.num_qubits, readout)
        return LocalBases(self.axes, readout)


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
    def _leading_shape(self) -> tuple[int, ...]:
        return self.repeats.shape

    @property
    def settings(self) -> tuple[str, ...]:
        """The input, the basis and the number of applications of each row."""
        once = super().settings
        return tuple(f"{name} ×{count}" for count in self.repeats for name in once)

    @property
    def applications(self) -> tuple[int, ...]:
        """The repeats."""
        return tuple(self.repeats.tolist())

    def meant_as(self, target: Operator | Choi | None) -> "RepeatedCounts":
        """A gate that is never applied just once is known only as a root of its powers."""
        if target is None or 1 in self.repeats:
            return self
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

    def describe_detectors(self) -> str:
        """They are part of the fit."""
        return "Each qubit's readout error was estimated from the same counts."

    def dataset(self, readout: Readout | None) -> RepeatedDataset:
        """The counts, with what a model of their preparation and readout needs."""
        if readout is not None:
            raise TomographyError(
                "readout cannot be used with repeats, which measure the readout error themselves "
                "and would correct it twice. Leave it out."
            )
        inputs = np.tile(self.inputs, (len(self.repeats), 1))
        return RepeatedDataset(
            ProcessMap(inputs, self._output(None)),
            self.table,
            repeats=self.repeats,
            input_axes=self.input_axes,
            basis_axes=self.axes,
            intended=self.intended,
        )

    def _with_grid(self, grid: _Grid, counts: np.ndarray, repeats: list[int]) -> ChannelCounts:
        return RepeatedCounts(*grid, counts, np.array(repeats, dtype=np.int64), np.zeros(0))

    def _grid(self) -> str:
        return f"{super()._grid()} with {listed(self.applications)} repeats"


@functools.cache
def pauli_axes(num_qubits: int) -> np.ndarray:
    """The axes of the full Pauli table."""
    digits = np.arange(3**num_qubits)[:, None] // 3 ** np.arange(num_qubits) % 3
    return np.eye(3, dtype=np.int8)[digits]
