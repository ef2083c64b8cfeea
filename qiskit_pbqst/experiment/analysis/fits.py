"""What the analyses that end in a posterior share: each part of the run is fitted and reported."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from matplotlib.figure import Figure
from qiskit_experiments.database_service import Qubit
from qiskit_experiments.framework import ExperimentData, Options

from qiskit_pbqst.errors import TomographyError, some
from qiskit_pbqst.experiment.analysis.base import CountsAnalysis, Results, warn
from qiskit_pbqst.experiment.analysis.rows import Findings, row
from qiskit_pbqst.experiment.analysis.targets import NO_TARGET
from qiskit_pbqst.experiment.circuits.basis import is_pauli
from qiskit_pbqst.experiment.circuits.sweep import described
from qiskit_pbqst.fitting import fit_each
from qiskit_pbqst.inference.options import OPTION_DEFAULTS
from qiskit_pbqst.measurement.counts import BaseCounts
from qiskit_pbqst.measurement.readout import Readout
from qiskit_pbqst.readers.circuit_metadata import CircuitMetadata
from qiskit_pbqst.readers.circuit_results import PerQubit
from qiskit_pbqst.readers.run_parts import Part
from qiskit_pbqst.readers.runs import Run
from qiskit_pbqst.results.tables import part_of
from qiskit_pbqst.visualization.overview import draw_figures
from qiskit_pbqst.visualization.sweep import draw_sweep

# A script written for the stock experiments may set these, and a posterior has no need of them.
_STOCK_FITTER_OPTIONS = {
    "fitter", "fitter_options", "rescale_positive", "rescale_trace", "target_bootstrap_samples",
    "target_bootstrap_seed",
}  # fmt: skip


@dataclass
class Fit:
    """What became of one part: its findings or an exception, and why it has no target."""

    part: Part
    found: Findings | BaseException = field(init=False)
    no_target: str = ""

    @property
    def name(self) -> str:
        """What it is called in messages."""
        part = self.part
        own = part.group or ("" if part.outcome is None else f"outcome {part.outcome}")
        return " for ".join(filter(None, [described(part.circuit.point), str(own)]))

    @property
    def posterior(self) -> Any:
        """The posterior, or the exception."""
        return self.found.posterior if isinstance(self.found, Findings) else self.found

    @property
    def warnings(self) -> Sequence[str]:
        """The reasons to read its results with care."""
        if isinstance(self.found, Findings):
            return self.found.posterior.diagnostics.warnings
        return [*self.part.run.notes, f"Not fitted. {self.found}"]


class PosteriorAnalysis(CountsAnalysis):
    """Fits the parts of a run side by side. One that fails does not cost the others.

    A subclass writes `_targets`, `_check_fit`, `_findings` and `_chip_figures`.
    """

    #: What groups of qubits are called in warnings, and what a figure shows if there is no target.
    _groups_noun: str
    _untargeted: str

    def set_options(self, **fields: Any) -> None:
        """Set options. Their values are checked before a job is sent.

        Raises:
            TomographyError: If there is no option of that name.
        """
        ignored = fields.keys() & _STOCK_FITTER_OPTIONS
        super().set_options(**{name: fields[name] for name in fields.keys() - ignored})
        if ignored and not fields.get("broadcast"):
            reason = "the posterior gives a valid estimate and its error bars without a fitter"
            warn([f"Ignoring {', '.join(sorted(ignored))}: {reason} or a bootstrap."])

    @classmethod
    def _default_options(cls) -> Options:
        options = super()._default_options()
        options.update_options(**OPTION_DEFAULTS, target=None, measurement_basis=None)
        return options

    def _targets(self, circuit: CircuitMetadata) -> Callable[[Part], Any]:
        """Return what gives the target of each part at a circuit's point, or refuse the option."""
        raise NotImplementedError

    def _check_fit(self, size: int, num_settings: int, readout: Readout | None) -> None:
        """Refuse options with which so many qubits cannot be fitted."""
        raise NotImplementedError

    @staticmethod
    def _findings(posterior: Any, is_group: bool) -> Findings:
        """Work out the rows of a posterior, on the worker that fitted it."""
        raise NotImplementedError

    def _chip_figures(self, posteriors: Mapping[tuple[int, ...], Any]) -> dict[str, Figure]:
        """Return the figures of all the groups, which are keyed by their physical qubits."""
        raise NotImplementedError

    @property
    def _shown(self) -> str:
        return self._untargeted if self.options.target is None else "fidelity"

    def _fit_options(self, readout: Readout | None = None) -> dict[str, Any]:
        return {**{name: self.options[name] for name in OPTION_DEFAULTS}, "readout": readout}

    def _check_options(self, qubits: Sequence[int], circuits: Sequence[CircuitMetadata]) -> None:
        _, readout_of = self._readout(self.options.measurement_basis, qubits)
        _check_pauli(circuits[0], self.options.measurement_basis)
        points = {each.get("point"): each for each in sorted(circuits, key=lambda c: c.repeats)}
        for circuit in points.values():
            self._targets(circuit)
        if groups := [positions for positions, *_ in circuits[0].groups]:
            if readout_of is not None and not isinstance(readout_of, PerQubit):
                readout_of(min(groups, key=len))  # A joint matrix refuses to be cut.
            for size in set(map(len, groups)):
                self._check_fit(size, 3**size, None)
        else:
            readout = readout_of(range(len(qubits))) if readout_of else None
            self._check_fit(len(qubits), len(circuits) // len(points), readout)

    def _read(self, data: ExperimentData) -> Run:
        run = super()._read(data)
        _check_pauli(run.first, self._basis("measurement_basis", data))
        targets: dict[Any, Callable[[Part], Any]] = {}

        def target_of(part: Part) -> Any:
            if part.point not in targets:
                targets[part.point] = self._targets(part.circuit)
            return targets[part.point](part)

        run.target_of, run.counts_of = target_of, lambda part: self._counts(Fit(part), ())
        return run

    def _analyse(self, run: Run) -> Results:
        fits = [Fit(part) for part in run.parts()]
        self._targets(fits[0].part.circuit)
        has_target = self.options.target is not None
        remarks = [each for each in run.remarks if not (has_target and NO_TARGET in each)]
        warn(run.notes)
        tasks = [functools.partial(self._counts, each, remarks) for each in fits]
        finish = functools.partial(self._findings, is_group="subsystems" in run.first)
        found = fit_each(tasks, self._fit_options(), finish)
        for each, own in zip(fits, found, strict=True):
            each.found = own
        if not fits[0].name and isinstance(found[0], BaseException):
            raise found[0]

        noun = self._groups_noun if run.first.groups else "outcomes"
        warn(_summed_up(fits, [*run.notes, *remarks], "points" if run.first.point else noun))
        rows = [result for each in fits for result in self._rows(each, remarks)]
        return rows, self._draw(run, fits, remarks)

    def _counts(self, fit: Fit, remarks: Sequence[str]) -> BaseCounts:
        counts = fit.part.counts().with_warnings(*remarks)
        try:
            target = fit.part.run.target_of(fit.part)
        except TomographyError as error:
            target, fit.no_target = None, str(error)
        return counts if target is None else counts.with_target(target)

    def _rows(self, fit: Fit, remarks: Sequence[str]) -> list[Any]:
        part = fit.part
        columns = {
            "mitigated": part.run.readout_of is not None or part.is_repeated,
            "conditional_probability": part.selection.probability if part.selection else 1.0,
            **({"repeats": part.repeats} if part.is_repeated else {}),
            **self.options.extra,
            **part.columns,
        }
        if isinstance(fit.found, Findings):
            results = fit.found.results(columns, remarks)
        else:
            failure = {"converged": False, "fits_data": False, "warnings": fit.warnings}
            results = [row("state", None, failure | columns)]
        if part.group or part.circuit.point:
            for result in results:
                result.device_components = list(map(Qubit, part.qubits))
        return results

    def _draw(self, run: Run, fits: Sequence[Fit], remarks: Sequence[str]) -> list[Any]:
        is_bad = any(set(each.warnings) - set(remarks) for each in fits)
        if run.first.point:
            found = [(f.part.circuit.point, part_of(f.part.columns), f.posterior) for f in fits]
            return self._figures(
                run.name, lambda: {"sweep": draw_sweep(found, self._shown)}, is_bad
            )
        if run.first.groups:
            posteriors = {each.part.qubits: each.posterior for each in fits}
            return self._figures(run.name, lambda: self._chip_figures(posteriors), is_bad)
        figures = []
        for each in (each for each in fits if isinstance(each.found, Findings)):
            tags = [*(f"Q{q}" for q in run.first.physical_qubits or ()), each.name.replace(" ", "")]
            draw = functools.partial(draw_figures, each.posterior, each.posterior.counts.target)
            figures += self._figures(run.name, draw, is_bad, list(filter(None, tags)))
        return figures


def _check_pauli(circuit: CircuitMetadata, basis: Any) -> None:
    if circuit.groups and not is_pauli(basis):
        raise TomographyError("subsystems need the Pauli basis, with or without a mitigator.")


def _summed_up(fits: Sequence[Fit], said: Sequence[str], plural: str) -> list[str]:
    """Return one message for each kind of trouble beyond those `said`, however many have it."""

    def own_warnings(fit: Fit) -> list[str]:
        return [message for message in fit.warnings if message not in said]

    def naming(chosen: Sequence[Fit]) -> str:
        return f"{len(chosen)} of {len(fits)} {plural} ({some([each.name for each in chosen])})"

    if not fits[0].name:
        return own_warnings(fits[0])
    messages = []
    if failed := [each for each in fits if not isinstance(each.found, Findings)]:
        messages.append(f"{naming(failed)} could not be fitted. The first: {failed[0].found}")
    if doubtful := [f for f in fits if isinstance(f.found, Findings) and own_warnings(f)]:
        messages.append(
            f"{naming(doubtful)} have warnings, which are in their rows. The first: "
            f"{own_warnings(doubtful[0])[0]}"
        )
    if aimless := [each for each in fits if each.no_target]:
        messages.append(
            f"There is no target, and so no fidelity, for {naming(aimless)}. For the first, "
            f"{aimless[0].no_target}."
        )
    return messages
