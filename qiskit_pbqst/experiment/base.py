"""What every experiment shares: assembling and sending its circuits, and its config."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, Literal, Self

from qiskit.circuit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import Backend
from qiskit_experiments.framework import (
    AnalysisConfig,
    BaseAnalysis,
    ExperimentConfig,
    ExperimentData,
    MeasLevel,
    Options,
)
from qiskit_experiments.library.tomography import TomographyAnalysis
from qiskit_experiments.library.tomography.basis import LocalMeasurementBasis

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment import arguments, backends
from qiskit_pbqst.experiment.analysis.base import CountsAnalysis
from qiskit_pbqst.experiment.circuits.basis import rotations
from qiskit_pbqst.experiment.circuits.faulty import check_working
from qiskit_pbqst.experiment.circuits.fingerprint import fingerprint
from qiskit_pbqst.experiment.circuits.metadata import STOCK_KEYS, sendable
from qiskit_pbqst.experiment.circuits.parts import CircuitParts, StartOf
from qiskit_pbqst.experiment.circuits.settings import Setting
from qiskit_pbqst.experiment.circuits.transpiling import transpile_arguments
from qiskit_pbqst.experiment.configs import portable, restored
from qiskit_pbqst.experiment.internals.qiskit import backend_of
from qiskit_pbqst.experiment.jobs import downloads
from qiskit_pbqst.experiment.jobs.dispatch import Dispatching
from qiskit_pbqst.inference.rehearsal import compile_ahead
from qiskit_pbqst.readers.circuit_metadata import CircuitMetadata


class LocalExperiment(Dispatching):
    """A circuit that is transpiled once, then a rotation and a readout of each measured qubit.

    A subclass checks its arguments, and writes `_settings` and `_arguments`. It may also write
    `_starts`, and the hooks of `Dispatching` for its shots.

    Args:
        circuit: The user's circuit, as ``preparation.as_circuit`` returns it.
        measured: Its qubits to measure, qubit 0 of the estimate first.
        backend: The backend to run on.
        physical_qubits: The device qubit on which each qubit of the circuit starts.
        analysis: An analysis, of which a copy is kept, ``"default"`` or ``None``.
        mitigate_readout: Whether to add two circuits that calibrate the readout.
        basis: The rotations that basis indices stand for, by default Pauli's.
        conditional_clbits: The classical bits to condition on.
        calibration_shots: The shots of each calibration circuit, by default those of the others.
    """

    _default_analysis: type[CountsAnalysis]
    # Whether a composite experiment is about to send the circuits, in its own way.
    _is_component = False
    _calibration_shots: int | None = None
    # Whether the circuit is repeated, so that routing must leave no qubit elsewhere.
    _ends_where_it_starts = False

    def __init__(
        self,
        circuit: QuantumCircuit,
        measured: Sequence[int],
        backend: Backend | None,
        physical_qubits: Sequence[int] | None,
        analysis: BaseAnalysis | Literal["default"] | None = "default",
        mitigate_readout: bool = False,
        basis: LocalMeasurementBasis | None = None,
        conditional_clbits: Sequence[int] = (),
        calibration_shots: int | None = None,
    ) -> None:
        arguments.check_backend(backend)
        self._circuit, self._measured, self._basis = circuit, list(measured), basis
        self._conditional_clbits = list(conditional_clbits)
        self._mitigate_readout = bool(mitigate_readout)
        self._calibration_shots = arguments.checked_calibration_shots(
            calibration_shots, self._mitigate_readout
        )
        self._fingerprint = fingerprint(circuit, measured)
        self._abstract_parts()  # Refuses registers and bases that cannot be run.
        super().__init__(
            arguments.checked_physical_qubits(physical_qubits, circuit),
            analysis=arguments.own_analysis(analysis, self._default_analysis),
            backend=backend,
        )

    def circuits(self) -> list[QuantumCircuit]:
        """Return the calibration circuits, if any, and then a circuit for each setting."""
        chosen = self._settings(self._starting_qubits())
        return self._assembled(self._abstract_parts(), chosen, self._circuit.metadata)

    def run(
        self,
        backend: Backend | None = None,
        sampler: BaseSamplerV2 | None = None,
        analysis: BaseAnalysis | Literal["default"] | None = "default",
        timeout: float | None = None,
        backend_run: bool | None = None,
        **run_options: Any,
    ) -> ExperimentData:
        """Send the circuits, in as many jobs as the backend's limits need, and start the analysis.

        Args:
            backend: The backend to run on, by default the experiment's.
            sampler: A sampler to send the jobs through. It need not have a backend.
            analysis: An analysis to use instead of the experiment's, or ``None`` for none.
            timeout: The seconds after which jobs that have not ended are cancelled.
            backend_run: Whether to call ``backend.run``, as is the default away from IBM and Aer.
            run_options: Options for this run alone, such as ``shots``. Each reaches the
                provider, or is refused.

        Raises:
            TomographyError: Before any job is sent, if the run or its analysis cannot work.
        """
        experiment = self.copy()
        if backend_run is not None:
            experiment._backend_run = backend_run
        candidates = [backend_of(sampler), backend]
        backend = next(filter(None, candidates[::-1] if backend_run else candidates), self.backend)
        if backend is not None:
            experiment.backend = backend
        elif sampler is None or backend_run:
            raise TomographyError("Cannot run the experiment: no backend has been set.")
        if isinstance(analysis, BaseAnalysis):
            experiment.analysis = analysis
        experiment.set_run_options(**run_options)
        experiment._finalize()
        experiment._is_component = False

        circuits = experiment._transpiled_circuits()
        data = experiment._initialize_experiment_data()
        jobs = experiment._run_jobs(circuits, sampler, **experiment.run_options)
        downloads.add_jobs(data, jobs, timeout)
        if not (analysis and experiment.analysis):
            return data
        if width := experiment._fitted_width():
            compile_ahead(width)
        return experiment.analysis.run(data)

    def config(self) -> ExperimentConfig:
        """Return all that is needed to build this experiment again, the analysis included."""
        # The arguments as given may be iterators or bits, which JSON cannot hold.
        kwargs = {
            "backend": self.backend,
            "physical_qubits": list(self.physical_qubits),
            "mitigate_readout": self._mitigate_readout,
            "analysis": None if self.analysis is None else self.analysis.config(),
            **{name: portable(value) for name, value in self._arguments().items()},
        }
        if self._calibration_shots is not None:
            kwargs["calibration_shots"] = self._calibration_shots
        return dataclasses.replace(super().config(), args=(portable(self._circuit),), kwargs=kwargs)

    @classmethod
    def from_config(cls, config: ExperimentConfig | dict[str, Any]) -> Self:
        """Return the experiment that `config` describes."""
        if isinstance(config, dict):
            config = ExperimentConfig(**config)
        kwargs = {name: restored(value) for name, value in config.kwargs.items()}
        config = dataclasses.replace(config, args=tuple(map(restored, config.args)), kwargs=kwargs)
        analysis = config.kwargs.get("analysis")
        if not isinstance(analysis, AnalysisConfig):
            return super().from_config(config)
        # The analysis comes with its target, or with none on purpose, so it is set afterwards.
        bare = dataclasses.replace(config, kwargs={**config.kwargs, "analysis": None})
        experiment = super().from_config(bare)
        experiment.analysis = analysis.analysis()
        return experiment

    def _arguments(self) -> dict[str, Any]:
        """Return the subclass's own keyword arguments, as plain values, for its config."""
        raise NotImplementedError

    def _settings(self, physical_qubits: Sequence[int]) -> list[Setting]:
        """Return the metadata of each circuit, ``m_idx`` included, given the qubits to be read."""
        raise NotImplementedError

    def _starts(self, parts: CircuitParts) -> StartOf:
        """Return what gives the circuit before each measurement, on the bits of the preparation."""
        return lambda setting: parts.preparation

    def _fitted_width(self) -> int:
        """Return the qubits of the states that the analysis will fit, or 0 if it fits none."""
        return 0

    def _num_calibrations(self) -> int:
        """Return how many pairs of circuits calibrate the readout, if any do."""
        return 1

    def _shots_of(self, circuits: Sequence[CircuitMetadata], shots: int) -> Sequence[int]:
        own = self._calibration_shots or shots
        return [own if each.is_calibration else shots for each in circuits]

    def _refuse_in_composite(self, option: str) -> None:
        if self._is_component:
            raise TomographyError(
                f"A composite experiment gives all circuits the same shots, so it cannot heed "
                f"{option}. Run this experiment by itself."
            )

    @classmethod
    def _default_transpile_options(cls) -> Options:
        options = super()._default_transpile_options()
        # Repeated runs are routed alike, so that their counts can be pooled.
        options.seed_transpiler = 0
        return options

    def _metadata(self) -> dict[str, Any]:
        own = {"m_qubits": self._starting_qubits(), "preparation": self._fingerprint}
        return {**super()._metadata(), **own}

    def _finalize(self) -> None:
        # A composite calls this too, and our own run takes the mark back.
        self._is_component = True
        if self.run_options.get("meas_level") != MeasLevel.CLASSIFIED:
            raise TomographyError(
                f"Tomography needs counts, so meas_level must be 2, got "
                f"{self.run_options.get('meas_level')}."
            )
        if not isinstance(self.analysis, TomographyAnalysis):
            return
        if self._mitigate_readout:
            raise TomographyError(
                f"{type(self.analysis).__name__} cannot read the calibration circuits of "
                "mitigate_readout=True. Use the default analysis."
            )
        if taken := sorted(self._circuit.metadata.keys() & set(STOCK_KEYS)):
            raise TomographyError(
                f"{type(self.analysis).__name__} would misread the keys {taken} of "
                "circuit.metadata. Rename them, or use the default analysis."
            )

    def _starting_qubits(self) -> list[int]:
        return [self.physical_qubits[index] for index in self._measured]

    def _abstract_parts(self, is_component: bool = False) -> CircuitParts:
        # Not every provider's sampler can read a bit that nothing writes.
        has_spare_bits = is_component and not backends.is_other_provider(self.backend)
        return CircuitParts.abstract(
            self._circuit, self._measured, rotations(self._basis), is_component, has_spare_bits
        )

    def _device_parts(self) -> CircuitParts:
        check_working(self.backend, self.physical_qubits, self._circuit, self._measured)
        options = transpile_arguments(
            self.backend,
            max(self.physical_qubits) + 1,
            dict(self.transpile_options),
            self.run_options.get("noise_model"),
        )
        parts = self._abstract_parts(self._is_component)
        return parts.transpiled(self.physical_qubits, options, self._ends_where_it_starts)

    def _transpiled_circuits(self) -> list[QuantumCircuit]:
        if self._calibration_shots is not None:
            self._refuse_in_composite("calibration_shots")
        users = self._circuit.metadata
        users = users if backends.is_local(self.backend) else sendable(users)
        parts = self._device_parts()
        chosen = self._settings(parts.qubits)
        # This is the last step before a job is sent, and the first to know which qubits are read.
        if isinstance(self.analysis, CountsAnalysis):
            condition = {"cond_clbits": self._conditional_clbits}
            self.analysis._check_options(parts.qubits, [each | condition for each in chosen])
        return self._assembled(parts, chosen, users)

    def _assembled(
        self, parts: CircuitParts, chosen: Sequence[Setting], users: Mapping[str, Any]
    ) -> list[QuantumCircuit]:
        shared = {
            "cond_clbits": self._conditional_clbits or None,
            "mitigate_readout": self._mitigate_readout,
            "preparation": self._fingerprint,
        }
        if self._is_component and backends.is_other_provider(self.backend):
            shared["device"] = self.backend.name
        chosen = [setting | shared for setting in chosen]
        name = self.experiment_type
        pairs = range(self._num_calibrations() if self._mitigate_readout else 0)
        calibration = [circuit for _ in pairs for circuit in parts.calibration_circuits(name)]
        return calibration + parts.measurement_circuits(name, chosen, users, self._starts(parts))
