"""What an experiment that ends in a fidelity gains from a plan: ``focus`` and ``shots_for``."""

import numbers
import warnings
from collections.abc import Sequence

from qiskit.circuit import QuantumCircuit
from qiskit.providers import Backend

from qiskit_pbqst.errors import TomographyError, TomographyWarning, quoted
from qiskit_pbqst.experiment.analysis.base import CountsAnalysis
from qiskit_pbqst.experiment.circuits.basis import BasisModel
from qiskit_pbqst.experiment.local import LocalExperiment
from qiskit_pbqst.experiment.planning.forecast import Goal
from qiskit_pbqst.experiment.planning.listed_errors import USUAL_ERROR, as_errors, listed_readout
from qiskit_pbqst.experiment.planning.plan import ShotPlan
from qiskit_pbqst.measurement.readout import Readout
from qiskit_pbqst.readers.circuit_metadata import CircuitMetadata
from qiskit_pbqst.readers.circuit_results import ReadoutOf


class PlannedExperiment(LocalExperiment):
    """An experiment that can plan its shots. A subclass writes `_goals`."""

    _focus: str | None = None

    def shots_for(
        self, fidelity_std: float, expected_fidelity: float = 0.9, backend: Backend | None = None
    ) -> int:
        """Return the ``shots`` to run for a standard error on the fidelity. No job is sent.

        It allows for ``focus``, ``calibration_shots``, and the readout error that the backend
        lists, if that will be corrected. It serves the point of a sweep, or the gate of a layer,
        that needs the most. For a process, the fidelity is the process fidelity.

        Args:
            fidelity_std: The standard error that is wanted. A 95% interval is twice that each way.
            expected_fidelity: What you expect the run to report. The lower, the more shots.
            backend: The backend that will run it, by default the experiment's.

        Raises:
            TomographyError: If there is no pure target, or no number of shots is enough.
        """
        check_fraction("fidelity_std", fidelity_std, "0.005")
        check_fraction("expected_fidelity", expected_fidelity, "0.9")
        experiment = self.copy()
        if backend is not None:
            experiment.backend = backend
        experiment._is_component = False
        circuits = [CircuitMetadata(each.metadata) for each in experiment._transpiled_circuits()]
        return experiment._shots_for(circuits, float(fidelity_std), float(expected_fidelity))

    def _shots_for(self, circuits: Sequence[CircuitMetadata], std: float, fidelity: float) -> int:
        plans = [self._shot_plan(circuits, group) for group in self._planned_groups()]
        if plans[0].is_calibrated:
            self._warn_if_unlisted(circuits[-1]["m_qubits"])
        return max(plan.shots_for(std, fidelity) for plan in plans)

    def _planned_groups(self) -> Sequence[Sequence[int]]:
        """Return the positions, among the measured qubits, of each group that has a fidelity."""
        return [range(len(self._measured))]

    def _goals(
        self, circuits: Sequence[CircuitMetadata], model: BasisModel | None, group: Sequence[int]
    ) -> list[Goal]:
        """Return what these circuits measure of a group, or raise if that cannot be planned.

        With several goals, the circuits take them in turn.
        """
        raise NotImplementedError

    def _set_focus(self, focus: object) -> None:
        if focus is not None and not (isinstance(focus, str) and focus == "fidelity"):
            raise TomographyError(f"focus must be 'fidelity' or None, got {quoted(focus)}.")
        self._focus = focus

    def _shots_of(self, circuits: Sequence[CircuitMetadata], shots: int) -> Sequence[int]:
        even = super()._shots_of(circuits, shots)
        if self._focus is None:
            return even
        shared = self._shot_plan(circuits, range(len(self._measured))).shots(shots).tolist()
        return [*even[: -len(shared)], *shared]

    def _shot_plan(self, circuits: Sequence[CircuitMetadata], group: Sequence[int]) -> ShotPlan:
        qubits = circuits[-1]["m_qubits"]
        model, readout_of = self._described_readout(qubits)
        goals = self._goals([each for each in circuits if each.is_measurement], model, group)
        is_focused = self._focus is not None
        is_described = readout_of is not None or (model is not None and model.unitaries is None)
        if is_described or not self._calibrates():
            readout = None if readout_of is None else readout_of(group)
            return ShotPlan(goals, readout, is_focused=is_focused)
        readout = self._expected_readout([qubits[place] for place in group])
        multiple = self._calibration_multiple(circuits)
        return ShotPlan(goals, readout, True, self._calibration_shots, multiple, is_focused)

    def _described_readout(
        self, qubits: Sequence[int]
    ) -> tuple[BasisModel | None, ReadoutOf | None]:
        """Return the model of the basis, and any readout error that the analysis is given."""
        if not isinstance(self.analysis, CountsAnalysis):
            return None if self._basis is None else BasisModel.on(self._basis, qubits), None
        basis = self.analysis.options.get("measurement_basis") or self._basis
        return self.analysis._readout(basis, qubits)

    def _expected_readout(self, qubits: Sequence[int]) -> Readout:
        listed = listed_readout(self.backend, qubits, self.run_options.get("noise_model"))
        return listed or as_errors([[USUAL_ERROR] * 2] * len(qubits))

    def _warn_if_unlisted(self, qubits: Sequence[int]) -> None:
        if listed_readout(self.backend, qubits, self.run_options.get("noise_model")) is None:
            warnings.warn(
                f"No backend lists the readout error, so these shots assume {USUAL_ERROR:.0%} on "
                "each qubit. Give a backend that lists it.",
                TomographyWarning,
                stacklevel=4,
            )

    def _transpiled_circuits(self) -> list[QuantumCircuit]:
        if self._focus is not None:
            self._refuse_in_composite("focus")
        return super()._transpiled_circuits()


def check_fraction(name: str, value: object, example: str) -> None:
    """Refuse an argument that is not above 0 and at most 1."""
    if isinstance(value, bool) or not (isinstance(value, numbers.Real) and 0 < float(value) <= 1):
        raise TomographyError(
            f"{name} must be above 0 and at most 1, such as {example}, got {quoted(value)}."
        )
