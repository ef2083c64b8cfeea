"""Which twirled circuits measure a layer, and how precisely."""

import itertools
from collections import Counter
from collections.abc import Sequence

import numpy as np

from qiskit_pbqst.measurement.twirls import DAMPING, DECAY, ROTATIONS, Twirl
from qiskit_pbqst.model.layer.decays import Decays
from qiskit_pbqst.model.layer.generators import Generators
from qiskit_pbqst.targets.clifford_layer import CliffordLayer

# The information on the rates is greatest at about 0.4 over a gate's infidelity. The shorter
# depths serve a gate that is worse than listed, and show whether the decay is exponential.
_SHARES_OF_THE_DEEPEST = (0, 0.25, 0.5, 1, 1, 1)
_DEEPEST_DECAY, _DEEPEST = 0.38, 128
# Where no error is listed. One of these suits any infidelity from 0.002 to 0.05.
_LADDER = (0, 6, 12, 24, 48, 96)
# A rotation of 0.1 rad that is held for longer than this would turn past its largest signal.
_ROTATION_DEPTH = 12


def automatic_depths(infidelity: float, period: int) -> list[int]:
    """Return the depths for a gate's listed infidelity, or for 0 if none is listed.

    A depth stands once for each share of the circuits that it gets.
    """
    deepest = min(_DEEPEST_DECAY / infidelity, _DEEPEST) if infidelity else 0
    depths = deepest * np.array(_SHARES_OF_THE_DEEPEST) if infidelity else _LADDER
    return [_whole_periods(depth, period) if depth else 0 for depth in depths]


def twirls_for(depths: Sequence[int], period: int, num_circuits: int, seed: int) -> list[Twirl]:
    """Return the circuits. A third show rotations, one in 18 damping, and the rest decay.

    A third of the first have fresh frames throughout, which any angle survives.
    """
    depth = _whole_periods(min(_ROTATION_DEPTH, max(depths)), period)
    holds = itertools.cycle([1, depth // period, depth // period])
    kinds = Counter((ROTATIONS, next(holds), depth) for _ in range(num_circuits // 3))
    # Z outlasts most parities, so damping goes on adding up past the deepest decay.
    kinds[DAMPING, 1, 2 * max(depths)] = num_circuits // 18
    decays = itertools.cycle((DECAY, 1, each) for each in depths)
    kinds.update(itertools.islice(decays, num_circuits - kinds.total()))
    return [Twirl(*kind, seed, number) for kind, size in kinds.items() for number in range(size)]


def variance_of_one_shot(
    layer: CliffordLayer, twirls: Sequence[Twirl], fidelity: float, misread: np.ndarray
) -> float:
    """Return that of the layer's fidelity, times the shots of a circuit.

    Args:
        layer: The layer, whose error is taken to be spread evenly over its gates and idle qubits.
        twirls: Its circuits.
        fidelity: The fidelity that is expected.
        misread: Each qubit's chance of a wrong outcome.
    """
    generators, decaying = Generators.of(layer), [twirl for twirl in twirls if twirl.shows == DECAY]
    is_inside = [len({*layer.block_of[list(qubits)]}) == 1 for _, qubits in generators.labels]
    # Errors between gates are taken to be a tenth of the others.
    weights = generators.summed(np.where(is_inside, 1, 0.1))
    point = np.r_[-np.log(fidelity) * weights / weights.sum(), misread, np.zeros(len(layer.edges))]
    axes = np.array([twirl.choices(layer).measured for twirl in decaying])
    depths, shots = np.array([twirl.depth for twirl in decaying]), 100
    covariance = Decays(generators, axes, depths, np.full(len(depths), shots)).covariance(point)
    return float(shots * fidelity**2 * covariance[: len(weights), : len(weights)].sum())


def _whole_periods(depth: float, period: int) -> int:
    return period * max(round(depth / period), 1)
