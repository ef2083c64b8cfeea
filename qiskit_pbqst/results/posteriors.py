"""Which posterior a record makes."""

from qiskit_pbqst.inference.record import Record
from qiskit_pbqst.results.base import BasePosterior
from qiskit_pbqst.results.posterior import Posterior
from qiskit_pbqst.results.process_posterior import ProcessPosterior

POSTERIORS: dict[str, type[BasePosterior]] = {
    each._noun: each for each in (Posterior, ProcessPosterior)
}


def posterior_of(record: Record) -> BasePosterior:
    """The result that users get for a fit."""
    return POSTERIORS[record.counts.observations.noun](record)
