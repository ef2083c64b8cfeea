"""Few Pauli settings of many qubits, among which each group of qubits sees all of its own.

Give each qubit a vector in GF(3)^k, and let the setting r measure it in the basis r · vector. Over
all 3^k values of r, a group whose vectors are linearly independent sees each of its settings
equally often. Groups that are left dependent get a further block of settings.
"""

import itertools
from collections.abc import Sequence

import numpy as np
import rustworkx as rx
from numpy.typing import NDArray

Group = tuple[int, ...]
_Array = NDArray[np.int64]

# The search for vectors gives up after this many sweeps without a better assignment.
_PATIENCE = 30
# How much more than the best vector another may cost, and still be chosen now and then.
_TEMPERATURE = 0.15


def covering_settings(groups: Sequence[Group], num_qubits: int) -> _Array:
    """Return settings, a row of basis indices each, that hold all 3^k settings of every group."""
    rng = np.random.default_rng(0)
    blocks = []
    while groups:
        size = max(map(len, groups))
        colours = _colours(groups, num_qubits)
        vectors = _generic_vectors(size)[colours % (size + 1)]
        # The search is hopeless for a dense graph of pairs.
        if colours.max() > size and (size > 2 or len(groups) <= 4 * num_qubits):
            vectors = _search(vectors, groups, rng)
        block = _all_vectors(size) @ vectors.T % 3
        groups = uncovered(block, groups)
        if groups and size == 2:
            block, groups = _for_pairs_of_colours(colours), []
        blocks.append(block)
    return np.unique(np.concatenate(blocks), axis=0)


def uncovered(settings: _Array, groups: Sequence[Group]) -> list[Group]:
    """Return the groups that miss one of their settings."""
    return [
        group for group in groups if len(set(_codes(settings[:, group]).tolist())) < 3 ** len(group)
    ]


def _colours(groups: Sequence[Group], num_qubits: int) -> _Array:
    """Return a colour for each qubit, such that the qubits of any group all differ."""
    graph = rx.PyGraph(multigraph=False)
    graph.add_nodes_from(range(num_qubits))
    graph.add_edges_from_no_data([e for group in groups for e in itertools.combinations(group, 2)])
    colours = rx.graph_greedy_color(graph, strategy=rx.ColoringStrategy.Saturation)
    return np.array([colours[qubit] for qubit in range(num_qubits)])


def _for_pairs_of_colours(colours: _Array) -> _Array:
    """Return 3 + 6·d settings for up to 4·3^(d − 1) colours.

    Nine settings serve four colours, and give any two qubits the equal pairs of bases. Each further
    digit of the colours, in base 3, adds the unequal pairs for the qubits that differ in it.
    """
    rest, first = np.divmod(colours, 4)
    blocks = [_all_vectors(2) @ _generic_vectors(2, 4)[first].T % 3]
    while rest.any():
        rest, digit = np.divmod(rest, 3)
        blocks.append(np.array(list(itertools.permutations(range(3))))[:, digit])
    return np.concatenate(blocks)


def _search(vectors: _Array, groups: Sequence[Group], rng: np.random.Generator) -> _Array:
    """Return vectors that leave few groups dependent, by moving one qubit at a time."""
    size = vectors.shape[1]
    candidates = _all_vectors(size)
    # For each qubit and each size of group, the other members of its groups.
    partners: dict[int, dict[int, list[list[int]]]] = {}
    for group in groups:
        for qubit in group:
            others = [each for each in group if each != qubit]
            partners.setdefault(qubit, {}).setdefault(len(others), []).append(others)

    vectors = vectors.copy()
    best, fewest, stalled = vectors.copy(), np.inf, 0
    while fewest and stalled < _PATIENCE:
        conflicts = 0
        for qubit, by_size in partners.items():
            costs = sum(_times_spanned(vectors[np.array(each, int)]) for each in by_size.values())
            choice = np.argmin(costs - _TEMPERATURE * rng.gumbel(size=len(candidates)))
            vectors[qubit] = candidates[choice]
            conflicts += int(np.take(costs, choice))
        stalled += 1
        if conflicts < fewest:
            best, fewest, stalled = vectors.copy(), conflicts, 0
    return best


def _times_spanned(sets: _Array) -> _Array:
    """Return, for each vector of the space, how many of these sets of vectors span it."""
    num_sets, num_vectors, size = sets.shape
    spanned = np.zeros((num_sets, 3**size), bool)
    spanned[np.arange(num_sets)[:, None], _codes(_all_vectors(num_vectors) @ sets % 3)] = True
    return spanned.sum(axis=0)


def _generic_vectors(size: int, count: int | None = None) -> _Array:
    """Return `size` + 1 vectors, or four in a plane, of which any `size` are independent."""
    extra = [[1] * size, [1] * (size - 1) + [2]]
    return np.concatenate([np.eye(size, dtype=np.int64), extra])[: count or size + 1]


def _all_vectors(size: int) -> _Array:
    return np.arange(3**size)[:, None] // 3 ** np.arange(size) % 3


def _codes(vectors: _Array) -> _Array:
    return vectors @ 3 ** np.arange(vectors.shape[-1])
