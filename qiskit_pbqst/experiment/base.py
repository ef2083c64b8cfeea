"""What every experiment shares: assembling and sending its circuits, and its config."""

import dataclasses
import warnings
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

from qiskit_pbqst.errors import TomographyError, TomographyWarning
from qiskit_pbqst.experiment import arguments, backends
from qiskit_pbqst.experiment.analysis.base import CountsAnalysis
from qiskit_pbqst.experiment.calibration import is_noiseless
from qiskit_pbqst.experiment.circuits.basis import describes_detector, rotations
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
        mitigate_readout: Whether to calibrate the readout, or ``"auto"`` wherever it may err.
        basis: The rotations that basis indices stand for, by default Pauli's.
        conditional_clbits: The classical bits to condition on.
        calibration_shots: The shots of each calibration circuit, ``"auto"`` for enough that
            their noise does not dominate, or ``None`` for those of the other circuits.
    """

    _default_analysis: type[CountsAnalysis]
    # Whether a composite experiment is about to send the circuits, in its own way.
    _is_component = False
    _calibration_shots: int | None = None
    _chooses_calibration_shots = False
    _sampler: BaseSamplerV2 | None = None
    _cautions: tuple[str, ...] = ()
    _remarks: tuple[str, ...] = ()
    # Whether the circuit is repeated, so that routing must leave no qubit elsewhere.
    _ends_where_it_starts = False

    def __init__(
        self,
        circuit: QuantumCircuit,
        measured: Sequence[int],
        backend: Backend | None,
        physical_qubits: Sequence[int] | None,
        analysis: BaseAnalysis | Literal["default"] | None = "default",
        mitigate_readout: bool | Literal["auto"] = "auto",
        basis: LocalMeasurementBasis | None = None,
        conditional_clbits: Sequence[int] = (),
        calibration_shots: int | Literal["auto"] | None = "auto",
    ) -> None:
        arguments.check_backend(backend)
        self._circuit, self._measured, self._basis = circuit, list(measured), basis
        self._conditional_clbits = list(conditional_clbits)
        self._mitigate_readout, self._calibration_shots = arguments.checked_mitigation(
            mitigate_readout, calibration_shots
        )
        self._chooses_calibration_shots = isinstance(calibration_shots, str)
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
        experiment._sampler = sampler
        experiment._finalize()
        experiment._is_component = False

        circuits = experiment._transpiled_circuits()
        data = experiment._initialize_experiment_data()
        jobs = experiment._run_jobs(circuits, sampler, **experiment.run_options)
        downloads.add_jobs(data, jobs, timeout)
        if not (analysis and experiment.analysis):
            return data
        return experiment.analysis.run(data)

    def config(self) -> ExperimentConfig:
        """Return all that is needed to build this experiment again, the analysis included."""
        # The arguments as given may be iterators or bits, which JSON cannot hold.
        kwargs = {
            "backend": self.backend,
            "physical_qubits": list(self.physical_qubits),
            "mitigate_readout": self._mitigate_readout,
            "calibration_shots": "auto"
            if self._chooses_calibration_shots
            else self._calibration_shots,
            "analysis": None if self.analysis is None else self.analysis.config(),
            **{name: portable(value) for name, value in self._arguments().items()},
        }
        return dataclasses.replace(super().config(), args=(portable(self._circuit),), kwargs=kwargs)

    @classmethod
    def from_config(cls, config: ExperimentConfig | dict[str, Any]) -> Self:
        """Return the experiment that `config` describes."""
        if isinstance(config, dict):
            config = ExperimentConfig(**config)
        kwargs = {name: restored(value) for name, value in config.kwargs.items()}
        kwargs.setdefault("calibration_shots", None)  # What its absence meant before release 0.4.0.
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

    def _caution(self, message: str) -> None:
        """Warn of a reason to doubt the results, now and in their rows and reports."""
        warnings.warn(message, TomographyWarning, stacklevel=3)
        self._cautions = tuple(dict.fromkeys([*self._cautions, message]))

    def _remark(self, message: str) -> None:
        """Warn likewise of what leaves the results as good as they would be."""
        warnings.warn(message, TomographyWarning, stacklevel=4)
        self._remarks = tuple(dict.fromkeys([*self._remarks, message]))

    def _calibrates(self) -> bool:
        """Return whether the run calibrates the readout."""
        return self._mitigate_readout is True or (
            self._mitigate_readout == "auto" and self._needs_calibration()
        )

    def _needs_calibration(self) -> bool:
        """Return whether the readout may err, and the analysis would use a calibration."""
        if not isinstance(self.analysis, CountsAnalysis | None):
            return False
        options = {} if self.analysis is None else dict(self.analysis.options)
        basis = options.get("measurement_basis") or self._basis
        if options.get("readout") is not None or describes_detector(basis):
            return False
        sampler = None if self._backend_run else self._sampler
        return not is_noiseless(self.backend, sampler, dict(self.run_options))

    def _calibration_multiple(self, circuits: Sequence[Mapping[str, Any]]) -> int:
        """Return how many times a setting's shots each of the states 0 and 1 is calibrated with.

        Of K = 3^n settings, 2^n ≈ K^(2/3) bear on the fidelity to a stabiliser state. With as many
        shots as those have, the calibration gives about a quarter of that fidelity's variance.
        """
        settings = sum("m_idx" in each and not each.get("point") for each in circuits)
        return round(settings ** (2 / 3)) if self._chooses_calibration_shots else 1

    def _num_calibrations(self) -> int:
        """Return how many pairs of circuits share the calibration's shots."""
        return 1

    def _shots_of(self, circuits: Sequence[CircuitMetadata], shots: int) -> Sequence[int]:
        multiple = -(-self._calibration_multiple(circuits) // self._num_calibrations())
        own = self._calibration_shots or shots * (1 if self._is_component else multiple)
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
        if self._mitigate_readout is True:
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
            "mitigate_readout": (calibrates := self._calibrates()),
            "preparation": self._fingerprint,
        }
        said = {"cautions": self._cautions, "remarks": self._remarks}
        shared |= {key: list(messages) for key, messages in said.items() if messages}
        if self._is_component and backends.is_other_provider(self.backend):
            shared["device"] = self.backend.name
        chosen = [setting | shared for setting in chosen]
        name = self.experiment_type
        pairs = self._num_calibrations() if calibrates else 0
        if calibrates and self._is_component:  # A composite gives all circuits the same shots.
            pairs = max(pairs, self._calibration_multiple(chosen))
        calibration = [each for _ in range(pairs) for each in parts.calibration_circuits(name)]
        return calibration + parts.measurement_circuits(name, chosen, users, self._starts(parts))
