"""The result of fitting a state."""

import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Statevector
from qiskit.quantum_info.operators.base_operator import BaseOperator

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.estimate import Estimate
from qiskit_pbqst.kernels.pauli import to_matrix
from qiskit_pbqst.measurement.labels import checked_qubits
from qiskit_pbqst.results import summary
from qiskit_pbqst.results.base import BasePosterior, Target, digest
from qiskit_pbqst.results.budget.residuals import Data
from qiskit_pbqst.results.budget.table import budget_table
from qiskit_pbqst.results.errors.correction import correcting_circuit, rotations
from qiskit_pbqst.results.marginal import marginal_record
from qiskit_pbqst.results.quantities.entanglement import (
    Concurrence,
    Negativity,
    biseparable_fidelity,
)
from qiskit_pbqst.results.quantities.fidelity import FidelityUpToPhases
from qiskit_pbqst.results.quantities.mixedness import Entropy, MutualInformation, Purity
from qiskit_pbqst.targets.checks import as_observable, as_target
from qiskit_pbqst.targets.subsystems import reduced_state

if TYPE_CHECKING:
    import pandas as pd


class Posterior(BasePosterior):
    """What the counts say about the state. Get one from :func:`fit` or :meth:`load`.

    A target is a ``Statevector``, a ``DensityMatrix``, a circuit or an array. If it is left out,
    the one that came with the counts is used.
    """

    _noun, _fidelity_name, _matrix_class = "state", "fidelity", DensityMatrix

    @property
    def num_qubits(self) -> int:
        """The number of qubits."""
        return self._error_bars.draws.num_qubits

    def fidelity(self, target: Target = None, up_to_phases: bool = False) -> Estimate:
        """F = (Tr √(√σ·ρ·√σ))², which is ⟨ψ|ρ|ψ⟩ for a pure target.

        Args:
            target: The state σ, or the posterior of another run, whose noise then counts too.
            up_to_phases: Whether to give the best fidelity over a Z rotation of each qubit.
        """
        if not up_to_phases:
            return super().fidelity(target)
        if isinstance(target, BasePosterior):
            raise TomographyError("up_to_phases needs an exact target, and not a posterior.")
        state = self._target(target)
        return self._of(("up to phases", digest(state)), FidelityUpToPhases(state))

    def witness(self, target: Target = None) -> Estimate:
        """The largest fidelity to a pure target that a biseparable state has, less the measured.

        A biseparable state is a mixture of states that each factor across some cut of the qubits.
        So an interval below 0 shows genuine multipartite entanglement.
        """
        state = self._target(target)
        return biseparable_fidelity(state) - self.fidelity(state)

    def expectation(self, operator: str | BaseOperator | ArrayLike) -> Estimate:
        """Tr(Oρ), bias-corrected, for a Pauli label such as ``"XIZ"``, an operator or a matrix."""
        observable = as_observable(operator, self.num_qubits)
        values = np.linalg.eigvalsh(observable)
        return self._error_bars.of_observable(observable, (values[0], values[-1]), False)

    def purity(self) -> Estimate:
        """Tr ρ²."""
        return self._of("purity", Purity(self.num_qubits))

    def entropy(self) -> Estimate:
        """The von Neumann entropy, in bits."""
        return self._of("entropy", Entropy(self.num_qubits))

    def concurrence(self) -> Estimate:
        """The concurrence of two qubits."""
        if self.num_qubits != 2:
            raise TomographyError(
                f"Concurrence is defined for 2 qubits, and this state has {self.num_qubits}. Use "
                "marginal(pair).concurrence(), or negativity(qubits)."
            )
        return self._of("concurrence", Concurrence())

    def negativity(self, qubits: Sequence[int]) -> Estimate:
        """The negativity between these qubits and the rest. A Bell state has 1/2."""
        side = self._side_of_cut("Negativity", qubits)
        return self._of(frozenset(side), Negativity(self.num_qubits, side))

    def mutual_information(self, qubits: Sequence[int]) -> Estimate:
        """S(A) + S(B) − S(AB) in bits, between these qubits and the rest. A Bell state has 2."""
        side = self._side_of_cut("Mutual information", qubits)
        quantity = MutualInformation(self.num_qubits, side)
        return self._of(("mutual information", frozenset(side)), quantity)

    def error_budget(self, target: Target = None) -> "pd.DataFrame":
        """A table of the errors that the counts show, worst first. Its rows add up to 1 − F.

        Errors are taken to act after the ideal circuit, so a row names an error's effect, and not
        the time at which it happened. The columns are:

        * ``error``: ``"rx"``, ``"ry"``, ``"rz"``, a pair such as ``"rzx"`` (Z on the first of its
          qubits), ``"damping"``, ``"dephasing"``, ``"depolarising"``, ``"white noise"`` or
          ``"unexplained"``.
        * ``qubits``: a tuple, which is empty for the last two.
        * ``size``, ``size_std``: the angle in radians, or the probability of decay, of a Z flip,
          or of being replaced by the maximally mixed state; and its standard error.
        * ``infidelity``: the row's share of 1 − F.
        * ``alike``: the other ``(error, qubits)`` that explain the counts as well.

        Args:
            target: The intended pure state.
        """
        goal = self._pure_target(target, "An error budget")
        data = Data(self._record, self._error_bars.estimator)
        return budget_table(data, goal, 1 - self.fidelity(target).value)

    def correction(self, target: Target = None, only_phases: bool = False) -> QuantumCircuit:
        """The one-qubit rotations that raise the fidelity most, if they are applied afterwards.

        The circuit's qubits are those of the posterior. If an experiment measured only some, apply
        it with ``circuit.compose(correction, measurement_indices)``.

        Args:
            target: The intended pure state.
            only_phases: Whether to allow only Z rotations, as ``fidelity(up_to_phases=True)`` does.
        """
        goal = self._pure_target(target, "A correction")
        allowed = rotations(self.num_qubits, only_phases)
        return correcting_circuit(to_matrix(self._error_bars.mean), to_matrix(goal), allowed)

    def marginal(self, qubits: Sequence[int]) -> "Posterior":
        """The posterior of these qubits' reduced state. The first becomes qubit 0.

        Its diagnostics and traces are those of the whole fit. So are its counts, if they have no
        marginal of their own, as with projectors, POVMs and a joint readout error.
        """
        return Posterior(marginal_record(self._record, checked_qubits(qubits, self.num_qubits)))

    def eigenvalues(self) -> list[Estimate]:
        """The eigenvalues, largest first."""
        return list(self._eigenvalues)

    def mse(self, target: Target = None) -> float:
        """The paper's mean squared error of the mean, ‖ρ̂ − ρ‖²_F / d²."""
        return float(
            np.mean(np.abs(self.mean.data - DensityMatrix(self._target(target)).data) ** 2)
        )

    def maee(self, target: Target = None) -> float:
        """The paper's mean absolute error of the mean's eigenvalues, Σ|λ_i(ρ̂) − λ_i(ρ)| / d."""
        spectra = np.linalg.eigvalsh([self.mean.data, DensityMatrix(self._target(target)).data])
        return float(np.mean(np.abs(spectra[0] - spectra[1])))

    def _shown(self, matrix: np.ndarray) -> np.ndarray:
        return matrix

    def _tabled(self) -> dict[str, Callable[[], Estimate]]:
        found: dict[str, Callable[[], Estimate]] = {"purity": self.purity, "entropy": self.entropy}
        if self.num_qubits == 2:
            found |= {"concurrence": self.concurrence, "negativity": lambda: self.negativity([0])}
        return found if self.counts.target is None else {"fidelity": self.fidelity} | found

    def _reported(self, target: Target) -> dict[str, Estimate]:
        pair = {"concurrence": self.concurrence()} if self.num_qubits == 2 else {}
        return {"purity": self.purity()} | pair

    def _results(self) -> summary.Rows:
        has_target = self.counts.target is not None
        if not summary.is_quick(self._record):
            return summary.plain(self.mean.data, self._target(None) if has_target else None)
        rows = []
        if has_target:
            rows = [("Fidelity", str(self.fidelity())), *self._readout_rows()]
        return [*rows, ("Purity", str(self.purity())), *summary.spectrum(self.eigenvalues())]

    def _details(self) -> dict[str, object]:
        has_target = self.counts.target is not None
        return {
            "missing_settings": self.counts.missing,
            "mse": self.mse() if has_target else None,
            "maee": self.maee() if has_target else None,
            "eigenvalues": self.eigenvalues(),
        }

    def _detail_rows(self) -> summary.Rows:
        rows = summary.spectrum(self.eigenvalues())
        if self.counts.target is not None:
            rows.append(("Error", f"MSE {self.mse():.2e}, MAEE {self.maee():.2e}"))
        return rows

    def _target(self, target: Target) -> Statevector | DensityMatrix:
        if target is None:
            target, kept = self.counts.target, self._record.kept
            if target is None:
                raise TomographyError("Give a target state: these counts did not come with one.")
            target = reduced_state(target, kept) if kept else target
        return as_target(target, self.num_qubits)

    def _side_of_cut(self, name: str, qubits: Sequence[int]) -> list[int]:
        side = checked_qubits(qubits, self.num_qubits)
        if len(side) == self.num_qubits:
            raise TomographyError(
                f"{name} is between some qubits and the rest, and {side} leaves none."
            )
        return side

    @functools.cached_property
    def _eigenvalues(self) -> list[Estimate]:
        return self._error_bars.of_spectrum()
