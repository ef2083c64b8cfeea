"""One quantity over many fits."""

import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qiskit_pbqst.errors import printable
from qiskit_pbqst.results.tables import entries_of
from qiskit_pbqst.visualization.canvas import axes_for, figure_of
from qiskit_pbqst.visualization.inputs import Result, as_results, is_doubtful
from qiskit_pbqst.visualization.quantities import Quantity, evaluate, named_quantity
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
    quantity: str | Quantity = "fidelity",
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
            processes also ``"average_gate_fidelity"``, ``"unitarity"`` or ``"diamond_distance"``.
            Or a function that gives an ``Estimate``, such as ``lambda fit: fit.expectation("ZZ")``.
        ax: Where to draw. A second sweep on the same axes takes the next colour.
        level: The level of the intervals.
        xlabel: What the keys are, by default the parameters of a run with ``parameter_values``.
        label: The name of this sweep in the legend.
    """
    named = entries_of(results)[1] if hasattr(results, "analysis_results") else []
    if named and named[0].point:
        found = [(each.point, each.part, each.result) for each in named]
        return draw_sweep(found, quantity, ax, level=level, xlabel=xlabel, label=label)
    series = {label: list(as_results(results).items())}
    return _draw(series, quantity, ax, level, xlabel)


def draw_sweep(
    found: Sequence[tuple[Mapping[str, float], Any, Result]],
    quantity: str | Quantity,
    ax: Axes | None = None,
    *,
    level: float = LEVEL,
    xlabel: str = "",
    label: str = "",
) -> Figure:
    """Draw (point, part, result) against the parameters that vary, with a colour for each part."""
    first = found[0][0]
    names = [name for name in first if any(point[name] != first[name] for point, *_ in found)]
    names = names or list(first)
    series: dict[str, list[tuple[Any, Result]]] = {}
    numbers_of: dict[tuple[float, ...], int] = {}
    for point, part, result in found:
        values = [point[name] for name in names]
        key = values[0] if len(values) == 1 else ", ".join(f"{value:.3g}" for value in values)
        if len(names) > _MOST_PARAMETERS:
            key = str(numbers_of.setdefault(tuple(values), len(numbers_of)))
        name = label if part is None else f"{label} {part}".strip()
        series.setdefault(name, []).append((key, result))
    return _draw(
        series, quantity, ax, level, xlabel or ("Point" if numbers_of else ", ".join(names))
    )


def _draw(
    series: Mapping[str, Sequence[tuple[Any, Result]]],
    quantity: str | Quantity,
    ax: Axes | None,
    level: float,
    xlabel: str,
) -> Figure:
    """Draw each named list of (key, result). A key may come more than once."""
    function, ylabel = named_quantity(quantity)
    entries = [(name, key, result) for name, own in series.items() for key, result in own]
    results = {number: result for number, (*_, result) in enumerate(entries)}
    estimates = evaluate(function, results)

    axes = axes_for(ax)
    places = _place(axes, list(dict.fromkeys(key for _, key, _ in entries)))
    x = [places[key] for _, key, _ in entries]
    for name in series:
        if own := [k for k in estimates if entries[k][0] == name]:
            shown = [estimates[k] for k in own]
            draw_estimates(axes, [x[k] for k in own], shown, level, printable(name))
    marks = {"linestyle": "none", "color": axes.title.get_color(), "fillstyle": "none"}
    if doubts := [(x[k], estimates[k].value) for k in estimates if is_doubtful(results[k])]:
        axes.plot(*np.transpose(doubts), marker="s", markersize=8, label="See warnings", **marks)
    if failed := [x[key] for key in results if key not in estimates]:
        on_axis = {"transform": axes.get_xaxis_transform(), "clip_on": False}
        axes.plot(failed, [0] * len(failed), marker="x", label="No result", **on_axis, **marks)
    axes.ticklabel_format(axis="y", useOffset=False, useMathText=False)
    set_labels(axes, x=printable(xlabel), y=ylabel)
    add_legend(axes, loc="best")
    return figure_of(axes)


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
