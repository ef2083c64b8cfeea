"""Where some counts came from, as far as a report or a comparison needs to know."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Provenance:
    """Whatever is not known is ``None``."""

    backend: str | None = None
    #: The device's qubits that were measured, qubit 0 first.
    physical_qubits: tuple[int, ...] | None = None
    #: The outcome on which the shots were post-selected.
    outcome: str | None = None
    #: The share of the shots that post-selection kept.
    kept_share: float | None = None
    #: The digests of the counts from which these were cut or pooled.
    parents: tuple[str, ...] = ()
    #: The seconds that one application of a process takes.
    duration: float | None = None
    #: What was applied, such as "cz" or "delay".
    operation: str | None = None
    #: The device's qubits that were prepared, where they are not those that were measured.
    input_qubits: tuple[int, ...] | None = None
    #: Whether the process could be measured with repeats.
    repeatable: bool = True
    #: The circuit's qubits whose state changes these counts, so that no one channel describes them.
    disturbed_by: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        # A saved file gives lists, and a job may give NumPy's numbers, which JSON refuses.
        fields = vars(self)
        for name in "physical_qubits", "input_qubits", "disturbed_by":
            fields[name] = None if fields[name] is None else tuple(map(int, fields[name]))
        for name in "kept_share", "duration":
            fields[name] = None if fields[name] is None else float(fields[name])
        fields["parents"] = tuple(sorted({*map(str, self.parents)}))

    def pooled_with(self, other: "Provenance", digests: Iterable[str]) -> "Provenance":
        """That of counts with the shots of both: only what the two agree on is still true."""
        agreed = {name: own for name, own in vars(self).items() if own == getattr(other, name)}
        return replace(
            Provenance(**agreed),
            parents=(*self.parents, *other.parents, *digests),
            disturbed_by=tuple(sorted({*self.disturbed_by, *other.disturbed_by})),
        )

    def marginal(self, qubits: Sequence[int], digest: str) -> "Provenance":
        """That of some qubits of the counts with this digest."""
        kept = self.physical_qubits and tuple(self.physical_qubits[qubit] for qubit in qubits)
        return replace(self, physical_qubits=kept, parents=(*self.parents, digest))
