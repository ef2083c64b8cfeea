"""The analysis of process tomography: the rows and figures of one gate, or of each of a layer."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure
from qiskit_experiments.framework import ExperimentData, Options

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment.analysis.fits import Fit, PosteriorAnalysis
from qiskit_pbqst.experiment.analysis.neighbours import among_neighbours, edge_rows
from qiskit_pbqst.experiment.analysis.rows import Findings
from qiskit_pbqst.experiment.analysis.targets import at_point
from qiskit_pbqst.experiment.circuits.basis import BasisModel
from qiskit_pbqst.experiment.circuits.groups import checked_target, group_targets
from qiskit_pbqst.experiment.circuits.inputs import Inputs
from qiskit_pbqst.inference.options import resolve_options
from qiskit_pbqst.measurement.counts import BaseCounts
from qiskit_pbqst.measurement.counts.channel_counts import MAX_REPEATED_QUBITS
from qiskit_pbqst.measurement.readout import Readout
from qiskit_pbqst.model.repeated_channel import RepeatedChannel
from qiskit_pbqst.readers.circuit_metadata import CircuitMetadata
from qiskit_pbqst.readers.circuit_results import ReadoutOf
from qiskit_pbqst.readers.run_parts import Part
from qiskit_pbqst.readers.runs import Run
from qiskit_pbqst.results.process_posterior import ProcessPosterior
from qiskit_pbqst.visualization import plot_chip

_CORRECTED_TWICE = (
    "Repeats measure the readout error themselves, so it cannot also come from the readout option "
    "or from the measurement basis. Leave it out."
)


class PseudoBayesProcessTomographyAnalysis(PosteriorAnalysis):
    """Fits a posterior over channels to the results of a process tomography experiment.

    It reads the data of `PseudoBayesProcessTomography`, ``ProcessTomography`` and
    ``MitigatedProcessTomography``. The results are ``state``, which is the Choi matrix,
    ``process_fidelity`` if there is a target, ``average_gate_fidelity`` if that is unitary, and
    ``unitarity``. Their columns are those of `PseudoBayesTomographyAnalysis`. The
    `ProcessPosterior` is the artifact ``"posterior"``. All these come once for each group of
    subsystems, and for each point of a sweep. Where the circuit's outcomes are kept, the posterior
    is an `InstrumentPosterior`, with rows such as ``assignment_error`` and ``qnd_fidelity``.
    The ZZ between two diagonal gates of a layer has the rows ``rzz``, in radians, and ``ZZ``, in
    hertz, with the column ``edge``. It does not count against either gate.

    The options are those of `PseudoBayesTomographyAnalysis`, and:

    - ``target``: the process to compare with, or ``None``. With subsystems, the whole layer, or
      one gate for all the groups.
    - ``preparation_basis``: a ``LocalPreparationBasis``, by default that of the experiment.
    """

    _groups_noun, _untargeted = "gates", "unitarity"

    @classmethod
    def _default_options(cls) -> Options:
        options = super()._default_options()
        options.update_options(preparation_basis=None)
        return options

    @staticmethod
    def _findings(posterior: ProcessPosterior, is_group: bool) -> Findings:
        # The fidelity's row is named as in ProcessTomography.
        names, found = {"fidelity": "process_fidelity"}, posterior._tabled().items()
        return Findings(posterior, {names.get(name, name): find() for name, find in found})

    def _targets(self, circuit: CircuitMetadata) -> Callable[[Part], Any]:
        if not circuit.is_process:
            raise TomographyError(
                "These results are from state tomography, not process tomography."
            )
        target = at_point(self.options.target, circuit)
        if "subsystems" in circuit:
            of_group = group_targets(target, circuit)
            return lambda part: of_group(part.group or ())
        checked = checked_target(target, circuit.num_qubits, circuit.num_kept_bits)
        return lambda part: checked

    def _check_fit(self, size: int, num_settings: int, readout: Readout | None) -> None:
        resolve_options(size, size, **self._fit_options(readout))

    def _check_options(self, qubits: Sequence[int], circuits: Sequence[CircuitMetadata]) -> None:
        inputs = Inputs(self.options.preparation_basis)
        super()._check_options(qubits, circuits)
        if all(each.repeats == 1 for each in circuits):
            return
        options = resolve_options(MAX_REPEATED_QUBITS, MAX_REPEATED_QUBITS, **self._fit_options())
        options.require(RepeatedChannel.required_options, "repeats")
        if self._readout(self.options.measurement_basis, qubits)[1] is not None:
            raise TomographyError(_CORRECTED_TWICE)
        if inputs.is_joint(circuits[0].get("p_qubits", [0])):
            raise TomographyError(
                "With repeats, each qubit is prepared by itself, and this preparation basis has "
                "joint states."
            )

    def _read(self, data: ExperimentData) -> Run:
        run = super()._read(data)
        if run.readout_of is not None and any(each.metadata.repeats != 1 for each in run.results):
            raise TomographyError(_CORRECTED_TWICE)
        return run

    def _readout(
        self, basis: Any, qubits: Sequence[int]
    ) -> tuple[BasisModel | None, ReadoutOf | None]:
        model, readout_of = super()._readout(basis, qubits)
        if model is not None and model.unitaries is None:
            raise TomographyError(
                f"For a process, the measurement basis must be a rotation and a readout error on "
                f"each qubit, and {model.basis.name!r} is not. A joint readout error can be the "
                "readout option of the analysis."
            )
        return model, readout_of

    def _counts(self, fit: Fit, remarks: Sequence[str]) -> BaseCounts:
        return among_neighbours(fit.part, super()._counts(fit, remarks))

    def _rows(self, fit: Fit, remarks: Sequence[str]) -> list[Any]:
        columns = {**self.options.extra, **fit.part.columns}
        return super()._rows(fit, remarks) + edge_rows(fit.part, columns)

    def _chip_figures(self, posteriors: Mapping[tuple[int, ...], Any]) -> dict[str, Figure]:
        return {"chip": plot_chip(posteriors, self._shown)}
