"""What kind of backend it is."""

from qiskit.providers import Backend
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import IBMBackend
from qiskit_ibm_runtime.fake_provider.fake_backend import FakeBackendV2


def is_ibm(backend: Backend | None) -> bool:
    """Return whether it is one of IBM's devices, or a fake that rehearses for one."""
    return isinstance(backend, IBMBackend | FakeBackendV2)


def is_local(backend: Backend | None) -> bool:
    """Return whether circuits are known to be simulated in this process."""
    is_qiskits = type(backend) in (GenericBackendV2, BasicSimulator)
    return backend is None or is_qiskits or isinstance(backend, AerSimulator | FakeBackendV2)


def is_other_provider(backend: Backend | None) -> bool:
    """Return whether the runtime's sampler would simulate it, instead of running on it."""
    return not (is_local(backend) or is_ibm(backend))
