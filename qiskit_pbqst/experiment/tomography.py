"""State tomography: local measurements of the state that a circuit prepares."""

import secrets
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from qiskit.circuit import Clbit, Instruction, QuantumCircuit
from qiskit.providers import Backend
from qiskit.quantum_info import DensityMatrix, Statevector
from qiskit.quantum_info.operators.base_operator import BaseOperator
from qiskit_experiments.framework import BaseAnalysis, Options
from qiskit_experiments.library.tomography import TomographyAnalysis
from qiskit_experiments.library.tomography.basis import LocalMeasurementBasis

from qiskit_pbqst.errors import TomographyError, TomographyWarning
from qiskit_pbqst.experiment import arguments
from qiskit_pbqst.experiment.analysis import PseudoBayesTomographyAnalysis
from qiskit_pbqst.experiment.base import LocalExperiment
from qiskit_pbqst.experiment.circuits import preparation, settings
from qiskit_pbqst.experiment.circuits.basis import check_basis, is_pauli, rotations
from qiskit_pbqst.experiment.circuits.faulty import faulty_indices, without_own_gates
from qiskit_pbqst.experiment.circuits.subsystems import Subsystems, all_pairs, coupled_groups
from qiskit_pbqst.experiment.circuits.transpiling import coupled_pairs
from qiskit_pbqst.targets.checks import as_target
from qiskit_pbqst.targets.ideal_state import ideal_state
from qiskit_pbqst.targets.layout import logical_qubits


class PseudoBayesTomography(LocalExperiment):
    """State tomography, analysed into a posterior over states.

    It takes the arguments of ``StateTomography``, in the same order. The state preparation is
    transpiled once, so it is the same in every setting.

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
            one estimate for each value that they take.
        analysis: An analysis, of which the experiment keeps a copy, or ``None`` for no analysis.
        target: The state to compare with, or ``None``. The default is the target that `analysis`
            has, or else the circuit's ideal state, with a warning where that cannot be had.
        mitigate_readout: Whether to add two circuits that calibrate the readout of the measured
            qubits, and put the calibration into the model.
        num_random_bases: Measure this many settings, drawn at random, instead of all. The
            experiment option ``seed`` fixes them, and is itself drawn if you do not set it.
        subsystems: Estimate groups of qubits from shared settings, instead of the whole state:
            ``"edges"`` for the measured qubits that are coupled on the backend, ``"pairs"`` for
            all pairs of them, or lists of the circuit's qubits. The circuit may have any width,
            and `target` is a circuit or state of all its qubits.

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
        | Literal["default"]
        | None = "default",
        mitigate_readout: bool = False,
        num_random_bases: int | None = None,
        subsystems: Literal["edges", "pairs"] | Sequence[Sequence[int]] | None = None,
    ) -> None:
        check_basis(measurement_basis)
        circuit = preparation.as_circuit(circuit)
        preparation.check_bound(circuit)
        if subsystems is None:
            measured = arguments.checked_measurement_indices(measurement_indices, circuit)
            arguments.check_state_size(len(measured))
        else:
            self._subsystems, measured = arguments.checked_subsystems(
                subsystems, measurement_indices, circuit
            )
        clbits = arguments.checked_conditional_clbits(conditional_circuit_clbits, circuit)
        super().__init__(
            circuit,
            measured,
            backend,
            physical_qubits,
            analysis,
            mitigate_readout,
            measurement_basis,
            clbits,
        )
        given = {"basis_indices": basis_indices, "num_random_bases": num_random_bases}
        self.set_experiment_options(**{key: v for key, v in given.items() if v is not None})

        collapsed = preparation.finally_measured(circuit, measured, clbits)
        if collapsed:
            warnings.warn(
                f"The circuit ends by measuring qubit(s) {collapsed}. Those measurements destroy "
                "the coherence before the tomography begins, and leave no default target. Remove "
                "them with circuit.remove_final_measurements().",
                TomographyWarning,
                stacklevel=2,
            )
        if isinstance(self.analysis, PseudoBayesTomographyAnalysis | TomographyAnalysis):
            if isinstance(target, str) and target == "default":
                target = self.analysis.options.target
                if target is None and not collapsed:
                    target = self._default_target()
            self.analysis.set_options(target=self._checked_target(target))
            if measurement_basis is not None:
                self.analysis.set_options(measurement_basis=measurement_basis)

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
        own = {
            "measurement_basis": self._basis,
            "measurement_indices": list(self._measured),
            "conditional_circuit_clbits": list(self._conditional_clbits),
        }
        if isinstance(self._subsystems, list):
            return own | {"subsystems": [list(group) for group in self._subsystems]}
        return own if self._subsystems is None else own | {"subsystems": self._subsystems}

    @classmethod
    def _default_experiment_options(cls) -> Options:
        options = super()._default_experiment_options()
        options.update_options(basis_indices=None, num_random_bases=None, seed=None)
        return options

    def _check_combination(self, options: Mapping[str, Any]) -> None:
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

    def _checked_target(self, target: Any) -> Any:
        if target is None:
            return None
        if self._subsystems is None:
            return as_target(target, len(self._measured))
        self._with_groups([(qubit,) for qubit in self._measured]).target_of(target)
        return target.copy() if isinstance(target, QuantumCircuit) else target

    def _default_target(self) -> Statevector | DensityMatrix | QuantumCircuit | None:
        if self._subsystems is not None:
            # Without a layout, its qubits are numbered as the groups are.
            return preparation.without_layout(self._circuit)
        reason = "the state depends on the conditional outcome"
        if not self._conditional_clbits:
            try:
                return ideal_state(self._circuit, self._measured)
            except TomographyError as error:
                reason = str(error)
        warnings.warn(
            f"There is no default target, because {reason}. Give target= to get a fidelity, or "
            "target=None to do without.",
            TomographyWarning,
            stacklevel=3,
        )
        return None

    def _finalize(self) -> None:
        self._check_combination(dict(self.experiment_options))
        super()._finalize()

    def _transpiled_circuits(self) -> list[QuantumCircuit]:
        return LocalExperiment._transpiled_circuits(self._on_working_qubits())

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
            message = f"Physical qubit(s) {left} are left out: the backend lists them as faulty."
            warnings.warn(message, TomographyWarning, stacklevel=4)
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

    def _settings(self, physical_qubits: Sequence[int]) -> list[settings.Setting]:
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
