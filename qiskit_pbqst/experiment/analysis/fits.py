"""What the analyses that end in a posterior share: the options of `fit`, and running it."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

from qiskit_experiments.framework import Options

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment.analysis.base import CountsAnalysis, Run, warn
from qiskit_pbqst.experiment.analysis.parts import Part, summed_up
from qiskit_pbqst.experiment.analysis.rows import Findings
from qiskit_pbqst.fitting import fit, fit_each
from qiskit_pbqst.inference.options import OPTION_DEFAULTS

# A script written for the stock experiments may set these, and a posterior has no need of them.
_STOCK_FITTER_OPTIONS = frozenset(
    {
        "fitter",
        "fitter_options",
        "rescale_positive",
        "rescale_trace",
        "target_bootstrap_samples",
        "target_bootstrap_seed",
    }
)


class PosteriorAnalysis(CountsAnalysis):
    """Fits the counts of a run, whole or in parts."""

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

    def _fit_options(self, readout: Any = None) -> dict[str, Any]:
        return {**{name: self.options[name] for name in OPTION_DEFAULTS}, "readout": readout}

    def _fit(self, run: Run, counts: Any) -> Any:
        """Return the posterior of the counts of all the measured qubits, and warn as `fit` does."""
        counts, readout = _inputs(run, counts, range(len(run.physical_qubits)))
        return fit(counts, **self._fit_options(readout))

    def _fit_parts(
        self, run: Run, parts: Sequence[Part], finish: Callable[[Any], Findings], plural: str
    ) -> list[Any]:
        """Fit the parts side by side, and return their rows and artifacts.

        One that fails does not cost the others, and each kind of trouble draws one warning.

        Args:
            run: The run.
            parts: Its parts, each of which is left with what became of it.
            finish: Works out what to report from a posterior. It must pickle.
            plural: What the parts are called in warnings.
        """

        def inputs(part: Part) -> tuple[Any, Any]:
            try:
                target = part.target()
            except TomographyError as error:
                target, part.no_target = None, str(error)
            return _inputs(run, part.counts(target), part.positions)

        warn(run.notes)
        tasks = [functools.partial(inputs, part) for part in parts]
        for part, found in zip(parts, fit_each(tasks, self._fit_options(), finish), strict=True):
            part.found = found
        warn(summed_up(parts, run.notes, plural))
        columns = self._columns(run, conditional_probability=1.0)
        return [r for part in parts for r in part.results(run.physical_qubits, run.notes, columns)]


def _inputs(run: Run, counts: Any, positions: Sequence[int]) -> tuple[Any, Any]:
    """Return the counts with what is known of the run, and the readout error of their qubits."""
    counts = counts.with_warnings(*run.notes).with_provenance(**run.provenance(positions))
    return counts, None if run.readout_of is None else run.readout_of(positions)
