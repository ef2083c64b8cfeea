"""What every experiment shares: its circuit, its config, and its warnings."""

import dataclasses
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Literal, Self

from qiskit.circuit import QuantumCircuit
from qiskit.providers import Backend
from qiskit_experiments.framework import (
    AnalysisConfig,
    BaseAnalysis,
    ExperimentConfig,
    MeasLevel,
    Options,
)
from qiskit_experiments.library.tomography.basis import LocalMeasurementBasis

from qiskit_pbqst.errors import TomographyError, TomographyWarning
from qiskit_pbqst.experiment import arguments, backends
from qiskit_pbqst.experiment.circuits.basis import rotations
from qiskit_pbqst.experiment.circuits.faulty import check_working
from qiskit_pbqst.experiment.circuits.fingerprint import fingerprint
from qiskit_pbqst.experiment.circuits.metadata import sendable
from qiskit_pbqst.experiment.circuits.parts import CircuitParts
from qiskit_pbqst.experiment.circuits.transpiling import transpile_arguments
from qiskit_pbqst.experiment.configs import portable, restored
from qiskit_pbqst.experiment.jobs.dispatch import Dispatching


class CircuitExperiment(Dispatching):
    """An experiment on one circuit, which is transpiled once and kept in its config.

    Args:
        circuit: The user's circuit, as ``preparation.as_circuit`` returns it.
        measured: Its qubits to measure, qubit 0 of the estimate first.
        backend: The backend to run on.
        physical_qubits: The device qubit on which each qubit of the circuit starts.
        analysis: An analysis, of which a copy is kept, ``"default"`` or ``None``.
    """

    _default_analysis: type[BaseAnalysis]
    _basis: LocalMeasurementBasis | None = None
    # What an argument meant in the configs of releases that did not store it.
    _unstored: ClassVar[Mapping[str, Any]] = {}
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
    ) -> None:
        arguments.check_backend(backend)
        self._circuit, self._measured = circuit, list(measured)
        self._fingerprint = fingerprint(circuit, measured)
        self._abstract_parts()  # Refuses registers and bases that cannot be run.
        super().__init__(
            arguments.checked_physical_qubits(physical_qubits, circuit),
            analysis=arguments.own_analysis(analysis, self._default_analysis),
            backend=backend,
        )

    def config(self) -> ExperimentConfig:
        """Return all that is needed to build this experiment again, the analysis included."""
        # The arguments as given may be iterators or bits, which JSON cannot hold.
        kwargs = {
            "backend": self.backend,
            "physical_qubits": list(self.physical_qubits),
            "analysis": None if self.analysis is None else self.analysis.config(),
            **{name: portable(value) for name, value in self._arguments().items()},
        }
        return dataclasses.replace(super().config(), args=(portable(self._circuit),), kwargs=kwargs)

    @classmethod
    def from_config(cls, config: ExperimentConfig | dict[str, Any]) -> Self:
        """Return the experiment that `config` describes."""
        if isinstance(config, dict):
            config = ExperimentConfig(**config)
        kwargs = {
            name: restored(value) for name, value in {**cls._unstored, **config.kwargs}.items()
        }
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
        return {}

    def _remark(self, message: str) -> None:
        """Warn, now and in the rows and reports, of what is no reason to doubt the results."""
        warnings.warn(message, TomographyWarning, stacklevel=4)
        self._remarks = tuple(dict.fromkeys([*self._remarks, message]))

    def _shared_metadata(self) -> dict[str, Any]:
        """Return what every circuit's metadata says of the experiment."""
        shared: dict[str, Any] = {"preparation": self._fingerprint}
        if self._remarks:
            shared["remarks"] = list(self._remarks)
        if self._is_component and backends.is_other_provider(self.backend):
            shared["device"] = self.backend.name
        return shared

    def _users_metadata(self) -> Mapping[str, Any]:
        """Return the metadata of the user's circuit, in a form that the backend takes."""
        users = self._circuit.metadata
        return users if backends.is_local(self.backend) else sendable(users)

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
