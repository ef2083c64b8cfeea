"""The settings of gates that act side by side."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np
import rustworkx as rx

from qiskit_pbqst.experiment.circuits.settings import Setting
from qiskit_pbqst.experiment.circuits.subsystems import Subsystems

# For each setting of one qubit, 3·input + basis, the one that its neighbours take. While + is read
# in Y or r in X, they are in a superposition that is read in Z, which shows each one's ZZ by
# itself. While + is read in X or r in Y, they are in 0 or 1, which costs no contrast. The
# other pairs show a coupling after SX and after H.
_OPPOSITE = (5, 3, 7, 1, 11, 0, 8, 2, 6, 10, 9, 4)


def side_by_side(
    subsystems: Subsystems,
    settings_of: Callable[[int], list[Setting]],
    edges: Sequence[Sequence[int]] | None,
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
