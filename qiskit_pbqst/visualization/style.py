"""What the pictures share: lettering, legends, and marks that scale with their axes."""

import functools
from collections.abc import Callable
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text

from qiskit_pbqst.estimate import Estimate

LEVEL = 0.95


def as_typed(**more: Any) -> dict[str, Any]:
    """Text properties under which ``$`` and ``%`` are not markup, and ⟩ and ρ have a glyph."""
    families = [*mpl.rcParams["font.family"], "DejaVu Sans"]
    return {"parse_math": False, "usetex": False, "family": families, **more}


def set_labels(ax: Axes, *, title: str = "", x: str = "", y: str = "") -> None:
    """Set those of the title and the axis labels that are given."""
    if title:
        ax.set_title(title, **as_typed(fontsize="medium"))
    if x:
        ax.set_xlabel(x, **as_typed())
    if y:
        ax.set_ylabel(y, **as_typed())


def add_legend(ax: Axes, **placement: Any) -> None:
    """A compact legend of the labelled artists."""
    legend = ax.legend(fontsize="small", handlelength=1.4, columnspacing=1, **placement)
    for text in legend.get_texts():
        text.set(**as_typed())


def inks_on(colours: np.ndarray) -> np.ndarray:
    """Black or white, whichever can be read on each of these RGBA colours."""
    return np.where(colours[..., :3] @ (0.3, 0.6, 0.1) < 0.5, "white", "black")


def name_columns(ax: Axes, names: list[str]) -> None:
    """Write a name under each of x = 0, 1, 2 and so on, as large as there is room for."""
    upright = len(names) * max(map(len, names)) <= 24
    ax.set_xticks(range(len(names)), names, **as_typed(rotation=0 if upright else 90))
    ax.set_xlim(-0.7, len(names) - 0.3)
    fit_texts(ax, ax.get_xticklabels(), 0.95)


def fit_texts(ax: Axes, texts: list[Text], share: float) -> None:
    """Keep these texts in small type, and no taller than this share of a unit of x."""
    largest = FontProperties(size="small").get_size_in_points()
    _resize_texts(texts, largest, 1, largest)
    ax.add_artist(Rescaler(functools.partial(_resize_texts, texts, largest, share)))


def _resize_texts(texts: list[Text], largest: float, share: float, unit: float) -> None:
    for text in texts:
        text.set_fontsize(min(largest, share * unit))


def interval_label(estimates: list[Estimate], level: float) -> str:
    """What the bars of these estimates are."""
    is_calibrated = all(estimate.kind != "posterior" for estimate in estimates)
    return f"{100 * level:g}% interval{'' if is_calibrated else ' (not calibrated)'}"


def draw_estimates(
    ax: Axes, x: Any, estimates: list[Estimate], level: float, name: str = "", **style: Any
) -> None:
    """Each value as a dot, with the interval that it reports as a bar."""
    values = np.array([estimate.value for estimate in estimates])
    ends = np.transpose([estimate.interval(level) for estimate in estimates])
    with np.errstate(invalid="ignore"):  # An infinite time has no dot.
        lengths = np.clip([values - ends[0], ends[1] - values], 0, None)
    label = ", ".join(filter(None, [name, interval_label(estimates, level)]))
    ax.errorbar(x, values, lengths, fmt="o", markersize=3.5, capsize=2, label=label, **style)


class Rescaler(Artist):
    """Just before its axes are drawn, tells ``resize`` how many points a unit of x spans.

    Marks then fit their cells at whatever size the figure is given later.
    """

    zorder = -np.inf

    def __init__(self, resize: Callable[[float], None]) -> None:
        super().__init__()
        self._resize = resize
        self.set_in_layout(False)

    def draw(self, renderer: RendererBase) -> None:
        """Resize the marks. Nothing is drawn."""
        ax: Any = self.axes
        self._resize(72 * ax.bbox.width / ax.figure.dpi / abs(ax.viewLim.width))
