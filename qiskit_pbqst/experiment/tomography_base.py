"""What the tomography of states and that of processes share: a target, and a sweep."""

from collections.abc import Mapping, Sequence
from typing import Any

from qiskit.circuit import QuantumCircuit
from qiskit_experiments.library.tomography import TomographyAnalysis

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment.analysis.fits import PosteriorAnalysis
from qiskit_pbqst.experiment.analysis.targets import NO_TARGET, at_point
from qiskit_pbqst.experiment.circuits import preparation
from qiskit_pbqst.experiment.circuits.parts import CircuitParts
from qiskit_pbqst.experiment.circuits.settings import Setting
from qiskit_pbqst.experiment.circuits.sweep import Point, Sweep, bound
from qiskit_pbqst.experiment.planning.experiment import PlannedExperiment
from qiskit_pbqst.readers.circuit_metadata import CircuitMetadata
from qiskit_pbqst.targets.ideal_state import without_noise


class TomographyExperiment(PlannedExperiment):
    """An experiment whose results are compared with a target, at one point or at each of a sweep.

    A subclass calls `_set_sweep` before this class's ``__init__`` and `_set_target` after it, and
    writes `_ideal`, `_checked_target` and `_settings_of_point`.
    """

    _sweep: Sweep | None = None
    # Only an experiment without an analysis keeps its target, to plan its circuits by.
    _target: Any = "default"

    def _ideal(self, circuit: QuantumCircuit) -> Any:
        """Return what a bound, noiseless circuit should give, or raise to say why it is unknown."""
        raise NotImplementedError

    def _checked_target(self, target: Any) -> Any:
        """Return the target of one point, as the analysis keeps it."""
        raise NotImplementedError

    def _settings_of_point(self, physical_qubits: Sequence[int]) -> list[Setting]:
        """Return the settings, which a sweep measures at each of its points."""
        raise NotImplementedError

    def _set_sweep(
        self, parameter_values: Mapping[Any, Any] | None, circuit: QuantumCircuit
    ) -> None:
        if parameter_values is None:
            preparation.check_bound(circuit, ", or sweep them with parameter_values")
        else:
            self._sweep = Sweep(parameter_values, circuit)

    def _set_target(self, target: Any) -> None:
        is_default = isinstance(target, str) and target == "default"
        if not isinstance(self.analysis, PosteriorAnalysis | TomographyAnalysis):
            self._target = target if is_default else self._as_option(target)
            return
        if is_default and (target := self.analysis.options.target) is None:
            try:
                target = self._default_target()
            except TomographyError as error:
                self._remark(
                    f"{NO_TARGET}, because {error}. Give target= to get a fidelity, or "
                    "target=None to do without."
                )
        self.analysis.set_options(target=self._as_option(target))
        if self._basis is not None:
            self.analysis.set_options(measurement_basis=self._basis)

    def _default_target(self) -> Any:
        circuit = without_noise(self._circuit)
        if self._sweep is None:
            return self._ideal(circuit)
        return {"sweep": [[p, self._ideal(bound(circuit, p))] for p in self._sweep.points]}

    def _as_option(self, target: Any) -> Any:
        """Return the analysis option for a target, which in a sweep may be a list of them."""
        if target is None:
            return None
        if self._sweep is None:
            return self._checked_target(target)
        points = self._sweep.points
        if isinstance(target, list | tuple) and all(hasattr(t, "num_qubits") for t in target):
            if len(target) != len(points):
                raise TomographyError(f"There are {len(target)} targets for {len(points)} points.")
            target = {"sweep": list(zip(points, target, strict=True))}
        found = [at_point(target, {"point": k, "parameters": p}) for k, p in enumerate(points)]
        pairs = zip(points, map(self._checked_target, found), strict=True)
        return {"sweep": [list(pair) for pair in pairs]}

    def _target_option(self) -> Any:
        """Return the target that the results will be compared with, if there is one."""
        target = self._target if self.analysis is None else self.analysis.options.get("target")
        try:
            return self._default_target() if isinstance(target, str) else target
        except TomographyError:
            return None

    def _intended(self, point: Point | None = None) -> Any:
        """Return the target of a point, by default the first, or else its ideal, or ``None``."""
        point = point or ({} if self._sweep is None else self._sweep.points[0])
        if (target := self._target_option()) is not None:
            return at_point(target, {"parameters": point})
        try:
            return self._ideal(bound(without_noise(self._circuit), point))
        except TomographyError:
            return None

    def _arguments(self) -> dict[str, Any]:
        optional = {
            "measurement_basis": self._basis,
            "focus": self._focus,
            "parameter_values": self._sweep and self._sweep.values,
            "target": None if isinstance(self._target, str) else self._target,
        }
        given = {name: value for name, value in optional.items() if value is not None}
        return super()._arguments() | given

    def _settings(self, physical_qubits: Sequence[int]) -> list[Setting]:
        chosen = self._settings_of_point(physical_qubits)
        return chosen if self._sweep is None else self._sweep.settings(chosen)

    def _abstract_parts(self, is_component: bool = False) -> CircuitParts:
        parts = super()._abstract_parts(is_component)
        return parts if self._sweep is None else self._sweep.held(parts)

    def _order(self, circuits: Sequence[CircuitMetadata]) -> Sequence[int] | None:
        return None if self._sweep is None else self._sweep.order(circuits)

    def _finalize(self) -> None:
        if self._sweep is not None and isinstance(self.analysis, TomographyAnalysis):
            raise TomographyError(
                f"{type(self.analysis).__name__} would pool the points of parameter_values. Use "
                "the default analysis."
            )
        super()._finalize()
