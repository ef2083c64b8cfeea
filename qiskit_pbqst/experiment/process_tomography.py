"""Process tomography: local inputs, a gate that is applied once or repeated, local measurements."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from qiskit.circuit import Clbit, Instruction, QuantumCircuit
from qiskit.providers import Backend
from qiskit.quantum_info import Operator
from qiskit.quantum_info.operators.base_operator import BaseOperator
from qiskit_experiments.framework import BaseAnalysis, Options
from qiskit_experiments.library.tomography import TomographyAnalysis
from qiskit_experiments.library.tomography.basis import LocalMeasurementBasis, LocalPreparationBasis

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment import arguments, backends
from qiskit_pbqst.experiment.analysis.processes import PseudoBayesProcessTomographyAnalysis
from qiskit_pbqst.experiment.circuits import applications, layer, settings, timing
from qiskit_pbqst.experiment.circuits.basis import BasisModel, check_basis, is_pauli, rotations
from qiskit_pbqst.experiment.circuits.fingerprint import fingerprint
from qiskit_pbqst.experiment.circuits.inputs import Inputs
from qiskit_pbqst.experiment.circuits.parts import CircuitParts, StartOf
from qiskit_pbqst.experiment.circuits.settings import Setting
from qiskit_pbqst.experiment.circuits.sweep import Point
from qiskit_pbqst.experiment.circuits.transpiling import coupled_pairs
from qiskit_pbqst.experiment.jobs.results import Entries, Sent
from qiskit_pbqst.experiment.planning import goals
from qiskit_pbqst.experiment.planning.forecast import Goal
from qiskit_pbqst.experiment.planning.repeated_gate import RepeatedPlan
from qiskit_pbqst.experiment.planning.repeats import automatic_repeats
from qiskit_pbqst.experiment.process import Process
from qiskit_pbqst.experiment.tomography_base import TomographyExperiment
from qiskit_pbqst.measurement.counts.instrument_counts import MAX_RECORD_BITS
from qiskit_pbqst.readers.circuit_metadata import CircuitMetadata

_REPEATS_OF_A_MEASUREMENT = (0, 1, 2, 4)


class PseudoBayesProcessTomography(TomographyExperiment):
    """Process tomography, analysed into a posterior over channels.

    It takes the arguments of ``ProcessTomography``, in the same order. The gate is transpiled
    once, and is never merged with the preparation, the measurement or its own repeats. Noise
    channels in it are no part of its target, and final measurements that nothing uses are dropped.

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
        conditional_circuit_clbits: Classical bits whose outcomes to keep, or ``True`` for all that
            the circuit writes. The result is then an instrument: a map for each outcome.
        analysis: An analysis, of which the experiment keeps a copy, or ``None`` for no analysis.
        target: The process to compare with, or ``None``. The default is the target that `analysis`
            has, or else the circuit's ideal channel, with a warning where that cannot be had. With
            kept bits it may map outcomes to gates, and in a sweep it may be a list.
        mitigate_readout: Whether to calibrate the last readout, and put that into the model.
            ``"auto"`` does, except with `repeats` or on a simulator that has no noise.
        repeats: Apply a gate on 1 or 2 qubits these numbers of times, such as ``[0, 1, 5, 17]``,
            to tell its own error from those of preparation and readout. 1 is always added, and
            with kept bits 0 too. ``"auto"`` chooses them from the gate's order and listed error.
        subsystems: Measure the gates of a layer of any width, with the circuits of one gate:
            ``"gates"`` for each set of qubits that the circuit couples, or disjoint lists of
            qubits. `target` is then a circuit of the whole layer, or one gate for all the groups.
        calibration_shots: The shots of each of the two calibration circuits.
        focus: ``"fidelity"`` to share the shots unevenly among the circuits, so that the
            fidelity's interval is as narrow as it can be. The total stays the same.
        parameter_values: Sweep the circuit's parameters: for each, its value at every point.

    Raises:
        TomographyError: If an argument is invalid, or the circuit is no process that can be fitted.
    """

    _default_analysis = PseudoBayesProcessTomographyAnalysis
    _runs_as_written = True
    # Only one application settles which root of its powers the gate is.
    _always_measured: tuple[int, ...] = (1,)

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
        mitigate_readout: bool | Literal["auto"] = "auto",
        repeats: Literal["auto"] | Sequence[int] | None = None,
        subsystems: Literal["gates"] | Sequence[Sequence[int]] | None = None,
        calibration_shots: int | Literal["auto"] | None = "auto",
        focus: Literal["fidelity"] | None = None,
        parameter_values: Mapping[Any, Any] | None = None,
    ) -> None:
        check_basis(measurement_basis)
        self._inputs = Inputs(preparation_basis)
        self._inputs.gates()  # Refuses a basis that cannot be run.
        self._process = process = Process(
            circuit,
            preparation_indices,
            measurement_indices,
            subsystems,
            conditional_circuit_clbits,
        )
        self._repeats = arguments.checked_repeats(repeats)
        self._ends_where_it_starts = repeats is not None
        # Each application writes to classical bits of its own.
        self._blocks = np.zeros((1, 0), int)
        if process.clbits:
            self._always_measured = (0, 1)
            if self._repeats == "auto":
                most = MAX_RECORD_BITS // max(map(len, process.kept.values()))
                self._repeats = [times for times in _REPEATS_OF_A_MEASUREMENT if times <= most]
        process.check_repeats([0, 1] if self._repeats == "auto" else self._listed_repeats())
        if process.clbits:
            shape = max(self._listed_repeats()), process.circuit.num_clbits
            self._blocks = np.arange(np.prod(shape)).reshape(shape)
        self._set_focus(focus)
        self._set_sweep(parameter_values, process.circuit)
        super().__init__(
            process.circuit,
            process.measured,
            backend,
            physical_qubits,
            analysis,
            mitigate_readout,
            measurement_basis,
            self._blocks[:, process.clbits].ravel().tolist(),
            calibration_shots,
        )
        self._fingerprint = fingerprint(process.circuit, [*process.prepared, *process.measured])
        self._check_combination(basis_indices)
        if basis_indices is not None:
            self.set_experiment_options(basis_indices=basis_indices)
        self._set_target(target)
        if preparation_basis is not None and "preparation_basis" in getattr(
            self.analysis, "options", ()
        ):
            self.analysis.set_options(preparation_basis=preparation_basis)

    def set_experiment_options(self, **fields: Any) -> None:
        """Set ``basis_indices`` or ``max_circuits``."""
        if fields.get("basis_indices") is not None:
            self._check_combination(fields["basis_indices"])
            fields["basis_indices"] = arguments.checked_process_settings(
                fields["basis_indices"], len(self._measured), *self._num_indices()
            )
        super().set_experiment_options(**fields)

    def _ideal(self, circuit: QuantumCircuit) -> Any:
        return self._process.ideal(circuit)

    def _checked_target(self, target: Any) -> Any:
        return self._process.checked_target(target)

    def _arguments(self) -> dict[str, Any]:
        optional = {"preparation_basis": self._inputs.basis, "repeats": self._repeats}
        given = {name: value for name, value in optional.items() if value is not None}
        return super()._arguments() | self._process.arguments() | given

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

    def _check_combination(self, basis_indices: object) -> None:
        is_layer, is_repeated = self._process.subsystems is not None, self._repeats is not None
        if is_repeated and self._mitigate_readout is True:
            raise TomographyError(
                "mitigate_readout cannot go with repeats, which measure the readout error "
                "themselves and would correct it twice. Leave it out."
            )
        given = {
            "subsystems": is_layer,
            "repeats": is_repeated,
            "conditional_circuit_clbits": self._process.clbits,
        }
        others = {
            type(self.analysis).__name__: isinstance(self.analysis, TomographyAnalysis),
            "focus": self._focus is not None,
            "basis_indices": is_layer and basis_indices is not None,
            "a measurement_basis other than Pauli's": is_layer and not is_pauli(self._basis),
        }
        own, names = ([name for name in each if each[name]] for each in (given, others))
        if own and names:
            raise TomographyError(f"{own[0]} cannot go with {' or '.join(names)}.")

    def _finalize(self) -> None:
        self._check_combination(self.experiment_options.basis_indices)
        super()._finalize()

    def _needs_calibration(self) -> bool:
        return self._repeats is None and super()._needs_calibration()

    def _metadata(self) -> dict[str, Any]:
        return {**super()._metadata(), "p_qubits": self._prepared_qubits()}

    def _prepared_qubits(self) -> list[int]:
        return [self.physical_qubits[index] for index in self._process.prepared]

    def _num_indices(self) -> tuple[int, int]:
        return len(self._inputs.gates()), len(rotations(self._basis))

    def _points(self) -> Sequence[Point]:
        return [{}] if self._sweep is None else self._sweep.points

    def _listed_repeats(self) -> list[int]:
        return [1] if self._repeats is None else sorted({*self._always_measured, *self._repeats})

    def _settings_of_point(self, physical_qubits: Sequence[int]) -> list[Setting]:
        def every(size: int) -> list[Setting]:
            return settings.every_pair(size, *self._num_indices())

        if self._process.subsystems is not None:
            pairs = coupled_pairs(self.backend, dict(self.transpile_options))
            index = dict(zip(physical_qubits, self._measured, strict=True))
            ends = [(index[a], index[b]) for a, b in pairs or () if a in index and b in index]
            edges = None if pairs is None else sorted({(min(each), max(each)) for each in ends})
            chosen = layer.side_by_side(self._process.subsystems, every, edges)
        elif (pairs := self.experiment_options.basis_indices) is not None:
            chosen = settings.listed_pairs(pairs)
        else:
            chosen = every(len(self._measured))
        if not is_pauli(self._basis):
            chosen = settings.described(chosen, self._basis, physical_qubits)
        own = self._process.metadata() | {"repeatable": self._process.is_repeatable()}
        return [each | own for each in self._inputs.described(chosen, self._prepared_qubits())]

    def _settings(self, physical_qubits: Sequence[int]) -> list[Setting]:
        chosen = super()._settings(physical_qubits)
        if self._repeats == "auto":
            parts = self._device_parts()
            repeats = [
                automatic_repeats(
                    replace(parts, preparation=gate),
                    self._process.gates(self._intended(point)),
                    len(chosen),
                    self.backend,
                )
                for gate, point in zip(self._gates(parts), self._points(), strict=True)
            ]
        else:
            repeats = [self._listed_repeats()] * len(self._points())
        return [
            setting | self._applied(own[rank])
            for rank in range(max(map(len, repeats)))
            for setting in chosen
            if rank < len(own := repeats[setting.get("point", 0)])
        ]

    def _applied(self, times: int) -> Setting:
        """Return the metadata of a circuit that applies the gate so many times."""
        own: Setting = {} if self._repeats is None else {"repeats": times}
        if self._process.clbits:
            kept = self._process.kept.values()
            own["outcome_clbits"] = [self._blocks[:times, bits].tolist() for bits in kept]
        return own

    def _abstract_parts(self, is_component: bool = False) -> CircuitParts:
        parts = super()._abstract_parts(is_component)
        return applications.with_fresh_bits(parts, self._blocks) if len(self._blocks) > 1 else parts

    def _gates(self, parts: CircuitParts) -> list[QuantumCircuit]:
        """Return the gate at each point."""
        start_of = super()._starts(parts) if self._sweep is None else self._sweep.starts(parts)
        return [start_of({"point": number}) for number in range(len(self._points()))]

    def _starts(self, parts: CircuitParts) -> StartOf:
        gates, places = self._gates(parts), [parts.layout[q] for q in self._process.prepared]
        if backends.is_local(self.backend):
            gates = [timing.with_waits(gate, places, parts.target) for gate in gates]
        return applications.starts(parts, gates, places, self._inputs.gates(), self._blocks)

    def _assembled(
        self, parts: CircuitParts, chosen: Sequence[Setting], users: Mapping[str, Any]
    ) -> list[QuantumCircuit]:
        gates, is_layer = self._gates(parts), self._process.subsystems is not None
        if self._circuit.size():
            applications.check_gate(gates, chosen, parts)
        places = [[parts.layout[qubit] for qubit in group] for group in self._process.kept]
        names = self._process.operations()
        facts = [applications.described(g, places, names, parts.target, is_layer) for g in gates]
        chosen = [setting | facts[setting.get("point", 0)] for setting in chosen]
        return super()._assembled(parts, chosen, users)

    def _recall(
        self, results: Mapping[str, Entries], backend: Backend | None
    ) -> tuple[Mapping[str, Sequence[Sent]], list[str]]:
        sent, messages = super()._recall(results, backend)
        if sent or not isinstance(self._repeats, list) or 1 in self._repeats:
            return sent, messages
        released = self.copy()
        released._always_measured = ()  # Release 0.3.0 ran just the repeats that it was given.
        return TomographyExperiment._recall(released, results, backend)

    def _planned_groups(self) -> Sequence[Sequence[int]]:
        groups = self._process.subsystems
        return super()._planned_groups() if groups is None else groups.positions

    def _planned_points(
        self, circuits: Sequence[CircuitMetadata], group: Sequence[int]
    ) -> list[tuple[list[CircuitMetadata], Operator]]:
        """Return the circuits of each point, and the gate that a group should undergo there."""
        if self._process.clbits:
            raise TomographyError(f"{goals.CANNOT_PLAN}, and this circuit keeps its outcomes.")
        place = [*map(list, self._planned_groups())].index(list(group))
        return [
            (
                [each for each in circuits if each.get("point", 0) == number],
                goals.unitary([*self._process.gates(self._intended(point)).values()][place]),
            )
            for number, point in enumerate(self._points())
        ]

    def _goals(
        self, circuits: Sequence[CircuitMetadata], model: BasisModel | None, group: Sequence[int]
    ) -> list[Goal]:
        return [
            goal
            for own, gate in self._planned_points(circuits, group)
            for goal in goals.process_goals(own, model, self._inputs, group, gate)
        ]

    def _shots_for(self, circuits: Sequence[CircuitMetadata], std: float, fidelity: float) -> int:
        if self._repeats is None:
            return super()._shots_for(circuits, std, fidelity)
        qubits = circuits[-1]["m_qubits"]
        model, _ = self._described_readout(qubits)
        self._warn_if_unlisted(qubits)
        return max(
            RepeatedPlan(
                goals.repeated_data(own, model, self._inputs, group),
                gate,
                self._expected_readout([qubits[place] for place in group]),
            ).shots_for(std, fidelity)
            for group in self._planned_groups()
            for own, gate in self._planned_points(circuits, group)
        )
