"""The target of a state tomography: the user's, checked, or else the circuit's ideal state."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Statevector

from qiskit_pbqst.errors import TomographyError, TomographyWarning
from qiskit_pbqst.experiment.analysis import targets
from qiskit_pbqst.experiment.circuits.preparation import without_layout
from qiskit_pbqst.experiment.circuits.subsystems import Subsystems
from qiskit_pbqst.experiment.circuits.sweep import Sweep, bound
from qiskit_pbqst.targets.ideal_state import ideal_state


@dataclass(frozen=True)
class StateTarget:
    """Makes the analysis option ``target``.

    Attributes:
        circuit: The user's circuit.
        measured: Its qubits to measure.
        num_clbits: The number of conditional bits.
        groups: Any groups of the circuit's qubits, if the run has subsystems.
        sweep: The sweep, if there is one.
    """

    circuit: QuantumCircuit
    measured: Sequence[int]
    num_clbits: int
    groups: Subsystems | None
    sweep: Sweep | None

    def checked(self, target: Any) -> Any:
        """Return the option for the user's target, which in a sweep may be a list of them."""
        if target is None or self.sweep is None:
            return self._of_one(target)
        points = self.sweep.points
        is_list = isinstance(target, list | tuple) and all(
            isinstance(each, Statevector | DensityMatrix | QuantumCircuit) for each in target
        )
        if is_list and len(target) != len(points):
            raise TomographyError(f"There are {len(target)} targets for {len(points)} points.")
        found = [
            targets.at_point(target[k] if is_list else target, {"point": k, "parameters": point})
            for k, point in enumerate(points)
        ]
        return {"sweep": [[p, self._of_one(own)] for p, own in zip(points, found, strict=True)]}

    def ideal(self) -> Any:
        """Return the circuit's ideal state, or else warn that it has none and return ``None``."""
        if self.groups is not None:
            # Without a layout, its qubits are numbered as the groups are.
            return without_layout(self.circuit)
        reason = "the state depends on the conditional outcome"
        if not self.num_clbits:
            try:
                if self.sweep is None:
                    return ideal_state(self.circuit, self.measured)
                circuits = (bound(self.circuit, point) for point in self.sweep.points)
                return [ideal_state(circuit, self.measured) for circuit in circuits]
            except TomographyError as error:
                reason = str(error)
        warnings.warn(
            f"There is no default target, because {reason}. Give target= to get a fidelity, or "
            "target=None to do without.",
            TomographyWarning,
            stacklevel=3,
        )
        return None

    def _of_one(self, target: Any) -> Any:
        if self.groups is None:
            return targets.checked(target, len(self.measured), self.num_clbits)
        self.groups.target_of(target)
        return target.copy() if isinstance(target, QuantumCircuit) else target
