"""The process that an experiment measures: a circuit, where it takes its input, and its target."""

import contextlib
import warnings
from typing import Any

from qiskit.circuit import ControlFlowOp, QuantumCircuit
from qiskit.quantum_info import Choi, DensityMatrix, Operator, Statevector

from qiskit_pbqst.errors import TomographyError, TomographyWarning, located
from qiskit_pbqst.experiment import arguments
from qiskit_pbqst.experiment.circuits import layer, preparation
from qiskit_pbqst.experiment.circuits.covering import Group
from qiskit_pbqst.experiment.circuits.subsystems import Subsystems
from qiskit_pbqst.measurement.counts.input_states import check_process_qubits
from qiskit_pbqst.measurement.counts.process_input import check_repeated_qubits
from qiskit_pbqst.readers.process_circuits import check_equal_sizes
from qiskit_pbqst.targets.channels import as_channel
from qiskit_pbqst.targets.ideal_channel import IdealChannels
from qiskit_pbqst.targets.layout import logical_qubits


class Process:
    """The arguments of `PseudoBayesProcessTomography` that say what is measured, checked.

    Attributes:
        circuit: The user's circuit.
        prepared: Its qubits that take the input, qubit 0 first.
        measured: Those that hold the output.
        subsystems: The gates of a layer, or ``None`` for one process.
    """

    def __init__(
        self, circuit: Any, prepared: Any, measured: Any, subsystems: Any, is_repeated: bool
    ) -> None:
        if isinstance(circuit, Statevector | DensityMatrix):
            raise TomographyError(
                "A process is a circuit, an instruction or an operator, and this is a state. For "
                "a state, use PseudoBayesTomography."
            )
        self.circuit = circuit = preparation.as_circuit(circuit)
        preparation.check_bound(circuit)
        if is_repeated or subsystems is not None:
            _check_no_measurement(circuit, "repeats" if is_repeated else "subsystems")
        if subsystems is None:
            self.prepared = arguments.checked_preparation_indices(prepared, circuit)
            self.measured = arguments.checked_measurement_indices(measured, circuit)
            self.subsystems = None
            self._check_one(is_repeated)
            return
        if prepared is not None or measured is not None:
            raise TomographyError(
                "subsystems cannot go with preparation_indices or measurement_indices: the groups "
                "say which qubits are prepared and measured."
            )
        groups = arguments.checked_gates(subsystems, circuit) or _gates_of(circuit)
        for group in groups:
            with located(f"The group {group} of subsystems"):
                _check_size(len(group), is_repeated)
        layer.check_apart(groups, circuit, is_repeated)
        self.prepared = self.measured = sorted(qubit for group in groups for qubit in group)
        width, logical = circuit.num_qubits, logical_qubits(circuit)
        self.subsystems = Subsystems(groups, self.measured, width, logical)

    def arguments(self) -> dict[str, Any]:
        """Return the experiment's arguments that give this process, as plain values."""
        if self.subsystems is not None:
            return {"subsystems": [list(group) for group in self.subsystems.groups]}
        return {"preparation_indices": [*self.prepared], "measurement_indices": [*self.measured]}

    def ideal(self) -> Operator | Choi | QuantumCircuit:
        """Return the default target, or raise `TomographyError` to say why there is none."""
        if self.subsystems is not None:
            # Without a layout, its qubits are numbered as the groups are.
            return preparation.without_layout(self.circuit)
        return IdealChannels(self.circuit, self.prepared).of(self.prepared, self.measured)

    def checked_target(self, target: Any) -> Any:
        """Return a target as the analysis keeps it."""
        if target is None:
            return None
        if self.subsystems is None:
            return as_channel(target, len(self.measured))
        layer.group_targets(target, self.subsystems)
        return target.copy() if isinstance(target, QuantumCircuit) else target

    def gates(self, target: Any) -> dict[Group, Operator | Choi | None]:
        """Return what each group of qubits should undergo, where `target` says."""
        if self.subsystems is None:
            return {tuple(self.prepared): self.checked_target(target)}
        target_of = layer.group_targets(target, self.subsystems)
        gates = dict.fromkeys(self.subsystems.groups)
        for group in gates:
            with contextlib.suppress(TomographyError):
                gates[group] = target_of(group)
        return gates

    def _check_one(self, is_repeated: bool) -> None:
        check_equal_sizes(len(self.prepared), len(self.measured))
        _check_size(len(self.measured), is_repeated)
        if is_repeated and self.prepared != self.measured:
            raise TomographyError(
                f"With repeats, the gate must end on the qubits where it starts, and this one "
                f"takes {self.prepared} to {self.measured}. Prepare and measure the same qubits, "
                "and leave any routing to the experiment."
            )
        layer.check_apart([tuple(self.prepared)], self.circuit, is_repeated)
        if collapsed := preparation.finally_measured(self.circuit, self.measured, ()):
            warnings.warn(
                f"The circuit ends by measuring qubit(s) {collapsed}. Those measurements destroy "
                "the coherence of the output, and count as a part of the process. Remove them "
                "with circuit.remove_final_measurements().",
                TomographyWarning,
                stacklevel=4,
            )


def _gates_of(circuit: QuantumCircuit) -> list[Group]:
    if not (groups := layer.gate_groups(circuit)):
        raise TomographyError(
            "subsystems='gates' finds no gate in the circuit. For an idle, add a delay."
        )
    return groups


def _check_size(num_qubits: int, is_repeated: bool) -> None:
    if is_repeated:
        check_repeated_qubits(num_qubits)
    check_process_qubits(num_qubits)


def _check_no_measurement(circuit: QuantumCircuit, option: str) -> None:
    operations = [operation for operation, _ in layer.steps(circuit)]
    is_classical = any(each.num_clbits or isinstance(each, ControlFlowOp) for each in operations)
    if is_classical or circuit.num_identifiers:
        raise TomographyError(
            f"{option} cannot go with a circuit that has a measurement, control flow or a "
            "classical variable. Give the gate alone: circuit.remove_final_measurements() takes "
            "off the measurements at its end."
        )
