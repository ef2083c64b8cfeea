"""The fidelity, with its interval."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.special import erf, erfinv

from qiskit_pbqst.estimate import decimals
from qiskit_pbqst.results.base import BasePosterior
from qiskit_pbqst.results.instrument_posterior import InstrumentPosterior
from qiskit_pbqst.visualization.canvas import axes_for, figure_of
from qiskit_pbqst.visualization.inputs import check_posterior
from qiskit_pbqst.visualization.style import (
    LEVEL,
    add_legend,
    as_typed,
    interval_label,
    set_labels,
)

_CURVE_LEVELS = erf(np.linspace(0.01, 3.3, 80) / np.sqrt(2))
_TICK_LEVELS = (0.5, 0.68, 0.9, 0.99)


def plot_fidelity(
    posterior: BasePosterior | InstrumentPosterior,
    target: Any = None,
    ax: Axes | None = None,
    *,
    level: float = LEVEL,
) -> Figure:
    """Draw the reported fidelity and its interval.

    The bell gives the interval at any other level: read the level on the left, and the two ends
    where the bell has that height.

    Args:
        posterior: The result of a fit.
        target: The intended state or gate. By default, the one that came with the counts.
        ax: Where to draw.
        level: The level of the shaded interval.
    """
    check_posterior(posterior)
    estimate = posterior.fidelity(target)
    low, high = estimate.interval(level)
    lows, highs = np.transpose([estimate.interval(each) for each in _CURVE_LEVELS])
    heights = _height(_CURVE_LEVELS)

    axes = axes_for(ax)
    top = 1.45  # Above the bell, there is room for the legend.
    axes.axvline(estimate.value, ymax=1 / top, color="C1", linewidth=2, zorder=3, label="Estimate")
    label = interval_label([estimate], level)
    axes.axvspan(low, high, ymax=1 / top, color="C1", alpha=0.2, linewidth=0, label=label)
    bell = np.r_[lows[::-1], highs], np.r_[heights[::-1], heights]
    axes.plot(*bell, color="C0", linewidth=1.2, label="Interval at each level")
    axes.set_ylim(0, top)
    axes.set_yticks(_height(_TICK_LEVELS), [f"{each:.0%}" for each in _TICK_LEVELS], **as_typed())
    axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    axes.ticklabel_format(axis="x", useOffset=False, style="plain", useMathText=False)
    spec = f".{decimals(estimate)}f"
    title = f"{estimate.value:{spec}}, interval {low:{spec}} to {high:{spec}}"
    set_labels(axes, title=title, x="Fidelity to the target", y="Level of the interval")
    add_legend(axes, loc="upper left", frameon=False, borderaxespad=0.1, labelspacing=0.2)
    return figure_of(axes)


def _height(levels: Any) -> np.ndarray:
    """The height of a Gaussian of peak 1 at the ends of its intervals of these levels."""
    return np.exp(-(erfinv(levels) ** 2))
