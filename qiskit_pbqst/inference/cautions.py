"""The warning for measurements that leave part of what they are about open."""

from qiskit_pbqst.measurement.counts.observations import Observations
from qiskit_pbqst.measurement.dataset import Dataset

_MOST_NAMED_SETTINGS = 20


def incompleteness(observations: Observations, data: Dataset) -> list[str]:
    """For measurements that do not determine what they are about; otherwise nothing."""
    if observations.missing and not observations.random_bases:
        return [_missing_settings(observations)]
    design, size, noun = data.design, data.constraint.num_free, observations.noun
    if design.num_determined == size:
        return []
    message = (
        f"These measurements do not determine the {noun}: they fix at most "
        f"{design.num_determined} of its {size} parameters, and the estimate of the rest is not "
        "based on data."
    )
    if observations.random_bases:
        return [f"{message} An error bar allows for that, unless its caveat says otherwise."]
    unseen = sorted({*range(observations.num_qubits)} - {*observations.measured_qubits})
    if unseen:
        message += f" Qubit(s) {unseen} are never measured: leave them out with marginal(qubits)."
    return [f"{message} Measure more settings for a complete {noun}."]


def _missing_settings(observations: Observations) -> str:
    missing, size = observations.missing, len(observations.shots)
    named = ", ".join(missing[:_MOST_NAMED_SETTINGS])
    if len(missing) > _MOST_NAMED_SETTINGS:
        named += f" and {len(missing) - _MOST_NAMED_SETTINGS} more"
    return (
        f"{len(missing)} of the {size} settings {'are' if missing[1:] else 'is'} "
        f"missing or empty: {named}. What only they would show is unmeasured, and the estimate of "
        "it is not based on data. Measure them for a complete state."
    )
