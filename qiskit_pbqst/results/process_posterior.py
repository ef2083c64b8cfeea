"""The result of fitting a process."""

import functools
from collections import Counter
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Choi, DensityMatrix, Kraus, Operator, Statevector

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.estimate import Estimate
from qiskit_pbqst.inference.record import Record
from qiskit_pbqst.kernels.pauli import to_matrix
from qiskit_pbqst.measurement.counts.input_states import state_of_input
from qiskit_pbqst.results import summary
from qiskit_pbqst.results.base import BasePosterior, digest
from qiskit_pbqst.results.errors import rates
from qiskit_pbqst.results.errors.correction import correcting_circuit, rotations
from qiskit_pbqst.results.errors.gate import GateErrors
from qiskit_pbqst.results.errors.gate_budget import gate_budget
from qiskit_pbqst.results.errors.generator import Generator, NoLogarithmError
from qiskit_pbqst.results.errors.kinds import Label, as_kraus, is_rotation
from qiskit_pbqst.results.errors.terms import ErrorTerms
from qiskit_pbqst.results.quantities.channels import DiamondDistance, Unitarity
from qiskit_pbqst.targets.channels import as_channel, choi_matrices, choi_state, transpose_signs
from qiskit_pbqst.targets.checks import as_observable

if TYPE_CHECKING:
    import pandas as pd
    from qiskit_aer.noise import QuantumError


class ProcessPosterior(BasePosterior):
    """What the counts say about a process. Get one from :func:`fit` or :meth:`load`.

    A target is a circuit, a gate, an ``Operator``, any of Qiskit's channels or a unitary array. If
    it is left out, the one that came with the counts is used. With repeats, the target and every
    result are those of one application.
    """

    _noun, _fidelity_name, _matrix_class = "channel", "process fidelity", Choi

    def __init__(self, record: Record) -> None:
        super().__init__(record)
        self._gate_errors: dict[bytes, GateErrors] = {}

    @property
    def includes(self) -> str:
        """Whose errors the results count."""
        if self.counts.repeats[1:]:
            return "the gate alone"
        if self._record.options.readout is None:
            return "the gate, preparation and readout"
        return "the gate, and preparation that the readout calibration misses"

    @property
    def num_qubits(self) -> int:
        """The number of qubits that the process acts on."""
        return self.counts.num_qubits

    def fidelity(self, target: Any = None, up_to_phases: bool = False) -> Estimate:
        """The process fidelity, which is the fidelity between the Choi matrices of trace 1.

        Args:
            target: What was intended, or the posterior of another run, whose noise then counts too.
            up_to_phases: Whether to give the best fidelity to a unitary that a Z rotation of each
                qubit, applied after the gate, can reach.
        """
        if up_to_phases:
            unitary = self._unitary(target, "up_to_phases")
            target = unitary.compose(self.correction(unitary, only_phases=True).inverse())
        return super().fidelity(target)

    def average_gate_fidelity(self, target: Any = None) -> Estimate:
        """The fidelity of the output, averaged over all pure inputs: (d·F + 1) / (d + 1).

        Args:
            target: The intended unitary.
        """
        if not self._is_unitary(target):
            raise TomographyError(
                "The average gate fidelity needs a unitary target. For a noisy channel or another "
                "fit, use fidelity()."
            )
        dim = 2**self.num_qubits
        return (dim * self.fidelity(target) + 1) / (dim + 1)

    def errors(self, target: Any = None, correlations: bool = False) -> "pd.DataFrame":
        """The terms of the error generator L, where the process is exp(L) after the target.

        The columns are ``error``, ``qubits``, ``size``, ``size_std`` and ``alike``. The size of a
        rotation such as ``"rzx"`` (Z on the first of its qubits) is its angle in radians. That of
        ``"pauli_zx"`` is its rate, as in ``PauliLindbladMap``. That of ``"damping"`` or
        ``"excitation"`` is the probability by which it exceeds the other. With repeats, ``alike``
        says where a term cannot be told from an error of preparation or readout. Without repeats,
        those errors count against the gate in every term.

        Args:
            target: The intended unitary.
            correlations: Whether to list the correlations between the Pauli errors too.

        Raises:
            TomographyError: If the process is too far from the target to have a logarithm.
        """
        found = self._errors(target)
        terms = found.named.terms + (found.correlations.terms if correlations else [])
        table = ErrorTerms(terms).table()
        table.attrs["includes"] = self.includes
        return table

    def error(
        self, name: str, qubits: int | Sequence[int] | None = None, target: Any = None
    ) -> Estimate:
        """The size of one row of :meth:`errors`, which can be subtracted between runs.

        Args:
            name: The error, such as ``"rzz"``.
            qubits: Where it acts. They may be left out if it has only one place.
            target: The intended unitary.
        """
        found, is_correlation = (
            self._errors(target),
            str(name).startswith(("correlation", "active")),
        )
        return (found.correlations if is_correlation else found.named).find(name, qubits)

    def rates(
        self, duration: float | None = None, target: Any = None, level: float = 0.95
    ) -> "pd.DataFrame":
        """Each qubit's T1 and T2 in seconds, and its detuning and each pair's ZZ in hertz.

        The columns are ``quantity``, ``qubits``, ``value``, ``std``, ``interval``, ``unit`` and
        ``caveat``. A gate also has its ``"coherence limit"``: the process infidelity that its
        decay and dephasing alone would cause. A decay that does not show has an infinite time.

        Args:
            duration: The seconds of one application, by default those that came with the counts.
            target: The intended unitary.
            level: The level of the intervals.
        """
        return rates.rates_table(self._rates(duration, target), level)

    def error_budget(self, target: Any = None) -> "pd.DataFrame":
        """The :meth:`errors` that stand out from the noise, with each one's share of 1 − F.

        The Pauli rates are summed up as ``"white noise"``, ``"depolarising"`` and ``"dephasing"``,
        and one has a row of its own only for what it has beyond those. The columns are as for
        :meth:`Posterior.error_budget`.

        Args:
            target: The intended unitary.
        """
        return gate_budget(self._errors(target), 1 - self.fidelity(target).value)

    def correction(
        self, target: Any = None, only_phases: bool = False, two_qubit: bool = False
    ) -> QuantumCircuit:
        """The rotations that undo those of :meth:`errors`, if they are applied after the gate.

        Args:
            target: The intended unitary.
            only_phases: Whether to allow only rotations about Z, or ZZ.
            two_qubit: Whether to allow rotations of pairs too.
        """
        goal = to_matrix(self._pure_target(target, "A correction"))
        try:
            found = self._errors(target)
        except NoLogarithmError:
            state = to_matrix(self._error_bars.anchor)
        else:
            angles = {t[:2]: t.size.value for t in found.named.terms if is_rotation(t.name)}
            state = found.generator.with_angles(angles)
        return correcting_circuit(state, goal, rotations(self.num_qubits, only_phases, two_qubit))

    def quantum_error(self, target: Any = None) -> "QuantumError":
        """The fitted error that follows the target, for Aer's ``NoiseModel.add_quantum_error``.

        Args:
            target: The intended unitary.
        """
        from qiskit_aer.noise import QuantumError  # Slow to import.

        return QuantumError(self._error_channel(self._unitary(target, "A noise model")))

    def noisy_circuit(self, target: Any = None) -> QuantumCircuit:
        """The target and then its fitted error, as a circuit that Aer can run.

        Args:
            target: The intended unitary.
        """
        unitary, circuit = self._unitary(target, "A noise model"), QuantumCircuit(self.num_qubits)
        circuit.unitary(unitary, circuit.qubits, label=self.counts.provenance.operation)
        circuit.append(self._error_channel(unitary).to_instruction(), circuit.qubits)
        return circuit

    def unitarity(self) -> Estimate:
        """The mean squared length that the process leaves of a Bloch vector.

        It is 1 for any unitary, even a wrong one, so it measures the error that is not coherent.
        """
        return self._of("unitarity", Unitarity(self.num_qubits))

    def diamond_distance(self, target: Any = None) -> Estimate:
        """The diamond norm of the difference from the target, from 0 to 2, as Qiskit defines it.

        No probability in any circuit differs by more than half of it. Its ``kind`` says whether
        its interval is calibrated.

        Args:
            target: The intended process.
        """
        state = self._target(target)
        return self._of(("diamond", digest(state)), DiamondDistance(DensityMatrix(state).data))

    def expectation(self, state: Any, operator: Any) -> Estimate:
        """The expectation of an operator on the output, for any input, measured or not.

        Args:
            state: The input: a label such as ``"0+"``, a state or its circuit.
            operator: A Pauli label such as ``"ZX"``, a Qiskit operator or a matrix.
        """
        prepared = to_matrix(state_of_input(state, self.counts.observations))
        observable = as_observable(operator, self.num_qubits)
        values = np.linalg.eigvalsh(observable)
        joint = np.kron(observable, len(prepared) * prepared.T)
        return self._error_bars.of_observable(joint, (values[0], values[-1]), False)

    def transfer_matrix(self) -> tuple[np.ndarray, np.ndarray]:
        """The Pauli transfer matrix of :attr:`mean`, and an error bar for each entry.

        Both are ordered as Qiskit's ``PTM``: a row for each Pauli of the output, and a column for
        each of the input. The first row is exact, since the trace is preserved.
        """
        shape = (4**self.num_qubits,) * 2
        values = self._error_bars.mean.reshape(shape) * transpose_signs(self.num_qubits)
        return values, self._error_bars.of_coefficients().reshape(shape)

    def preparation_errors(self) -> list[Estimate]:
        """After a fit of repeats, each qubit's chance of starting in the opposite state.

        No data fix how an error is split between preparation and readout, so these spread over
        every split that is possible, and are not calibrated.
        """
        return self._of_apparatus("preparation_error")

    def readout_errors(self) -> list[tuple[Estimate, Estimate]]:
        """After a fit of repeats, each qubit's chances of reading 0 as 1, and 1 as 0.

        As for :meth:`preparation_errors`, they are not calibrated.
        """
        rates = (
            self._of_apparatus("readout_error_from_0"),
            self._of_apparatus("readout_error_from_1"),
        )
        return list(zip(*rates, strict=True))

    def _unitary(self, target: Any, asked: str) -> Operator:
        self._pure_target(target, asked)
        dim = 2**self.num_qubits
        return Operator(self._target(target).data.reshape(dim, dim) * dim**0.5)

    def _errors(self, target: Any) -> GateErrors:
        unitary = self._unitary(target, "An error generator")
        if (key := digest(self._target(target))) not in self._gate_errors:
            self._gate_errors[key] = GateErrors(Generator(self._error_bars, unitary))
        return self._gate_errors[key]

    def _rates(self, duration: float | None = None, target: Any = None) -> dict[Label, Estimate]:
        seconds = self.counts.provenance.duration if duration is None else duration
        return rates.rates_of(rates.checked_duration(seconds), self._errors(target))

    def _error_channel(self, unitary: Operator) -> Kraus:
        return as_kraus(self.mean.dot(unitary.adjoint()))

    def _of_apparatus(self, name: str) -> list[Estimate]:
        if not self.counts.repeats[1:]:
            raise TomographyError(
                "The errors of preparation and readout can be told from the gate's only with "
                "repeats, such as [0, 1, 5, 17], and these counts have one application."
            )
        names = (f"{name}_{qubit}" for qubit in range(self.num_qubits))
        return [self._error_bars.of_trace(each, (0.0, 1.0)) for each in names]

    def _target(self, target: Any) -> Statevector | DensityMatrix:
        if isinstance(target, BasePosterior):
            raise TomographyError(
                "This needs an exact target. Two fits are compared by fidelity(), by "
                "trace_distance(), or by subtracting their estimates."
            )
        if target is None and (target := self.counts.target) is None:
            raise TomographyError("Give a target process: these counts did not come with one.")
        return choi_state(as_channel(target, self.num_qubits))

    def _is_unitary(self, target: Any) -> bool:
        is_exact = not isinstance(target, BasePosterior)
        return is_exact and isinstance(self._target(target), Statevector)

    def _shown(self, matrix: np.ndarray) -> np.ndarray:
        return choi_matrices(matrix)

    def _tabled(self, target: Any = None) -> dict[str, Callable[[], Estimate]]:
        found: dict[str, Callable[[], Estimate]] = {}
        if target is not None or self.counts.target is not None:
            found["fidelity"] = functools.partial(self.fidelity, target)
            if self._is_unitary(target):
                found["average_gate_fidelity"] = functools.partial(
                    self.average_gate_fidelity, target
                )
        return found | {"unitarity": self.unitarity}

    def _tabled_rates(self) -> dict[str, Callable[[], Estimate]]:
        """A table's further columns for a delay. Those of several qubits end in their numbers."""
        target, labels = self.counts.target, rates.rate_labels(self.num_qubits)
        is_idle = isinstance(target, Operator) and target.equiv(np.eye(2**self.num_qubits))
        if not (is_idle and self.counts.provenance.duration):
            return {}
        found, places = functools.cache(self._rates), Counter(name for name, _ in labels)

        def column(name: str, qubits: tuple[int, ...]) -> tuple[str, Callable[[], Estimate]]:
            heading = "_".join([name, *map(str, qubits)]) if places[name] > 1 else name
            return heading, lambda: found()[name, qubits]

        return dict(column(*label) for label in labels)

    def _reported(self, target: Any) -> dict[str, Estimate]:
        tabled = self._tabled(target).items()
        return {name.replace("_", " "): find() for name, find in tabled if name != "fidelity"}

    def _results(self) -> summary.Rows:
        if not summary.is_quick(self._record):
            return [("Results", "take a while at this size: call fidelity() or unitarity()")]
        found = {name: find() for name, find in self._tabled().items()}
        rows = []
        if "fidelity" in found:
            rows += [("Fidelity", f"{found['fidelity']}, of the process")]
            rows += self._readout_rows()
        if "average_gate_fidelity" in found:
            rows += [("Average", f"{found['average_gate_fidelity']}, the average gate fidelity")]
        return [*rows, ("Unitarity", str(found["unitarity"])), *self._detail_rows()]

    def _details(self) -> dict[str, object]:
        counts, (values, errors) = self.counts, self.transfer_matrix()
        return {
            "missing_settings": [counts.settings[row] for row in np.flatnonzero(counts.shots == 0)],
            "repeats": counts.repeats,
            "preparation_errors": self.preparation_errors() if counts.repeats[1:] else None,
            "readout_errors": self.readout_errors() if counts.repeats[1:] else None,
            "transfer_matrix": values,
            "transfer_matrix_std": errors,
        }

    def _detail_rows(self) -> summary.Rows:
        """A row for each qubit's errors of preparation and readout, if they were fitted."""
        if not self.counts.repeats[1:]:
            return []
        errors = zip(self.preparation_errors(), self.readout_errors(), strict=True)
        physical = self.counts.provenance.physical_qubits
        return [
            (
                f"Qubit {qubit}",
                (f"is the device's qubit {physical[qubit]}, and " if physical else "")
                + f"starts flipped {flip:.4f}, reads 0 as 1 {from_zero:.4f}, reads 1 as 0 "
                f"{from_one:.4f} (not calibrated)",
            )
            for qubit, (flip, (from_zero, from_one)) in enumerate(errors)
        ]
