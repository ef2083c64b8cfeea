"""Gates that act side by side: which qubits belong together, their settings and their targets."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import rustworkx as rx
from qiskit.circuit import Bit, BoxOp, Operation, QuantumCircuit
from qiskit.quantum_info import Choi, DensityMatrix, Operator, Statevector

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.experiment.circuits.covering import Group
from qiskit_pbqst.experiment.circuits.preparation import as_circuit
from qiskit_pbqst.experiment.circuits.settings import Setting
from qiskit_pbqst.experiment.circuits.subsystems import Subsystems
from qiskit_pbqst.experiment.internals.qiskit import stored_definition
from qiskit_pbqst.targets.channels import as_channel
from qiskit_pbqst.targets.ideal_channel import IdealChannels

# For each setting of one qubit, 3·input + basis, the one that its neighbours take. While + is read
# in Y or r in X, they are in a superposition that is read in Z, which shows each one's ZZ by
# itself. While + is read in X or r in Y, they are in 0 or 1, which costs no contrast. The
# other pairs show a coupling after SX and after H.
_OPPOSITE = (5, 3, 7, 1, 11, 0, 8, 2, 6, 10, 9, 4)


def gate_groups(circuit: QuantumCircuit) -> list[Group]:
    """Return the sets of qubits that the circuit couples, leaving out those that it never uses."""
    graph = rx.PyGraph(multigraph=False)
    graph.add_nodes_from(range(circuit.num_qubits))
    used: set[int] = set()
    for _, qubits in steps(circuit):
        used.update(qubits)
        graph.add_edges_from_no_data(list(itertools.pairwise(qubits)))
    return sorted(tuple(sorted(each)) for each in rx.connected_components(graph) if each & used)


def steps(circuit: QuantumCircuit) -> Iterator[tuple[Operation, list[int]]]:
    """Yield each operation and its qubits, opening the boxes and wide gates that wrap a layer."""
    index: dict[Bit, int] = {qubit: number for number, qubit in enumerate(circuit.qubits)}
    for each in circuit.data:
        operation, qubits = each.operation, [index[qubit] for qubit in each.qubits]
        body = operation.body if isinstance(operation, BoxOp) else None
        if body is None and len(qubits) > 2 and not each.is_standard_gate():
            body = stored_definition(operation)
        if body is not None:
            yield from ((inner, [qubits[k] for k in own]) for inner, own in steps(body))
        elif each.name != "barrier":
            yield operation, qubits


def check_apart(groups: Sequence[Group], circuit: QuantumCircuit, is_repeated: bool) -> None:
    """Refuse groups that do not each undergo a channel of their own."""
    if shared := [q for q, times in Counter(itertools.chain(*groups)).items() if times > 1]:
        raise TomographyError(
            f"The groups of subsystems must be disjoint, and they overlap in qubit {shared[0]}. "
            "Measure gates that share a qubit in separate layers."
        )
    group_of = {qubit: group for group in groups for qubit in group}
    for coupled in gate_groups(circuit):
        own = sorted({group_of[qubit] for qubit in coupled if qubit in group_of})
        if len(own) > 1:
            raise TomographyError(
                f"The circuit couples the groups {own[0]} and {own[1]} of subsystems to each "
                "other, so neither has a process of its own. Join them, or measure a layer in "
                "which no gate connects them."
            )
        if is_repeated and own and (others := sorted(set(coupled) - set(own[0]))):
            raise TomographyError(
                f"The circuit couples the qubits {list(own[0])} to qubit {others[0]}, which is not "
                "measured. It would carry a memory from one repeat to the next. Measure it too, "
                "or leave repeats out."
            )


def side_by_side(
    subsystems: Subsystems,
    settings_of: Callable[[int], list[Setting]],
    edges: Sequence[Sequence[int]] | None = None,
) -> list[Setting]:
    """Return as many settings as the largest group needs, among which each sees all its own.

    Each group takes them in another order. Otherwise its neighbours would always hold the same
    input as it does, and what they do to it would pass for an error of its own gate.

    Args:
        subsystems: The groups.
        settings_of: Gives every setting of so many qubits.
        edges: The coupled pairs of the circuit's qubits, or ``None`` if they are not known.
    """
    own = settings_of(max(map(len, subsystems.groups)))
    indices = np.array([[each["p_idx"], each["m_idx"]] for each in own])
    rng = np.random.default_rng(0)
    orders = [rng.permutation(len(own)) for _ in subsystems.groups]
    if indices.shape == (len(_OPPOSITE), 2, 1):
        # Twelve settings are too few to leave to chance. Most chips have two colours of qubits.
        graph = rx.PyGraph(multigraph=False)
        graph.add_nodes_from(range(subsystems.width))
        line = itertools.pairwise(subsystems.measured)
        graph.add_edges_from_no_data([(a, b) for a, b in (line if edges is None else edges)])
        colours = rx.two_color(graph) or rx.graph_greedy_color(graph)
        choices = [np.arange(len(own)), np.array(_OPPOSITE), *orders]
        orders = [choices[colours[qubit]] for [qubit] in subsystems.groups]
    joint = np.zeros((len(own), 2, len(subsystems.measured)), int)
    for positions, order in zip(subsystems.positions, orders, strict=True):
        joint[..., positions] = indices[order, :, : len(positions)]
    shared = subsystems.metadata() | ({} if edges is None else {"edges": [*map(list, edges)]})
    return [{"p_idx": inputs, "m_idx": bases, **shared} for inputs, bases in joint.tolist()]


def group_targets(target: Any, subsystems: Subsystems) -> Callable[[Group], Operator | Choi | None]:
    """Return a function from a group to its target, or raise if `target` cannot give them one.

    It is either of the whole circuit, or one gate that every group should undergo. The function
    raises `TomographyError` if a group's part of it cannot be had.
    """
    if target is None:
        return lambda group: None
    width = getattr(target, "num_qubits", None)
    wires = {len(subsystems.logical): subsystems.logical, subsystems.width: range(subsystems.width)}
    if width not in wires or isinstance(target, Statevector | DensityMatrix):
        sizes = {len(group) for group in subsystems.groups}
        if width is not None and sizes != {width}:
            raise TomographyError(
                f"The target has the wrong size. With subsystems, it is a circuit of all "
                f"{len(subsystems.logical)} qubits, from which each group takes its part, or one "
                f"gate for all the groups, got {quoted(target)}."
            )
        channels = {size: as_channel(target, size) for size in sizes}
        return lambda group: channels[len(group)]
    if not isinstance(target, QuantumCircuit | Operation):
        target = as_channel(target, width)
    target = as_circuit(target)
    whole = QuantumCircuit(subsystems.width, target.num_clbits).compose(target, wires[width])
    ideal = IdealChannels(whole, subsystems.measured, len(subsystems.groups))
    return lambda group: ideal.of(group, group)
