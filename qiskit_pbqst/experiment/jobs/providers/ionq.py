"""IonQ's devices and simulator, through qiskit-ionq."""

import base64
import gzip
import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from qiskit.circuit import QuantumCircuit

from qiskit_pbqst.experiment.internals.qiskit import with_options
from qiskit_pbqst.experiment.jobs.plan import Limits
from qiskit_pbqst.experiment.jobs.providers.base import Provider

# From IonQ's API reference. All the circuits' headers go into one value of the job's metadata. Our
# copy of them is not quite the provider's, so 5% of its 40,000 characters is kept free.
_MAX_CIRCUITS, _MAX_GATES, _MAX_HEADER_LENGTH = 5000, 150_000, 38_000
_DEBIASED = (
    "IonQ's debiasing runs variants of each circuit on different ions, and averages them. The "
    "counts, and any readout calibration, are then of that average and not of fixed qubits, and "
    "the error bars leave out the scatter among the variants. Run without error_mitigation."
)


class IonQ(Provider):
    """Keeps to IonQ's limits, and turns debiasing off unless it is asked for."""

    def __init__(self, backend: Any, options: Mapping[str, Any]) -> None:
        super().__init__(backend, options)
        self._refuse_others([*backend.options, "name", "session_id"], "IonQ's provider")
        if "noise_model" in self.options:
            # A job asks its backend whether the simulation was ideal, and if so draws the counts.
            # Noisy counts would be drawn a second time, which doubles their variance.
            self.backend = with_options(backend, noise_model=self.options["noise_model"])
        own = {**self.backend.options, **self.options}
        self.options.pop("sampler_seed", None)
        is_ideal = "simulator" in backend.name and own.get("noise_model", "ideal") == "ideal"
        if backend.gateset() != "native" and not is_ideal:
            self.remedy_for_compiling = "Use a backend with gateset='native'."
        if "simulator" in backend.name:
            self.seed = own.get("sampler_seed") if self.seed is None else self.seed
            return
        self._drop_seed("IonQ's device")
        settings = dict(own.get("job_settings") or {})
        mitigation = {
            **(settings.get("error_mitigation") or {}),
            **getattr(own.get("error_mitigation"), "value", {}),
        }
        if mitigation.setdefault("debiasing", False):
            self.cautions.append(_DEBIASED)
        self.options["job_settings"] = settings | {"error_mitigation": mitigation}

    @staticmethod
    def serves(backend: Any) -> bool:
        """Return whether it is a backend of IonQ's own provider."""
        return hasattr(backend, "gateset") and backend.name.startswith("ionq")

    def limits(self, circuits: Sequence[QuantumCircuit]) -> Limits:
        """Return the limits on the circuits, gates and metadata of a job."""
        gates = [
            each.size(lambda step: step.name not in ("barrier", "measure")) for each in circuits
        ]
        headers = list(map(_header, circuits))

        def holds(numbers: Sequence[int]) -> bool:
            if sum(gates[number] for number in numbers) > _MAX_GATES:
                return False
            text = json.dumps([headers[number] for number in numbers])
            return len(base64.b64encode(gzip.compress(text.encode()))) <= _MAX_HEADER_LENGTH

        limits = super().limits(circuits)
        # The provider restarts a seed for every circuit, which gives them the same shot noise.
        most = _MAX_CIRCUITS if self.seed is None else 1
        return replace(limits, circuits=min(limits.circuits, most), holds=holds)

    def send(self, circuits: list[QuantumCircuit], shots: int, seed: int | None) -> Any:
        """Send the circuits as one job, and return it."""
        backend = self.backend if seed is None else with_options(self.backend, sampler_seed=seed)
        return self._run(backend, circuits, shots=shots)


def _header(circuit: QuantumCircuit) -> dict[str, Any]:
    """Return what the provider stores about a circuit."""
    header = {"memory_slots": circuit.num_clbits, "global_phase": float(circuit.global_phase)}
    header |= {"n_qubits": circuit.num_qubits, "name": circuit.name}
    for kind, bit, registers in ("creg", "clbit", circuit.cregs), ("qreg", "qubit", circuit.qregs):
        header[f"{kind}_sizes"] = [[each.name, each.size] for each in registers]
        header[f"{bit}_labels"] = [[each.name, i] for each in registers for i in range(each.size)]
    return header | {"metadata": circuit.metadata, "meas_mapped": list(range(circuit.num_clbits))}
