"""The qubits of a device as a graph, on which groups of them are coloured and marked."""

import itertools
import numbers
from collections.abc import Collection, Mapping
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.ticker import MaxNLocator

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.estimate import Estimate
from qiskit_pbqst.results.result import Result
from qiskit_pbqst.visualization.graph_layout import lay_out
from qiskit_pbqst.visualization.inputs import checked_entries
from qiskit_pbqst.visualization.quantities import Group
from qiskit_pbqst.visualization.style import Rescaler, add_legend, as_typed, inks_on

Edge = tuple[int, int]

# Without the palest yellow, which is lost on white paper.
_COLOURS = ListedColormap(mpl.colormaps["viridis_r"](np.linspace(0.1, 1, 256)))
_SMALLEST_FONT = 5.0


def groups_of(results: Any) -> dict[Group, Result | BaseException]:
    """The result of each group. An experiment's, and a lone one, are named by physical qubits."""
    if isinstance(results, Result):
        results = {results.counts.provenance.physical_qubits or range(results.num_qubits): results}
    entries = checked_entries(results)
    groups = {_as_group(each.qubits or each.key, each.result): each.result for each in entries}
    if len(groups) < len(entries):
        raise TomographyError(
            "The experiment has several results for one place in the picture. Give a mapping "
            "with the posteriors that you want drawn."
        )
    return groups


def couplings_of(results: Any, coupling_map: Any) -> list[Edge]:
    """The device's couplings: those that are given, or else those of an experiment's backend."""
    if coupling_map is None:
        coupling_map = getattr(getattr(results, "backend", None), "coupling_map", None)
    try:
        return [] if coupling_map is None else [(int(a), int(b)) for a, b in coupling_map]
    except (TypeError, ValueError):
        raise TomographyError(
            f"coupling_map must be a CouplingMap or a list of pairs, got {quoted(coupling_map)}."
        ) from None


class ChipMap:
    """A graph of qubits on some axes.

    Args:
        ax: Where to draw.
        qubits: The measured qubits.
        groups: The groups that may be coloured or marked.
        couplings: The device's couplings, which give the graph its shape.
    """

    def __init__(
        self, ax: Axes, qubits: set[int], groups: Collection[Group], couplings: list[Edge]
    ) -> None:
        self._ax = ax
        links = [edge for group in groups for edge in itertools.pairwise(group)]
        background = _worth_drawing(couplings, qubits)
        self._nodes = {q: node for node, q in enumerate(sorted(qubits.union(*background)))}
        edges = [(self._nodes[a], self._nodes[b]) for a, b in links + background]
        self._points = lay_out(len(self._nodes), edges)
        if unmeasured := set(background) - {tuple(sorted(link)) for link in links}:
            self._lines(sorted(unmeasured), color="0.8", linewidth=0.7, zorder=0)
        ax.update_datalim([self._points.min(axis=0) - 0.5, self._points.max(axis=0) + 0.5])
        ax.margins(0.02)
        ax.set_aspect("equal", adjustable="datalim")
        ax.set_axis_off()

    def colour(
        self, estimates: Mapping[Group, Estimate], label: str, level: float, is_signed: bool = False
    ) -> None:
        """Colour each group by its value: a qubit on its disc, and any other along its edges."""
        norm = _range_of(estimates.values(), level, is_signed)
        scale = ScalarMappable(norm, "coolwarm" if is_signed else _COLOURS)
        values = {
            group: float(np.clip(each.value, norm.vmin, norm.vmax))
            for group, each in estimates.items()
        }
        edges = self._lines(estimates, cmap=scale.cmap, norm=scale.norm)
        edges.set_array([value for group, value in values.items() for _ in group[1:]])
        fills = np.ones((len(self._nodes), 4))
        for group in (group for group in values if len(group) == 1):
            fills[self._nodes[group[0]]] = scale.to_rgba(np.array(values[group]))
        marks = _QubitMarks(self._ax, self._points, list(self._nodes), fills, edges)
        self._ax.add_artist(Rescaler(marks))
        if estimates:
            self._add_scale(scale, label + _typical_error(estimates.values(), level))

    def dash(self, groups: Collection[Group], label: str) -> None:
        """Join these groups with thin, dashed edges."""
        if groups:
            dashes = {"color": "0.45", "linewidth": 0.8, "linestyle": (0, (2, 1.5))}
            self._lines(groups, label=label, zorder=1, **dashes)

    def flag(
        self, failed: list[Group], doubtful: list[Group], coloured: Mapping[Group, Estimate]
    ) -> None:
        """Mark the groups that have no estimate or a doubtful one, and add the legend."""
        self._mark(failed, "x", "No result")
        self._mark(doubtful, "s", "See warnings")
        self._mark([g for g in coloured if coloured[g].kind == "posterior"], "^", "Not calibrated")
        if self._ax.get_legend_handles_labels()[0]:
            below = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 0}
            add_legend(self._ax, ncols=2, frameon=False, handletextpad=0.3, **below)

    def _add_scale(self, scale: ScalarMappable, label: str) -> None:
        placement: dict[str, Any] = {"location": "bottom", "shrink": 0.7, "aspect": 30, "pad": 0.04}
        bar = self._ax.figure.colorbar(scale, ax=self._ax, ticks=MaxNLocator(4), **placement)
        bar.set_label(label.strip(), **as_typed(size="small"))
        bar.ax.tick_params(labelsize="small")
        bar.ax.ticklabel_format(axis="x", useOffset=False, style="plain", useMathText=False)

    def _at(self, qubits: Collection[int]) -> np.ndarray:
        return self._points[[self._nodes[qubit] for qubit in qubits]]

    def _lines(self, groups: Collection[Group], **style: Any) -> LineCollection:
        segments = [self._at(edge) for group in groups for edge in itertools.pairwise(group)]
        lines = LineCollection(segments, **style)
        self._ax.add_collection(lines)
        return lines

    def _mark(self, groups: list[Group], marker: str, label: str) -> None:
        if groups:
            # A single qubit's mark stands beside its disc, to leave the number readable.
            x, y = np.transpose([self._at(g[:2]).mean(0) + 0.3 * (len(g) == 1) for g in groups])
            self._ax.plot(x, y, marker, color="C3", mfc="white", ms=5, zorder=5, label=label)


def _as_group(key: Any, result: Result | BaseException) -> Group:
    is_group = isinstance(key, tuple | frozenset | range) and all(
        isinstance(qubit, numbers.Integral) for qubit in key
    )
    if not is_group or not 0 < len(key) == len(set(key)):
        raise TomographyError(
            f"Each key must be a tuple of different qubits, such as (0, 1), got {quoted(key)}."
        )
    if not isinstance(result, BaseException) and result.num_qubits != len(key):
        raise TomographyError(f"The posterior of {quoted(key)} has {result.num_qubits} qubit(s).")
    return tuple(map(int, key))


def _worth_drawing(couplings: list[Edge], measured: set[int]) -> list[Edge]:
    """The whole device if most of it was measured, and else the couplings of what was."""
    edges = {(min(edge), max(edge)) for edge in couplings}
    device = set().union(*edges)
    if len(edges) > 2 * len(device):  # Where all are coupled to all, as in an ion trap.
        return []
    is_whole = 2 * len(measured & device) > len(device)
    return sorted(edge for edge in edges if is_whole or measured.issuperset(edge))


def _range_of(estimates: Collection[Estimate], level: float, is_signed: bool) -> Normalize:
    """A scale that spans the values, and at least an interval, so that noise does not fill it."""
    ends = np.median([each.interval(level) for each in estimates] or [(0, 1)], axis=0)
    shown = np.r_[[each.value for each in estimates], ends]
    shown = np.r_[shown, -shown] if is_signed else shown
    return Normalize(shown[np.isfinite(shown)].min() - 1e-9, shown[np.isfinite(shown)].max() + 1e-9)


def _typical_error(estimates: Collection[Estimate], level: float) -> str:
    half = np.median([np.ptp(each.interval(level)) / 2 for each in estimates])
    size = np.format_float_positional(half, precision=1, fractional=False, trim="-")
    return f" ({100 * level:.4g}% intervals are about ±{size})"


class _QubitMarks:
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
