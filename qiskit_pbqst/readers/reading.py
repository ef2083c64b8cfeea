"""What every reader is told about its data, and what it gives back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.measurement.counts import Shots, TomographyCounts
from qiskit_pbqst.measurement.counts.input_states import InputStates
from qiskit_pbqst.measurement.qubit_order import QubitOrder, check_order, in_opposite_order
from qiskit_pbqst.measurement.readout import Readout
from qiskit_pbqst.readers.tables.cells import POLARISATIONS
from qiskit_pbqst.readers.tables.columns import Roles, check_roles

EXPECTATION_VALUES = (
    "These are expectation values, with no counts. Error bars need the counts of each outcome in "
    "each basis: export those, or run a sampler in place of an estimator."
)


@dataclass(frozen=True)
class Conventions:
    """What the user says about data that they do not say themselves. See `load_counts`."""

    shots: Shots | None = None
    qubit0_first: QubitOrder = False
    kets: Mapping[str, Any] | None = None
    random_bases: bool = False
    columns: Roles | None = None
    process: bool = False
    inputs: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        check_order(self.qubit0_first)
        if self.columns is not None:
            check_roles(self.columns)
        if self.process:
            self.refuse("a process", "random_bases")
            InputStates(self.inputs)
        elif self.inputs is not None:
            raise TomographyError("inputs names the inputs of a process: pass process=True too.")
        is_mapping = isinstance(self.kets, Mapping) and all(isinstance(k, str) for k in self.kets)
        if self.kets is not None and not is_mapping:
            raise TomographyError(
                f"kets must be a mapping such as {{'R': [1, -1j]}}, got {quoted(self.kets)}."
            )

    @property
    def letters(self) -> str:
        """The letters that projectors may be spelt with."""
        return "".join(dict.fromkeys(POLARISATIONS + "".join(self.kets or ()).upper()))

    def refuse(self, data: str, *names: str) -> None:
        """Refuse any of the named options, which would have no effect on such `data`."""
        for name in names:
            if getattr(self, name) is not None and getattr(self, name) is not False:
                flag = "--" + name.replace("_", "-")
                raise TomographyError(f"{name} ({flag}) does not apply to {data}. Leave it out.")

    def pauli_counts(self, data: Any) -> TomographyCounts:
        """Return the counts of a mapping or array of Pauli measurements."""
        self.refuse("Pauli measurements", "kets")
        return TomographyCounts(
            data, shots=self.shots, qubit0_first=self.qubit0_first, random_bases=self.random_bases
        )

    def projector_counts(
        self, projectors: Any, counts: Any, times: Any = None, background: Any = None
    ) -> TomographyCounts:
        """Return the counts behind projectors, which are a list of labels or an array of kets."""
        self.refuse("projector counts", "shots", "random_bases")
        if self.qubit0_first and isinstance(projectors, np.ndarray):
            projectors = in_opposite_order(projectors, axes=[-1])
        elif self.qubit0_first:
            projectors = [label[::-1] for label in projectors]
        return TomographyCounts.from_projectors(projectors, counts, times, background, self.kets)


class Reading(NamedTuple):
    """One data set.

    Attributes:
        counts: The counts, of a state or a process.
        readout: The readout error, if calibration circuits came with the counts.
    """

    counts: Any
    readout: Readout | None = None

    def with_target(self, target: Any) -> "Reading":
        """Return the data set with another target, unless that is ``None``."""
        return self._replace(counts=type(self.counts)(self.counts, target=target))

    def marginal(self, qubits: Sequence[int]) -> "Reading":
        """Return the data set of some qubits, in the order given."""
        counts = self.counts.marginal(qubits)
        readout = None if self.readout is None else self.readout.marginal(qubits)
        return self._replace(counts=counts, readout=readout)
