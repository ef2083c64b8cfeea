"""An order of circuits in which each kind is, on average, in the middle of the run.

A plain shuffle leaves that to chance, and a fidelity may rest on a handful of settings.
"""

from collections import Counter
from collections.abc import Hashable, Sequence

import numpy as np

from qiskit_pbqst.readers.circuit_metadata import CircuitMetadata

# Its multiples, modulo 1, fill any stretch of a sequence as evenly as can be.
_GOLDEN_RATIO = (1 + 5**0.5) / 2
# The keys that differ between settings of one state.
_OF_THE_SETTING = frozenset({"m_idx", "draw", "unitaries", "clbits", "spare_clbits", "row"})


def balanced_order(
    numbers: Sequence[int], circuits: Sequence[CircuitMetadata], order: Sequence[int] | None = None
) -> list[int]:
    """Return the numbers of some circuits, which may repeat, in the order to run them.

    Circuits of a kind are paired, and a pair runs as long before the middle as after it. With an
    `order` to keep to, only the repeats of a circuit are spread.
    """
    if order is not None:
        ranks = {number: rank for rank, number in enumerate(order)}
        timed = [
            ((copy + 0.5) / copies, ranks[number], number)
            for number, copies in Counter(numbers).items()
            for copy in range(copies)
        ]
        return [number for *_, number in sorted(timed)]

    # Always the same, so that a seeded run repeats and the jobs of a run can be told again.
    rng = np.random.default_rng(0)
    kinds: dict[Hashable, list[int]] = {}
    for number in numbers:
        kinds.setdefault(_kind(circuits[number]), []).append(number)
    pairs: list[tuple[int, int]] = []
    single: list[int] = []
    for members in kinds.values():
        single += members[len(members) // 2 * 2 :]
        pairs += zip(members[::2], members[1::2], strict=False)
    # A calibration that runs once has no pair, and its two circuits belong in the middle.
    pairs = [*zip(single[::2], single[1::2], strict=False), *pairs]
    outwards = scattered(len(pairs))
    flipped = rng.permuted(np.array(pairs, int).reshape(-1, 2)[outwards], axis=1)
    middle = single[len(single) // 2 * 2 :]
    return [*flipped[::-1, 0].tolist(), *middle, *flipped[:, 1].tolist()]


def scattered(size: int) -> np.ndarray:
    """Return the numbers below `size`, in an order that puts neighbours far apart."""
    return np.argsort(np.arange(size) * _GOLDEN_RATIO % 1)


def _kind(circuit: CircuitMetadata) -> Hashable:
    """Return what circuits that see the same part of the same state have in common."""
    state = repr([value for key, value in circuit.items() if key not in _OF_THE_SETTING])
    indices = list(circuit.get("m_idx", ()))
    # The qubits read in Z say which coherences a setting sees, and the number read in Y says
    # whether it sees their real or their imaginary part.
    return state, tuple(index == 0 for index in indices), indices.count(2) % 2
