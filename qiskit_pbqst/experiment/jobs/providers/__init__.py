"""The ways to a device: what each takes in a job, and how each is given the run options."""

from collections.abc import Mapping
from typing import Any

from qiskit.primitives import BackendSamplerV2, BaseSamplerV2
from qiskit.providers import Backend

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment.backends import is_other_provider
from qiskit_pbqst.experiment.jobs.providers.base import Provider
from qiskit_pbqst.experiment.jobs.providers.braket import Braket
from qiskit_pbqst.experiment.jobs.providers.ibm import Runtime, is_runtime_sampler
from qiskit_pbqst.experiment.jobs.providers.ionq import IonQ
from qiskit_pbqst.experiment.jobs.providers.samplers import UsersSampler

#: The first that serves a backend is used.
PROVIDERS: tuple[type[Provider], ...] = (Runtime, Braket, IonQ, Provider)


def provider_for(
    backend: Backend | None,
    sampler: BaseSamplerV2 | None,
    backend_run: bool,
    options: Mapping[str, Any],
) -> Provider:
    """Return the way to the device.

    Raises:
        TomographyError: If the jobs or an option would not reach it.
    """
    kind = next(each for each in PROVIDERS if each.serves(backend))
    if backend_run and kind is Runtime:
        return Provider(backend, options)
    if backend_run or sampler is None:
        return kind(backend, options)
    if is_runtime_sampler(sampler):
        if is_other_provider(backend):
            raise TomographyError(
                "IBM's sampler would simulate this provider's device instead of running on it. "
                "Leave the sampler out, and call run(backend)."
            )
        return Runtime(backend, options, sampler)
    if is_other_provider(backend) and type(sampler) is BackendSamplerV2:
        # It does call the device, but misreads all but hexadecimal memory, and hides the job ids.
        return kind(backend, {**(sampler.options.run_options or {}), **options})
    return UsersSampler(kind(backend, {}), options, sampler)
