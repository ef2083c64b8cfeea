"""State tomography: local measurements of the state that a circuit prepares."""

import secrets
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from qiskit.circuit import Clbit, Instruction, QuantumCircuit
from qiskit.providers import Backend
from qiskit.quantum_info import DensityMatrix, Statevector
from qiskit.quantum_info.operators.base_operator import BaseOperator
from qiskit_experiments.framework import BaseAnalysis, Options
from qiskit_experiments.library.tomography import TomographyAnalysis
from qiskit_experiments.library.tomography.basis import LocalMeasurementBasis

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment import arguments
from qiskit_pbqst.experiment.analysis import PseudoBayesTomographyAnalysis, targets
from qiskit_pbqst.experiment.calibration import selecting_qubits
from qiskit_pbqst.experiment.circuits import preparation, settings
from qiskit_pbqst.experiment.circuits.basis import BasisModel, check_basis, is_pauli, rotations
from qiskit_pbqst.experiment.circuits.faulty import faulty_indices, without_own_gates
from qiskit_pbqst.experiment.circuits.parts import CircuitParts, StartOf
from qiskit_pbqst.experiment.circuits.subsystems import Subsystems, all_pairs, coupled_groups
from qiskit_pbqst.experiment.circuits.transpiling import coupled_pairs
from qiskit_pbqst.experiment.planning.forecast import Goal
from qiskit_pbqst.experiment.planning.goals import CANNOT_PLAN, state_goals
from qiskit_pbqst.experiment.tomography_base import TomographyExperiment
from qiskit_pbqst.readers.circuit_metadata import CircuitMetadata
from qiskit_pbqst.targets.ideal_state import ideal_state
from qiskit_pbqst.targets.layout import logical_qubits


class PseudoBayesTomography(TomographyExperiment):
    """State tomography, analysed into a posterior over states.

    It takes the arguments of ``StateTomography``, in the same order. The state preparation is
    transpiled once, so it is the same in every setting. Measurements at its end that nothing uses
    are taken off.

    Args:
        circuit: What prepares the state: a circuit, an instruction, an operator or a state vector.
        backend: The backend to run on.
        physical_qubits: The device qubit on which each qubit of the circuit starts.
        measurement_basis: A ``LocalMeasurementBasis``, by default Pauli's. Its mitigator or its
            POVMs, if it has any, go into the model.
        measurement_indices: The qubits of the circuit to measure, qubit 0 of the estimate first.
            By default all of them, or for a transpiled circuit those of the original circuit.
        basis_indices: The settings to measure, by default all. Each lists an index of the basis
            for every measured qubit, qubit 0 first. Pauli's are 0 (Z), 1 (X) and 2 (Y).
        conditional_circuit_clbits: Classical bits of the circuit, or ``True`` for all. There is
            one estimate for each value that they take. Their readout is corrected too.
        analysis: An analysis, of which the experiment keeps a copy, or ``None`` for no analysis.
        target: The state to compare with, or ``None``. The default is the target that `analysis`
            has, or else the state of the circuit without its noise, with a warning where that
            cannot be had. With conditional bits it may be a mapping from their outcome, as an
            integer or a bit string, to a state. In a sweep it may be a list with a state for each
            point, or a circuit with the same parameters.
        mitigate_readout: Whether to calibrate the readout, and put the calibration into the model.
            ``"auto"`` does, unless the backend is a simulator that is known to have no noise.
        num_random_bases: Measure this many settings, drawn at random, instead of all. The
            experiment option ``seed`` fixes them, and is itself drawn if you do not set it.
        subsystems: Estimate groups of qubits from shared settings, instead of the whole state:
            ``"edges"`` for the measured qubits that are coupled on the backend, ``"pairs"`` for
            all pairs of them, or lists of the circuit's qubits. The circuit may have any width,
            and `target` is a circuit or state of all its qubits.
        calibration_shots: The shots of each calibration circuit, ``"auto"`` for enough that
            their noise does not dominate, or ``None`` for those of the other circuits.
        focus: ``"fidelity"`` to share the shots unevenly among the circuits, so that the
            fidelity's interval is as narrow as it can be. The total stays the same, and each
            circuit keeps at least half of ``shots``.
        parameter_values: Sweep the circuit's parameters: for each, its value at every point. The
            points share one transpilation and one calibration, and are run interleaved.

    Raises:
        TomographyError: If an argument is invalid, or a state would have more than 10 qubits.
    """

    _subsystems: str | list[tuple[int, ...]] | None = None
    _default_analysis = PseudoBayesTomographyAnalysis

    def __init__(
        self,
        circuit: QuantumCircuit | Instruction | BaseOperator | Statevector,
        backend: Backend | None = None,
        physical_qubits: Sequence[int] | None = None,
        measurement_basis: LocalMeasurementBasis | None = None,
        measurement_indices: Sequence[int] | None = None,
        basis_indices: Sequence[Sequence[int]] | None = None,
        conditional_circuit_clbits: bool | Sequence[int] | Sequence[Clbit] = False,
        analysis: BaseAnalysis | Literal["default"] | None = "default",
        target: Statevector
        | DensityMatrix
        | QuantumCircuit
        | Mapping[Any, Any]
        | Sequence[Any]
        | Literal["default"]
        | None = "default",
        mitigate_readout: bool | Literal["auto"] = "auto",
        num_random_bases: int | None = None,
        subsystems: Literal["edges", "pairs"] | Sequence[Sequence[int]] | None = None,
        calibration_shots: int | Literal["auto"] | None = "auto",
        focus: Literal["fidelity"] | None = None,
        parameter_values: Mapping[Any, Any] | None = None,
    ) -> None:
        check_basis(measurement_basis)
        circuit = preparation.as_circuit(circuit)
        clbits = arguments.checked_conditional_clbits(conditional_circuit_clbits, circuit)
        circuit = preparation.without_final_measurements(circuit, clbits)
        self._set_focus(focus)
        self._set_sweep(parameter_values, circuit)
        if subsystems is None:
            measured = arguments.checked_measurement_indices(measurement_indices, circuit)
            arguments.check_state_size(len(measured))
        else:
            self._subsystems, measured = arguments.checked_subsystems(
                subsystems, measurement_indices, circuit
            )
        super().__init__(
            circuit,
            measured,
            backend,
            physical_qubits,
            analysis,
            mitigate_readout,
            measurement_basis,
            clbits,
            calibration_shots,
        )
        given = {"basis_indices": basis_indices, "num_random_bases": num_random_bases}
        self.set_experiment_options(**{key: v for key, v in given.items() if v is not None})
        self._set_target(target)

    def circuits(self) -> list[QuantumCircuit]:
        """Return the calibration circuits, if any, and then a circuit for each setting."""
        if self._subsystems != "edges":
            return super().circuits()
        # The edges are those of the qubits that are read, which routing decides.
        working = self._on_working_qubits()
        chosen = working._settings(working._device_parts().qubits)
        return working._assembled(working._abstract_parts(), chosen, self._circuit.metadata)

    def set_experiment_options(self, **fields: Any) -> None:
        """Set ``basis_indices``, ``num_random_bases``, their ``seed``, or ``max_circuits``."""
        if fields.get("basis_indices") is not None:
            fields["basis_indices"] = arguments.checked_settings(
                fields["basis_indices"], len(self._measured), len(rotations(self._basis))
            )
        ranges = {"num_random_bases": (1, settings.MAX_SETTINGS), "seed": (0, 2**63 - 1)}
        for name in ranges.keys() & fields.keys():
            if fields[name] is not None:
                fields[name] = arguments.checked_number(name, fields[name], *ranges[name])
        options = {**self.experiment_options, **fields}
        self._check_combination(options)
        if options.get("num_random_bases") and options.get("seed") is None:
            fields["seed"] = secrets.randbits(32)
        super().set_experiment_options(**fields)

    def _arguments(self) -> dict[str, Any]:
        own: dict[str, Any] = {
            "measurement_indices": list(self._measured),
            "conditional_circuit_clbits": list(self._conditional_clbits),
        }
        if (groups := self._subsystems) is not None:
            own["subsystems"] = groups if isinstance(groups, str) else list(map(list, groups))
        return super()._arguments() | own

    @classmethod
    def _default_experiment_options(cls) -> Options:
        options = super()._default_experiment_options()
        options.update_options(basis_indices=None, num_random_bases=None, seed=None)
        return options

    def _check_combination(self, options: Mapping[str, Any]) -> None:
        if self._focus is not None:
            self._check_plannable(options)
        names = [name for name in ("basis_indices", "num_random_bases") if options.get(name)]
        if self._subsystems is None:
            if len(names) > 1:
                raise TomographyError("Give basis_indices or num_random_bases, but not both.")
            return
        others = {
            "conditional_circuit_clbits": self._conditional_clbits,
            "a measurement_basis other than Pauli's": not is_pauli(self._basis),
            f"{type(self.analysis).__name__}": isinstance(self.analysis, TomographyAnalysis),
        }
        if names := names + [name for name, is_given in others.items() if is_given]:
            raise TomographyError(f"subsystems cannot go with {' or '.join(names)}.")

    def _ideal(self, circuit: QuantumCircuit) -> Any:
        if self._subsystems is not None:
            # Without a layout, its qubits are numbered as the groups are.
            return preparation.without_layout(circuit)
        if self._conditional_clbits:
            raise TomographyError("the state depends on the conditional outcome")
        return ideal_state(circuit, self._measured)

    def _checked_target(self, target: Any) -> Any:
        if self._subsystems is None:
            return targets.checked(target, len(self._measured), len(self._conditional_clbits))
        self._with_groups([(qubit,) for qubit in self._measured]).target_of(target)
        return target.copy() if isinstance(target, QuantumCircuit) else target

    def _goals(
        self, circuits: Sequence[CircuitMetadata], model: BasisModel | None, group: Sequence[int]
    ) -> list[Goal]:
        self._check_plannable(dict(self.experiment_options))
        return state_goals(circuits, model, self._target_option())

    def _check_plannable(self, options: Mapping[str, Any]) -> None:
        obstacles = {
            "subsystems": self._subsystems is not None,
            "num_random_bases": options.get("num_random_bases"),
            # Nothing says what share of the shots will be kept.
            "conditional_circuit_clbits": self._conditional_clbits,
        }
        if names := [name for name, is_given in obstacles.items() if is_given]:
            raise TomographyError(f"{CANNOT_PLAN}, so they cannot go with {names[0]}.")

    def _starts(self, parts: CircuitParts) -> StartOf:
        return super()._starts(parts) if self._sweep is None else self._sweep.starts(parts)

    def _assembled(
        self, parts: CircuitParts, chosen: Sequence[settings.Setting], users: Mapping[str, Any]
    ) -> list[QuantumCircuit]:
        if self._conditional_clbits:
            own = {"cond_qubits": selecting_qubits(parts.preparation, self._conditional_clbits)}
            chosen = [setting | own for setting in chosen]
        return super()._assembled(parts, chosen, users)

    def _calibrated(self, parts: CircuitParts) -> list[CircuitParts]:
        selecting = selecting_qubits(parts.preparation, self._conditional_clbits)
        if not (others := sorted({q for q in selecting if q is not None} - set(parts.qubits))):
            return [parts]
        width = parts.preparation.num_qubits
        own = CircuitParts.abstract(QuantumCircuit(width), others, ())
        return [
            parts,
            own if parts.arguments is None else own.transpiled(range(width), parts.arguments),
        ]

    def _finalize(self) -> None:
        self._check_combination(dict(self.experiment_options))
        super()._finalize()

    def _transpiled_circuits(self) -> list[QuantumCircuit]:
        return TomographyExperiment._transpiled_circuits(self._on_working_qubits())

    def _on_working_qubits(self) -> "PseudoBayesTomography":
        """Return the experiment without the faulty qubits, if it chooses its own groups."""
        if not isinstance(self._subsystems, str):
            return self
        if not (faulty := faulty_indices(self.backend, self.physical_qubits)):
            return self
        rest = self.copy()
        rest._circuit = without_own_gates(self._circuit, faulty)
        rest._measured = [index for index in self._measured if index not in faulty]
        if len(rest._measured) < 2:
            return self
        if left := [self.physical_qubits[i] for i in self._measured if i in faulty]:
            rest._remark(
                f"Physical qubit(s) {left} are left out: the backend lists them as faulty."
            )
        return rest

    def _groups(self, physical_qubits: Sequence[int]) -> Subsystems | None:
        if self._subsystems == "edges":
            couplings = coupled_pairs(self.backend, dict(self.transpile_options))
            return self._with_groups(coupled_groups(self._measured, physical_qubits, couplings))
        if isinstance(self._subsystems, str):
            return self._with_groups(all_pairs(self._measured))
        return None if self._subsystems is None else self._with_groups(self._subsystems)

    def _with_groups(self, groups: Sequence[tuple[int, ...]]) -> Subsystems:
        circuit = self._circuit
        return Subsystems(groups, self._measured, circuit.num_qubits, logical_qubits(circuit))

    def _settings_of_point(self, physical_qubits: Sequence[int]) -> list[settings.Setting]:
        if (groups := self._groups(physical_qubits)) is not None:
            shared = groups.metadata()
            return [setting | shared for setting in settings.listed(groups.settings())]
        options, shape = self.experiment_options, (len(self._measured), len(rotations(self._basis)))
        if options.basis_indices is not None:
            chosen = settings.listed(options.basis_indices)
        elif options.get("num_random_bases"):
            chosen = settings.random_settings(*shape, options.num_random_bases, options.seed)
        else:
            chosen = settings.every_setting(*shape)
        if is_pauli(self._basis):
            return chosen
        return settings.described(chosen, self._basis, physical_qubits)
