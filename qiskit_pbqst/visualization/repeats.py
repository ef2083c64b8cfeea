"""How the fidelity falls as a gate is repeated."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, MaxNLocator, StrMethodFormatter

from qiskit_pbqst.errors import printable
from qiskit_pbqst.estimate import Estimate
from qiskit_pbqst.results.decay import decay_of
from qiskit_pbqst.results.process_posterior import ProcessPosterior
from qiskit_pbqst.visualization.canvas import axes_for, figure_of
from qiskit_pbqst.visualization.inputs import check_posterior
from qiskit_pbqst.visualization.style import LEVEL, add_legend, draw_estimates, set_labels

# With repeats that span more than this factor, the short ones would all lie on the y axis.
_WIDEST_LINEAR_SPAN = 50
_MOST_TICKS = 7


def plot_repeats(
    process: ProcessPosterior, ax: Axes | None = None, *, level: float = LEVEL, label: str = ""
) -> Figure:
    """Draw the measured fidelity after each number of repeats, and the curve of the fit.

    The fidelity is to the target, repeated as often, and nothing is corrected. So the drop at no
    repeats is the error of preparation and readout, and the rest is the gate's. Noise makes the
    curve fall steadily, and a wrong rotation makes it bend downwards or swing.

    Args:
        process: The result of a fit to a repeated gate.
        ax: Where to draw. A second run on the same axes takes the next colour.
        level: The level of the intervals.
        label: The name of this run in the legend.
    """
    check_posterior(process, ProcessPosterior)
    decay = decay_of(process)
    is_open = np.isnan(decay.measured)
    points = np.transpose([decay.measured, decay.std])[~is_open]
    estimates = [Estimate(value, std, "bias-corrected", np.empty(0)) for value, std in points]

    axes = axes_for(ax)
    name = printable(label)
    [curve] = axes.plot(
        decay.curve_repeats, decay.curve, lw=1.2, label=f"{name}, fit" if name else "Fit"
    )
    colour = curve.get_color()
    if estimates:
        draw_estimates(
            axes, decay.repeats[~is_open], estimates, level, name or "Measured", color=colour
        )
    if is_open.any():
        on_axis = {"transform": axes.get_xaxis_transform(), "clip_on": False, "color": colour}
        where = decay.repeats[is_open]
        axes.plot(where, 0 * where, "x", label="Too few settings to show", **on_axis)
    applied, x_label = decay.repeats[decay.repeats > 0], "Repeats of the gate"
    if applied.max() > _WIDEST_LINEAR_SPAN * applied.min() or axes.get_xscale() == "symlog":
        axes.set_xscale("symlog", linthresh=1, linscale=0.4)
        axes.set_xlim(-0.4, 1.5 * axes.dataLim.x1)
        axes.xaxis.set_major_locator(FixedLocator(decay.repeats.tolist(), nbins=_MOST_TICKS))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:.0f}"))
        axes.xaxis.minorticks_off()
        x_label += " (log scale)"
    else:
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=True))
    axes.ticklabel_format(axis="y", useOffset=False, useMathText=False)
    title = "" if process.diagnostics.fits_data else "No one channel fits all the repeats"
    set_labels(axes, title=title, x=x_label, y="Uncorrected process fidelity")
    add_legend(axes, loc="best")
    return figure_of(axes)
