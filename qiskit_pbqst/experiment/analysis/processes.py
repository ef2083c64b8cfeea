"""The analysis of process tomography: the rows and figures of one gate, or of each of a layer."""

import functools
from collections.abc import Sequence
from typing import Any

from qiskit_experiments.framework import Options

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment.analysis.base import Results, Run, may_hide_bases
from qiskit_pbqst.experiment.analysis.fits import PosteriorAnalysis
from qiskit_pbqst.experiment.analysis.parts import parts_of_groups, subsystems_of
from qiskit_pbqst.experiment.analysis.process_tables import ProcessTables
from qiskit_pbqst.experiment.analysis.readout import check_divisible
from qiskit_pbqst.experiment.analysis.rows import Findings
from qiskit_pbqst.experiment.circuits.basis import BasisModel
from qiskit_pbqst.experiment.circuits.inputs import Inputs
from qiskit_pbqst.experiment.circuits.layer import group_targets
from qiskit_pbqst.experiment.circuits.settings import Setting
from qiskit_pbqst.inference.options import resolve_options
from qiskit_pbqst.measurement.counts.channel_counts import MAX_REPEATED_QUBITS
from qiskit_pbqst.model.repeated_channel import RepeatedChannel
from qiskit_pbqst.readers.circuit_metadata import CircuitMetadata
from qiskit_pbqst.readers.process_circuits import (
    INPUTS_ASSUMED,
    check_process,
)
from qiskit_pbqst.results.process_posterior import ProcessPosterior
from qiskit_pbqst.targets.channels import as_channel
from qiskit_pbqst.visualization import plot_chip
from qiskit_pbqst.visualization.overview import draw_figures


class PseudoBayesProcessTomographyAnalysis(PosteriorAnalysis):
    """Fits a posterior over channels to the results of a process tomography experiment.

    It reads the data of `PseudoBayesProcessTomography`, ``ProcessTomography`` and
    ``MitigatedProcessTomography``. The results are ``state``, which is the Choi matrix,
    ``process_fidelity`` if there is a target, ``average_gate_fidelity`` if that is unitary, and
    ``unitarity``. Their column ``includes`` says whose errors count, and their quality is
    ``"bad"`` whenever their ``warnings`` column is not empty. The `ProcessPosterior` is the
    artifact ``"posterior"``. With subsystems all these come once for each group, which the column
    ``subsystem`` names.

    The options are those of `PseudoBayesTomographyAnalysis`, and:

    - ``target``: the process to compare with, or ``None``. With subsystems, the whole layer, or
      one gate for all the groups.
    - ``preparation_basis``: a ``LocalPreparationBasis``, by default that of the experiment.
    """

    @classmethod
    def _default_options(cls) -> Options:
        options = super()._default_options()
        options.update_options(preparation_basis=None)
        return options

    def _check_options(self, physical_qubits: Sequence[int], settings: Sequence[Setting]) -> None:
        basis, first = self.options.measurement_basis, CircuitMetadata(settings[0])
        model, readout_of = self._readout(basis, physical_qubits)
        _check_model(model)
        inputs, repeats = Inputs(self.options.preparation_basis), _repeats(settings)
        if repeats:
            self._check_repeats(repeats, readout_of, inputs.is_joint(first.get("p_qubits", [0])))
        if (subsystems := subsystems_of(first, basis)) is None:
            size = len(physical_qubits)
            self._target(size)
            resolve_options(size, size, **self._fit_options(readout_of and readout_of(range(size))))
            return
        group_targets(self.options.target, subsystems)
        check_divisible(readout_of, subsystems.positions)
        for size in {len(group) for group in subsystems.groups}:
            resolve_options(size, size, **self._fit_options())

    def _check_repeats(self, repeats: Sequence[int], readout: Any, is_joint: bool) -> None:
        options = resolve_options(MAX_REPEATED_QUBITS, MAX_REPEATED_QUBITS, **self._fit_options())
        options.require(RepeatedChannel.required_options, "repeats")
        if readout is not None:
            raise TomographyError(
                "Repeats measure the readout error themselves, so it cannot also come from the "
                "readout option or from the measurement basis. Leave it out."
            )
        if is_joint:
            raise TomographyError(
                "With repeats, each qubit is prepared by itself, and this preparation basis has "
                "joint states."
            )
        if 1 not in repeats and self.options.target is None:
            raise TomographyError(
                "Without 1 among the repeats, only a target can say which root of its powers the "
                "gate is. Add 1, or give target=."
            )

    def _analyse(self, run: Run) -> Results:
        circuits = [each.metadata for each in run.results]
        check_process(circuits)
        _check_model(run.model)
        inputs = Inputs(self._basis("preparation_basis", run.data))
        # MitigatedProcessTomography adds this column when it calls us, and has only Pauli's inputs.
        is_named = inputs.basis is not None or "mitigated" in self.options.extra
        if not is_named and may_hide_bases(run.data, run.results):
            run.notes.append(INPUTS_ASSUMED)
        counts_of = ProcessTables(run.results, run.model, inputs).of_group
        subsystems = subsystems_of(circuits[0], run.model and run.model.basis)

        if subsystems is None:
            size = len(run.physical_qubits)
            posterior = self._fit(run, counts_of(range(size), self._target(size)))
            results = findings_of_process(posterior).results(self._columns(run))
            draw = functools.partial(draw_figures, posterior, posterior.counts.target)
            tags = [f"Q{qubit}" for qubit in run.data.metadata.get("m_qubits", [])]
            return results, self._figures(run, draw, results[0].quality == "bad", tags)

        target_of = group_targets(self.options.target, subsystems)
        parts = parts_of_groups(subsystems, target_of, counts_of)
        results = self._fit_parts(run, parts, findings_of_process, "gates")

        def draw_chip() -> dict[str, Any]:
            posteriors = {part.qubits(run.physical_qubits): part.posterior for part in parts}
            quantity = "unitarity" if self.options.target is None else "fidelity"
            return {"chip": plot_chip(posteriors, quantity)}

        return results, self._figures(run, draw_chip, any(part.warnings for part in parts))

    def _columns(self, run: Run, **own: Any) -> dict[str, Any]:
        if repeats := _repeats([each.metadata for each in run.results]):
            scope = {"includes": "the gate alone", "mitigated": True, "repeats": repeats}
        elif run.readout_of is None:
            scope = {"includes": "the gate, preparation and readout"}
        else:
            scope = {"includes": "the gate, and preparation that the readout calibration misses"}
        return super()._columns(run, **{"conditional_probability": 1.0, **scope, **own})

    def _target(self, num_qubits: int) -> Any:
        return None if self.options.target is None else as_channel(self.options.target, num_qubits)


def findings_of_process(posterior: ProcessPosterior) -> Findings:
    """Work out the quantities of one process."""
    found = posterior._tabled().items()
    # The fidelity's row is named as in ProcessTomography.
    names = {"fidelity": "process_fidelity"}
    return Findings(posterior, {names.get(name, name): find() for name, find in found})


def _repeats(circuits: Sequence[Setting]) -> list[int]:
    """Return the numbers of applications, or nothing if the gate is always applied once."""
    repeats = sorted({int(each.get("repeats", 1)) for each in circuits})
    return [] if repeats == [1] else repeats


def _check_model(model: BasisModel | None) -> None:
    if model is not None and model.unitaries is None:
        raise TomographyError(
            f"For a process, the measurement basis must be a rotation and a readout error on each "
            f"qubit, and {model.basis.name!r} is not. A joint readout error can be the readout "
            "option of the analysis."
        )
