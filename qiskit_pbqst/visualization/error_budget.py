"""What each error costs in fidelity."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qiskit_pbqst.errors import TomographyError, listed, printable
from qiskit_pbqst.results.errors.kinds import is_rotation
from qiskit_pbqst.results.result import Result
from qiskit_pbqst.visualization.canvas import axes_for, figure_of
from qiskit_pbqst.visualization.inputs import check_posterior
from qiskit_pbqst.visualization.style import as_typed, set_labels

_COLUMNS = {"error", "qubits", "size", "size_std", "infidelity", "alike"}
_MOST_BARS, _MOST_LINES, _MOST_PLACES = 12, 3, 5


def plot_error_budget(posterior: Any, target: Any = None, ax: Axes | None = None) -> Figure:
    """Draw a bar for each row of the error budget, as long as the infidelity that it costs.

    Each bar has its standard error, and beside it the error's size. Rotations, which a calibration
    can undo, have a colour of their own. Errors that the counts cannot tell apart share a bar.
    Qubits are numbered as on the device, if that is known.

    Args:
        posterior: The result of a fit, or the table that its ``error_budget()`` gave.
        target: The intended state or gate. By default, the one that came with the counts.
        ax: Where to draw.
    """
    table, physical = _table(posterior, target)
    rows, total = list(table.itertuples()), table["infidelity"].sum()
    scope = "Errors after the ideal circuit"
    if len(rows) > _MOST_BARS:  # The sum of all the small ones would dwarf the worst.
        named = [row for row in rows if row.error != "unexplained"]
        rows, scope = named[:_MOST_BARS], f"The worst {_MOST_BARS} of {len(named)} errors"
    costs, spreads = np.array([(row.infidelity, _spread(row)) for row in rows]).T

    axes = axes_for(ax)
    style = {"height": 0.65, "color": [*map(_colour, rows)], "error_kw": {"linewidth": 0.8}}
    bars = axes.barh(range(len(rows)), costs, xerr=spreads, **style)
    axes.bar_label(bars, [*map(_size, rows)], padding=3, **as_typed(size="small"))
    names = [_name(row, physical, table.attrs.get("alike", "or")) for row in rows]
    axes.set_yticks(range(len(rows)), names, **as_typed(size="small"))
    # The right of the axes is left to the sizes.
    axes.set(xlim=(0, 2.2 * max(*costs + spreads, 1e-6)), ylim=(len(rows) - 0.4, -0.6))
    axes.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    axes.ticklabel_format(axis="x", style="plain", useMathText=False)
    axes.spines[["top", "right"]].set_visible(False)
    title = f"{scope}\n1 − F = {total:.3g}"
    set_labels(axes, title=title, x="Share of 1 − F", y="On physical qubits" * bool(physical))
    return figure_of(axes)


def _table(posterior: Any, target: Any) -> tuple[Any, Sequence[int] | None]:
    """The budget, and the device's number for each of its qubits."""
    if _COLUMNS.issubset(getattr(posterior, "columns", ())):
        if target is not None or posterior.empty:
            raise TomographyError("A budget's table must have a row, and takes no other target.")
        return posterior, None
    check_posterior(posterior, Result)
    if not hasattr(posterior, "error_budget"):
        raise TomographyError(f"This {type(posterior).__name__} has no error budget.")
    table = posterior.error_budget() if target is None else posterior.error_budget(target)
    return table, posterior.counts.provenance.physical_qubits


def _spread(row: Any) -> float:
    """The standard error of a row's cost, which grows as an angle's square or as a probability."""
    if math.isnan(row.size):
        return 0.0
    slope = (1 + is_rotation(row.error)) * row.infidelity / abs(row.size) if row.size else 1.0
    return slope * row.size_std


def _colour(row: Any) -> str:
    return "0.7" if math.isnan(row.size) else "C1" if is_rotation(row.error) else "C0"


def _name(row: Any, physical: Sequence[int] | None, word: str) -> str:
    """The row's error and those alike, with a line for each kind of error."""
    places: dict[str, list[str]] = {}
    for error, qubits in [(row.error, row.qubits), *row.alike]:
        numbers = [physical[qubit] for qubit in qubits] if physical else qubits
        places.setdefault(error, []).append("–".join(map(str, numbers)))
    lines = [printable(error + _where(sorted(each), word)) for error, each in places.items()]
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES - 1 :] = [f"{len(lines) - _MOST_LINES + 1} other kinds"]
    return f"\n{word} ".join(lines)


def _where(places: list[str], word: str) -> str:
    if len(places) > _MOST_PLACES:
        return f" in one of {len(places)} places"
    return places[0] and f" on {listed(places, word)}"


def _size(row: Any) -> str:
    if math.isnan(row.size):
        return ""
    digits = max(-math.floor(math.log10(row.size_std)), 1) if 0 < row.size_std < math.inf else 3
    size = f"{row.size:.{digits}f} ± {row.size_std:.{digits}f}"
    return (
        f"{size} rad"
        if is_rotation(row.error)
        else f"{'rate' if row.error.startswith('pauli') else 'p'} = {size}"
    )
