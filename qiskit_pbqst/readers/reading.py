"""What every reader is told about its data."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.measurement.counts import Shots, TomographyCounts
from qiskit_pbqst.measurement.counts.input_states import InputStates
from qiskit_pbqst.measurement.counts.projector_counts import kets_by_letter
from qiskit_pbqst.measurement.qubit_order import QubitOrder, check_order, in_opposite_order
from qiskit_pbqst.readers.tables.cells import projector_label
from qiskit_pbqst.readers.tables.headings import ROLES

#: A data set's value in each column that its source is split by.
Group = tuple[Hashable, ...]

EXPECTATION_VALUES = (
    "These are expectation values, with no counts. Error bars need the counts of each outcome in "
    "each basis: export those, or run a sampler in place of an estimator."
)
IS_A_PROCESS = (
    "These are the counts of a process, since they have several inputs. Read them with "
    "process=True (--process)."
)


@dataclass(frozen=True)
class Conventions:
    """What the user says about data that they do not say themselves. See `load_counts`."""

    shots: Shots | None = None
    qubit0_first: QubitOrder = False
    kets: Mapping[str, ArrayLike] | None = None
    random_bases: bool = False
    columns: Mapping[str, str | None] | None = None
    process: bool = False
    inputs: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        check_order(self.qubit0_first)
        if self.kets is not None:
            kets_by_letter(self.kets)
        if self.process:
            self.refuse("a process", "random_bases")
            InputStates(self.inputs)
        elif self.inputs is not None:
            raise TomographyError("inputs names the inputs of a process: pass process=True too.")
        roles = {} if self.columns is None else self.columns
        if not isinstance(roles, Mapping) or not all(
            isinstance(name, str) and role in (None, *ROLES) for name, role in roles.items()
        ):
            raise TomographyError(
                f"columns must be a mapping such as {{'N': 'count'}}, got {quoted(roles)}. The "
                f"roles are {', '.join(ROLES)}, and None for a column that is not to be read."
            )

    @property
    def letters(self) -> str:
        """The letters that projectors may be spelt with."""
        return "".join(dict.fromkeys("HVDARL" + "".join(self.kets or ()).upper()))

    def is_projector(self, cell: str) -> bool:
        """Return whether a cell spells a projector, such as ``HV``, ``h v`` or ``|HV>``."""
        label = projector_label(cell)
        # pandas heads its totals with this word, which is made of polarisations too.
        return bool(label) and not label.strip(self.letters) and cell != "All"

    def refuse(self, data: str, *names: str) -> None:
        """Refuse any of the named options, which would have no effect on such `data`."""
        for name in names:
            if getattr(self, name) is not None and getattr(self, name) is not False:
                flag = "--" + name.replace("_", "-").replace("columns", "column")
                raise TomographyError(f"{name} ({flag}) does not apply to {data}. Leave it out.")

    def pauli_counts(self, data: Mapping[str, Any] | ArrayLike) -> TomographyCounts:
        """Return the counts of a mapping or array of Pauli measurements."""
        self.refuse("Pauli measurements", "kets")
        return TomographyCounts(
            data, shots=self.shots, qubit0_first=self.qubit0_first, random_bases=self.random_bases
        )

    def projector_counts(
        self,
        projectors: Sequence[str] | np.ndarray,
        counts: ArrayLike,
        times: ArrayLike | None,
        background: ArrayLike,
    ) -> TomographyCounts:
        """Return the counts behind projectors, which are a list of labels or an array of kets."""
        self.refuse("projector counts", "shots", "random_bases")
        if self.qubit0_first and isinstance(projectors, np.ndarray):
            projectors = in_opposite_order(projectors, axes=[-1])
        elif self.qubit0_first:
            projectors = [label[::-1] for label in projectors]
        return TomographyCounts.from_projectors(projectors, counts, times, background, self.kets)
