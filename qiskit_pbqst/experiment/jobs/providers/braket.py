"""Amazon Braket, through qiskit-braket-provider."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from qiskit.circuit import QuantumCircuit

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment.internals.braket import device_of
from qiskit_pbqst.experiment.jobs.plan import Limits
from qiskit_pbqst.experiment.jobs.providers.base import Provider
from qiskit_pbqst.experiment.jobs.repair import Sent

_FREE_CHOICE = (
    "Braket compiles each circuit again, and may move it to other physical qubits. The settings "
    "and the readout calibration may then not be of the same qubits, nor of those that are "
    "reported. Run with verbatim=True to keep the circuits as they are."
)


class Braket(Provider):
    """Keeps to the limits that a Braket device states."""

    def __init__(self, backend: Any, options: Mapping[str, Any]) -> None:
        super().__init__(backend, options)
        self._drop_seed("Braket")
        device = device_of(backend)
        self._properties = device.properties
        if not hasattr(backend, "retrieve_job"):
            self._refuse_others(["verbatim"], "Braket's local simulator")
        is_pinned = any(self.options.get(name) for name in ("verbatim", "native", "pass_manager"))
        if getattr(device, "type", None) == "QPU" and not is_pinned:
            self.cautions.append(_FREE_CHOICE)
            self.remedy_for_compiling = "Run with verbatim=True."

    @staticmethod
    def serves(backend: Any) -> bool:
        """Return whether it is a Braket backend, local or not."""
        return device_of(backend) is not None

    def limits(self, circuits: Sequence[QuantumCircuit]) -> Limits:
        """Return the device's range of shots, and the limits of its program sets."""
        service = self._properties.service
        is_reserved = "reservation_arn" in self.options
        reserved = getattr(service, "reservationShotsRange", None) if is_reserved else None
        least, most = reserved or service.shotsRange
        limits = super().limits(circuits)
        limits = replace(limits, least_shots=max(least, 1), most_shots=min(most, limits.most_shots))
        for action in self._properties.action.values():
            if hasattr(action, "maximumExecutables"):
                size = min(limits.circuits, action.maximumExecutables)
                limits = replace(limits, circuits=size, executions=action.maximumTotalShots)
        return limits

    def check_sampler(self, circuits: Sequence[QuantumCircuit]) -> None:
        """Refuse bits that are never measured, which shift those that ``BraketSampler`` reads."""
        if any(len(Sent.of(each).measured) < each.num_clbits for each in circuits):
            raise TomographyError(
                "Braket's sampler misreads a circuit with classical bits that are never measured. "
                "Remove those bits, or leave the sampler out and call run(backend)."
            )
