"""IonQ's devices and simulator, through qiskit-ionq."""

import base64
import gzip
import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from qiskit.circuit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit_experiments.framework import Job

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment.internals.qiskit import with_options
from qiskit_pbqst.experiment.jobs.plan import Limits
from qiskit_pbqst.experiment.jobs.providers.base import Provider
from qiskit_pbqst.experiment.jobs.templates import CircuitRow, Pub
from qiskit_pbqst.readers.circuit_metadata import CircuitMetadata

# From IonQ's API reference. All the circuits' headers go into one value of the job's metadata. Our
# copy of them is not quite the provider's, so 5% of its 40,000 characters is kept free.
_MAX_CIRCUITS, _MAX_GATES, _MAX_HEADER_LENGTH = 5000, 150_000, 38_000
_DEBIASED = (
    "IonQ's debiasing runs variants of each circuit on different ions, and averages them. The "
    "counts, and any readout calibration, are then of that average and not of fixed qubits, and "
    "the error bars leave out the scatter among the variants. Run without debiasing."
)


class IonQ(Provider):
    """Keeps to IonQ's limits, and turns its error mitigation off."""

    def __init__(self, backend: BackendV2, options: Mapping[str, Any]) -> None:
        super().__init__(backend, options)
        self._refuse_others([*backend.options, "name", "session_id"], "IonQ's provider")
        if "noise_model" in self.options:
            # A job asks its backend whether the simulation was ideal, and if so draws the counts.
            # Noisy counts would be drawn a second time, which doubles their variance.
            self.backend = with_options(backend, noise_model=self.options["noise_model"])
        own = {**self.backend.options, **self.options}
        self.options.pop("sampler_seed", None)
        self._is_simulator = "simulator" in backend.name
        self._is_ideal = self._is_simulator and own.get("noise_model", "ideal") == "ideal"
        settings = dict(own.get("job_settings") or {})
        mitigation = _mitigation(own, settings)
        if self._is_simulator:
            self.seed = own.get("sampler_seed") if self.seed is None else self.seed
            return
        self._drop_seed("IonQ's device")
        if mitigation["debiasing"]:
            self.cautions.append(_DEBIASED)
        self.options["job_settings"] = settings | {"error_mitigation": mitigation}

    @staticmethod
    def serves(backend: BackendV2 | None) -> bool:
        """Return whether it is a backend of IonQ's own provider."""
        return hasattr(backend, "gateset") and getattr(backend, "name", "").startswith("ionq")

    def limits(self, rows: Sequence[CircuitRow]) -> Limits:
        """Return the limits on the circuits, gates and metadata of a job."""
        gates = [row.circuit.size() - row.circuit.count_ops().get("measure", 0) for row in rows]
        headers = [_header(row.circuit) for row in rows]

        def holds(numbers: Sequence[int]) -> bool:
            if sum(gates[number] for number in numbers) > _MAX_GATES:
                return False
            text = json.dumps([headers[number] for number in numbers])
            return len(base64.b64encode(gzip.compress(text.encode()))) <= _MAX_HEADER_LENGTH

        limits = super().limits(rows)
        # The provider restarts a seed for every circuit, which gives them the same shot noise.
        most = _MAX_CIRCUITS if self.seed is None else 1
        return replace(limits, circuits=min(limits.circuits, most), holds=holds)

    def check_as_written(self, circuits: Sequence[QuantumCircuit]) -> None:
        """Refuse debiasing, and gates that IonQ's compiler could merge or cancel."""
        super().check_as_written(circuits)
        if self.cautions:
            raise TomographyError(_DEBIASED)
        compiles = self.backend.gateset() != "native" and not self._is_ideal
        if compiles and not all(map(_survives_compiling, circuits)):
            raise TomographyError(
                "IonQ compiles these circuits again, across barriers. It would cancel repeats, and "
                "merge one-qubit gates with the preparation and the measurement, so that the gate "
                "looks better than it is. Use a backend with gateset='native'."
            )

    def check_sampler(self, sampler: object, circuits: Sequence[QuantumCircuit]) -> None:
        """Refuse a sampler on a device, since only the run's own options turn debiasing off."""
        if not self._is_simulator:
            raise TomographyError(
                "Through a sampler, IonQ averages each circuit over different ions. Leave the "
                "sampler out, and call run(backend)."
            )

    def send(self, pubs: list[Pub], shots: int, seed: int | None) -> Job:
        """Send the circuits as one job, and return it."""
        backend = self.backend if seed is None else with_options(self.backend, sampler_seed=seed)
        return self._run(backend, pubs, shots=shots)

    def _measures_in_mid_circuit(self) -> bool:
        # The provider says that devices reject such jobs, and its ideal simulator has no shots.
        return self._is_simulator and not self._is_ideal


def _mitigation(options: Mapping[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return the error mitigation of a job: none, but for any debiasing that the user asks for."""
    if "settings" in (options.get("extra_query_params") or {}):
        raise TomographyError("Give IonQ's settings as job_settings, not in extra_query_params.")
    names = ["debiasing", "symmetry_verification"]  # They are options from qiskit-ionq 1.2 on.
    mitigation = {
        "debiasing": False,
        **{name: False for name in names if name in options},
        **(settings.get("error_mitigation") or {}),
        **getattr(options.get("error_mitigation"), "value", {}),
        **{name: options[name] for name in names if options.get(name) is not None},
    }
    if mitigation.get(names[1]) or settings.get(names[1]):
        raise TomographyError(
            "IonQ's symmetry_verification discards the outcomes that the ideal circuit cannot "
            "give, which are the very errors that tomography measures. Leave it out."
        )
    return mitigation


def _survives_compiling(circuit: QuantumCircuit) -> bool:
    """Return whether each measured qubit has one entangling gate, which nothing can cancel."""
    steps = [each for each in circuit.data if each.name != "barrier"]
    times = Counter(qubit for each in steps if len(each.qubits) > 1 for qubit in each.qubits)
    is_once = all(times[each.qubits[0]] == 1 for each in steps if each.name == "measure")
    return is_once or CircuitMetadata(circuit.metadata).is_calibration


def _header(circuit: QuantumCircuit) -> dict[str, Any]:
    """Return what the provider stores about a circuit."""
    header = {"memory_slots": circuit.num_clbits, "global_phase": float(circuit.global_phase)}
    header |= {"n_qubits": circuit.num_qubits, "name": circuit.name}
    for kind, bit, registers in ("creg", "clbit", circuit.cregs), ("qreg", "qubit", circuit.qregs):
        header[f"{kind}_sizes"] = [[each.name, each.size] for each in registers]
        header[f"{bit}_labels"] = [[each.name, i] for each in registers for i in range(each.size)]
    return header | {"metadata": circuit.metadata, "meas_mapped": list(range(circuit.num_clbits))}
