"""A measurement: what it reads and what it leaves, for each basis state."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from qiskit_pbqst.results.instrument_posterior import InstrumentPosterior
from qiskit_pbqst.visualization.canvas import axes_for, figure_of
from qiskit_pbqst.visualization.inputs import check_posterior
from qiskit_pbqst.visualization.matrices import UNSIGNED, add_colour_bar, signed_scale
from qiskit_pbqst.visualization.process import draw_pauli_matrix
from qiskit_pbqst.visualization.style import as_typed, inks_on, set_labels

_LEAST_SHOWN, _MOST_WRITTEN_ROWS = 1e-4, 16


def plot_instrument(
    instrument: InstrumentPosterior, outcome: str | None = None, ax: Axes | None = None
) -> Figure:
    """Draw P(read m, and left in j | prepared k) for the basis states j and k, on a log scale.

    Args:
        instrument: The result of a fit to counts with outcomes.
        outcome: Draw the Pauli transfer matrix of this outcome instead, with its coherences.
        ax: Where to draw.
    """
    check_posterior(instrument, InstrumentPosterior)
    axes = axes_for(ax)
    if outcome is not None:
        matrix, errors = [*instrument.transfer_matrices().values()][instrument._place(outcome)]
        add_colour_bar(axes, draw_pauli_matrix(axes, matrix, signed_scale(matrix)))
        title = f"Transfer matrix of the outcome {outcome}\nerror bars up to {errors.max():.2g}"
        set_labels(axes, title=title, x="Input", y="Output")
        return figure_of(axes)

    dim, maps = 2**instrument.num_qubits, instrument.mean
    table = np.vstack([each.data.diagonal().real.reshape(dim, dim).T for each in maps.values()])
    kets = [f"|{state:0{instrument.num_qubits}b}⟩" for state in range(dim)]
    names = [f"{read}, {ket}" for read in maps for ket in kets]
    image = axes.imshow(table, UNSIGNED, LogNorm(_LEAST_SHOWN, 1, clip=True), aspect="auto")
    is_written = len(table) <= _MOST_WRITTEN_ROWS
    inks = inks_on(image.to_rgba(table))
    for (row, column), value in np.ndenumerate(table) if is_written else ():
        style = as_typed(ha="center", va="center", size="small", color=inks[row, column])
        axes.text(column, row, f"{value:.4f}", **style)
    rows = range(0, len(table), 1 if is_written else dim)
    axes.set_yticks(rows, [names[row] for row in rows], **as_typed(size="small"))
    axes.set_xticks(range(dim), kets, **as_typed(size="small"))
    axes.hlines(np.arange(dim, len(table), dim) - 0.5, -0.5, dim - 0.5, "white", linewidth=2)
    axes.figure.colorbar(image, ax=axes, format="%g")
    title = "Probability of each outcome and final state"
    set_labels(axes, title=title, x="Prepared", y="Read, and left in")
    return figure_of(axes)
