"""Sending the jobs of a plan, so that their noise is independent and none is lost."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit

from qiskit_pbqst.errors import TomographyWarning
from qiskit_pbqst.experiment.jobs.plan import Job
from qiskit_pbqst.experiment.jobs.providers import Provider
from qiskit_pbqst.readers.circuit_metadata import KEY, is_wrapper


def send(provider: Provider, circuits: Sequence[QuantumCircuit], plan: Sequence[Job]) -> list[Any]:
    """Send the jobs, and return those that were accepted."""
    for message in provider.cautions:
        warnings.warn(message, TomographyWarning, stacklevel=4)
    if provider.cautions:
        for circuit in circuits:
            _own_metadata(circuit)["cautions"] = provider.cautions
    jobs: list[Any] = []
    for number, job in enumerate(plan):
        seed = provider.seed
        if seed is not None:
            rng = np.random.default_rng([abs(seed), number])  # Aer's seeds may be negative.
            seed = int(rng.integers(2**31))
        try:
            jobs.append(provider.send([circuits[each] for each in job.circuits], job.shots, seed))
        except Exception as error:
            if not jobs:
                raise
            # Raising would lose track of the jobs that are already paid for.
            warnings.warn(
                f"Job {number + 1} could not be sent ({error}). The others will be analysed.",
                TomographyWarning,
                stacklevel=4,
            )
    return jobs


def _own_metadata(circuit: QuantumCircuit) -> dict[str, Any]:
    metadata = circuit.metadata
    while is_wrapper(metadata):
        metadata = metadata["composite_metadata"][0]
    return metadata[KEY]
