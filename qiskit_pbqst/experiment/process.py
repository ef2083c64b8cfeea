"""The process that an experiment measures: a circuit, where it takes its input, and its target."""

import contextlib
import itertools
from collections import Counter
from collections.abc import Sequence
from typing import Any

from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Statevector

from qiskit_pbqst.errors import TomographyError, listed, located
from qiskit_pbqst.experiment import arguments
from qiskit_pbqst.experiment.circuits import groups, preparation
from qiskit_pbqst.experiment.circuits.covering import Group
from qiskit_pbqst.experiment.circuits.dynamic import plain_names
from qiskit_pbqst.experiment.circuits.groups import ProcessTarget, Step
from qiskit_pbqst.experiment.circuits.subsystems import Subsystems
from qiskit_pbqst.measurement.counts.input_states import check_process_qubits
from qiskit_pbqst.measurement.counts.instrument_counts import check_instrument
from qiskit_pbqst.measurement.counts.process_input import check_repeated_qubits
from qiskit_pbqst.readers.process_circuits import check_equal_sizes
from qiskit_pbqst.targets.ideal_instrument import ideal_instrument
from qiskit_pbqst.targets.ideal_state import without_noise
from qiskit_pbqst.targets.layout import logical_qubits


class Process:
    """The arguments of `PseudoBayesProcessTomography` that say what is measured, checked.

    Attributes:
        circuit: The user's circuit, without final measurements of the output that nothing uses.
        prepared: Its qubits that take the input, qubit 0 first.
        measured: Those that hold the output.
        subsystems: The groups of a layer, or ``None`` for one process.
        kept: For the prepared qubits of each group, the classical bits whose outcomes are kept.
    """

    def __init__(
        self, source: Any, prepared: Any, measured: Any, subsystems: Any, conditional: Any
    ) -> None:
        if isinstance(source, Statevector | DensityMatrix):
            raise TomographyError(
                "A process is a circuit, an instruction or an operator, and this is a state. For "
                "a state, use PseudoBayesTomography."
            )
        if subsystems is not None and (prepared is not None or measured is not None):
            raise TomographyError(
                "subsystems cannot go with preparation_indices or measurement_indices: the groups "
                "say which qubits are prepared and measured."
            )
        circuit = preparation.as_circuit(source)
        kept = _kept_clbits(conditional, circuit)
        self.prepared = arguments.checked_preparation_indices(prepared, circuit)
        self.measured = arguments.checked_measurement_indices(measured, circuit)
        own = None if subsystems is None else arguments.checked_gates(subsystems, circuit)
        outputs = itertools.chain(*own) if own else self.measured
        self.circuit = circuit = _without_readout(circuit, set(outputs), kept)
        joined = groups.joined_steps(circuit, is_layer=subsystems is not None)
        if subsystems is None:
            check_equal_sizes(len(self.prepared), len(self.measured))
            self.subsystems = None
            ends = {*self.prepared, *self.measured}
            steps = [step for qubits, own in joined.items() if ends & {*qubits} for step in own]
            self._steps, self.kept = {tuple(self.prepared): steps}, {tuple(self.prepared): kept}
        else:
            self._steps = _steps_of_groups(own or list(joined), joined, circuit)
            self.prepared = self.measured = sorted(itertools.chain(*self._steps))
            numbering = circuit.num_qubits, logical_qubits(circuit)
            self.subsystems = Subsystems(list(self._steps), self.measured, *numbering)
            self.kept = {
                group: sorted({bit for step in own for bit in step.clbits}.intersection(kept))
                for group, own in self._steps.items()
            }
        self.clbits = sorted(itertools.chain(*self.kept.values()))
        self.check_repeats([1])

    def arguments(self) -> dict[str, Any]:
        """Return the experiment's arguments that give this process, as plain values."""
        own = {"conditional_circuit_clbits": list(self.clbits)}
        if self.subsystems is not None:
            return own | {"subsystems": [list(group) for group in self.kept]}
        return own | {"preparation_indices": self.prepared, "measurement_indices": self.measured}

    def metadata(self) -> dict[str, Any]:
        """Return what each circuit must carry for a group's target to be found."""
        if self.subsystems is None:
            return {}
        turned = [each for own in self._steps.items() for each in groups.reordered_gates(*own)]
        own = self.subsystems.metadata() | ({"reordered_gates": turned} if turned else {})
        return own | {"kept_clbits": list(self.kept.values())} if self.clbits else own

    def operations(self) -> list[str]:
        """Return what is applied to each group, in words."""
        meant = {step.operation.name for step in groups.steps(without_noise(self.circuit))}
        texts = []
        for own in self._steps.values():
            names = Counter(name for step in own if (name := step.operation.name) in meant)
            if names.total() > 1:
                texts.append(f"a circuit of {listed([f'{n} {name}' for name, n in names.items()])}")
            else:
                texts.append(next(iter(names), "nothing"))
        return texts

    def ideal(self, circuit: QuantumCircuit) -> ProcessTarget | QuantumCircuit:
        """Return what a circuit like this one should do, or raise to say why that is unknown."""
        if self.subsystems is not None:
            # Without a layout, its qubits are numbered as the groups are.
            return preparation.without_layout(circuit)
        if self.clbits:
            return ideal_instrument(circuit, self.prepared, self.measured, self.clbits)
        return groups.ideal_channels(circuit, self.prepared)(self.prepared, self.measured)

    def checked_target(self, target: Any) -> Any:
        """Return a target as the analysis keeps it."""
        if self.subsystems is not None:
            groups.group_targets(target, self.metadata())
            return target.copy() if isinstance(target, QuantumCircuit) else target
        is_like = (
            isinstance(target, QuantumCircuit) and target.num_qubits == self.circuit.num_qubits
        )
        if self.clbits and is_like and target.num_clbits > self.clbits[-1]:
            with located("The target"):
                return self.ideal(_without_readout(target, set(self.measured), self.clbits))
        return groups.checked_target(target, len(self.measured), len(self.clbits))

    def gates(self, target: Any) -> dict[Group, ProcessTarget | None]:
        """Return what each group of qubits should undergo, where `target` says."""
        if self.subsystems is None:
            return {tuple(self.prepared): self.checked_target(target)}
        target_of = groups.group_targets(target, self.metadata())
        gates = dict.fromkeys(self.kept)
        for group in gates:
            with contextlib.suppress(TomographyError):
                gates[group] = target_of(group)
        return gates

    def check_repeats(self, repeats: Sequence[int]) -> None:
        """Refuse a process that cannot be fitted from these numbers of applications."""
        for group, bits in self.kept.items():
            place = self.subsystems and located(f"The group {group} of subsystems")
            with place or contextlib.nullcontext():
                if bits:
                    check_instrument(len(group), len(bits), repeats)
                if list(repeats) != [1]:
                    check_repeated_qubits(len(group))
                    self._check_repeatable(group)
                check_process_qubits(len(group))

    def is_repeatable(self) -> bool:
        """Return whether ``repeats`` would be taken."""
        with contextlib.suppress(TomographyError):
            self.check_repeats([0, 1])
            return True
        return False

    def _check_repeatable(self, group: Group) -> None:
        if self.prepared != self.measured:
            raise TomographyError(
                f"With repeats, the gate must end on the qubits where it starts, and this one "
                f"takes {self.prepared} to {self.measured}. Prepare and measure the same qubits, "
                "and leave any routing to the experiment."
            )
        if self.circuit.num_identifiers:
            raise TomographyError("repeats cannot go with a classical variable or a stretch.")
        if not self.kept[group] and any(step.clbits for step in self._steps[group]):
            raise TomographyError(
                "With repeats, a circuit that has a measurement must keep its outcomes. Name their "
                "bits with conditional_circuit_clbits."
            )
        resets: dict[int, list[bool]] = {}
        for operation, qubits, _ in self._steps[group]:
            for qubit in qubits if operation.name != "delay" else ():
                is_reset = {"reset", "initialize"}.intersection(plain_names(operation.name))
                resets.setdefault(qubit, []).append(bool(is_reset))
        for qubit, own in resets.items():
            if qubit in group and any(own) and not self.kept[group]:
                raise TomographyError(
                    "repeats cannot go with a reset, which forgets its input, so that every "
                    "number of repeats gives the same counts. Leave repeats out."
                )
            if qubit not in group and not (own[0] or own[-1]):
                raise TomographyError(
                    f"The circuit couples the qubits {list(group)} to qubit {qubit}, which would "
                    "carry a memory from one repeat to the next. Reset it at the end of the "
                    "circuit, make it a part of the process, or leave repeats out."
                )


def _kept_clbits(conditional: Any, circuit: QuantumCircuit) -> list[int]:
    kept = arguments.checked_conditional_clbits(conditional, circuit)
    used = {bit for step in groups.steps(circuit) for bit in step.clbits}
    if conditional is not True and (unused := sorted(set(kept) - used)):
        raise TomographyError(
            f"conditional_circuit_clbits holds bit {unused[0]}, which the circuit never writes."
        )
    return [bit for bit in kept if bit in used]


def _without_readout(circuit: QuantumCircuit, outputs: set[int], kept: list[int]) -> QuantumCircuit:
    """Take off the outputs' final measurements, unless they are used or are all there is."""
    # What a neighbour's measurement does to the outputs is a part of the process.
    others = [b for s in groups.steps(circuit) if not outputs & {*s.qubits} for b in s.clbits]
    bare = preparation.without_final_measurements(circuit, [*kept, *others])
    return bare if bare.size() else circuit


def _steps_of_groups(
    own: Sequence[Group], joined: dict[Group, list[Step]], circuit: QuantumCircuit
) -> dict[Group, list[Step]]:
    """Return the steps that bear on each group, each of which must undergo a process of its own."""
    if not own:
        raise TomographyError(
            "subsystems='gates' finds no gate in the circuit. For an idle, add a delay."
        )
    if circuit.num_vars:
        raise TomographyError("subsystems cannot go with a classical variable.")
    if shared := [q for q, times in Counter(itertools.chain(*own)).items() if times > 1]:
        raise TomographyError(
            f"The groups of subsystems must be disjoint, and they overlap in qubit {shared[0]}. "
            "Measure gates that share a qubit in separate layers."
        )
    group_of = {qubit: group for group in own for qubit in group}
    steps: dict[Group, list[Step]] = {group: [] for group in own}
    for qubits, each in joined.items():
        touched = sorted({group_of[qubit] for qubit in qubits if qubit in group_of})
        if len(touched) > 1:
            raise TomographyError(
                f"The circuit couples the groups {touched[0]} and {touched[1]} of subsystems to "
                "each other, so neither has a process of its own. Join them, or measure a layer "
                "in which no gate or classical bit connects them."
            )
        for group in touched:
            steps[group] += each
    return steps
