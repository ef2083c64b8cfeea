"""The numbered nodes of a graph, which adapt to the room that they are given."""

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from qiskit_pbqst.visualization.style import as_typed, inks_on

_SMALLEST_FONT = 5.0


class QubitMarks:
    """Each qubit's number in a disc or, where a disc would be too small to read, beside a dot."""

    def __init__(
        self,
        ax: Axes,
        points: np.ndarray,
        qubits: list[int],
        fills: np.ndarray,
        edges: LineCollection,
    ) -> None:
        self._points, self._edges = points, edges
        self._largest_font, self._ink = mpl.rcParams["font.size"], ax.title.get_color()
        self._inks_inside = inks_on(fills)
        self._font_per_diameter = 0.66 if max(qubits) < 100 else 0.52
        x, y = points.T
        self._discs = ax.scatter(x, y, c=fills, edgecolors="0.3", linewidths=0.4, zorder=3)
        centred = as_typed(ha="center", va="center_baseline", zorder=4, in_layout=False)
        self._names = [ax.text(0, 0, str(qubit), **centred) for qubit in qubits]

    def __call__(self, spacing: float) -> None:
        """Fit the marks to neighbours that are this many points apart."""
        diameter = min(0.62 * spacing, 2.2 * self._largest_font)
        font = min(self._largest_font, self._font_per_diameter * diameter)
        is_inside = font >= _SMALLEST_FONT
        places = self._points
        if not is_inside:
            places = _free_places(self._points)
            diameter, font = 0.3 * spacing, min(_SMALLEST_FONT, 0.5 * spacing)
        self._discs.set_sizes(np.array([diameter**2]))
        self._edges.set_linewidth(float(np.clip(0.22 * spacing, 2, 4.5)))
        for name, place, ink in zip(self._names, places, self._inks_inside, strict=True):
            name.set(position=tuple(place), fontsize=font, color=ink if is_inside else self._ink)


def _free_places(points: np.ndarray) -> np.ndarray:
    """For each node in turn, the place beside it that is furthest from all nodes and numbers."""
    angles = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    offsets = np.column_stack([0.75 * np.cos(angles), 0.55 * np.sin(angles)])
    places = points.copy()
    for node in [*range(len(points))] * 2:  # The second round knows where the later ones went.
        others = np.delete([points, places], node, axis=1).reshape(-1, 1, 2)
        # Numbers are wider than they are tall.
        gaps = np.linalg.norm((points[node] + offsets - others) * (0.7, 1), axis=2)
        crowding = np.sum(gaps.clip(0.01) ** -6.0, axis=0)
        places[node] = points[node] + offsets[crowding.argmin()]
    return places
