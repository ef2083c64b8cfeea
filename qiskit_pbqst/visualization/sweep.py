"""One quantity over many fits."""

import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qiskit_pbqst.errors import TomographyError, printable
from qiskit_pbqst.estimate import Estimate
from qiskit_pbqst.results.tables import Entry
from qiskit_pbqst.visualization.canvas import axes_for, figure_of
from qiskit_pbqst.visualization.inputs import checked_entries, is_doubtful
from qiskit_pbqst.visualization.quantities import Function, named_quantity
from qiskit_pbqst.visualization.style import (
    LEVEL,
    add_legend,
    as_typed,
    draw_estimates,
    set_labels,
)

_MOST_NAMES = 16
_LONGEST_NAME = 18
# The values of more parameters would not fit under a tick, so their points are numbered.
_MOST_PARAMETERS = 2


def plot_sweep(
    results: Any,
    quantity: str | Function = "fidelity",
    ax: Axes | None = None,
    *,
    level: float = LEVEL,
    xlabel: str = "",
    label: str = "",
) -> Figure:
    """Draw a quantity and its interval against the keys of ``results``.

    A fit that failed is a cross on the x axis. One that has not converged, or that does not
    explain its counts, has a square around it.

    Args:
        results: What :func:`~qiskit_pbqst.fit_many` returns, or the ``ExperimentData`` of a run.
            Keys that are all numbers are placed by value, and any others in order.
        quantity: ``"fidelity"`` or ``"infidelity"``. For states also ``"purity"``, ``"entropy"``,
            ``"concurrence"``, ``"negativity"`` (qubit 0 against the rest) or ``"witness"``. For
            processes also ``"average_gate_fidelity"``, ``"unitarity"`` or ``"diamond_distance"``,
            a name from ``errors()`` such as ``"rzz"``, or one from ``rates()`` such as ``"T2"``.
            For instruments also ``"assignment_error"`` or ``"qnd_fidelity"``.
            Or a function that gives an ``Estimate``, such as ``lambda fit: fit.expectation("ZZ")``.
        ax: Where to draw. A second sweep on the same axes takes the next colour.
        level: The level of the intervals.
        xlabel: What the keys are, by default the parameters of a run with ``parameter_values``.
        label: The name of this sweep in the legend.
    """
    entries, shown = checked_entries(results), named_quantity(quantity)
    found = shown.over(dict(enumerate(each.result for each in entries)))
    if found and not any(found.values()):
        raise TomographyError(f"None of these results has {quantity!r}.")
    keys, parameters = _keys(entries)
    series: dict[str, list[tuple[int, Estimate]]] = {}
    for k, own in found.items():
        part = entries[k].part if entries[k].point else None
        for qubits, estimate in own.items():
            words = [label, "" if part is None else str(part), f"on {qubits}" * (len(own) > 1)]
            series.setdefault(" ".join(filter(None, words)), []).append((k, estimate))

    axes = axes_for(ax)
    places = _place(axes, list(dict.fromkeys(keys)))
    x = [places[key] for key in keys]
    for name, points in series.items():
        estimates = [estimate for _, estimate in points]
        draw_estimates(axes, [x[k] for k, _ in points], estimates, level, printable(name))
    marks = {"linestyle": "none", "color": axes.title.get_color(), "fillstyle": "none"}
    doubtful = [k for k in found if is_doubtful(entries[k].result)]
    if doubts := [(x[k], each.value) for k in doubtful for each in found[k].values()]:
        axes.plot(*np.transpose(doubts), marker="s", markersize=8, label="See warnings", **marks)
    if failed := [x[k] for k in range(len(entries)) if not found.get(k)]:
        on_axis = {"transform": axes.get_xaxis_transform(), "clip_on": False}
        axes.plot(failed, [0] * len(failed), marker="x", label="No result", **on_axis, **marks)
    axes.ticklabel_format(axis="y", useOffset=False, useMathText=False)
    set_labels(axes, x=printable(xlabel or parameters), y=shown.label)
    add_legend(axes, loc="best")
    return figure_of(axes)


def draw_sweep(found: Sequence[tuple[Mapping[str, float], Any, Any]], quantity: str) -> Figure:
    """Draw each (point, part, result) of a run whose analysis has not finished."""
    return plot_sweep([Entry(None, fit, {}, point, part) for point, part, fit in found], quantity)


def _keys(entries: list[Entry]) -> tuple[list[Any], str]:
    """What each entry is drawn against, and its name: for a run, the parameters that vary."""
    first, points = entries[0].point, [each.point for each in entries]
    if not first:
        return [each.key for each in entries], ""
    names = [name for name in first if any(own[name] != first[name] for own in points)] or [*first]
    values = [tuple(own[name] for name in names) for own in points]
    if len(names) > _MOST_PARAMETERS:
        order = {own: str(k) for k, own in enumerate(dict.fromkeys(values))}
        return [order[own] for own in values], "Point"
    keys = [", ".join(f"{each:.3g}" for each in own) if own[1:] else own[0] for own in values]
    return keys, ", ".join(names)


def _place(ax: Axes, keys: list[Any]) -> dict[Any, float]:
    """The x of each key. Keys that are not numbers become the tick labels."""
    if all(map(_is_number, keys)):
        return {key: float(key) for key in keys}
    ticks = range(0, len(keys), math.ceil(len(keys) / _MOST_NAMES))
    names = [_shortened(printable(str(keys[tick]))) for tick in ticks]
    is_crowded = len(names) * max(map(len, names)) > 28
    ax.set_xticks(ticks, names, **as_typed(size="small", rotation=90 if is_crowded else 0))
    ax.set_xlim(-0.5, len(keys) - 0.5)
    return {key: position for position, key in enumerate(keys)}


def _is_number(key: Any) -> bool:
    return isinstance(key, numbers.Real) and not isinstance(key, bool) and math.isfinite(key)


def _shortened(name: str) -> str:
    # File names differ at their end, and most other names at their start.
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[: half - 1]}…{name[-half:]}"
