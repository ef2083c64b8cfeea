"""The analysis of state tomography: the rows and figures of one state, or of many groups."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit.quantum_info import DensityMatrix, Statevector

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment.analysis.base import Results, Run
from qiskit_pbqst.experiment.analysis.fits import PosteriorAnalysis
from qiskit_pbqst.experiment.analysis.parts import Part
from qiskit_pbqst.experiment.analysis.readout import PerQubit
from qiskit_pbqst.experiment.analysis.rows import Findings
from qiskit_pbqst.experiment.analysis.tables import Tables
from qiskit_pbqst.experiment.circuits.basis import is_pauli
from qiskit_pbqst.experiment.circuits.settings import Setting
from qiskit_pbqst.experiment.circuits.subsystems import Subsystems
from qiskit_pbqst.inference.options import resolve_options
from qiskit_pbqst.inference.resources import check_memory
from qiskit_pbqst.results.posterior import Posterior
from qiskit_pbqst.targets.checks import as_target
from qiskit_pbqst.visualization import plot_entanglement
from qiskit_pbqst.visualization.overview import draw_figures


class PseudoBayesTomographyAnalysis(PosteriorAnalysis):
    """Fits a posterior over states to the results of a tomography experiment.

    It reads the data of `PseudoBayesTomography`, ``StateTomography`` and
    ``MitigatedStateTomography``. The results are ``state``, ``positive`` and ``purity``, and with
    a target ``state_fidelity``, ``mse`` and ``maee``. Their quality is ``"bad"`` whenever their
    ``warnings`` column is not empty. The `Posterior` is the artifact ``"posterior"``. Conditional
    tomography gives all of these once for each outcome, in ascending order. With subsystems they
    come once for each group, which the column ``subsystem`` names, and a pair also has
    ``negativity`` and ``concurrence``.

    The options are those of `fit`, and:

    - ``target``: the state to compare with, or ``None``. With subsystems, of the whole circuit.
    - ``plot``: whether to attach figures.
    - ``measurement_basis``: a ``LocalMeasurementBasis``, by default that of the experiment.
    - ``extra``: more columns for every result.

    Readout error is taken from the first there is of ``readout``, that of the basis, and the
    calibration circuits. A mitigator's qubits are physical qubits.
    """

    def _check_options(self, physical_qubits: Sequence[int], settings: Sequence[Setting]) -> None:
        basis, size = self.options.measurement_basis, len(physical_qubits)
        _, readout_of = self._readout(basis, physical_qubits)
        if (subsystems := _subsystems(settings[0], basis)) is None:
            self._target(size)
            self._check_fit(size, len(settings), readout_of and readout_of(range(size)))
            return
        subsystems.target_of(self.options.target)
        for size in {len(group) for group in subsystems.groups}:
            self._check_fit(size, 3**size, None)
        if readout_of is not None and not isinstance(readout_of, PerQubit):
            # A joint matrix cannot be cut into groups.
            readout_of(min(subsystems.positions, key=len))

    def _check_fit(self, num_qubits: int, num_settings: int, readout: Any) -> None:
        options = resolve_options(num_qubits, **self._fit_options(readout))
        check_memory(num_qubits, num_settings, options.rank, options.chains)

    def _analyse(self, run: Run) -> Results:
        if any(each.metadata.is_process for each in run.results):
            raise TomographyError(
                "These results are from process tomography, not state tomography."
            )
        subsystems = _subsystems(run.results[0].metadata, run.model and run.model.basis)
        return self._of_states(run) if subsystems is None else self._of_groups(run, subsystems)

    def _of_states(self, run: Run) -> Results:
        qubits = [f"Q{qubit}" for qubit in run.data.metadata.get("m_qubits", [])]
        target = self._target(len(run.physical_qubits))
        results, figures = [], []
        for table in Tables(run.results, run.model).by_condition(target):
            posterior = self._fit(run, table.counts)
            condition = {}
            if table.outcome is not None:
                condition["conditional_circuit_outcome"] = table.outcome
            columns = self._columns(run, conditional_probability=table.probability, **condition)
            own = findings_of_state(posterior).results(columns)
            results += own
            tags = [*qubits, *(f"outcome{outcome}" for outcome in condition.values())]
            draw = functools.partial(draw_figures, posterior, posterior.counts.target)
            figures += self._figures(run, draw, own[0].quality == "bad", tags)
        return results, figures

    def _of_groups(self, run: Run, subsystems: Subsystems) -> Results:
        tables = Tables(run.results, run.model)
        target_of = subsystems.target_of(self.options.target)
        parts = [
            Part(
                group,
                {"subsystem": group},
                positions,
                functools.partial(target_of, group),
                functools.partial(tables.of_group, positions),
            )
            for group, positions in zip(subsystems.groups, subsystems.positions, strict=True)
        ]
        results = self._fit_parts(run, parts, findings_of_group, "subsystems")

        def draw() -> dict[str, Any]:
            posteriors = {part.qubits(run.physical_qubits): part.posterior for part in parts}
            return {"entanglement": plot_entanglement(posteriors)}

        return results, self._figures(run, draw, any(part.warnings for part in parts))

    def _target(self, num_qubits: int) -> Statevector | DensityMatrix | None:
        return None if self.options.target is None else as_target(self.options.target, num_qubits)


def findings_of_state(posterior: Posterior) -> Findings:
    """Work out the quantities of one state."""
    counts = posterior.counts
    positive = bool(np.linalg.eigvalsh(posterior.mean.data)[0] > -1e-10)
    quantities: dict[str, Any] = {"positive": positive, "purity": posterior.purity()}
    if counts.target is not None:
        # The first rows are in the order of StateTomography, for those who index the table.
        quantities = {"state_fidelity": posterior.fidelity(), **quantities}
        quantities |= {"mse": posterior.mse(), "maee": posterior.maee()}
    missing = [] if counts.random_bases else list(counts.missing)
    return Findings(posterior, quantities, {"missing_settings": missing})


def findings_of_group(posterior: Posterior) -> Findings:
    """Work out the quantities of a subsystem, which for a pair include its entanglement."""
    found = findings_of_state(posterior)
    if posterior.num_qubits != 2:
        return found
    own = {"negativity": posterior.negativity([0]), "concurrence": posterior.concurrence()}
    return Findings(posterior, {**found.quantities, **own}, found.columns)


def _subsystems(metadata: Setting, basis: Any) -> Subsystems | None:
    if "subsystems" not in metadata:
        return None
    if not is_pauli(basis):
        raise TomographyError("subsystems need the Pauli basis, with or without a mitigator.")
    return Subsystems.from_metadata(metadata)
