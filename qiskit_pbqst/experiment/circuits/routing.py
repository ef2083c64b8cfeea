"""Undoing what routing did, so that a circuit ends where it began and can be repeated."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import rustworkx as rx
from qiskit import transpile
from qiskit.circuit import QuantumCircuit

from qiskit_pbqst.experiment.circuits.preparation import without_layout
from qiskit_pbqst.experiment.circuits.transpiling import coupled_pairs


def swapped_back(
    circuit: QuantumCircuit, start: Sequence[int], end: Sequence[int], arguments: Mapping[str, Any]
) -> QuantumCircuit:
    """Return a transpiled circuit, followed by swaps that take each qubit back to its start.

    Args:
        circuit: The transpiled circuit.
        start: The physical qubit on which each qubit starts.
        end: That on which the circuit leaves it.
        arguments: Those that `transpile` was given.
    """
    if list(start) == list(end):
        return circuit
    pairs = coupled_pairs(arguments.get("backend"), arguments)
    if pairs is None:
        pairs = list(itertools.combinations({*start, *end}, 2))
    graph = rx.PyGraph(multigraph=False)
    graph.add_nodes_from(range(circuit.num_qubits))
    graph.add_edges_from_no_data([(first, second) for first, second in pairs])
    swaps = QuantumCircuit(circuit.num_qubits)
    for pair in rx.graph_token_swapper(graph, dict(zip(end, start, strict=True)), seed=0):
        swaps.swap(*pair)
    # From level 2 on, the transpiler would replace the swaps by a relabelling of the qubits.
    arguments = {**arguments, "optimization_level": 1, "scheduling_method": None}
    swaps = transpile(swaps, initial_layout=list(range(swaps.num_qubits)), **arguments)
    return without_layout(circuit).compose(swaps)
