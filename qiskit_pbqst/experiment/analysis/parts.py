"""The parts of one run that are fitted apart, such as groups of qubits, and what went wrong."""

import functools
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from qiskit_experiments.database_service import Qubit

from qiskit_pbqst.errors import TomographyError, some
from qiskit_pbqst.experiment.analysis.rows import Findings, row
from qiskit_pbqst.experiment.circuits.basis import is_pauli
from qiskit_pbqst.experiment.circuits.covering import Group
from qiskit_pbqst.experiment.circuits.settings import Setting
from qiskit_pbqst.experiment.circuits.subsystems import Subsystems


@dataclass
class Part:
    """One data set of a run, and what became of it.

    Attributes:
        name: What it is called in messages.
        columns: What tells its rows from those of the others.
        positions: The places of its qubits among the measured ones.
        target: Returns its target or ``None``, or raises `TomographyError` to say why it has none.
        counts: Returns its counts, given that target.
        found: Its findings, or the exception that its fit raised.
        no_target: Why it has no target, if the run has one.
    """

    name: Hashable
    columns: Mapping[str, Any]
    positions: Sequence[int]
    target: Callable[[], Any]
    counts: Callable[[Any], Any]
    found: Findings | BaseException = field(init=False)
    no_target: str = ""

    @property
    def posterior(self) -> Any:
        """The posterior, or the exception."""
        return self.found.posterior if isinstance(self.found, Findings) else self.found

    @property
    def warnings(self) -> Sequence[str]:
        """The reasons to read its results with care."""
        if isinstance(self.found, Findings):
            return self.found.posterior.diagnostics.warnings
        return [f"Not fitted. {self.found}"]

    def qubits(self, physical_qubits: Sequence[int]) -> tuple[int, ...]:
        """Return its physical qubits, given all that were measured."""
        return tuple(physical_qubits[place] for place in self.positions)

    def results(
        self, physical_qubits: Sequence[int], notes: Sequence[str], columns: Mapping[str, Any]
    ) -> list[Any]:
        """Return its rows and its artifact, given what holds for the whole run."""
        columns = {**columns, **self.columns}
        if isinstance(self.found, Findings):
            results = self.found.results(columns)
        else:
            failure = {"converged": False, "fits_data": False, "warnings": [*notes, *self.warnings]}
            results = [row("state", None, failure | columns)]
        for result in results:
            result.device_components = list(map(Qubit, self.qubits(physical_qubits)))
        return results


def subsystems_of(metadata: Setting, basis: Any) -> Subsystems | None:
    """Return the groups that a circuit's metadata names, if it names any."""
    if "subsystems" not in metadata:
        return None
    if not is_pauli(basis):
        raise TomographyError("subsystems need the Pauli basis, with or without a mitigator.")
    return Subsystems.from_metadata(metadata)


def parts_of_groups(
    subsystems: Subsystems, target_of: Callable[[Group], Any], counts_of: Callable[..., Any]
) -> list[Part]:
    """Return a part for each group. `counts_of` takes its positions and its target."""
    return [
        Part(
            group,
            {"subsystem": group},
            positions,
            functools.partial(target_of, group),
            functools.partial(counts_of, positions),
        )
        for group, positions in zip(subsystems.groups, subsystems.positions, strict=True)
    ]


def summed_up(parts: Sequence[Part], notes: Sequence[str], plural: str) -> list[str]:
    """Return one message for each kind of trouble beyond `notes`, however many parts have it."""

    def own_warnings(part: Part) -> list[str]:
        return [message for message in part.warnings if message not in notes]

    def naming(chosen: Sequence[Part]) -> str:
        return f"{len(chosen)} of {len(parts)} {plural} ({some([part.name for part in chosen])})"

    failed = [part for part in parts if not isinstance(part.found, Findings)]
    doubtful = [part for part in parts if isinstance(part.found, Findings) and own_warnings(part)]
    aimless = [part for part in parts if part.no_target]
    messages = []
    if failed:
        messages.append(f"{naming(failed)} could not be fitted. The first: {failed[0].found}")
    if doubtful:
        messages.append(
            f"{naming(doubtful)} have warnings, which are in their rows. The first: "
            f"{own_warnings(doubtful[0])[0]}"
        )
    if aimless:
        messages.append(
            f"There is no target, and so no fidelity, for {naming(aimless)}. For the first, "
            f"{aimless[0].no_target}."
        )
    return messages
