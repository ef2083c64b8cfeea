"""The result of fitting a layer of gates."""

import functools
from collections import Counter
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import PauliLindbladMap

from qiskit_pbqst.errors import listed
from qiskit_pbqst.estimate import Estimate
from qiskit_pbqst.measurement.labels import checked_qubits
from qiskit_pbqst.measurement.twirls import DECAY
from qiskit_pbqst.results import summary
from qiskit_pbqst.results.errors.terms import ErrorTerms
from qiskit_pbqst.results.layer_terms import LayerErrors
from qiskit_pbqst.results.report import quoted
from qiskit_pbqst.results.result import Result

if TYPE_CHECKING:
    import pandas as pd

_NAMED_IN_A_SUMMARY = 3


class LayerPosterior(Result):
    """The noise of one application of a layer, from :class:`PseudoBayesLayerTomography`.

    The noise acts after the ideal layer, and qubits are numbered as in its circuit. It includes
    the errors of the twirling gates, and not those of preparation or readout.
    """

    _noun = "layer"
    includes = "the layer and its twirling gates"

    @property
    def num_qubits(self) -> int:
        """The number of qubits, idle ones included."""
        return self.counts.num_qubits

    @property
    def seed(self) -> int:
        """The seed of the circuits. The fit itself draws nothing at random."""
        return int(self.counts.circuits.seed[0])

    def errors(self) -> "pd.DataFrame":
        """Every rotation, Pauli rate and damping, with its size and that size's standard error.

        The columns are ``error``, ``qubits``, ``size``, ``size_std`` and ``alike``. Rates that the
        layer turns into one another share a row, which holds their sum and lists the others.
        """
        return self._terms.table()

    def error(self, name: str, qubits: int | Sequence[int] | None = None) -> Estimate:
        """One row of :meth:`errors`, with its intervals. A part of a sum gives the whole sum.

        Args:
            name: Such as ``"rzz"``, ``"pauli_x"`` or ``"damping"``.
            qubits: Those that it acts on. The first letter is for the first of them.
        """
        return self._terms.find(name, qubits)

    def error_budget(self) -> "pd.DataFrame":
        """The errors that stand out from the noise, worst first. Its rows add up to 1 − F."""
        return self._terms.budget(1 - self.fidelity().value)

    def fidelity(self, qubits: Sequence[int] | None = None) -> Estimate:
        """The process fidelity of the layer, or of some qubits in it.

        Args:
            qubits: An error counts if it acts on any of these, so crosstalk counts on both sides.
        """
        chosen = range(self.num_qubits) if qubits is None else qubits
        return self._errors.fidelity(set(checked_qubits(chosen, self.num_qubits)))

    def pauli_lindblad_map(self) -> PauliLindbladMap:
        """The whole twirled noise, with what rotations and damping add. A sum is split evenly."""
        terms = zip(self._errors.generators.labels, self._errors.twirled_rates(), strict=True)
        return PauliLindbladMap.from_sparse_list(
            [(word, qubits, rate) for (word, qubits), rate in terms], self.num_qubits
        )

    def noisy_circuit(self) -> QuantumCircuit:
        """The ideal layer and then its fitted errors, not twirled, which Aer can run."""
        return self.counts.layer.circuit().compose(self._terms.noise(self.num_qubits))

    def report(self, level: float = 0.95) -> str:
        """A paragraph for a methods section, which ends with every warning of the fit.

        Args:
            level: The level of the intervals.
        """
        from qiskit_pbqst import __version__

        counts, backend = self.counts, self.counts.provenance.backend
        depths = np.unique(counts.circuits.depth[counts.showing(DECAY)]).tolist()
        worst = [f"{name} of {quoted(size, level)}" for name, size in self._worst()]
        sentences = [
            f"We measured the noise of a layer of {self._described()}"
            f"{f' on {backend}' if backend else ''}, from {counts.total_shots:,} shots of "
            f"{len(counts.shots)} Pauli-twirled circuits, with qiskit-pbqst {__version__}.",
            f"The model has every Pauli rate and rotation on each qubit and on "
            f"{len(counts.layer.edges)} edge(s), and each qubit's damping.",
            f"The rates are pseudo-posterior means from the decay over {listed(depths)} "
            "applications, and the angles come from the signs that the twirls give them.",
            f"The results count the errors of {self.includes}, and not those of preparation or "
            "readout.",
            f"The process fidelity of the layer is {quoted(self.fidelity(), level)}.",
            f"Its worst errors are {listed(worst)}." if worst else "No single error stands out.",
            "The model explains the counts." * self.diagnostics.fits_data,
            *self.diagnostics.warnings,
        ]
        return " ".join(filter(None, sentences))

    @functools.cached_property
    def _errors(self) -> LayerErrors:
        return LayerErrors(self._record)

    @functools.cached_property
    def _terms(self) -> ErrorTerms:
        return ErrorTerms(self._errors.terms())

    def _tabled(self) -> dict[str, Callable[[], Estimate]]:
        return {"fidelity": self.fidelity}

    def _described(self) -> str:
        names = Counter(gate.name for gate in self.counts.layer.gates)
        gates = listed([f"{number} {name}" for name, number in names.items()] or ["no"])
        return f"{gates} gate(s) among {self.num_qubits} qubit(s)"

    def _worst(self) -> list[tuple[str, Estimate]]:
        """The leading errors of the budget, each with its place in words."""
        physical = self.counts.provenance.physical_qubits
        terms = sorted(self._terms.standing_out(), key=lambda term: -term.row().infidelity)

        def place(name: str, qubits: tuple[int, ...]) -> str:
            on = listed([physical[qubit] for qubit in qubits] if physical else qubits)
            return f"{name} on {'physical ' * bool(physical)}qubit{'s' * (len(qubits) > 1)} {on}"

        return [
            (" plus ".join(place(*part) for part in term.parts), term.size)
            for term in terms[:_NAMED_IN_A_SUMMARY]
        ]

    def _summary(self) -> summary.Rows:
        counts = self.counts
        return [
            ("Layer", self._described()),
            ("Counts", f"{counts.total_shots:,} shots of {len(counts.shots)} circuits"),
            ("Fidelity", f"{self.fidelity()}, of the process"),
            *(("Error", f"{name}: {size}") for name, size in self._worst()),
            ("Scope", f"The results count the errors of {self.includes}."),
            ("Fits data", "yes" if self.diagnostics.fits_data else "NO"),
            *(("Warning", message) for message in self.diagnostics.warnings),
        ]
