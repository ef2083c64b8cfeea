"""A sampler that the user brings, other than the runtime's."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit, Qubit
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.primitives import BackendSamplerV2, BaseSamplerV2, StatevectorSampler
from qiskit_experiments.framework import Job

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment.jobs.plan import Limits
from qiskit_pbqst.experiment.jobs.providers.base import DEFAULT_SHOTS, Provider
from qiskit_pbqst.experiment.jobs.templates import CircuitRow, Pub


class UsersSampler(Provider):
    """Sends jobs through a sampler, within the limits of the provider behind it."""

    def __init__(
        self, behind: Provider, options: Mapping[str, Any], sampler: BaseSamplerV2
    ) -> None:
        super().__init__(None, options)
        self._refuse_others((), "A sampler", "Set it on the sampler or its backend instead.")
        self._behind, self._sampler = behind, sampler
        self.cautions, self.takes_templates = behind.cautions, behind.takes_templates
        owners = (sampler, getattr(sampler, "options", None))
        defaults = (getattr(owner, "default_shots", None) for owner in owners)
        self.shots = self.shots or next((each for each in defaults if isinstance(each, int)), None)
        # Qiskit's own two are rebuilt for each job, since their seeds would restart.
        if type(sampler) is StatevectorSampler:
            self._rng = np.random.default_rng(sampler.seed if self.seed is None else abs(self.seed))
        elif type(sampler) is BackendSamplerV2:
            self.seed = sampler.options.seed_simulator if self.seed is None else self.seed
        else:
            self._drop_seed(type(sampler).__name__)

    def limits(self, rows: Sequence[CircuitRow]) -> Limits:
        """Return the limits of the provider behind the sampler."""
        self._behind.check_sampler(self._sampler, [row.circuit for row in rows])
        limits = self._behind.limits(rows)
        # A sampler that hides its backend may be a device's.
        is_hidden = self._behind.backend is None and type(self._sampler) is not StatevectorSampler
        return replace(limits, in_turn=limits.in_turn or is_hidden)

    def check_as_written(self, circuits: Sequence[QuantumCircuit]) -> None:
        """Refuse what the provider behind the sampler would."""
        self._behind.check_as_written(circuits)

    def adapted(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Return a circuit as the sampler, and the provider behind it, need it."""
        circuit = self._behind.adapted(circuit)
        return _for_state_vector(circuit) if type(self._sampler) is StatevectorSampler else circuit

    def send(self, pubs: list[Pub], shots: int, seed: int | None) -> Job:
        """Send the circuits as one job, and return it."""
        sampler = self._sampler
        if type(sampler) is StatevectorSampler:
            sampler = StatevectorSampler(seed=self._rng.spawn(1)[0])
        elif seed is not None:
            options = vars(sampler.options) | {"seed_simulator": seed}
            sampler = BackendSamplerV2(backend=sampler.backend, options=options)
        # A sampler that does not tell its default shots is left to use them.
        is_default = self.shots is None and shots == DEFAULT_SHOTS
        return sampler.run(pubs, shots=None if is_default else shots)


def _for_state_vector(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return the circuit without its idle qubits, if one state vector can stand for its shots."""
    entangled: set[Qubit] = set()
    measured: set[Qubit] = set()
    for each in circuit.data:
        if each.name == "barrier":
            continue
        is_reset = each.name in ("reset", "initialize") and not entangled.isdisjoint(each.qubits)
        if is_reset or not measured.isdisjoint(each.qubits):
            raise TomographyError(
                "StatevectorSampler draws the outcome of a reset once for all shots, and cannot "
                "measure in mid-circuit, so it cannot run this circuit. Use AerSimulator."
            )
        entangled.update(each.qubits if len(each.qubits) > 1 else ())
        measured.update(each.qubits if each.clbits else ())
    dag = circuit_to_dag(circuit)
    dag.remove_qubits(*set(dag.idle_wires()).intersection(dag.qubits))
    return dag_to_circuit(dag)
