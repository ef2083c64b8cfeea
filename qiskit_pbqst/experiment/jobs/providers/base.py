"""Any backend, through its own ``run``."""

import numbers
import warnings
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from qiskit.circuit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit_experiments.framework import Job

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.experiment.backends import is_ibm, is_local, is_other_provider
from qiskit_pbqst.experiment.circuits.dynamic import is_dynamic, with_plain_measurements
from qiskit_pbqst.experiment.internals.qiskit import changed_options, give_backend
from qiskit_pbqst.experiment.jobs.downloads import label
from qiskit_pbqst.experiment.jobs.plan import MAX_EXECUTIONS, Limits
from qiskit_pbqst.experiment.jobs.results import Sent
from qiskit_pbqst.experiment.jobs.templates import CircuitRow, Pub
from qiskit_pbqst.readers.circuit_metadata import CircuitMetadata

#: That of the runtime's sampler.
DEFAULT_SHOTS = 4096
# Where Aer draws the noise of each shot apart, it seeds a shot with the circuit's seed plus the
# shot's number, and the next circuit's seed is only this much higher. With more shots than that,
# neighbouring circuits suffer the same errors, and a sum over them scatters more than it should.
_AER_SEED_STEP = 2113


class Provider:
    """Sends jobs with ``backend.run``, which is given every option.

    Attributes:
        backend: The backend, which only a sampler can do without.
        options: The run options, other than the next two.
        shots: The shots of a circuit that the run or else the backend asks for, if either does.
        seed: The simulator's seed, likewise.
        cautions: Warnings about what this way of running does to the meaning of the counts.
        takes_templates: Whether it binds parameters itself, so that a template is sent once.
    """

    takes_templates = False

    def __init__(self, backend: BackendV2 | None, options: Mapping[str, Any]) -> None:
        self.backend: BackendV2 = backend
        self.cautions: list[str] = []
        # None means unset. Counts are every backend's default, and not all know meas_level.
        self.options = {k: v for k, v in options.items() if v is not None and k != "meas_level"}
        self._given = dict(self.options)
        # Left on the backend, a seed is erased by the runtime's sampler, or reused by every job.
        own = {} if backend is None else changed_options(backend, ["shots", "seed_simulator"])
        self.shots = _checked_shots(self.options.pop("shots", own.get("shots")))
        self.seed = self.options.pop("seed_simulator", own.get("seed_simulator"))

    @staticmethod
    def serves(backend: BackendV2 | None) -> bool:
        """Return whether this is the way to a backend."""
        return True

    def limits(self, rows: Sequence[CircuitRow]) -> Limits:
        """Return what one job of these circuits may hold."""
        backend = self.backend
        most = getattr(backend, "max_circuits", None) or Limits.circuits
        if is_local(backend):
            return Limits(most, most_shots=self._most_independent_shots(rows[-1].circuit))
        if not is_other_provider(backend):
            return Limits(most, in_turn=True)
        if is_dynamic(max((row.circuit for row in rows), key=len)):
            most = 1  # IonQ takes these only one at a time.
        allowed = getattr(backend.options, "validator", {}).get("shots")
        stated = [
            # Qiskit has no name for it. These are AQT's, IonQ's and the usual one.
            *(getattr(backend, name, None) for name in ("MAX_SHOTS", "_max_shots", "max_shots")),
            self._configured("max_shots"),
            allowed[1] if isinstance(allowed, tuple) else None,
        ]
        # IonQ's simulator states 1, and takes any number.
        shots = min([MAX_EXECUTIONS, *(s for s in stated if isinstance(s, int) and s > 1)])
        return Limits(most, most_shots=shots, in_turn=True)

    def default_shots(self, limits: Limits) -> int:
        """Return the shots of a circuit, where nothing asks for a number."""
        return max(limits.least_shots, min(DEFAULT_SHOTS, limits.most_shots))

    def check_as_written(self, circuits: Sequence[QuantumCircuit]) -> None:
        """Refuse circuits whose gates and measurements would not run as they are written."""
        longest = max(reversed(circuits), key=len)
        keeps_outcomes = CircuitMetadata(longest.metadata).conditional_clbits
        if keeps_outcomes and is_dynamic(longest) and not self._measures_in_mid_circuit():
            raise TomographyError(
                f"{self.backend.name} cannot measure a qubit in mid-circuit and then go on using "
                "it, as this circuit needs. Choose another backend."
            )

    def check_sampler(self, sampler: object, circuits: Sequence[QuantumCircuit]) -> None:
        """Refuse circuits that this provider's own sampler would move or misread."""

    def adapted(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Return a transpiled circuit as this provider needs it."""
        return with_plain_measurements(circuit) if is_local(self.backend) else circuit

    def send(self, pubs: list[Pub], shots: int, seed: int | None) -> Job:
        """Send the circuits as one job, and return it."""
        seeding = {} if seed is None else {"seed_simulator": seed}
        return self._run(self.backend, pubs, shots=shots, **seeding)

    def _run(self, backend: BackendV2, circuits: list[QuantumCircuit], **options: Any) -> Job:
        is_alone = len(circuits) == 1 and is_dynamic(circuits[0])
        job = backend.run(circuits[0] if is_alone else circuits, **self.options, **options)
        give_backend(job, backend)
        label(job, list(map(Sent.of, circuits)))
        return job

    def _measures_in_mid_circuit(self) -> bool:
        if not is_other_provider(self.backend):
            return self._configured("multi_meas_enabled") is not False
        # Qiskit has no name for this either, but such a device lists what builds on it.
        names = self.backend.target.operation_names
        return any(name.startswith(("reset", "if_else", "measure_")) for name in names)

    def _configured(self, name: str) -> object:
        configuration = getattr(self.backend, "configuration", None)
        return configuration and getattr(configuration(), name, None)

    def _most_independent_shots(self, circuit: QuantumCircuit) -> int:
        own = getattr(self.backend, "options", None)
        method, noise = (
            self._given.get(n, getattr(own, n, None)) for n in ("method", "noise_model")
        )
        is_noisy = is_ibm(self.backend) or (noise and {*noise.noise_instructions} - {"measure"})
        if method in (None, "automatic"):
            # Aer then takes a density matrix whenever it has fewer rows than there are shots.
            is_shot_by_shot = 2 ** circuit.count_ops().get("measure", 0) > _AER_SEED_STEP
        else:
            is_shot_by_shot = method != "density_matrix"
        # A circuit that goes on after a measurement is run shot by shot whatever the method.
        is_shared = (is_noisy and is_shot_by_shot) or is_dynamic(circuit)
        return _AER_SEED_STEP if is_shared else MAX_EXECUTIONS

    def _refuse_others(self, known: Collection[str], receiver: str, remedy: str = "") -> None:
        """Refuse the options that are not `known`, which would be dropped in silence."""
        # These two make no difference to the counts.
        if names := sorted(self.options.keys() - {*known, "memory", "meas_return"}):
            message = f"{receiver} ignores the run option {', '.join(names)}."
            raise TomographyError(f"{message} {remedy or 'Leave it out.'}")

    def _drop_seed(self, receiver: str) -> None:
        if "seed_simulator" in self._given:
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
