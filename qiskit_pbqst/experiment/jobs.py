"""Running jobs so that their noise is independent, and one failure does not cost the others."""

import contextlib
from collections.abc import Iterator, Mapping
from concurrent.futures import Future
from typing import Any

import numpy as np
from qiskit.primitives import BackendSamplerV2
from qiskit.providers import Backend
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import ExperimentData
from qiskit_ibm_runtime import IBMBackend
from qiskit_ibm_runtime.fake_provider.fake_backend import FakeBackendV2

# The default of the runtime's SamplerV2.
_DEFAULT_SHOTS = 4096


def direct_sampler(
    backend: Backend, run_options: Mapping[str, Any], job_number: int
) -> BackendSamplerV2 | None:
    """Return a sampler that calls ``backend.run``, where the runtime's would mislead.

    Away from IBM's service, the runtime's ``SamplerV2`` restarts a seed for every circuit, which
    gives all settings the same shot noise and makes the error bars wrong. It also has no
    ``noise_model``, and it simulates another provider's device instead of running on it.
    """
    seed, noise_model = run_options.get("seed_simulator"), run_options.get("noise_model")
    is_simulator = isinstance(backend, AerSimulator | FakeBackendV2)
    if isinstance(backend, IBMBackend) or (is_simulator and seed is None and noise_model is None):
        return None
    options: dict[str, Any] = {"default_shots": _DEFAULT_SHOTS}
    if seed is not None:
        options["seed_simulator"] = int(np.random.default_rng([seed, job_number]).integers(2**31))
    if noise_model is not None:
        options["run_options"] = {"noise_model": noise_model}
    return BackendSamplerV2(backend=backend, options=options)


@contextlib.contextmanager
def outlasting_failures(experiment_data: ExperimentData) -> Iterator[None]:
    """Let an analysis that is queued inside this block run even if something before it fails.

    qiskit-experiments cancels an analysis unless every job and earlier analysis succeeds, and has
    no public switch for that. The true futures are put back, so the failures are still reported.
    """
    swapped = [
        (table, key, future)
        for table in (experiment_data._job_futures, experiment_data._analysis_futures)
        for key, future in list(table.items())
    ]
    for table, key, future in swapped:
        table[key] = _succeeding_after(key, future)
    try:
        yield
    finally:
        for table, key, future in swapped:
            table[key] = future


def _succeeding_after(key: str, future: Future[Any]) -> Future[tuple[str, bool]]:
    follower: Future[tuple[str, bool]] = Future()
    future.add_done_callback(lambda _: follower.set_result((key, True)))
    return follower
