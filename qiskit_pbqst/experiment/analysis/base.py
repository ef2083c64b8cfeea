"""What every analysis shares: its options, reading the results of jobs, and figures."""

import dataclasses
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

from qiskit_experiments.framework import (
    AnalysisConfig,
    BaseAnalysis,
    ExperimentData,
    FigureData,
    Options,
)
from qiskit_experiments.library import MitigatedProcessTomography, MitigatedStateTomography

from qiskit_pbqst.errors import TomographyError, TomographyWarning
from qiskit_pbqst.experiment.analysis.circuit_results import (
    CircuitResult,
    check_ownership,
    doubts,
    read_results,
)
from qiskit_pbqst.experiment.analysis.readout import ReadoutOf, calibrated_readout, given_readout
from qiskit_pbqst.experiment.analysis.rows import ARTIFACT_NAME
from qiskit_pbqst.experiment.circuits.basis import BasisModel, check_basis
from qiskit_pbqst.experiment.circuits.settings import Setting
from qiskit_pbqst.experiment.configs import portable, restored
from qiskit_pbqst.experiment.internals import qiskit_experiments as internals
from qiskit_pbqst.experiment.jobs import downloads
from qiskit_pbqst.readers.circuit_metadata import PAULI_ASSUMED

_ALWAYS_PAULI = (MitigatedStateTomography, MitigatedProcessTomography)

#: The rows and artifacts of an analysis, and its figures.
Results = tuple[list[Any], list[FigureData]]


@dataclasses.dataclass(frozen=True)
class Run:
    """What has been read from the data.

    Attributes:
        data: The data.
        results: Those of the circuits that measure a setting, in any order, with any repeats.
        physical_qubits: The device qubits that were read, or 0, 1, ... where nothing says.
        model: What the basis measures, if the options or the experiment name a basis.
        readout_of: Gives the readout error of some of the measured qubits, if it is known.
        notes: The warnings that hold for every result.
    """

    data: ExperimentData
    results: Sequence[CircuitResult]
    physical_qubits: Sequence[int]
    model: BasisModel | None
    readout_of: ReadoutOf | None
    notes: list[str]

    def provenance(self, positions: Sequence[int]) -> dict[str, Any]:
        """Return what is known of where the measured qubits at these positions were read."""
        known: dict[str, Any] = (
            {"backend": self.data.backend_name} if self.data.backend_name else {}
        )
        if (qubits := self.results[0].physical_qubits) is not None:
            known["physical_qubits"] = tuple(qubits[place] for place in positions)
        return known


class CountsAnalysis(BaseAnalysis):
    """Reads the counts of local measurements, whatever became of the jobs.

    A subclass writes `_analyse`, and extends `_check_options`.
    """

    def set_options(self, **fields: Any) -> None:
        """Set options. Their values are checked before a job is sent.

        Raises:
            TomographyError: If there is no option of that name.
        """
        unknown = fields.keys() - self.options.keys()
        # A composite analysis broadcasts options that are meant for its other components too.
        if unknown and not fields.get("broadcast"):
            raise TomographyError(
                f"Unknown analysis option {', '.join(map(repr, sorted(unknown)))}. The options "
                f"are {', '.join(sorted(self.options))}."
            )
        super().set_options(**{name: fields[name] for name in fields.keys() - unknown})

    def config(self) -> AnalysisConfig:
        """Return the options that are set, except ``executor``, which belongs to this process."""
        config = super().config()
        names = config.options.keys() - {"executor"}
        options = {name: portable(config.options[name]) for name in sorted(names)}
        return dataclasses.replace(config, options=options)

    @classmethod
    def from_config(cls, config: AnalysisConfig | dict[str, Any]) -> Self:
        """Return the analysis that `config` describes."""
        if isinstance(config, dict):
            config = AnalysisConfig(**config)
        options = {name: restored(value) for name, value in config.options.items()}
        return super().from_config(dataclasses.replace(config, options=options))

    def run(
        self, experiment_data: ExperimentData, replace_results: bool = False, **options: Any
    ) -> ExperimentData:
        """Analyse the data once its jobs have ended, whether or not all of them succeed.

        The work is done in a thread. If it fails, the counts are kept and ``errors()`` says why.

        Args:
            experiment_data: The data to analyse.
            replace_results: Whether to replace earlier results, rather than return a copy.
            options: Options for this run alone.
        """
        internals.mend_empty_table(experiment_data)
        with internals.outlasting_failures(experiment_data):
            return super().run(experiment_data, replace_results, **options)

    @classmethod
    def _default_options(cls) -> Options:
        options = super()._default_options()
        options.update_options(readout=None, plot=True, extra={})
        return options

    def _analyse(self, run: Run) -> Results:
        """Return the results, and `warn` of the run's notes, unless a fit does."""
        raise NotImplementedError

    def _check_options(self, physical_qubits: Sequence[int], settings: Sequence[Setting]) -> None:
        """Raise, before any job, whatever the options would make the analysis raise."""
        self._readout(self.options.get("measurement_basis"), physical_qubits)

    def _run_analysis(self, experiment_data: ExperimentData) -> Results:
        results, figures = self._analyse(self._read(experiment_data))
        names = self.options.figure_names or [figure.name for figure in figures]
        internals.keep_when_saved(experiment_data, ARTIFACT_NAME, names)
        return results, figures

    def _read(self, data: ExperimentData) -> Run:
        found, notes = downloads.complete(data)
        results, calibration = read_results(found, data.metadata, notes)
        if data.parent_id or data.experiment is None:
            check_ownership(results)
        notes += doubts(results)
        first = results[0]
        qubits = first.physical_qubits or range(first.metadata.num_qubits)
        basis = self._basis("measurement_basis", data)
        if basis is None and may_hide_bases(data, results):
            notes.append(PAULI_ASSUMED)

        model, readout_of = self._readout(basis, qubits)
        expects_calibration = calibration or first.metadata.get("mitigate_readout")
        is_described = readout_of is not None or (model is not None and model.unitaries is None)
        if expects_calibration and not is_described:
            readout_of = calibrated_readout(calibration, first)
            if readout_of is None:
                notes.append(
                    "The readout calibration is missing or incomplete, so readout error is not "
                    "mitigated. Add its jobs, or set the readout option, and analyse again."
                )
        return Run(data, results, qubits, model, readout_of, notes)

    def _basis(self, name: str, data: ExperimentData) -> Any:
        """Return the basis that this option names, or else the experiment's, or else ``None``."""
        basis = self.options.get(name)
        if basis is None and data.experiment is not None:
            basis = restored(data.experiment.config().kwargs.get(name))
        return basis

    def _readout(
        self, basis: Any, qubits: Sequence[int]
    ) -> tuple[BasisModel | None, ReadoutOf | None]:
        """Return the model of a basis, and the readout error that it or the options give."""
        check_basis(basis)
        model = None if basis is None else BasisModel.on(basis, qubits)
        return model, given_readout(self.options.readout, model, qubits)

    def _columns(self, run: Run, **own: Any) -> dict[str, Any]:
        """Return the columns that every row has, with `own` and the user's."""
        return {"mitigated": run.readout_of is not None, **own, **self.options.extra}

    def _figures(
        self,
        run: Run,
        draw: Callable[[], Mapping[str, Any]],
        is_bad: bool,
        tags: Sequence[str] = (),
    ) -> list[FigureData]:
        """Return the figures that `draw` gives by name, if they are wanted."""
        policy = "always" if "plot" in self._set_options else internals.figure_policy(self)
        if not (self.options.plot and (policy == "always" or (policy == "selective" and is_bad))):
            return []
        try:
            figures = draw()
        except Exception as error:
            # A posterior may have taken minutes, and must not be lost to a picture.
            warn([f"The figures could not be drawn: {error!r}"])
            return []
        suffix = "_".join([*tags, run.data.experiment_id[:8]])
        return [FigureData(figure, f"{name}_{suffix}.svg") for name, figure in figures.items()]


def may_hide_bases(data: ExperimentData, results: Sequence[CircuitResult]) -> bool:
    """Return whether the results may be in bases other than Pauli's, and not say so."""
    is_stock = any(each.metadata.is_stock for each in results)
    return is_stock and not isinstance(data.experiment, _ALWAYS_PAULI)


def warn(messages: Sequence[str]) -> None:
    """Raise each message as a warning."""
    for message in messages:
        warnings.warn(message, TomographyWarning, stacklevel=2)
