"""Process tomography: local inputs, a gate that is applied once or repeated, local measurements."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from qiskit.circuit import Clbit, Instruction, QuantumCircuit
from qiskit.providers import Backend
from qiskit.quantum_info import Operator
from qiskit.quantum_info.operators.base_operator import BaseOperator
from qiskit_experiments.framework import BaseAnalysis, Options
from qiskit_experiments.library.tomography import TomographyAnalysis
from qiskit_experiments.library.tomography.basis import LocalMeasurementBasis, LocalPreparationBasis

from qiskit_pbqst.errors import TomographyError, TomographyWarning
from qiskit_pbqst.experiment import arguments
from qiskit_pbqst.experiment.analysis.processes import PseudoBayesProcessTomographyAnalysis
from qiskit_pbqst.experiment.circuits import applications, layer, settings
from qiskit_pbqst.experiment.circuits.basis import BasisModel, check_basis, is_pauli, rotations
from qiskit_pbqst.experiment.circuits.fingerprint import fingerprint
from qiskit_pbqst.experiment.circuits.inputs import Inputs
from qiskit_pbqst.experiment.circuits.parts import CircuitParts, StartOf
from qiskit_pbqst.experiment.circuits.settings import Setting
from qiskit_pbqst.experiment.planning import goals
from qiskit_pbqst.experiment.planning.experiment import PlannedExperiment
from qiskit_pbqst.experiment.planning.forecast import Goal
from qiskit_pbqst.experiment.planning.repeated_gate import RepeatedPlan
from qiskit_pbqst.experiment.planning.repeats import automatic_repeats
from qiskit_pbqst.experiment.process import Process
from qiskit_pbqst.readers.circuit_metadata import CircuitMetadata
from qiskit_pbqst.readers.process_circuits import check_unconditional
from qiskit_pbqst.targets.channels import as_channel
from qiskit_pbqst.targets.ideal_state import warn_if_noisy

_GATE_REMOVED = (
    "The transpiler removed the whole gate, so its error is not measured. Use the transpile option "
    "optimization_level=0, and gates that the backend has. For an idle, use a delay."
)


class PseudoBayesProcessTomography(PlannedExperiment):
    """Process tomography, analysed into a posterior over channels.

    It takes the arguments of ``ProcessTomography``, in the same order. The gate is transpiled
    once, and is never merged with the preparation, the measurement or its own repeats. Without
    `repeats`, errors of preparation and readout count against it.

    Args:
        circuit: The gate: a circuit, an instruction or an operator.
        backend: The backend to run on.
        physical_qubits: The device qubit on which each qubit of the circuit starts.
        measurement_basis: A ``LocalMeasurementBasis``, by default Pauli's.
        measurement_indices: The qubits of the circuit to measure, qubit 0 of the output first. By
            default all of them, or for a transpiled circuit those of the original circuit.
        preparation_basis: A ``LocalPreparationBasis``, by default the states 0, 1, + and r.
        preparation_indices: The qubits that take the input, likewise. There must be as many as
            are measured, and at most 4. The others start in 0.
        basis_indices: The settings to measure, by default all. Each is a pair of lists: an index
            of the preparation basis for every qubit, and one of the measurement basis.
        conditional_circuit_clbits: Refused unless empty, since post-selection is no channel.
        analysis: An analysis, of which the experiment keeps a copy, or ``None`` for no analysis.
        target: The process to compare with, or ``None``. The default is the target that `analysis`
            has, or else the circuit's ideal channel, with a warning where that cannot be had.
        mitigate_readout: Whether to add two circuits that calibrate the readout of the measured
            qubits, and put the calibration into the model. `repeats` have no need of it.
        repeats: Apply a gate on 1 or 2 qubits these numbers of times, such as ``[0, 1, 5, 17]``,
            to tell its own error from those of preparation and readout. ``"auto"`` chooses them
            from the gate's order and the error that the backend lists.
        subsystems: Measure the gates of a layer of any width, with the circuits of one gate:
            ``"gates"`` for each set of qubits that the circuit couples, or disjoint lists of
            qubits. `target` is then a circuit of the whole layer, or one gate for all the groups.
        calibration_shots: The shots of each of the two calibration circuits.
        focus: ``"fidelity"`` to share the shots unevenly among the circuits, so that the
            fidelity's interval is as narrow as it can be. The total stays the same.

    Raises:
        TomographyError: If an argument is invalid, or the circuit is no process that can be fitted.
    """

    _default_analysis = PseudoBayesProcessTomographyAnalysis
    _runs_as_written = True

    def __init__(
        self,
        circuit: QuantumCircuit | Instruction | BaseOperator,
        backend: Backend | None = None,
        physical_qubits: Sequence[int] | None = None,
        measurement_basis: LocalMeasurementBasis | None = None,
        measurement_indices: Sequence[int] | None = None,
        preparation_basis: LocalPreparationBasis | None = None,
        preparation_indices: Sequence[int] | None = None,
        basis_indices: Sequence[tuple[Sequence[int], Sequence[int]]] | None = None,
        conditional_circuit_clbits: bool | Sequence[int] | Sequence[Clbit] = False,
        analysis: BaseAnalysis | Literal["default"] | None = "default",
        target: Any = "default",
        mitigate_readout: bool = False,
        repeats: Literal["auto"] | Sequence[int] | None = None,
        subsystems: Literal["gates"] | Sequence[Sequence[int]] | None = None,
        calibration_shots: int | None = None,
        focus: Literal["fidelity"] | None = None,
    ) -> None:
        check_basis(measurement_basis)
        self._inputs = Inputs(preparation_basis)
        self._inputs.gates()  # Refuses a basis that cannot be run.
        self._repeats = arguments.checked_repeats(repeats)
        self._ends_where_it_starts = repeats is not None
        self._process = process = Process(
            circuit, preparation_indices, measurement_indices, subsystems, repeats is not None
        )
        check_unconditional(
            arguments.checked_conditional_clbits(conditional_circuit_clbits, process.circuit)
        )
        self._set_focus(focus)
        super().__init__(
            process.circuit,
            process.measured,
            backend,
            physical_qubits,
            analysis,
            mitigate_readout,
            measurement_basis,
            calibration_shots=calibration_shots,
        )
        self._fingerprint = fingerprint(process.circuit, [*process.prepared, *process.measured])
        self._check_combination(basis_indices)
        if basis_indices is not None:
            self.set_experiment_options(basis_indices=basis_indices)
        self._set_target(target)

    def set_experiment_options(self, **fields: Any) -> None:
        """Set ``basis_indices`` or ``max_circuits``."""
        if fields.get("basis_indices") is not None:
            self._check_combination(fields["basis_indices"])
            fields["basis_indices"] = arguments.checked_process_settings(
                fields["basis_indices"], len(self._measured), *self._num_indices()
            )
        super().set_experiment_options(**fields)

    def _set_target(self, target: Any) -> None:
        is_default = isinstance(target, str) and target == "default"
        # Only an experiment without an analysis keeps its target, to plan its circuits by.
        self._target = target if is_default else self._process.checked_target(target)
        if not isinstance(self.analysis, PseudoBayesProcessTomographyAnalysis | TomographyAnalysis):
            return
        if is_default and (target := self.analysis.options.target) is None:
            try:
                target = self._process.ideal()
                warn_if_noisy(self._process.circuit)
            except TomographyError as error:
                warnings.warn(
                    f"There is no default target, because {error}. Give target= to get a "
                    "fidelity, or target=None to do without.",
                    TomographyWarning,
                    stacklevel=3,
                )
        bases = {"measurement_basis": self._basis, "preparation_basis": self._inputs.basis}
        given = {name: basis for name, basis in bases.items() if basis is not None}
        self.analysis.set_options(target=self._process.checked_target(target), **given)
        self._target = "default"

    def _intended(self) -> Any:
        """Return the target, or if there is none the circuit's ideal channel, or else ``None``."""
        target = self._target if self.analysis is None else self.analysis.options.get("target")
        try:
            return self._process.ideal() if isinstance(target, str | None) else target
        except TomographyError:
            return None

    def _arguments(self) -> dict[str, Any]:
        optional = {
            "measurement_basis": self._basis,
            "preparation_basis": self._inputs.basis,
            "repeats": self._repeats,
            "focus": self._focus,
            "target": None if isinstance(self._target, str) else self._target,
        }
        given = {name: value for name, value in optional.items() if value is not None}
        return self._process.arguments() | given

    @classmethod
    def _default_experiment_options(cls) -> Options:
        options = super()._default_experiment_options()
        options.update_options(basis_indices=None)
        return options

    @classmethod
    def _default_transpile_options(cls) -> Options:
        options = super()._default_transpile_options()
        # Otherwise an idle qubit that holds an input could be borrowed as a clean ancilla.
        options.qubits_initially_zero = False
        return options

    def _check_combination(self, basis_indices: Any) -> None:
        is_stock = isinstance(self.analysis, TomographyAnalysis)
        is_layer, is_repeated = self._process.subsystems is not None, self._repeats is not None
        if is_repeated and self._mitigate_readout is True:
            raise TomographyError(
                "mitigate_readout cannot go with repeats, which measure the readout error "
                "themselves and would correct it twice. Leave it out."
            )
        others = {
            type(self.analysis).__name__: is_stock and (is_layer or is_repeated),
            "focus": self._focus is not None and (is_layer or is_repeated),
            "basis_indices": is_layer and basis_indices is not None,
            "a measurement_basis other than Pauli's": is_layer and not is_pauli(self._basis),
        }
        if names := [name for name, clashes in others.items() if clashes]:
            own = "subsystems" if is_layer else "repeats"
            raise TomographyError(f"{own} cannot go with {' or '.join(names)}.")

    def _finalize(self) -> None:
        self._check_combination(self.experiment_options.basis_indices)
        super()._finalize()

    def _fitted_width(self) -> int:
        if not isinstance(self.analysis, PseudoBayesProcessTomographyAnalysis):
            return 0
        layer = self._process.subsystems
        return 2 * max(map(len, [self._process.measured] if layer is None else layer.groups))

    def _metadata(self) -> dict[str, Any]:
        return {**super()._metadata(), "p_qubits": self._prepared_qubits()}

    def _prepared_qubits(self) -> list[int]:
        return [self.physical_qubits[index] for index in self._process.prepared]

    def _num_indices(self) -> tuple[int, int]:
        return len(self._inputs.gates()), len(rotations(self._basis))

    def _settings(self, physical_qubits: Sequence[int]) -> list[Setting]:
        def every(size: int) -> list[Setting]:
            return settings.every_pair(size, *self._num_indices())

        if self._process.subsystems is not None:
            chosen = layer.side_by_side(self._process.subsystems, every)
        elif (pairs := self.experiment_options.basis_indices) is not None:
            chosen = settings.listed_pairs(pairs)
        else:
            chosen = every(len(self._measured))
        if not is_pauli(self._basis):
            chosen = settings.described(chosen, self._basis, physical_qubits)
        chosen = self._inputs.described(chosen, self._prepared_qubits())
        repeats = self._repeats
        if isinstance(repeats, str):
            gates = self._process.gates(self._intended())
            repeats = automatic_repeats(self._device_parts(), gates, len(chosen), self.backend)
        if repeats is None:
            return chosen
        return [setting | {"repeats": times} for times in repeats for setting in chosen]

    def _starts(self, parts: CircuitParts) -> StartOf:
        return applications.starts(parts, self._process.prepared, self._inputs.gates())

    def _assembled(
        self, parts: CircuitParts, chosen: Sequence[Setting], users: Mapping[str, Any]
    ) -> list[QuantumCircuit]:
        applications.check_length(parts.preparation, chosen)
        if self._circuit.size() and not parts.preparation.size():
            warnings.warn(_GATE_REMOVED, TomographyWarning, stacklevel=4)
            chosen = [setting | {"cautions": [_GATE_REMOVED]} for setting in chosen]
        return super()._assembled(parts, chosen, users)

    def _planned_groups(self) -> Sequence[Sequence[int]]:
        groups = self._process.subsystems
        return super()._planned_groups() if groups is None else groups.positions

    def _goals(
        self, circuits: Sequence[CircuitMetadata], model: BasisModel | None, group: Sequence[int]
    ) -> list[Goal]:
        return goals.process_goals(circuits, model, self._inputs, group, self._gate_of(group))

    def _gate_of(self, group: Sequence[int]) -> Operator:
        place = [*map(list, self._planned_groups())].index(list(group))
        gate = [*self._process.gates(self._intended()).values()][place]
        return goals.unitary(None if gate is None else as_channel(gate, len(group)))

    def _shots_for(self, circuits: Sequence[CircuitMetadata], std: float, fidelity: float) -> int:
        if self._repeats is None:
            return super()._shots_for(circuits, std, fidelity)
        qubits = circuits[-1]["m_qubits"]
        model, _ = self._described_readout(qubits)
        self._warn_if_unlisted(qubits)
        return max(
            RepeatedPlan(
                goals.repeated_data(circuits, model, self._inputs, group),
                self._gate_of(group),
                self._expected_readout([qubits[place] for place in group]),
            ).shots_for(std, fidelity)
            for group in self._planned_groups()
        )
