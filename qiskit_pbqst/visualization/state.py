"""The density matrix."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from qiskit.quantum_info import DensityMatrix

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.results.posterior import Posterior
from qiskit_pbqst.visualization.canvas import axes_for, figure_of
from qiskit_pbqst.visualization.city import draw_city
from qiskit_pbqst.visualization.inputs import check_choice, check_posterior, target_of
from qiskit_pbqst.visualization.matrices import (
    MOST_CELLS,
    PARTS,
    add_colour_bar,
    draw_matrix,
    pooling_note,
    signed_scale,
    unsigned_scale,
)
from qiskit_pbqst.visualization.style import set_labels


def plot_state(
    posterior: Posterior,
    target: Any = None,
    style: str = "heatmap",
    part: str = "real",
    ax: Axes | None = None,
) -> Figure:
    """Draw the estimate of the density matrix, ``posterior.mean``.

    Args:
        posterior: The result of a fit.
        target: The intended state. By default, the one that came with the counts.
        style: ``"heatmap"``; ``"city"``, for 3-D bars with the target as a wire frame; or
            ``"difference"``, for a heat map of the estimate minus the target.
        part: ``"real"``, ``"imag"`` or ``"abs"``.
        ax: Where to draw. ``"city"`` needs axes with ``projection="3d"``.
    """
    check_posterior(posterior, Posterior)
    state = target_of(posterior, target)
    check_choice("style", style, ("heatmap", "city", "difference"))
    check_choice("part", part, PARTS)
    take, template = PARTS[part]
    matrix, letters = posterior.mean.data, posterior.counts.letters
    wanted = None if state is None else DensityMatrix(state).data

    if style == "city":
        axes = axes_for(ax, "3d")
        matrices = np.array([matrix] if wanted is None else [matrix, wanted])
        note = draw_city(axes, matrices, take, letters)
        title = template.format("ρ") + ("" if wanted is None else " (wire frame: target)")
        set_labels(axes, title=title + note)
        return figure_of(axes)

    title = template.format("ρ")
    if style == "difference":
        if wanted is None:
            raise TomographyError("style='difference' needs a target, and these counts have none.")
        matrix = matrix - wanted
        title = template.format("ρ − target" if part == "abs" else "(ρ − target)")
    # The real and the imaginary part get one scale, so that they can stand side by side.
    scale = unsigned_scale(abs(matrix)) if part == "abs" else signed_scale(matrix)
    axes = axes_for(ax)
    add_colour_bar(axes, draw_matrix(axes, take(matrix), letters, scale))
    set_labels(axes, title=title + pooling_note(len(matrix), MOST_CELLS))
    return figure_of(axes)
