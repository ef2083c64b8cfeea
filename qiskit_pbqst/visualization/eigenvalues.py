"""The spectrum."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, MaxNLocator, StrMethodFormatter
from qiskit.quantum_info import Statevector

from qiskit_pbqst.results.posterior import Posterior
from qiskit_pbqst.visualization.canvas import axes_for, figure_of
from qiskit_pbqst.visualization.inputs import Target, check_posterior, target_of
from qiskit_pbqst.visualization.style import LEVEL, add_legend, draw_estimates, set_labels

_MOST_EIGENVALUES = 16


def plot_eigenvalues(
    posterior: Posterior, target: Any = None, ax: Axes | None = None, *, level: float = LEVEL
) -> Figure:
    """Draw the largest 16 eigenvalues with their intervals, and those of the target.

    Args:
        posterior: The result of a fit.
        target: The intended state. By default, the one that came with the counts, if any.
        ax: Where to draw.
        level: The level of the intervals.
    """
    check_posterior(posterior, Posterior)
    state = target_of(posterior, target)
    estimates = posterior.eigenvalues()[:_MOST_EIGENVALUES]
    ranks = np.arange(1, len(estimates) + 1)

    axes = axes_for(ax)
    draw_estimates(axes, ranks, estimates, level, color="C0")
    if state is not None:
        wanted = _spectrum(state)[: len(ranks)]
        axes.plot(ranks, wanted, "D", color="C1", fillstyle="none", label="Target")
    # Logarithmic, to show the small eigenvalues, but linear near zero, where a target's are.
    axes.set_yscale("symlog", linthresh=1e-3, linscale=0.6)
    axes.yaxis.set_major_locator(FixedLocator([0, 0.001, 0.01, 0.1, 1]))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    axes.set(xlim=(0.5, len(ranks) + 0.5), ylim=(-3e-4, 12))
    dimension = 2**posterior.num_qubits
    shown = f" ({len(ranks)} of {dimension})" if len(ranks) < dimension else ""
    set_labels(axes, x=f"Largest to smallest{shown}", y="Eigenvalue")
    add_legend(axes, loc="upper right", borderaxespad=0.2, labelspacing=0.2)
    return figure_of(axes)


def _spectrum(state: Target) -> np.ndarray:
    if isinstance(state, Statevector):
        return np.eye(1, state.dim)[0]
    return np.linalg.eigvalsh(state.data)[::-1]
