"""Any quantity across a chip."""

import functools
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qiskit_pbqst.errors import TomographyError, printable
from qiskit_pbqst.estimate import Estimate, decimals
from qiskit_pbqst.results.tables import edges_of
from qiskit_pbqst.visualization.canvas import axes_for, figure_of
from qiskit_pbqst.visualization.chip_map import ChipMap, couplings_of, groups_of
from qiskit_pbqst.visualization.inputs import is_doubtful
from qiskit_pbqst.visualization.quantities import (
    Function,
    Group,
    fidelities,
    named_quantity,
    places_of,
)
from qiskit_pbqst.visualization.style import LEVEL, set_labels


def plot_chip(
    results: Any,
    quantity: str | Function = "fidelity",
    ax: Axes | None = None,
    *,
    level: float = LEVEL,
    label: str = "",
    coupling_map: Any = None,
) -> Figure:
    """Draw the device's qubits as a graph, coloured by a quantity.

    That of one qubit colours its disc, that of a pair its edge, and that of a larger group the path
    through its qubits. The title names the lowest and the highest value.

    Args:
        results: The ``ExperimentData`` of a run with ``subsystems``, or the posterior of a gate or
            a layer. Or a mapping from each tuple of qubits to its posterior, or to the exception of
            a failed fit.
        quantity: As for :func:`plot_sweep`. An error such as ``"rzz"``, or a rate such as ``"T1"``,
            is drawn on every qubit or edge that has it.
        ax: Where to draw.
        level: The level of the intervals, whose usual width is written under the scale.
        label: The name under the scale, by default that of the quantity.
        coupling_map: The device's couplings, as a ``CouplingMap`` or a list of pairs. By default,
            those of the experiment's backend. Couplings that were not measured are pale lines.
    """
    groups, shown = groups_of(results), named_quantity(quantity)
    couplings = couplings_of(results, coupling_map)
    if quantity in ("fidelity", "infidelity"):
        shown = shown._replace(find=functools.partial(fidelities, quantity))
    found = shown.over(groups)
    places = {tuple(g[q] for q in own): (g, own) for g in found for own in found[g]}
    estimates = {place: found[group][own] for place, (group, own) in places.items()}
    for edge in edges_of(results, quantity) if isinstance(quantity, str) else ():
        estimates[edge.physical_qubits] = shown.factor * edge.estimate
    if found and not estimates:
        raise TomographyError(f"No qubit or edge of these results has {quantity!r}.")

    for group in (group for group in found if len(group) > 2 and hasattr(groups[group], "errors")):
        couplings += [(group[own[0]], group[own[1]]) for own in places_of(groups[group]) if own[1:]]

    axes = axes_for(ax)
    failed = [group for group in groups if group not in found]
    chip = ChipMap(axes, set().union(*groups, *estimates), [*estimates, *failed], couplings)
    chip.colour(estimates, printable(label) or shown.label, level, shown.is_signed)
    chip.flag(failed, [own for own, (g, _) in places.items() if is_doubtful(groups[g])], estimates)
    if len(estimates) > 1:
        lowest, *_, highest = sorted(estimates.items(), key=lambda item: item[1].value)
        set_labels(axes, title=f"Lowest: {_value_on(*lowest)}\nHighest: {_value_on(*highest)}")
    return figure_of(axes)


def _value_on(group: Group, estimate: Estimate) -> str:
    return f"{estimate.value:.{decimals(estimate)}f} on {'–'.join(map(str, group))}"
