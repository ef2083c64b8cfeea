"""IBM's devices through the runtime's sampler, and the simulators that rehearse for them."""

import copy
import functools
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from qiskit.circuit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2, BaseSamplerV2
from qiskit.providers import BackendV2
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import Job
from qiskit_ibm_runtime import IBMBackend, SamplerV2

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.experiment.backends import is_ibm
from qiskit_pbqst.experiment.internals.qiskit import changed_options
from qiskit_pbqst.experiment.jobs.plan import Limits
from qiskit_pbqst.experiment.jobs.providers.base import Provider
from qiskit_pbqst.experiment.jobs.templates import CircuitRow, Pub

# From IBM's "Job limits" guide. Its validation weighs each instruction as below, and adds 50 for
# initialising a qubit.
_GATE_LIMITS = {
    "control instructions on one qubit": 26_800_000,
    "two-qubit gates": 5_000_000,
    "rz gates": 30_000_000,
    "sx gates": 20_000_000,
}
_WEIGHTS = {"barrier": 0, "rz": 1, "delay": 1, "sx": 2, "x": 2, "measure": 10, "reset": 17}
_GATE_WEIGHT, _INITIALISATION_WEIGHT = 5, 50
# Parameter values in one job. This is our own limit, which keeps an upload to 32 MB of them.
_MOST_VALUES = 4_000_000
# The switches that True or False stands for, in place of a section of the sampler's options.
_SWITCHES = {"dynamical_decoupling": ("enable",), "twirling": ("enable_gates", "enable_measure")}
# The options of a device that are meant for its jobs.
_OF_THE_DEVICE = ("rep_delay", "init_qubits", "rep_time", "use_measure_esp", "noise_model")


def is_runtime_sampler(sampler: BaseSamplerV2) -> bool:
    """Return whether a sampler is one of those of IBM's runtime."""
    return any(each.__module__.startswith("qiskit_ibm_runtime") for each in type(sampler).__mro__)


class Runtime(Provider):
    """Sends jobs through the runtime's sampler, whose options are the run options.

    On a simulator that sampler restarts a seed for every circuit, which gives all settings the same
    shot noise, and it takes none of Aer's options. With those, ``BackendSamplerV2`` is used.
    """

    def __init__(
        self, backend: BackendV2, options: Mapping[str, Any], sampler: BaseSamplerV2 | None = None
    ) -> None:
        super().__init__(backend, options)
        self.takes_templates = is_ibm(backend)
        is_simulated = sampler is None and not isinstance(backend, IBMBackend)
        names = [name for name in self.options if is_simulated and hasattr(backend.options, name)]
        self._for_aer = {name: self.options.pop(name) for name in names if name != "memory"}
        if sampler is None:
            self._sampler = SamplerV2(backend)
            self.options = (
                changed_options(backend, _OF_THE_DEVICE * (not is_simulated)) | self.options
            )
        else:
            self._sampler = sampler
            if self.options:  # They are for this run alone.
                self._sampler = copy.copy(sampler)
                self._sampler.options = copy.deepcopy(sampler.options)
            self.shots = self.shots if options.get("shots") is not None else None
        self._set_options()

        is_rewritten = any(self._is_on(section) for section in _SWITCHES)
        if is_rewritten and self._for_aer:
            raise TomographyError(
                f"Twirling and dynamical decoupling cannot go with the run option "
                f"{', '.join(self._for_aer)}. Set it on the simulator."
            )
        if is_rewritten or not is_simulated:
            self._drop_seed("IBM's sampler")

    @staticmethod
    def serves(backend: BackendV2 | None) -> bool:
        """Return whether it is IBM's, a fake of IBM's, or Aer."""
        return is_ibm(backend) or isinstance(backend, AerSimulator)

    def limits(self, rows: Sequence[CircuitRow]) -> Limits:
        """Return IBM's limits, allowing for the shots and the gates that twirling adds."""
        limits, copies = super().limits(rows), 0
        if self._is_on("twirling"):
            twirling = self._sampler.options.twirling
            draws, each = (
                value if isinstance(value, int) else 0
                for value in (twirling.num_randomizations, twirling.shots_per_randomization)
            )

            def rounded(shots: int) -> int:
                step = draws or each or max(64, -(-shots // 32))
                return step * -(-shots // step)

            limits = replace(limits, rounded=rounded)
            if draws and each:  # The sampler then runs their product, whatever it is asked for.
                limits = replace(limits, least_shots=draws * each, most_shots=draws * each)
            shots = self.shots or self.default_shots(limits)
            copies = draws or -(-shots // (each or max(64, -(-shots // 32))))
        if not is_ibm(self.backend):
            return limits
        values = [0 if row.values is None else len(row.values) for row in rows]
        most = min(limits.circuits, *_sizes(max((row.circuit for row in rows), key=len), copies))
        return replace(
            limits, circuits=most, holds=lambda own: sum(values[k] for k in own) <= _MOST_VALUES
        )

    def default_shots(self, limits: Limits) -> int:
        """Return the sampler's default."""
        shots = self._sampler.options.default_shots
        is_free = isinstance(shots, int) and limits.least_shots < limits.most_shots
        return shots if is_free else super().default_shots(limits)

    def check_as_written(self, circuits: Sequence[QuantumCircuit]) -> None:
        """Refuse twirling, even of the measurements alone."""
        super().check_as_written(circuits)
        if self._is_on("twirling"):
            raise TomographyError(
                "With twirling, even of the measurements alone, IBM's sampler merges one-qubit "
                "gates across barriers, so the gates that run are not those that you want to "
                "measure. Turn twirling off, in the run options and on the sampler."
            )

    def send(self, pubs: list[Pub], shots: int, seed: int | None) -> Job:
        """Send the circuits as one job, and return it."""
        sampler = self._sampler
        if seed is not None or self._for_aer:
            options = {"seed_simulator": seed, "run_options": self._for_aer}
            circuits = (each[0] if isinstance(each, tuple) else each for each in pubs)
            waits = any("delay" in circuit.count_ops() for circuit in circuits)
            backend = self._for_delays if waits else self.backend
            sampler = BackendSamplerV2(backend=backend, options=options)
        return sampler.run(pubs, shots=shots)

    @functools.cached_property
    def _for_delays(self) -> BackendV2:
        """The backend, or Aer's model of it, which the runtime's sampler simulates too.

        A fake's own model fails where T2 > 2·T1, and ignores all delays if one qubit lacks either.
        """
        qubits = self.backend.target.qubit_properties if is_ibm(self.backend) else None
        if all(each.t1 and each.t2 and each.t2 <= 2 * each.t1 for each in qubits or ()):
            return self.backend
        return AerSimulator.from_backend(self.backend)

    def _set_options(self) -> None:
        """Put each run option where the sampler has one of that name."""
        root = self._sampler.options
        paths = {"environment": root.environment, "execution": root.execution, "": root}
        places = {
            name: path
            for path, section in paths.items()
            for name in self.options
            if hasattr(section, name)
        }
        remedy = "It takes the names in SamplerOptions, and in its execution and environment."
        self._refuse_others(places, "IBM's sampler", remedy)
        for name, path in places.items():
            value = self.options[name]
            if name in _SWITCHES and isinstance(value, bool):
                value = dict.fromkeys(_SWITCHES[name], value)
            try:
                root.update(**({path: {name: value}} if path else {name: value}))
            except (TypeError, ValueError) as error:
                raise TomographyError(f"The run option {name} is invalid: {error}") from None
        if root.execution.meas_type in ("kerneled", "avg_kerneled"):
            raise TomographyError("Tomography needs counts, so meas_type must be 'classified'.")

    def _is_on(self, section: str) -> bool:
        options = getattr(self._sampler.options, section)
        return any(getattr(options, switch) is True for switch in _SWITCHES[section])


def _sizes(circuit: QuantumCircuit, twirls: int) -> Iterator[int]:
    """Yield the number of such circuits that each limit allows, with so many twirls of each."""
    loads: Counter[object] = Counter()
    for each in circuit.data:
        for qubit in each.qubits:
            loads[qubit] += _WEIGHTS.get(each.name, _GATE_WEIGHT)
    gates = circuit.count_ops()
    # Twirling puts rz sx rz sx rz on the qubits before each layer of gates or measurements.
    layers = twirls and circuit.depth(lambda step: len(step.qubits) > 1 or bool(step.clbits))
    # On any one qubit, another setting may need a longer rotation than this one.
    spare = 2 * _GATE_WEIGHT + layers * (3 * _WEIGHTS["rz"] + 2 * _WEIGHTS["sx"])
    amounts = [
        max(twirls, 1) * amount
        for amount in (
            max(loads.values()) + _INITIALISATION_WEIGHT + spare,
            circuit.num_nonlocal_gates(),
            gates.get("rz", 0) + 3 * layers * len(loads),
            gates.get("sx", 0) + 2 * layers * len(loads),
        )
    ]
    for (name, limit), amount in zip(_GATE_LIMITS.items(), amounts, strict=True):
        if amount > limit:
            raise TomographyError(
                f"One circuit has {amount:,} {name}, and IBM allows {limit:,} in a job."
            )
        yield limit // max(amount, 1)
