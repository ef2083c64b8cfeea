"""Any quantity across a chip."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qiskit_pbqst.errors import printable
from qiskit_pbqst.estimate import Estimate, decimals
from qiskit_pbqst.visualization.canvas import axes_for, figure_of
from qiskit_pbqst.visualization.chip_map import ChipMap, Group, couplings_of, groups_of
from qiskit_pbqst.visualization.quantities import Quantity, evaluate, named_quantity
from qiskit_pbqst.visualization.style import LEVEL, set_labels


def plot_chip(
    results: Any,
    quantity: str | Quantity = "fidelity",
    ax: Axes | None = None,
    *,
    level: float = LEVEL,
    label: str = "",
    coupling_map: Any = None,
) -> Figure:
    """Draw the qubits as a graph, with each group's edge coloured by a quantity.

    A group of one qubit colours its disc, and a group of three or more the path through its qubits.
    The title names the groups with the lowest and the highest value.

    Args:
        results: The ``ExperimentData`` of a run with ``subsystems``, whose qubits are then numbered
            as on the device. Or a mapping from each tuple of qubits to its posterior, or to the
            exception of a failed fit.
        quantity: As for :func:`plot_sweep`.
        ax: Where to draw.
        level: The level of the intervals, whose usual width is written under the scale.
        label: The name under the scale, by default that of the quantity.
        coupling_map: The device's couplings, as a ``CouplingMap`` or a list of pairs. By default,
            those of the experiment's backend. Couplings that were not measured are pale lines.
    """
    groups = groups_of(results)
    function, name = named_quantity(quantity)
    estimates = evaluate(function, groups)
    couplings = couplings_of(results, coupling_map)

    axes = axes_for(ax)
    chip = ChipMap(axes, set().union(*groups), groups, couplings)
    chip.colour(estimates, printable(label) or name, level)
    chip.flag(groups, estimates, estimates)
    if len(estimates) > 1:
        lowest, *_, highest = sorted(estimates.items(), key=lambda item: item[1].value)
        set_labels(axes, title=f"Lowest: {_value_on(*lowest)}\nHighest: {_value_on(*highest)}")
    return figure_of(axes)


def _value_on(group: Group, estimate: Estimate) -> str:
    return f"{estimate.value:.{decimals(estimate)}f} on {'–'.join(map(str, group))}"
