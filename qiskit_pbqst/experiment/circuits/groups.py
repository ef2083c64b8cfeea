"""The groups of qubits that a circuit's operations join, and the target of each."""

import itertools
import numbers
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import rustworkx as rx
from qiskit.circuit import BoxOp, Clbit, Gate, Operation, QuantumCircuit, SwitchCaseOp
from qiskit.circuit.classical import expr
from qiskit.circuit.controlflow import condition_resources
from qiskit.quantum_info import Choi, DensityMatrix, Operator, Statevector, SuperOp

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.experiment.circuits.covering import Group
from qiskit_pbqst.experiment.circuits.preparation import as_circuit, without_final_measurements
from qiskit_pbqst.experiment.circuits.subsystems import Subsystems
from qiskit_pbqst.experiment.internals.qiskit import stored_definition
from qiskit_pbqst.targets.channels import as_channel, choi_matrices
from qiskit_pbqst.targets.ideal_instrument import ideal_instrument
from qiskit_pbqst.targets.ideal_state import NOISE_CHANNELS, IdealStates
from qiskit_pbqst.targets.instruments import as_instrument

#: A gate, a channel, or a map for each outcome.
ProcessTarget: TypeAlias = Operator | Choi | dict[str, Choi]


class Step(NamedTuple):
    """An operation, its qubits, and the classical bits that it writes or reads."""

    operation: Operation
    qubits: list[int]
    clbits: list[int]


def steps(circuit: QuantumCircuit) -> Iterator[Step]:
    """Yield all but the barriers, opening the boxes and wide gates that wrap a layer."""
    for each in circuit.data:
        operation, bits = each.operation, list(each.clbits)
        body = operation.body if isinstance(operation, BoxOp) else None
        if body is None and len(each.qubits) > 2 and not each.is_standard_gate():
            body = stored_definition(operation)
        if each.is_control_flow():
            bits += _condition_bits(operation)
        qubits, clbits = ([circuit.find_bit(b).index for b in own] for own in (each.qubits, bits))
        if body is not None:
            for inner, own, read in steps(body):
                yield Step(inner, [qubits[k] for k in own], [clbits[k] for k in read])
        elif each.name != "barrier":
            yield Step(operation, qubits, clbits)


def _condition_bits(operation: Operation) -> list[Clbit]:
    is_switch = isinstance(operation, SwitchCaseOp)
    condition = expr.lift(operation.target) if is_switch else getattr(operation, "condition", None)
    if condition is None:
        return []
    read = condition_resources(condition)
    return [*read.clbits, *itertools.chain(*read.cregs)]


def joined_steps(circuit: QuantumCircuit, is_layer: bool) -> dict[Group, list[Step]]:
    """Return each set of qubits that gates or classical bits join, and the steps on it."""
    found, width = [step for step in steps(circuit) if step.qubits], circuit.num_qubits
    if is_layer:  # A simulator's noise between two gates is their crosstalk, and joins nothing.
        meant = [step for step in found if step.operation.name not in NOISE_CHANNELS]
        busy = {qubit for step in meant for qubit in step.qubits}
        found = meant + [step for step in found if not busy.issuperset(step.qubits)]
    graph = rx.PyGraph(multigraph=False)
    graph.add_nodes_from(range(width + circuit.num_clbits))
    for _, qubits, clbits in found:
        wires = [*qubits, *(width + bit for bit in clbits)]
        graph.add_edges_from_no_data(list(itertools.pairwise(wires)))
    sets = [tuple(sorted(q for q in each if q < width)) for each in rx.connected_components(graph)]
    set_of = {qubit: each for each in sets for qubit in each}
    joined: dict[Group, list[Step]] = {}
    for step in found:
        joined.setdefault(set_of[step.qubits[0]], []).append(step)
    return dict(sorted(joined.items()))


def reordered_gates(group: Group, own: Sequence[Step]) -> list[list[Any]]:
    """Return ``[name, *qubits]`` of the gates on a whole group that order its qubits otherwise.

    If the group has no other gate, it is listed under the empty name too.
    """
    gates = [step for step in own if isinstance(step.operation, Gate)]
    orders = {s.operation.name: s.qubits for s in gates[::-1] if {*s.qubits} == {*group}}
    if len(gates) == 1 and orders:
        orders[""] = gates[0].qubits
    return [[name, *qubits] for name, qubits in orders.items() if tuple(qubits) != group]


def checked_target(target: Any, num_qubits: int, num_bits: int = 0) -> ProcessTarget | None:
    """Return the target of a process that keeps so many bits of its own measurements."""
    if target is None:
        return None
    if isinstance(target, Mapping):
        if not num_bits:
            raise TomographyError("A target for each outcome needs conditional_circuit_clbits.")
        target = {
            f"{key:0{num_bits}b}" if isinstance(key, numbers.Integral) else key: own
            for key, own in target.items()
        }
    return (
        as_instrument(target, num_qubits, num_bits) if num_bits else as_channel(target, num_qubits)
    )


def ideal_channels(
    circuit: QuantumCircuit, prepared: Sequence[int], num_groups: int = 1
) -> Callable[[Sequence[int], Sequence[int]], Operator | Choi]:
    """Return what gives the channel from some of a circuit's prepared qubits to as many.

    It is found from what the circuit does to halves of Bell pairs. Other qubits start in 0.
    """
    width = circuit.num_qubits
    partners = {qubit: width + place for place, qubit in enumerate(prepared)}
    doubled = QuantumCircuit(width + len(prepared), circuit.num_clbits)
    for qubit, partner in partners.items():
        doubled.h(partner)
        doubled.cx(partner, qubit)
    states = IdealStates(doubled.compose(circuit, range(width)), num_groups)

    def between(inputs: Sequence[int], outputs: Sequence[int]) -> Operator | Choi:
        state = states.of([*(partners[qubit] for qubit in inputs), *outputs])
        if isinstance(state, Statevector):
            dim = 2 ** len(inputs)
            return as_channel(state.data.reshape(dim, dim) * dim**0.5, len(inputs))
        return as_channel(Choi(choi_matrices(state.data)), len(inputs))

    return between


def group_targets(
    target: Any, metadata: Mapping[str, Any]
) -> Callable[[Group], ProcessTarget | None]:
    """Return a function from a group to its target, or raise if `target` cannot give them one.

    The function raises `TomographyError` if one group's target cannot be had.

    Args:
        target: One of the whole circuit, or what every group should undergo. The latter acts on
            the qubits in the order that the circuit's own gate has them.
        metadata: That of any of the layer's circuits.
    """
    if target is None:
        return lambda group: None
    layer = Subsystems.from_metadata(metadata)
    kept = dict(zip(layer.groups, metadata.get("kept_clbits", itertools.repeat([])), strict=False))
    orders = {(name, *sorted(own)): own for name, *own in metadata.get("reordered_gates", ())}
    name = target.name if isinstance(target, Operation) else ""
    width = getattr(target, "num_qubits", None)
    wires = {len(layer.logical): layer.logical, layer.width: range(layer.width)}
    is_its_gate = name and any(name == key[0] and width == len(key) - 1 for key in orders)
    if width in wires and not (is_its_gate or isinstance(target, Statevector | DensityMatrix)):
        return _parts_of(target, layer, wires[width], kept)
    if width is not None and {len(group) for group in layer.groups} != {width}:
        raise TomographyError(
            f"The target has the wrong size. With subsystems, it is a circuit of all "
            f"{len(layer.logical)} qubits, from which each group takes its part, or one gate for "
            f"all the groups, got {quoted(target)}."
        )
    shapes = {(len(group), len(bits)) for group, bits in kept.items()}
    keeping = {shape for shape in shapes if shape[1]} or shapes
    checked = {shape: checked_target(target, *shape) for shape in keeping}

    def of_group(group: Group) -> ProcessTarget | None:
        shape, key = (len(group), len(kept[group])), sorted(group)
        order = orders.get((name, *key)) or orders.get(("", *key))
        if order is None or shape[1]:
            return checked[shape] if shape in checked else checked_target(target, *shape)
        places = [group.index(qubit) for qubit in order]
        idle = SuperOp(np.eye(4 ** len(group)))
        return as_channel(idle.compose(as_channel(target, len(group)), places), len(group))

    return of_group


def _parts_of(
    target: Any, layer: Subsystems, wires: Sequence[int], kept: Mapping[Group, Sequence[int]]
) -> Callable[[Group], ProcessTarget]:
    if not isinstance(target, QuantumCircuit | Operation):
        target = as_channel(target, len(wires))
    circuit, bits = as_circuit(target), [bit for own in kept.values() for bit in own]
    has_outcomes = max(bits, default=-1) < circuit.num_clbits
    if (bare := without_final_measurements(circuit, bits if has_outcomes else ())).size():
        circuit = bare
    whole = QuantumCircuit(layer.width, circuit.num_clbits).compose(circuit, wires)
    channels = ideal_channels(whole, layer.measured, len(layer.groups))

    def of_group(group: Group) -> ProcessTarget:
        if kept[group] and has_outcomes:
            return ideal_instrument(whole, group, group, kept[group])
        return checked_target(channels(group, group), len(group), len(kept[group]))

    return of_group
