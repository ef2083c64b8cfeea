"""Experiments that read each qubit in a basis of its own, and calibrate that readout."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Literal

from qiskit.circuit import QuantumCircuit
from qiskit.providers import Backend
from qiskit_experiments.framework import (
    BaseAnalysis,
)
from qiskit_experiments.library.tomography import TomographyAnalysis
from qiskit_experiments.library.tomography.basis import LocalMeasurementBasis

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment import arguments
from qiskit_pbqst.experiment.analysis.base import CountsAnalysis
from qiskit_pbqst.experiment.base import CircuitExperiment
from qiskit_pbqst.experiment.calibration import is_noiseless
from qiskit_pbqst.experiment.circuits.basis import describes_detector
from qiskit_pbqst.experiment.circuits.parts import CircuitParts, StartOf
from qiskit_pbqst.experiment.circuits.settings import Setting
from qiskit_pbqst.readers.circuit_metadata import KEY, STOCK_KEYS, CircuitMetadata


class LocalExperiment(CircuitExperiment):
    """The circuit, then a rotation and a readout of each measured qubit.

    A subclass checks its arguments, and writes `_settings`. It may also write `_starts`, and the
    hooks of `Dispatching` for its shots. The first arguments are those of `CircuitExperiment`.

    Args:
        mitigate_readout: Whether to calibrate the readout, or ``"auto"`` wherever it may err.
        basis: The rotations that basis indices stand for, by default Pauli's.
        conditional_clbits: The classical bits to condition on.
        calibration_shots: The shots of each calibration circuit, ``"auto"`` for enough that
            their noise does not dominate, or ``None`` for those of the other circuits.
    """

    _unstored: ClassVar[Mapping[str, Any]] = {"calibration_shots": None}
    _calibration_shots: int | None = None
    _chooses_calibration_shots = False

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
        self._basis = basis
        self._conditional_clbits = list(conditional_clbits)
        self._mitigate_readout, self._calibration_shots = arguments.checked_mitigation(
            mitigate_readout, calibration_shots
        )
        self._chooses_calibration_shots = isinstance(calibration_shots, str)
        super().__init__(circuit, measured, backend, physical_qubits, analysis)

    def circuits(self) -> list[QuantumCircuit]:
        """Return the calibration circuits, if any, and then a circuit for each setting.

        If you transpile them yourself, keep them all on the same physical qubits. Left to choose,
        the transpiler moves the calibration to others, and no result can show that it did.
        """
        chosen = self._settings(self._starting_qubits())
        return self._assembled(self._abstract_parts(), chosen, self._circuit.metadata)

    def _arguments(self) -> dict[str, Any]:
        shots = "auto" if self._chooses_calibration_shots else self._calibration_shots
        return {"mitigate_readout": self._mitigate_readout, "calibration_shots": shots}

    def _settings(self, physical_qubits: Sequence[int]) -> list[Setting]:
        """Return the metadata of each circuit, ``m_idx`` included, given the qubits to be read."""
        raise NotImplementedError

    def _starts(self, parts: CircuitParts) -> StartOf:
        """Return what gives the circuit before each measurement, on the bits of the preparation."""
        return lambda setting: parts.preparation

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
        is_given = options.get("readout") is not None or describes_detector(basis)
        if options.get("readout") is False or (is_given and not self._conditional_clbits):
            return False
        return not is_noiseless(self.backend, self._sampler, dict(self.run_options))

    def _calibration_multiple(self, circuits: Sequence[Mapping[str, Any]]) -> int:
        """Return how many times a setting's shots each of the states 0 and 1 is calibrated with.

        Of K = 3^n settings, 2^n ≈ K^(2/3) bear on the fidelity to a stabiliser state. With as many
        shots as those have, the calibration gives about a quarter of that fidelity's variance.
        """
        settings = sum("m_idx" in each and not each.get("point") for each in circuits)
        return round(settings ** (2 / 3)) if self._chooses_calibration_shots else 1

    def _calibrated(self, parts: CircuitParts) -> list[CircuitParts]:
        """Return the parts whose measured qubits are calibrated."""
        return [parts]

    def _num_calibrations(self) -> int:
        """Return how many pairs of circuits share the calibration's shots."""
        return 1

    def _shots_of(self, circuits: Sequence[CircuitMetadata], shots: int) -> Sequence[int]:
        multiple = -(-self._calibration_multiple(circuits) // self._num_calibrations())
        own = self._calibration_shots or shots * (1 if self._is_component else multiple)
        return [own if each.is_calibration else shots for each in circuits]

    def _finalize(self) -> None:
        super()._finalize()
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

    def _transpiled_circuits(self) -> list[QuantumCircuit]:
        if self._calibration_shots is not None:
            self._refuse_in_composite("calibration_shots")
        users, parts = self._users_metadata(), self._device_parts()
        chosen = self._settings(parts.qubits)
        # This is the last step before a job is sent, and the first to know which qubits are read.
        if isinstance(self.analysis, CountsAnalysis):
            condition = {"cond_clbits": self._conditional_clbits}
            self.analysis._check_options(
                parts.qubits, [CircuitMetadata({KEY: condition | each}) for each in chosen]
            )
        return self._assembled(parts, chosen, users)

    def _assembled(
        self, parts: CircuitParts, chosen: Sequence[Setting], users: Mapping[str, Any]
    ) -> list[QuantumCircuit]:
        calibrates = self._calibrates()
        own = {"cond_clbits": self._conditional_clbits or None, "mitigate_readout": calibrates}
        shared = own | self._shared_metadata()
        chosen = [setting | shared for setting in chosen]
        name = self.experiment_type
        pairs = self._num_calibrations() if calibrates else 0
        if calibrates and self._is_component:  # A composite gives all circuits the same shots.
            pairs = max(pairs, self._calibration_multiple(chosen))
        calibrated = self._calibrated(parts) * pairs if pairs else []
        calibration = [each for own in calibrated for each in own.calibration_circuits(name)]
        return calibration + parts.measurement_circuits(name, chosen, users, self._starts(parts))
