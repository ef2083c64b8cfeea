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
from qiskit_pbqst.experiment.analysis.bases import GivenBases, given_readout
from qiskit_pbqst.experiment.analysis.experiment_data import read_run
from qiskit_pbqst.experiment.circuits.basis import BasisModel, check_basis
from qiskit_pbqst.experiment.circuits.inputs import Inputs
from qiskit_pbqst.experiment.configs import portable, restored
from qiskit_pbqst.experiment.internals import qiskit_experiments as internals
from qiskit_pbqst.readers.circuit_metadata import PAULI_ASSUMED, CircuitMetadata
from qiskit_pbqst.readers.circuit_results import ReadoutOf
from qiskit_pbqst.readers.process_circuits import INPUTS_ASSUMED
from qiskit_pbqst.readers.runs import Run

_ALWAYS_PAULI = (MitigatedStateTomography, MitigatedProcessTomography)

#: The rows and artifacts of an analysis, and its figures.
Results = tuple[list[Any], list[FigureData]]


class JobAnalysis(BaseAnalysis):
    """An analysis that runs whatever became of the jobs, and whose options survive a config."""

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
        options.update_options(plot=True, extra={})
        return options

    def _figures(
        self,
        run_name: str,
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
        suffix = "_".join([*tags, run_name])
        return [FigureData(figure, f"{name}_{suffix}.svg") for name, figure in figures.items()]


class CountsAnalysis(JobAnalysis):
    """Reads counts in local bases. A subclass writes `_analyse`, and extends `_check_options`."""

    @classmethod
    def _default_options(cls) -> Options:
        options = super()._default_options()
        options.update_options(readout=None)
        return options

    def _analyse(self, run: Run) -> Results:
        """Return the results, and `warn` of the run's notes."""
        raise NotImplementedError

    def _check_options(self, qubits: Sequence[int], circuits: Sequence[CircuitMetadata]) -> None:
        """Raise, before any job, whatever the options would make the analysis raise."""
        self._readout(self.options.get("measurement_basis"), qubits)

    def _run_analysis(self, experiment_data: ExperimentData) -> Results:
        return self._analyse(self._read(experiment_data))

    def _read(self, data: ExperimentData) -> Run:
        run = read_run(data)
        basis, inputs = (
            self._basis(f"{each}_basis", data) for each in ("measurement", "preparation")
        )
        # The mitigated experiments have only Pauli's bases, and add this column when they call us.
        if run.first.is_stock and not isinstance(data.experiment, _ALWAYS_PAULI):
            has_inputs = run.first.is_process and "mitigated" not in self.options.extra
            run.notes += [PAULI_ASSUMED] * (basis is None)
            run.notes += [INPUTS_ASSUMED] * (inputs is None and has_inputs)
        model, run.readout_of = self._readout(basis, run.physical_qubits)
        run.bases = GivenBases(model=model, inputs=Inputs(inputs))
        has_povms = model is not None and model.unitaries is None
        if run.readout_of is None and self.options.readout is None and not has_povms:
            run.calibrate()
        return run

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


def run_of(data: ExperimentData) -> Run:
    """Return the run that the experiment's own analysis sees, once its jobs have ended."""
    analysis = getattr(data.experiment, "analysis", None)
    analysis = analysis if isinstance(analysis, CountsAnalysis) else CountsAnalysis()
    return analysis._read(data.block_for_results())


def warn(messages: Sequence[str]) -> None:
    """Raise each message as a warning."""
    for message in messages:
        warnings.warn(message, TomographyWarning, stacklevel=2)
