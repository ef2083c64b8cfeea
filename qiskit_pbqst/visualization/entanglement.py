"""Which pairs of a chip are entangled."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qiskit_pbqst.visualization.canvas import axes_for, figure_of
from qiskit_pbqst.visualization.chip_map import ChipMap, couplings_of, groups_of
from qiskit_pbqst.visualization.inputs import is_doubtful
from qiskit_pbqst.visualization.quantities import Group, named_quantity
from qiskit_pbqst.visualization.style import LEVEL, set_labels


def plot_entanglement(
    results: Any, ax: Axes | None = None, *, level: float = LEVEL, coupling_map: Any = None
) -> Figure:
    """Draw the qubits as a graph, with each entangled pair's edge coloured by its negativity.

    A pair counts as entangled if the interval on its negativity lies above 0. The edges of other
    pairs are dashed. Groups that are not pairs have their qubits drawn, but no edge.

    Args:
        results: As for :func:`plot_chip`.
        ax: Where to draw.
        level: The level of the intervals. Raise it for fewer false alarms among many pairs.
        coupling_map: As for :func:`plot_chip`.
    """
    groups = groups_of(results)
    pairs: dict[Group, Any] = {group: result for group, result in groups.items() if len(group) == 2}
    negativity = named_quantity("negativity")
    estimates = {pair: own[0, 1] for pair, own in negativity.over(pairs).items()}
    entangled = {pair: each for pair, each in estimates.items() if each.interval(level)[0] > 0}
    couplings = couplings_of(results, coupling_map)

    axes = axes_for(ax)
    chip = ChipMap(axes, set().union(*groups), pairs, couplings)
    chip.dash([pair for pair in estimates if pair not in entangled], "Not shown to be entangled")
    chip.colour(entangled, negativity.label, level)
    doubtful = [pair for pair in estimates if is_doubtful(pairs[pair])]
    chip.flag([pair for pair in pairs if pair not in estimates], doubtful, entangled)
    set_labels(axes, title=f"Entangled pairs: {len(entangled)} of {len(pairs)}")
    return figure_of(axes)
