"""The standard pictures of one fit, as an experiment and the command line attach them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure, FigureBase
from qiskit.quantum_info import DensityMatrix

from qiskit_pbqst.results.instrument_posterior import InstrumentPosterior
from qiskit_pbqst.results.posterior import Posterior
from qiskit_pbqst.results.process_posterior import ProcessPosterior
from qiskit_pbqst.results.result import SampledPosterior
from qiskit_pbqst.visualization.canvas import PrintableFigure
from qiskit_pbqst.visualization.eigenvalues import plot_eigenvalues
from qiskit_pbqst.visualization.fidelity import plot_fidelity
from qiskit_pbqst.visualization.inputs import check_posterior
from qiskit_pbqst.visualization.instrument import plot_instrument
from qiskit_pbqst.visualization.matrices import (
    MOST_CELLS,
    draw_matrix,
    pooling_note,
    signed_scale,
    unsigned_scale,
)
from qiskit_pbqst.visualization.process import draw_pauli_matrix, transfer_matrix_of
from qiskit_pbqst.visualization.repeats import plot_repeats
from qiskit_pbqst.visualization.residuals import plot_residuals
from qiskit_pbqst.visualization.style import as_typed, set_labels
from qiskit_pbqst.visualization.traces import draw_trace, label_chains

Panels = dict[str, Callable[[FigureBase], object]]


def draw_figures(posterior: SampledPosterior, target: Any = None) -> dict[str, Figure]:
    """Return the standard figures of a fit, by name.

    A state has ``state``, ``fidelity``, ``eigenvalues`` and ``traces``. A process has ``process``,
    ``fidelity``, ``traces`` and, if it was repeated, ``repeats``. An instrument has
    ``instrument``, ``fidelity`` and ``traces``. After a misfit, there is also ``residuals``.

    Args:
        posterior: The result of a fit.
        target: The intended state or gate. Without one there is no ``fidelity`` figure.
    """
    sizes: dict[str, tuple[float, float]] = {"state": (8 if target is None else 10.5, 6)}
    sizes["traces"] = (7, 5)
    sizes["process"] = (8, 3.8 if target is None else 7)
    figures: dict[str, Figure] = {}
    for name, draw in _panels(posterior, target).items():
        figures[name] = PrintableFigure(sizes.get(name, (6, 4)))
        draw(figures[name])
    return figures


def draw_overview(posterior: SampledPosterior, target: Any = None, *, title: str = "") -> Figure:
    """Return the pictures of `draw_figures` on one page, under a title that is shown as typed."""
    draw_first, *others = _panels(posterior, target).values()
    figure = PrintableFigure((4.4 * max(len(others), 2) + 0.5, 11.5))
    figure.suptitle(title, **as_typed(fontweight="bold"))
    upper, lower = figure.subfigures(2, 1, height_ratios=(7.4, 4.1), squeeze=False).flat
    draw_first(upper)
    for draw, panel in zip(others, lower.subfigures(1, len(others), False).flat, strict=True):
        draw(panel)
    return figure


def _panels(posterior: Any, target: Any) -> Panels:
    check_posterior(posterior)
    first, *own = _OWN_PANELS[posterior._noun](posterior, target).items()
    panels = dict([first])
    if target is not None:
        panels["fidelity"] = lambda panel: plot_fidelity(posterior, target, panel.subplots())
    panels |= own
    panels["traces"] = lambda panel: _draw_traces(panel, posterior)
    if not posterior.diagnostics.fits_data:
        panels["residuals"] = lambda panel: plot_residuals(posterior, panel.subplots())
    return panels


def _of_state(posterior: Posterior, target: Any) -> Panels:
    return {
        "state": lambda panel: _draw_state(panel, posterior, target),
        "eigenvalues": lambda panel: plot_eigenvalues(posterior, target, panel.subplots()),
    }


def _of_process(process: ProcessPosterior, target: Any) -> Panels:
    panels: Panels = {"process": lambda panel: _draw_process(panel, process, target)}
    if len(process.counts.repeats) > 1:
        panels["repeats"] = lambda panel: plot_repeats(process, panel.subplots())
    return panels


def _of_instrument(instrument: InstrumentPosterior, _: Any) -> Panels:
    return {"instrument": lambda panel: plot_instrument(instrument, ax=panel.subplots())}


_OWN_PANELS: dict[str, Callable[..., Panels]] = {
    "state": _of_state,
    "channel": _of_process,
    "instrument": _of_instrument,
}


def _draw_state(panel: FigureBase, posterior: Posterior, target: Any) -> None:
    states = {"Estimate": posterior.mean.data}
    if target is not None:
        states = {"Target": DensityMatrix(posterior._target(target)).data} | states
    errors, letters = posterior.std, posterior.counts.letters
    grid = panel.subplots(2, len(states) + 1, squeeze=False)
    groups = [
        (grid[:, :-1], states, signed_scale(*states.values())),
        (grid[:, -1:], {"Error bar": errors}, unsigned_scale(errors.real, errors.imag)),
    ]
    for axes, matrices, scale in groups:
        for column, (name, matrix) in zip(axes.T, matrices.items(), strict=True):
            parts = {"real": matrix.real, "imaginary": matrix.imag}
            for ax, (part, values) in zip(column, parts.items(), strict=True):
                image = draw_matrix(ax, values, letters, scale)
                set_labels(ax, title=f"{name}, {part} part")
        panel.colorbar(image, ax=axes, shrink=0.8, aspect=30)
    _entitle(panel, posterior, "Density matrix", len(errors))


def _draw_process(panel: FigureBase, process: ProcessPosterior, target: Any) -> None:
    values, errors = process.transfer_matrix()
    matrices = {"Estimate": values}
    if target is not None:
        wanted = transfer_matrix_of(process._target(target))
        matrices = {"Target": wanted, "Estimate": values, "Estimate − target": values - wanted}
    scales = [*map(signed_scale, matrices.values()), unsigned_scale(errors)]
    matrices["Error bar"] = errors
    grid = panel.subplots(len(matrices) // 2, 2, squeeze=False)
    for ax, (name, matrix), scale in zip(grid.flat, matrices.items(), scales, strict=True):
        panel.colorbar(draw_pauli_matrix(ax, matrix, scale), ax=ax, shrink=0.8)
        set_labels(ax, title=name, x="Input", y="Output")
    _entitle(panel, process, "Pauli transfer matrix", len(errors))


def _entitle(panel: FigureBase, posterior: SampledPosterior, name: str, dimension: int) -> None:
    note = pooling_note(dimension, MOST_CELLS)
    doubt = "" if posterior.diagnostics.fits_data else f"No {posterior._noun} fits the counts. "
    panel.suptitle(f"{doubt}{name} (qubit 0 is the rightmost){note}", **as_typed())


def _draw_traces(panel: FigureBase, posterior: SampledPosterior) -> None:
    quantities = ["loss", "purity", *(["alpha"] if np.ptp(posterior.traces["alpha"]) else [])]
    axes = panel.subplots(len(quantities), 1, squeeze=False)[:, 0]
    for ax, quantity in zip(axes, quantities, strict=True):
        draw_trace(ax, posterior, quantity)
    label_chains(axes[0], axes[-1], posterior)
