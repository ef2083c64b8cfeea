"""The result of fitting a process."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from qiskit.quantum_info import Choi, DensityMatrix, Statevector

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.estimate import Estimate, rescaled
from qiskit_pbqst.kernels.pauli import to_matrix
from qiskit_pbqst.measurement.counts.input_states import state_of_input
from qiskit_pbqst.results import summary
from qiskit_pbqst.results.base import BasePosterior, digest
from qiskit_pbqst.results.quantities.channels import DiamondDistance, Unitarity
from qiskit_pbqst.targets.channels import as_channel, choi_matrices, choi_state, transpose_signs
from qiskit_pbqst.targets.checks import as_observable


class ProcessPosterior(BasePosterior):
    """What the counts say about a process. Get one from :func:`fit` or :meth:`load`.

    A target is a circuit, a gate, an ``Operator``, any of Qiskit's channels or a unitary array. If
    it is left out, the one that came with the counts is used. With repeats, the target and every
    result are those of one application.
    """

    _noun, _fidelity_name, _matrix_class = "channel", "process fidelity", Choi

    @property
    def num_qubits(self) -> int:
        """The number of qubits that the process acts on."""
        return self.counts.num_qubits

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
        return rescaled(self.fidelity(target), dim / (dim + 1), 1 / (dim + 1))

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
        return self._rates("preparation_error")

    def readout_errors(self) -> list[tuple[Estimate, Estimate]]:
        """After a fit of repeats, each qubit's chances of reading 0 as 1, and 1 as 0.

        As for :meth:`preparation_errors`, they are not calibrated.
        """
        rates = self._rates("readout_error_from_0"), self._rates("readout_error_from_1")
        return list(zip(*rates, strict=True))

    def _rates(self, name: str) -> list[Estimate]:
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
            rows += summary.calibration(found["fidelity"])
        if "average_gate_fidelity" in found:
            rows += [("Average", f"{found['average_gate_fidelity']}, the average gate fidelity")]
        return [*rows, ("Unitarity", str(found["unitarity"])), *self._apparatus()]

    def _apparatus(self) -> summary.Rows:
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
