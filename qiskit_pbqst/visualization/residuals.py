"""The misfit of each setting."""

from statistics import NormalDist

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qiskit_pbqst.errors import printable
from qiskit_pbqst.results.residuals import setting_residuals
from qiskit_pbqst.results.result import SampledPosterior
from qiskit_pbqst.visualization.canvas import axes_for, figure_of
from qiskit_pbqst.visualization.inputs import check_posterior
from qiskit_pbqst.visualization.style import LEVEL, add_legend, as_typed, set_labels

_MOST_TICK_LABELS = 16
_MOST_VECTOR_DOTS = 2000
_WORST_MARKERS = "Ds^"


def plot_residuals(posterior: SampledPosterior, ax: Axes | None = None) -> Figure:
    """Draw how far each setting is from the best fit, in standard errors.

    The grey band is the range that shot noise gives to all the settings together, at the 95%
    level. The worst is named, and so are the next two if they are outside it. One bad setting also
    drags out those that share its Paulis, so look at the worst first.

    Args:
        posterior: The result of a fit.
        ax: Where to draw.
    """
    check_posterior(posterior)
    residuals = setting_residuals(posterior)
    names, scores = list(map(printable, residuals)), np.array(list(residuals.values()))
    limit = NormalDist().inv_cdf(1 - (1 - LEVEL) / (2 * len(scores)))
    # A single count can miss on either side. A histogram that fits too well is no fault.
    badness = abs(scores) if posterior.counts.observations.kind == "projectors" else scores
    first, *others = np.argsort(-badness)[: len(_WORST_MARKERS)]
    worst = [first, *(index for index in others if badness[index] > limit)]

    axes = axes_for(ax)
    axes.axhspan(-limit, limit, color="0.5", alpha=0.2, linewidth=0, label="Shot noise")
    size = np.clip(40 / len(scores) ** 0.5, 2, 7)
    is_dense = len(scores) > _MOST_VECTOR_DOTS
    axes.plot(scores, ".", color="C0", markersize=size, rasterized=is_dense)
    stands_out = badness[first] > limit
    ring = {"color": "C3" if stands_out else "C0", "fillstyle": "none", "markersize": 8}
    for index, marker in zip(worst, _WORST_MARKERS, strict=False):
        axes.plot(
            index, scores[index], marker, label=f"{names[index]}: {scores[index]:.1f}", **ring
        )
    if len(names) <= _MOST_TICK_LABELS:
        axes.set_xticks(range(len(names)), names, **as_typed(size="small", rotation=90))
    else:
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    # The top of the axes is left to the legend.
    low, high = min(scores.min(), -limit), max(scores.max(), limit)
    axes.set_ylim(low - 0.06 * (high - low), high + 0.5 * (high - low))
    title = f"Worst setting: {names[first]}" if stands_out else "No setting stands out"
    set_labels(axes, title=title, x="Setting", y="Misfit (standard errors)")
    add_legend(axes, loc="upper center", ncols=2, borderaxespad=0.2, handletextpad=0.3)
    return figure_of(axes)
