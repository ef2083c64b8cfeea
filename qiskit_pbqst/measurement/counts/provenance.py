"""Where some counts came from, as far as a report or a comparison needs to know."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any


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

    def __post_init__(self) -> None:
        # A saved file gives lists, and a job may give NumPy's numbers, which JSON refuses.
        if self.physical_qubits is not None:
            object.__setattr__(self, "physical_qubits", tuple(map(int, self.physical_qubits)))
        if self.kept_share is not None:
            object.__setattr__(self, "kept_share", float(self.kept_share))
        object.__setattr__(self, "parents", tuple(sorted({*map(str, self.parents)})))

    def pooled_with(self, other: "Provenance") -> "Provenance":
        """That of counts with the shots of both: only what the two agree on is still true."""
        differing = {name: None for name, own in vars(self).items() if own != vars(other)[name]}
        changes: dict[str, Any] = differing | {"parents": self.parents + other.parents}
        return dataclasses.replace(self, **changes)

    def marginal(self, qubits: Sequence[int]) -> "Provenance":
        """That of the counts of some qubits."""
        if self.physical_qubits is None:
            return self
        kept = tuple(self.physical_qubits[qubit] for qubit in qubits)
        return dataclasses.replace(self, physical_qubits=kept)
