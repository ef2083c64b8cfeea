"""Where a picture is drawn, and how its figure is shown and saved."""

import functools
import io
import os
import sys
import threading
import warnings
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.files import replace_atomically

_TRUETYPE: dict[Any, int] = {"pdf.fonttype": 42, "ps.fonttype": 42}
# Threads share Matplotlib's settings, and an experiment saves its figures on several at once.
_SETTINGS = threading.RLock()


class PrintableFigure(Figure):
    """A figure that pyplot does not hold on to, and whose files have no Type 3 fonts."""

    def __init__(self, figsize: tuple[float, float] | None = None) -> None:
        super().__init__(figsize, layout="constrained")

    def savefig(self, fname: Any, **kwargs: Any) -> None:  # type: ignore[override]
        """Save as Matplotlib does, but embed fonts as TrueType, which journals accept."""
        # PdfPages embeds the fonts when it closes, so its pages must keep the caller's setting.
        with _SETTINGS, mpl.rc_context({} if hasattr(fname, "savefig") else _TRUETYPE):
            super().savefig(fname, **kwargs)

    def show(self, warn: bool = True) -> None:
        """Hand the figure to pyplot, and show it."""
        import matplotlib.pyplot as plt

        if self.canvas.manager is None:
            plt.figure(FigureClass=lambda **_: self)  # type: ignore[arg-type]
        plt.show()

    def _repr_png_(self) -> bytes:
        # A notebook knows how to show a figure only once pyplot has made one.
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def axes_for(ax: Axes | None, projection: str = "rectilinear") -> Any:
    """The caller's axes, checked, or those of a new figure."""
    if ax is None:
        return PrintableFigure().add_subplot(projection=projection)
    if not isinstance(ax, Axes):
        raise TomographyError(f"ax must be one Matplotlib Axes, got {quoted(ax)}.")
    if (ax.name == "3d") != (projection == "3d"):
        raise TomographyError(
            f"This picture needs axes from figure.add_subplot(projection={projection!r}), and "
            f"those given are {ax.name!r}."
        )
    figure = figure_of(ax)
    if figure.canvas.manager is not None and "inline" in mpl.get_backend():
        vars(figure)["_ipython_display_"] = functools.partial(_display_once, figure)
    return ax


def figure_of(ax: Any) -> Figure:
    """The whole figure, also for axes in a subfigure."""
    return ax.figure.canvas.figure


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write a figure whole or not at all, in the format that the path's suffix names."""
    with (
        replace_atomically(path) as file,
        _SETTINGS,
        mpl.rc_context(_TRUETYPE),
        warnings.catch_warnings(),
    ):
        # A character of a user's label that the font lacks is no reason to doubt the result.
        warnings.filterwarnings("ignore", message="Glyph .* missing")
        figure.savefig(file, format=Path(path).suffix[1:].lower(), dpi=150)


def _display_once(figure: Figure) -> None:
    """A notebook shows a cell's value, and then every open figure. Close this one in between."""
    from IPython.display import display

    del vars(figure)["_ipython_display_"]
    display(figure)
    sys.modules["matplotlib.pyplot"].close(figure)
