"""The analysis of state tomography: one state, many groups of qubits, or a sweep."""

import dataclasses
import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment.analysis import targets
from qiskit_pbqst.experiment.analysis.base import Results, Run
from qiskit_pbqst.experiment.analysis.circuit_results import CircuitResult
from qiskit_pbqst.experiment.analysis.fits import PosteriorAnalysis
from qiskit_pbqst.experiment.analysis.parts import Part, parts_of_groups, subsystems_of
from qiskit_pbqst.experiment.analysis.readout import check_divisible
from qiskit_pbqst.experiment.analysis.rows import Findings
from qiskit_pbqst.experiment.analysis.tables import Table, Tables
from qiskit_pbqst.experiment.circuits.settings import Setting
from qiskit_pbqst.experiment.circuits.subsystems import Subsystems
from qiskit_pbqst.experiment.circuits.sweep import Point, described
from qiskit_pbqst.inference.options import resolve_options
from qiskit_pbqst.inference.resources import check_memory
from qiskit_pbqst.measurement.counts import TomographyCounts
from qiskit_pbqst.results.posterior import Posterior
from qiskit_pbqst.results.tables import part_of
from qiskit_pbqst.visualization import plot_entanglement
from qiskit_pbqst.visualization.overview import draw_figures
from qiskit_pbqst.visualization.sweep import draw_sweep


class PseudoBayesTomographyAnalysis(PosteriorAnalysis):
    """Fits a posterior over states to the results of a tomography experiment.

    It reads the data of `PseudoBayesTomography`, ``StateTomography`` and
    ``MitigatedStateTomography``. The results are ``state``, ``positive`` and ``purity``, and with
    a target ``state_fidelity``, ``mse`` and ``maee``. Their quality is ``"bad"`` whenever their
    ``warnings`` column is not empty. The `Posterior` is the artifact ``"posterior"``. Conditional
    tomography gives all of these once for each outcome, in ascending order. With subsystems they
    come once for each group, which the column ``subsystem`` names, and a pair also has
    ``negativity`` and ``concurrence``. A sweep gives them once for each point, with a column for
    each parameter.

    The options are those of `fit`, and:

    - ``target``: the state to compare with, or ``None``. With subsystems, of the whole circuit.
      It may be a mapping from conditional outcome to state, or a circuit with a sweep's parameters.
    - ``plot``: whether to attach figures.
    - ``measurement_basis``: a ``LocalMeasurementBasis``, by default that of the experiment.
    - ``extra``: more columns for every result.

    Readout error is taken from the first there is of ``readout``, that of the basis, and the
    calibration circuits. A mitigator's qubits are physical qubits.
    """

    def _check_options(self, physical_qubits: Sequence[int], settings: Sequence[Setting]) -> None:
        basis, size = self.options.measurement_basis, len(physical_qubits)
        _, readout_of = self._readout(basis, physical_qubits)
        num_points = settings[-1].get("point", 0) + 1
        if (subsystems := subsystems_of(settings[0], basis)) is None:
            for setting in settings[:num_points]:
                self._target(setting)
            readout = readout_of and readout_of(range(size))
            self._check_fit(size, len(settings) // num_points, readout)
            return
        subsystems.target_of(targets.at_point(self.options.target, settings[0]))
        for size in {len(group) for group in subsystems.groups}:
            self._check_fit(size, 3**size, None)
        check_divisible(readout_of, subsystems.positions)

    def _check_fit(self, num_qubits: int, num_settings: int, readout: Any) -> None:
        options = resolve_options(num_qubits, **self._fit_options(readout))
        check_memory(num_qubits, num_settings, options.rank, options.chains)

    def _analyse(self, run: Run) -> Results:
        if any(each.metadata.is_process for each in run.results):
            raise TomographyError(
                "These results are from process tomography, not state tomography. Use "
                "PseudoBayesProcessTomographyAnalysis."
            )
        subsystems = subsystems_of(run.results[0].metadata, run.model and run.model.basis)
        if any("point" in each.metadata for each in run.results):
            return self._of_sweep(run, subsystems)
        return self._of_states(run) if subsystems is None else self._of_groups(run, subsystems)

    def _of_states(self, run: Run) -> Results:
        qubits = [f"Q{qubit}" for qubit in run.data.metadata.get("m_qubits", [])]
        target = self._target(run.results[0].metadata)
        results, figures = [], []
        for table in Tables(run.results, run.model).by_condition():
            counts = _with_target(table.counts, targets.of_outcome(target, table.outcome))
            posterior = self._fit(run, counts)
            own = findings_of_state(posterior).results(self._columns(run, **_condition(table)))
            results += own
            tags = qubits if table.outcome is None else [*qubits, f"outcome{table.outcome}"]
            draw = functools.partial(draw_figures, posterior, posterior.counts.target)
            figures += self._figures(run, draw, own[0].quality == "bad", tags)
        return results, figures

    def _of_groups(self, run: Run, subsystems: Subsystems) -> Results:
        parts = self._groups(run, subsystems)
        results = self._fit_parts(run, parts, findings_of_group, "subsystems")

        def draw() -> dict[str, Any]:
            posteriors = {part.qubits(run.physical_qubits): part.posterior for part in parts}
            return {"entanglement": plot_entanglement(posteriors)}

        return results, self._figures(run, draw, any(part.warnings for part in parts))

    def _of_sweep(self, run: Run, subsystems: Subsystems | None) -> Results:
        parts = []
        for point, of_point in _points(run):
            own = (
                self._outcomes(of_point)
                if subsystems is None
                else self._groups(of_point, subsystems)
            )
            for part in own:
                part.name = described(point) + (f" for {part.name}" if len(own) > 1 else "")
                part.columns = {**part.columns, "parameter_values": point, **point}
            parts += own
        finish = findings_of_state if subsystems is None else findings_of_group
        results = self._fit_parts(run, parts, finish, "points")

        def draw() -> dict[str, Any]:
            found = [
                (p.columns["parameter_values"], part_of(p.columns), p.posterior) for p in parts
            ]
            quantity = "purity" if self.options.target is None else "fidelity"
            return {"sweep": draw_sweep(found, quantity)}

        return results, self._figures(run, draw, any(part.warnings for part in parts))

    def _outcomes(self, run: Run) -> list[Part]:
        def target(table: Table) -> Any:
            return targets.of_outcome(self._target(run.results[0].metadata), table.outcome)

        return [
            Part(
                f"outcome {table.outcome}",
                _condition(table),
                range(len(run.physical_qubits)),
                functools.partial(target, table),
                functools.partial(_with_target, table.counts),
            )
            for table in Tables(run.results, run.model).by_condition()
        ]

    def _groups(self, run: Run, subsystems: Subsystems) -> list[Part]:
        tables = Tables(run.results, run.model)
        target = targets.at_point(self.options.target, run.results[0].metadata)
        return parts_of_groups(subsystems, subsystems.target_of(target), tables.of_group)

    def _target(self, metadata: Setting) -> Any:
        target = targets.at_point(self.options.target, metadata)
        num_clbits = len(metadata.get("cond_clbits") or ())
        return targets.checked(target, len(metadata["m_idx"]), num_clbits)


def _points(run: Run) -> Iterator[tuple[Point, Run]]:
    """Yield each point of a sweep with its own results, in the order that the user gave."""
    if not all("point" in each.metadata for each in run.results):
        raise TomographyError("A sweep cannot be pooled with a run that has no parameter_values.")
    points: dict[Any, list[CircuitResult]] = {}
    for each in run.results:
        key = each.metadata["point"], sorted(each.metadata["parameters"].items())
        points.setdefault((key[0], *key[1]), []).append(each)
    for _, own in sorted(points.items()):
        yield dict(own[0].metadata["parameters"]), dataclasses.replace(run, results=own)


def _condition(table: Table) -> dict[str, Any]:
    outcome = {} if table.outcome is None else {"conditional_circuit_outcome": table.outcome}
    return {"conditional_probability": table.probability, **outcome}


def _with_target(counts: TomographyCounts, target: Any) -> TomographyCounts:
    return TomographyCounts(counts, target=target)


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
