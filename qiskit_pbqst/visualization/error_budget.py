"""What each error costs in fidelity."""

import math
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qiskit_pbqst.errors import TomographyError, printable
from qiskit_pbqst.visualization.canvas import axes_for, figure_of
from qiskit_pbqst.visualization.inputs import check_posterior
from qiskit_pbqst.visualization.style import as_typed, set_labels

_COLUMNS = {"error", "qubits", "size", "size_std", "infidelity", "alike"}
_MOST_LINES, _MOST_PLACES = 3, 5


def plot_error_budget(posterior: Any, target: Any = None, ax: Axes | None = None) -> Figure:
    """Draw a bar for each row of the error budget, as long as the infidelity that it costs.

    Beside each bar is the error's size, with its standard error. Rotations, which a calibration
    can undo, have a colour of their own. Errors that the counts cannot tell apart share a bar.

    Args:
        posterior: The result of a fit, or the table that its ``error_budget()`` gave.
        target: The intended state or gate. By default, the one that came with the counts.
        ax: Where to draw.
    """
    rows = list(_table(posterior, target).itertuples())
    costs = [row.infidelity for row in rows]

    axes = axes_for(ax)
    bars = axes.barh(range(len(rows)), costs, height=0.65, color=[_colour(row) for row in rows])
    axes.bar_label(bars, [_size(row) for row in rows], padding=3, **as_typed(size="small"))
    axes.set_yticks(range(len(rows)), [_name(row) for row in rows], **as_typed(size="small"))
    # The right of the axes is left to the sizes.
    axes.set(xlim=(0, 2.2 * max(*costs, 1e-6)), ylim=(len(rows) - 0.4, -0.6))
    axes.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    axes.ticklabel_format(axis="x", style="plain", useMathText=False)
    axes.spines[["top", "right"]].set_visible(False)
    set_labels(
        axes, title=f"Errors after the ideal circuit\n1 − F = {sum(costs):.3g}", x="Share of 1 − F"
    )
    return figure_of(axes)


def _table(posterior: Any, target: Any) -> Any:
    if not _COLUMNS.issubset(getattr(posterior, "columns", ())):
        check_posterior(posterior)
        return posterior.error_budget(target)
    if target is not None or posterior.empty:
        raise TomographyError("A budget's table must have a row, and takes no other target.")
    return posterior


def _is_rotation(row: Any) -> bool:
    return row.error.startswith("r")


def _colour(row: Any) -> str:
    return "0.7" if row.error == "unexplained" else "C1" if _is_rotation(row) else "C0"


def _name(row: Any) -> str:
    """The row's error and those alike, with a line for each kind of error."""
    places: dict[str, list[str]] = {}
    for error, qubits in [(row.error, row.qubits), *row.alike]:
        places.setdefault(error, []).append("–".join(map(str, qubits)))
    lines = [printable(error + _where(sorted(each))) for error, each in places.items()]
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES - 1 :] = [f"{len(lines) - _MOST_LINES + 1} other kinds"]
    return "\nor ".join(lines)


def _where(places: list[str]) -> str:
    if len(places) > _MOST_PLACES:
        return f" in one of {len(places)} places"
    *others, last = places
    return f" on {', '.join(others)} or {last}" if others else last and f" on {last}"


def _size(row: Any) -> str:
    if math.isnan(row.size):
        return ""
    digits = max(-math.floor(math.log10(row.size_std)), 1) if 0 < row.size_std < math.inf else 3
    size = f"{row.size:.{digits}f} ± {row.size_std:.{digits}f}"
    return f"{size} rad" if _is_rotation(row) else f"p = {size}"
