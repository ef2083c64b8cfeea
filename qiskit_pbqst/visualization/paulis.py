"""The expectation values of Pauli operators."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from qiskit.quantum_info import DensityMatrix, Pauli

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.kernels.pauli import to_coefficients
from qiskit_pbqst.results.posterior import Posterior
from qiskit_pbqst.visualization.canvas import axes_for, figure_of
from qiskit_pbqst.visualization.inputs import Target, check_posterior, target_of
from qiskit_pbqst.visualization.style import (
    LEVEL,
    add_legend,
    draw_estimates,
    name_columns,
    set_labels,
)

_MOST_PAULIS = 32


def plot_paulis(
    posterior: Posterior,
    target: Any = None,
    ax: Axes | None = None,
    *,
    paulis: Sequence[str] | None = None,
    level: float = LEVEL,
) -> Figure:
    """Draw the measured Pauli expectations with their intervals, over bars for the target's.

    Args:
        posterior: The result of a fit to a state.
        target: The intended state. By default, the one that came with the counts, if any.
        ax: Where to draw.
        paulis: The labels to show, such as ``["XXI", "ZIZ"]``. By default all of them, or from
            three qubits up the 32 that are largest in the target and the estimate.
        level: The level of the intervals.
    """
    check_posterior(posterior, Posterior)
    state = target_of(posterior, target)
    labels = _largest(posterior, state) if paulis is None else _checked(paulis)
    estimates = [posterior.expectation(label) for label in labels]
    places = np.arange(len(labels))

    axes = axes_for(ax)
    axes.axhline(0, color="0.5", linewidth=0.6, zorder=1)
    if state is not None:
        wanted = [state.expectation_value(Pauli(label)).real for label in labels]
        axes.bar(places, wanted, color="C1", alpha=0.35, linewidth=0, label="Target")
    draw_estimates(axes, places, estimates, level, "Measured", color="C0")
    name_columns(axes, labels)
    axes.set(ylim=(-1.08, 1.45), yticks=[-1, -0.5, 0, 0.5, 1])
    total = 4**posterior.num_qubits - 1
    is_cut = paulis is None and len(labels) < total
    shown = f" (the largest {len(labels)} of {total})" if is_cut else ""
    set_labels(axes, x=f"Pauli operator{shown}", y="Expectation value")
    add_legend(axes, loc="upper center", ncols=2, frameon=False, borderaxespad=0.1)
    return figure_of(axes)


def _largest(posterior: Posterior, target: Target | None) -> list[str]:
    states = [posterior.mean] if target is None else [posterior.mean, DensityMatrix(target)]
    sizes = np.sum([abs(to_coefficients(state.data)) for state in states], axis=0)
    chosen = np.sort(np.argsort(-sizes[1:], kind="stable")[:_MOST_PAULIS]) + 1
    digits = np.transpose(np.unravel_index(chosen, (4,) * posterior.num_qubits))
    return ["".join("IXYZ"[digit] for digit in row) for row in digits]


def _checked(paulis: Any) -> list[str]:
    labels = list(paulis) if np.iterable(paulis) and not isinstance(paulis, str) else []
    if not labels or not all(isinstance(label, str) for label in labels):
        raise TomographyError(
            f"paulis must be a list of labels, such as ['XX', 'ZI'], got {quoted(paulis)}."
        )
    return [label.strip().upper() for label in labels]
