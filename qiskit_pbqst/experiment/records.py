"""The circuit results of an ``ExperimentData``, sorted into tomography and calibration."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from qiskit_experiments.framework import ExperimentData

from qiskit_pbqst.errors import TomographyError


@dataclass(frozen=True)
class Record:
    """The counts of one circuit, and the metadata that says what it measured.

    Attributes:
        counts: The counts, over all the classical bits of the circuit.
        metadata: The circuit's own metadata.
        experiment: The metadata of the experiment that made the circuit, or nothing if it is lost.
        component: The indices that lead to that experiment inside batch experiments.
    """

    counts: Mapping[Any, Any]
    metadata: Mapping[str, Any]
    experiment: Mapping[str, Any]
    component: tuple[int, ...]

    @property
    def physical_qubits(self) -> tuple[int, ...] | None:
        """The device qubits that were read for the tomography, where that is known."""
        qubits = self.metadata.get("m_qubits", self.experiment.get("m_qubits"))
        return None if qubits is None else tuple(map(int, qubits))


def read_records(experiment_data: ExperimentData) -> tuple[list[Record], list[Record]]:
    """Return the tomography records, of which there is at least one, and the calibration records.

    Raises:
        TomographyError: If there are none, or it is not certain what some circuit measured.
    """
    records = [_record(datum, experiment_data.metadata) for datum in experiment_data.data()]
    tomography = [record for record in records if "m_idx" in record.metadata]
    others = [record for record in records if "m_idx" not in record.metadata]
    if unknown := sum("state_label" not in record.metadata for record in others):
        raise TomographyError(
            f"{unknown} of {len(records)} results lack the circuit metadata that names their "
            "measurement basis: the provider dropped it, or they are not from state tomography. "
            "The bases are never guessed. If you know them, pass the counts to fit."
        )
    if not tomography:
        found = ", only readout calibration" if others else ""
        message = [f"There is no data to analyse{found}.", *lost_jobs(experiment_data)]
        raise TomographyError(" ".join(message))
    if any("p_idx" in record.metadata for record in tomography):
        raise TomographyError("These results are from process tomography, not state tomography.")
    if len({record.component for record in tomography}) > 1:
        raise TomographyError(_several_experiments("BatchExperiment"))
    is_component = experiment_data.parent_id or experiment_data.experiment is None
    if is_component and not any(map(_is_its_experiments_own, tomography)):
        raise TomographyError(
            "This component was handed another's results. qiskit-experiments shifts them along "
            "when a component of a batch loses all its jobs: run the lost one again."
        )
    return tomography, others


def _is_its_experiments_own(record: Record) -> bool:
    expected = record.experiment.get("preparation")
    return expected is None or record.metadata.get("preparation") == expected


def lost_jobs(experiment_data: ExperimentData) -> list[str]:
    """Return a message about the jobs that left no results, if there are any."""
    answered = {datum.get("job_id") for datum in experiment_data.data()}
    lost = [job_id for job_id in experiment_data.job_ids if job_id not in answered]
    if not lost:
        return []
    return [
        f"{len(lost)} of {len(experiment_data.job_ids)} jobs gave no results ({_some(lost)}): they "
        "failed, were cancelled, or came back without their circuit metadata. See job_errors()."
    ]


def _record(datum: Mapping[str, Any], experiment: Mapping[str, Any]) -> Record:
    if "counts" not in datum:
        raise TomographyError("A result holds no counts. Tomography needs meas_level=2.")
    metadata = datum.get("metadata") or {}
    component: list[int] = []
    # MitigatedStateTomography is a batch, which wraps the metadata of its components.
    while "composite_index" in metadata:
        if "composite_clbits" in metadata:
            raise TomographyError(_several_experiments("ParallelExperiment"))
        component.append(int(metadata["composite_index"][0]))
        metadata = metadata["composite_metadata"][0]
        parts = experiment.get("component_metadata")
        experiment = parts[component[-1]] if parts else {}
    return Record(datum["counts"], metadata, experiment, tuple(component))


def _several_experiments(kind: str) -> str:
    return (
        f"These results are from a {kind}, whose components must not be pooled. Run that "
        "experiment's analysis, or a CompositeAnalysis with one analysis for each component."
    )


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:3]) + (", ..." if len(names) > 3 else "")
