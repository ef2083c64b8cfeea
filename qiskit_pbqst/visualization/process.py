"""A process, as a matrix over the Pauli operators."""

import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from qiskit.quantum_info import PTM, Chi, Choi, DensityMatrix

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.results.process_posterior import ProcessPosterior
from qiskit_pbqst.targets.channels import choi_matrices
from qiskit_pbqst.visualization.canvas import axes_for, figure_of
from qiskit_pbqst.visualization.inputs import Target, check_choice, check_posterior, target_of
from qiskit_pbqst.visualization.matrices import (
    MOST_CELLS,
    PARTS,
    add_colour_bar,
    draw_heat_map,
    pooling_note,
    signed_scale,
    unsigned_scale,
)
from qiskit_pbqst.visualization.style import set_labels

_MOST_NAMES = 16

_NOISE_REACH = 3


def plot_process(
    process: ProcessPosterior,
    target: Any = None,
    style: str = "transfer",
    part: str = "real",
    ax: Axes | None = None,
) -> Figure:
    """Draw the estimate of a process, ``process.mean``, as a heat map.

    Args:
        process: The result of a fit to a process.
        target: The intended process. By default, the one that came with the counts.
        style: ``"transfer"`` or ``"ptm"``, for the Pauli transfer matrix; ``"difference"``, for
            that minus the target's; or ``"chi"``, for the χ matrix, scaled to a trace of 1.
        part: ``"real"``, ``"imag"`` or ``"abs"``. A transfer matrix has no imaginary part.
        ax: Where to draw.
    """
    check_posterior(process, ProcessPosterior)
    state = target_of(process, target)
    check_choice("style", style, ("transfer", "ptm", "difference", "chi"))
    check_choice("part", part, PARTS)
    take, template = PARTS[part]

    if style == "chi":
        matrix, errors = Chi(process.mean).data / 2**process.num_qubits, np.zeros(1)
        title = template.format("χ")
    elif take is np.imag:
        raise TomographyError("A transfer matrix is real. For part='imag', use style='chi'.")
    else:
        matrix, errors = process.transfer_matrix()
        title = "Pauli transfer matrix"
        if style == "difference":
            if state is None:
                raise TomographyError("style='difference' needs a target, and there is none.")
            matrix, title = matrix - transfer_matrix_of(state), "Transfer matrix − target"
        title = template.format(title) if part == "abs" else title
        title += f"\nerror bars up to {errors.max():.2g}"

    # The scale reaches beyond the noise, which would otherwise look like a large error.
    shown = abs(matrix), _NOISE_REACH * errors
    scale = unsigned_scale(*shown) if part == "abs" else signed_scale(*shown)
    axes = axes_for(ax)
    add_colour_bar(axes, draw_pauli_matrix(axes, take(matrix), scale))
    set_labels(axes, title=title + pooling_note(len(matrix), MOST_CELLS))
    if style != "chi":
        set_labels(axes, x="Input", y="Output")
    return figure_of(axes)


def transfer_matrix_of(state: Target) -> np.ndarray:
    """The transfer matrix of the channel that has this Choi state."""
    return PTM(Choi(choi_matrices(DensityMatrix(state).data))).data.real


def draw_pauli_matrix(ax: Axes, values: np.ndarray, scale: dict[str, Any]) -> AxesImage:
    """A heat map with a row and a column for each Pauli."""
    num_qubits = len(values).bit_length() // 2
    labels = list(map("".join, itertools.product("IXYZ", repeat=num_qubits)))
    ticks = list(range(0, len(values), max(len(values) // _MOST_NAMES, 1)))
    return draw_heat_map(ax, values, ticks, [labels[tick] for tick in ticks], scale)
