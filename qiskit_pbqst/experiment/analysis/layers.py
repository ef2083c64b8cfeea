"""The analysis of a layer: from its twirled circuits to one posterior."""

import dataclasses
import functools
from collections import defaultdict

import numpy as np
from qiskit_experiments.framework import ArtifactData, ExperimentData, Options

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment.analysis.base import JobAnalysis, Results, warn
from qiskit_pbqst.experiment.analysis.experiment_data import read_results
from qiskit_pbqst.experiment.analysis.rows import ARTIFACT_NAME, checks, row
from qiskit_pbqst.inference.layer import fit_layer
from qiskit_pbqst.inference.options import checked_executor
from qiskit_pbqst.measurement.counts.layer_counts import LayerCounts
from qiskit_pbqst.measurement.counts.provenance import Provenance
from qiskit_pbqst.measurement.twirls import Twirl
from qiskit_pbqst.results.layer_posterior import LayerPosterior
from qiskit_pbqst.sampling.workers import Workers
from qiskit_pbqst.targets.clifford_layer import CliffordLayer
from qiskit_pbqst.visualization import plot_chip, plot_error_budget


class PseudoBayesLayerTomographyAnalysis(JobAnalysis):
    """Fits the noise of a layer, from the circuits of :class:`PseudoBayesLayerTomography`.

    It adds the row ``process_fidelity``, the artifact ``"posterior"``, which holds a
    :class:`LayerPosterior`, and figures of the gates' infidelities and of the error budget. The
    circuits say what they are, so it needs only their jobs. Runs with different seeds are pooled.

    Its options are ``plot``, ``extra`` for further columns, and an ``executor`` to fit on.
    """

    @classmethod
    def _default_options(cls) -> Options:
        options = super()._default_options()
        options.update_options(executor=None)
        return options

    def _run_analysis(self, experiment_data: ExperimentData) -> Results:
        counts = _counts_of(experiment_data)
        with Workers(checked_executor(self.options.executor)) as workers:
            workers.submit(0, functools.partial(fit_layer, counts))
            [(_, fitted)] = workers.finished()
        noise = LayerPosterior(fitted.result())
        artifact = ArtifactData(ARTIFACT_NAME, noise)
        fidelity = row("process_fidelity", noise.fidelity(), checks(artifact) | self.options.extra)
        figures = self._figures(
            experiment_data.experiment_id[:8],
            lambda: {"chip": plot_chip(noise, "infidelity"), "budget": plot_error_budget(noise)},
            fidelity.quality == "bad",
        )
        warn(noise.diagnostics.warnings)
        return [fidelity, artifact], figures


def _counts_of(data: ExperimentData) -> LayerCounts:
    results, notes = read_results(data)
    if not results:
        raise TomographyError(" ".join(["There is no data to analyse.", *notes]))
    if unknown := sum("twirl" not in each.metadata for each in results):
        raise TomographyError(
            f"{unknown} of {len(results)} results are not from PseudoBayesLayerTomography, or the "
            "provider dropped their metadata. Add all the run's jobs, in the order that they were "
            "sent, to ExperimentData(experiment=...), with the experiment and its seed."
        )
    first, shots = results[0].metadata, defaultdict(list)
    for result in results:
        own = result.metadata
        if any(own[key] != first[key] for key in ("layer", "m_qubits", "preparation")):
            raise TomographyError(
                "The results are from different layers, edges or qubits, and cannot be pooled. "
                "Give each run an ExperimentData of its own."
            )
        twirl, outcomes = Twirl(*own["twirl"]), result.outcomes()
        twirl = twirl._replace(number=twirl.number + own.get("row", 0))
        shots[twirl].append(np.repeat(outcomes.bits, outcomes.counts.astype(int), axis=0))
        notes += own.get("cautions", ())
    bits = {twirl: np.vstack(each) for twirl, each in shots.items() if sum(map(len, each))}
    return dataclasses.replace(
        LayerCounts.from_bits(CliffordLayer.from_plain(first["layer"]), bits),
        provenance=Provenance(data.backend_name or None, first["m_qubits"]),
        warnings=tuple(dict.fromkeys(notes)),
    )
