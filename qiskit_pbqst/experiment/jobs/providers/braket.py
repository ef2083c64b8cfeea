"""Amazon Braket, through qiskit-braket-provider."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from qiskit.circuit import Gate, QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.quantum_info import Operator

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment.jobs.plan import Limits
from qiskit_pbqst.experiment.jobs.providers.base import Provider
from qiskit_pbqst.experiment.jobs.results import Sent
from qiskit_pbqst.experiment.jobs.templates import CircuitRow

_FREE_CHOICE = (
    "Without verbatim=True, Braket compiles each circuit again and may move it to other qubits, so "
    "the settings and the calibration would not be of the same ones."
)


class Braket(Provider):
    """Runs a device's circuits verbatim, and keeps to the limits that it states."""

    def __init__(self, backend: BackendV2, options: Mapping[str, Any]) -> None:
        super().__init__(backend, options)
        self._drop_seed("Braket")
        device = backend._device
        self._properties, self._is_qpu = device.properties, getattr(device, "type", None) == "QPU"
        if not hasattr(backend, "retrieve_job"):
            self._refuse_others(["verbatim"], "Braket's local simulator")
        # What the user's own pass manager gives goes into a verbatim box too.
        is_boxed = self.options.get("native") or self.options.get("pass_manager")
        if self._is_qpu and not is_boxed and not self.options.setdefault("verbatim", True):
            raise TomographyError(f"{_FREE_CHOICE} Leave verbatim=False out.")

    @staticmethod
    def serves(backend: BackendV2 | None) -> bool:
        """Return whether it is a Braket backend, local or not."""
        return hasattr(getattr(getattr(backend, "_device", None), "properties", None), "service")

    def limits(self, rows: Sequence[CircuitRow]) -> Limits:
        """Return the device's range of shots, and the limits of its program sets."""
        service = self._properties.service
        is_reserved = "reservation_arn" in self.options
        reserved = getattr(service, "reservationShotsRange", None) if is_reserved else None
        least, most = reserved or service.shotsRange
        limits = super().limits(rows)
        limits = replace(limits, least_shots=max(least, 1), most_shots=min(most, limits.most_shots))
        for action in self._properties.action.values():
            if hasattr(action, "maximumExecutables"):
                size = min(limits.circuits, action.maximumExecutables)
                limits = replace(limits, circuits=size, executions=action.maximumTotalShots)
        return limits

    def check_as_written(self, circuits: Sequence[QuantumCircuit]) -> None:
        """Refuse the options with which the provider optimises the circuits."""
        super().check_as_written(circuits)
        if names := [n for n in ("pass_manager", "optimization_level") if self.options.get(n)]:
            raise TomographyError(
                f"With the run option {names[0]}, Braket's provider may merge or cancel the gates "
                "that are being measured. Leave it out."
            )

    def check_sampler(self, sampler: object, circuits: Sequence[QuantumCircuit]) -> None:
        """Refuse a sampler that is not verbatim, and bits that would shift those that it reads."""
        if self._is_qpu and not getattr(sampler, "_verbatim", False):
            raise TomographyError(f"{_FREE_CHOICE} Give it to the sampler, or call run(backend).")
        if any(len(Sent.of(each).measured) < each.num_clbits for each in circuits):
            raise TomographyError(
                "Braket's sampler misreads a circuit with classical bits that are never measured. "
                "Remove those bits, or leave the sampler out and call run(backend)."
            )

    def adapted(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Give gates to a circuit that has none: Braket omits an empty verbatim box."""
        circuit.global_phase = 0  # The provider would warn of each.
        if circuit.count_ops().keys() - {"barrier", "measure"}:
            return circuit
        idle = circuit.copy_empty_like()
        for each in circuit.get_instructions("measure"):
            for gate in self._identity:
                idle.append(gate, each.qubits)
        return idle.compose(circuit)

    @functools.cached_property
    def _identity(self) -> list[Gate]:
        """The fewest native gates that do nothing: a rotation by 0, or else two flips."""
        native = [each for each in self.backend.target.operations if isinstance(each, Gate)]
        gates = [each.to_mutable() for each in native if each.num_qubits == 1]
        for gate in gates:
            gate.params = [0.0] * len(gate.params)
        runs = ([gate] * times for times in (1, 2, 4) for gate in gates)
        return next(run for run in runs if (Operator(run[0]) ** len(run)).equiv([[1, 0], [0, 1]]))

    def _measures_in_mid_circuit(self) -> bool:
        return False  # Its run() takes only measurements that come last.
