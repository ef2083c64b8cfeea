"""The course of the chains."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qiskit_pbqst.results.result import SampledPosterior
from qiskit_pbqst.visualization.canvas import axes_for, figure_of
from qiskit_pbqst.visualization.inputs import check_choice, check_posterior
from qiskit_pbqst.visualization.style import set_labels

_MOST_POINTS = 500
_LABELS = {"loss": "Loss", "purity": "Purity", "alpha": "log₁₀ α"}


def plot_traces(
    posterior: SampledPosterior, quantity: str = "purity", ax: Axes | None = None
) -> Figure:
    """Draw one quantity along each chain. Chains that have converged overlap, and do not drift.

    Args:
        posterior: The result of a fit.
        quantity: A key of ``posterior.traces``, such as ``"purity"`` or ``"loss"``.
        ax: Where to draw.
    """
    check_posterior(posterior)
    check_choice("quantity", quantity, posterior.traces)
    axes = axes_for(ax)
    draw_trace(axes, posterior, quantity)
    label_chains(axes, axes, posterior)
    return figure_of(axes)


def draw_trace(ax: Axes, posterior: SampledPosterior, quantity: str) -> None:
    """One line for each chain, thinned to what the eye resolves."""
    chains = posterior.traces[quantity]
    if quantity == "alpha":
        chains = np.log10(chains)
    positions = np.arange(0, chains.shape[1], -(-chains.shape[1] // _MOST_POINTS))
    ax.plot(positions, chains[:, positions].T, linewidth=0.6, alpha=0.8)
    # Ticks that follow the height could gain a digit after the layout has made room for them.
    ax.locator_params(axis="y", nbins=4)
    ax.ticklabel_format(useOffset=False, useMathText=False)
    set_labels(ax, y=_LABELS.get(quantity, quantity))


def label_chains(top: Axes, bottom: Axes, posterior: SampledPosterior) -> None:
    """Put the verdict above a stack of traces, and the name of the x axis below it."""
    diagnostics = posterior.diagnostics
    verdict = "Converged" if diagnostics.converged else "NOT converged"
    set_labels(top, title=f"{verdict}\nR-hat {diagnostics.r_hat:.3f}, ESS {diagnostics.ess:.0f}")
    set_labels(bottom, x="Position in each chain")
