"""The fidelity, with its interval."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qiskit_pbqst.estimate import decimals
from qiskit_pbqst.results.posterior import Posterior
from qiskit_pbqst.visualization.canvas import axes_for, figure_of
from qiskit_pbqst.visualization.inputs import check_posterior
from qiskit_pbqst.visualization.style import LEVEL, add_legend, interval_label, set_labels


def plot_fidelity(
    posterior: Posterior, target: Any = None, ax: Axes | None = None, *, level: float = LEVEL
) -> Figure:
    """Draw the reported fidelity and its interval, over a histogram of the draws.

    The draws carry the prior's bias, which the reported value does not, so they may lie to one
    side of it.

    Args:
        posterior: The result of a fit.
        target: The intended state. By default, the one that came with the counts.
        ax: Where to draw.
        level: The level of the interval.
    """
    check_posterior(posterior)
    estimate = posterior.fidelity(target)
    low, high = estimate.interval(level)
    # The margin keeps the bins apart when every draw has the same fidelity.
    span = (estimate.draws.min() - 1e-9, estimate.draws.max() + 1e-9)
    heights, edges = np.histogram(estimate.draws, bins=30, range=span)

    axes = axes_for(ax)
    # The top of the axes is left to the legend.
    axes.axvline(estimate.value, ymax=0.68, color="C1", linewidth=2, zorder=3, label="Estimate")
    label = interval_label([estimate], level)
    axes.axvspan(low, high, ymax=0.68, color="C1", alpha=0.2, linewidth=0, zorder=0, label=label)
    axes.stairs(heights, edges, color="C0", linewidth=1.2, label="Posterior draws")
    axes.set_ylim(0, 1.6 * heights.max())
    axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    axes.ticklabel_format(useOffset=False, style="plain", useMathText=False)
    spec = f".{decimals(estimate)}f"
    title = f"{estimate.value:{spec}}, interval {low:{spec}} to {high:{spec}}"
    set_labels(axes, title=title, x="Fidelity to the target", y="Draws")
    add_legend(axes, loc="upper left", frameon=False, borderaxespad=0.1, labelspacing=0.2)
    return figure_of(axes)
