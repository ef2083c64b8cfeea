"""Any backend, through its own ``run``."""

import numbers
import warnings
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from qiskit.circuit import QuantumCircuit

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.experiment.backends import is_local, is_other_provider
from qiskit_pbqst.experiment.internals import ionq
from qiskit_pbqst.experiment.internals.qiskit import changed_options, give_backend
from qiskit_pbqst.experiment.jobs.plan import MAX_EXECUTIONS, Limits
from qiskit_pbqst.experiment.jobs.providers.aer import most_independent_shots
from qiskit_pbqst.experiment.jobs.repair import label

#: That of the runtime's sampler.
DEFAULT_SHOTS = 4096


class Provider:
    """Sends jobs with ``backend.run``, which is given every option.

    Attributes:
        backend: The backend, which only a sampler can do without.
        options: The run options, other than the next two.
        shots: The shots of a circuit that the run or else the backend asks for, if either does.
        seed: The simulator's seed, likewise.
        cautions: Warnings about what this way of running does to the meaning of the counts.
        remedy_for_compiling: If the service optimises the circuits again, how to prevent that.
    """

    remedy_for_compiling = ""

    def __init__(self, backend: Any, options: Mapping[str, Any]) -> None:
        self.backend = backend
        self.cautions: list[str] = []
        # None means unset. Counts are every backend's default, and not all know meas_level.
        self.options = {k: v for k, v in options.items() if v is not None and k != "meas_level"}
        self._given = options
        self._is_seed_given = "seed_simulator" in self.options
        # Left on the backend, a seed is erased by the runtime's sampler, or reused by every job.
        own = {} if backend is None else changed_options(backend, ["shots", "seed_simulator"])
        self.shots = _checked_shots(self.options.pop("shots", own.get("shots")))
        self.seed = self.options.pop("seed_simulator", own.get("seed_simulator"))

    @staticmethod
    def serves(backend: Any) -> bool:
        """Return whether this is the way to a backend."""
        return True

    def limits(self, circuits: Sequence[QuantumCircuit]) -> Limits:
        """Return what one job of these circuits may hold."""
        backend = self.backend
        most = getattr(backend, "max_circuits", None) or Limits.circuits
        if is_local(backend):
            return Limits(most, most_shots=most_independent_shots(backend, self._given, circuits))
        if not is_other_provider(backend):
            return Limits(most, in_turn=True)
        if _is_dynamic(max(circuits, key=len)):
            most = 1  # IonQ takes these only one at a time.
        configuration = backend.configuration() if hasattr(backend, "configuration") else None
        allowed = getattr(backend.options, "validator", {}).get("shots")
        stated = [
            # Qiskit has no name for it. These are AQT's and the usual ones.
            *(getattr(backend, name, None) for name in ("MAX_SHOTS", "max_shots")),
            getattr(configuration, "max_shots", None),
            allowed[1] if isinstance(allowed, tuple) else None,
            ionq.max_shots(backend),
        ]
        shots = min([MAX_EXECUTIONS, *(s for s in stated if isinstance(s, int) and s > 1)])
        return Limits(most, most_shots=shots, in_turn=True)

    def default_shots(self, limits: Limits) -> int:
        """Return the shots of a circuit, where nothing asks for a number."""
        return max(limits.least_shots, min(DEFAULT_SHOTS, limits.most_shots))

    def check_sampler(self, circuits: Sequence[QuantumCircuit]) -> None:
        """Refuse circuits whose results this provider's own sampler would misread."""

    def send(self, circuits: list[QuantumCircuit], shots: int, seed: int | None) -> Any:
        """Send the circuits as one job, and return it."""
        seeding = {} if seed is None else {"seed_simulator": seed}
        return self._run(self.backend, circuits, shots=shots, **seeding)

    def _run(self, backend: Any, circuits: list[QuantumCircuit], **options: Any) -> Any:
        is_alone = len(circuits) == 1 and _is_dynamic(circuits[0])
        job = backend.run(circuits[0] if is_alone else circuits, **self.options, **options)
        give_backend(job, backend)
        label(job, circuits)
        return job

    def _refuse_others(self, known: Collection[str], receiver: str, remedy: str = "") -> None:
        """Refuse the options that are not `known`, which would be dropped in silence."""
        # These two make no difference to the counts.
        if names := sorted(self.options.keys() - {*known, "memory", "meas_return"}):
            message = f"{receiver} ignores the run option {', '.join(names)}."
            raise TomographyError(f"{message} {remedy or 'Leave it out.'}")

    def _drop_seed(self, receiver: str) -> None:
        if self._is_seed_given:
            # No TomographyWarning, since the counts are as good without a seed.
            warnings.warn(f"{receiver} takes no seed_simulator from the run.", stacklevel=2)
        self.seed = None


def _checked_shots(shots: Any) -> int | None:
    if shots is None:
        return None
    is_number = isinstance(shots, numbers.Real) and not isinstance(shots, bool)
    if not (is_number and 1 <= shots < 2**63 and shots == int(shots)):
        raise TomographyError(f"shots must be a positive whole number, got {quoted(shots)}.")
    return int(shots)


def _is_dynamic(circuit: QuantumCircuit) -> bool:
    """Return whether the circuit resets a qubit, branches, or uses a qubit after measuring it."""
    measured: set[object] = set()
    for each in circuit.data:
        if each.name == "reset" or each.is_control_flow():
            return True
        if each.name == "measure":
            measured.update(each.qubits)
        elif each.name not in ("barrier", "delay") and not measured.isdisjoint(each.qubits):
            return True
    return False
