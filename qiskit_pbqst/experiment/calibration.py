"""Whether a run needs its readout calibrated."""

from collections.abc import Mapping
from typing import Any

from qiskit.primitives import BaseSamplerV2, StatevectorSampler
from qiskit.providers import Backend
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator

from qiskit_pbqst.experiment.internals.qiskit import backend_of


def is_noiseless(
    backend: Backend | None, sampler: BaseSamplerV2 | None, run_options: Mapping[str, Any]
) -> bool:
    """Return whether the circuits go to a simulator that is known to have no noise."""
    if isinstance(sampler, StatevectorSampler):
        return True
    if sampler is not None:
        backend = backend_of(sampler)
    own = getattr(sampler, "options", None)
    models = [
        run_options.get("noise_model"),
        getattr(getattr(backend, "options", None), "noise_model", None),
        # Qiskit's and Aer's samplers keep it in one place, and the runtime's in another.
        (getattr(own, "run_options", None) or {}).get("noise_model"),
        getattr(getattr(own, "simulator", None), "noise_model", None),
    ]
    if any(model and (isinstance(model, dict) or not model.is_ideal()) for model in models):
        return False
    if type(backend) is GenericBackendV2:  # It simulates what its target lists.
        return not any(each for listed in backend.target.values() for each in listed.values())
    return isinstance(backend, AerSimulator | BasicSimulator)
