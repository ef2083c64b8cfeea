"""A matrix over the basis states, as a heat map."""

from collections.abc import Callable
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, ListedColormap, Normalize
from matplotlib.image import AxesImage
from matplotlib.ticker import FixedFormatter, FixedLocator, NullLocator

from qiskit_pbqst.visualization.style import as_typed, fit_texts, inks_on


def _steep_near_zero(name: str, colours: list[str], lowest: float) -> ListedColormap:
    """Colours from ``lowest`` to 1 that leave white quickly, so that a small entry shows."""
    values = np.linspace(lowest, 1, 511)
    places = (np.sign(values) * abs(values) ** 0.7 - lowest) / (1 - lowest)
    return ListedColormap(LinearSegmentedColormap.from_list(name, colours, 1025)(places), name)


_BLUES = ["#ffffff", "#a9cfe5", "#4393c3", "#0b3d7a"]
SIGNED = _steep_near_zero("signed", ["#9c1127", "#dd6f50", "#f9c3a5", *_BLUES], -1)
UNSIGNED = _steep_near_zero("unsigned", _BLUES, 0)
#: The parts of a complex matrix, and how each is written.
PARTS: dict[str, tuple[Callable[[np.ndarray], np.ndarray], str]] = {
    "real": (np.real, "Re {}"),
    "imag": (np.imag, "Im {}"),
    "imaginary": (np.imag, "Im {}"),
    "abs": (np.abs, "|{}|"),
}
MOST_CELLS = 64
_MOST_WRITTEN_CELLS = 4
_MOST_MARKED_CELLS = 16
_MOST_SPELT_QUBITS = 6


def signed_scale(*matrices: np.ndarray) -> dict[str, Any]:
    """Colours that hold every entry, with 0 in the middle."""
    limit = max(abs(matrix).max() for matrix in matrices) or 1
    return {"cmap": SIGNED, "norm": Normalize(-limit, limit)}


def unsigned_scale(*matrices: np.ndarray) -> dict[str, Any]:
    """Colours from 0 to the largest entry."""
    return {"cmap": UNSIGNED, "norm": Normalize(0, max(each.max() for each in matrices) or 1)}


def pooled(values: np.ndarray, size: int) -> np.ndarray:
    """At most size × size entries: the largest in modulus of each block.

    Left to the renderer, an entry smaller than a pixel would vanish, such as a GHZ state's corner.
    """
    if len(values) <= size:
        return values
    side = len(values) // size
    blocks = values.reshape(size, side, size, side).swapaxes(1, 2).reshape(size, size, -1)
    return np.take_along_axis(blocks, abs(blocks).argmax(axis=2)[..., None], axis=2)[..., 0]


def pooling_note(dimension: int, size: int) -> str:
    """A further line for the title of a matrix that is pooled."""
    side = dimension // size
    return f"\nlargest entry of each {side} × {side} block" if side > 1 else ""


def basis_ticks(dimension: int, letters: str, most: int) -> tuple[list[int], list[str]]:
    """Some basis states, the first and the last among them, and their kets."""
    ticks = list(range(dimension))
    if dimension > most:
        ticks = [*range(0, dimension, 2 * dimension // most), dimension - 1]
    kets = kets_of(ticks, dimension, letters)
    if dimension > 2**_MOST_SPELT_QUBITS:  # The letters that are left out all equal the last.
        kets = [f"{ket[:4]}…{ket[-2:]}" for ket in kets]
    return ticks, kets


def kets_of(states: list[int], dimension: int, letters: str) -> list[str]:
    """The kets of these basis states, spelt in two letters such as 01 or HV."""
    spelling, width = str.maketrans("01", letters), dimension.bit_length() - 1
    return [f"|{state:0{width}b}⟩".translate(spelling) for state in states]


def draw_matrix(ax: Axes, values: np.ndarray, letters: str, scale: dict[str, Any]) -> AxesImage:
    """A heat map over the basis states, which are spelt in these two letters."""
    ticks, kets = basis_ticks(len(values), letters, most=8)
    if mpl.rcParams["text.usetex"]:
        kets = [rf"$|\mathrm{{{ket[1:-1].replace('…', '...')}}}\rangle$" for ket in kets]
    return draw_heat_map(ax, values, ticks, kets, scale)


def draw_heat_map(
    ax: Axes, values: np.ndarray, ticks: list[int], names: list[str], scale: dict[str, Any]
) -> AxesImage:
    """A square heat map, with the entries written out where they are few."""
    dimension = len(values)
    edge = dimension - 0.5
    image = ax.imshow(
        pooled(values, MOST_CELLS),
        extent=(-0.5, edge, edge, -0.5),
        origin="upper",
        interpolation="none",
        **scale,
    )
    # Unlike set_ticks, these make no ticks until the figure is rendered, which most never are.
    for axis in ax.xaxis, ax.yaxis:
        axis.set_major_locator(FixedLocator(ticks))
        axis.set_major_formatter(FixedFormatter(names))
        axis.set_minor_locator(NullLocator())
        axis.set_tick_params(
            labelsize="small" if len(ticks) <= 8 else "x-small",
            labelfontfamily=as_typed()["family"],
            labelrotation=90 if axis is ax.xaxis and dimension > 4 else 0,
            length=0,
            gridOn=False,
        )
    if dimension > _MOST_MARKED_CELLS:  # A frame on the edge would cover the corner entries.
        ax.spines[:].set(position=("outward", 2), color="0.7")
    if dimension <= _MOST_WRITTEN_CELLS:
        _write_entries(ax, values, image.to_rgba(values))
    elif dimension <= _MOST_MARKED_CELLS:
        _mark_negatives(ax, values, image)
    return image


def add_colour_bar(ax: Axes, image: AxesImage) -> None:
    """The scale of a heat map, beside it."""
    ax.figure.colorbar(image, ax=ax, shrink=0.75).ax.tick_params(labelsize="small")


def _write_entries(ax: Axes, values: np.ndarray, colours: np.ndarray) -> None:
    inks = inks_on(colours)
    texts = [
        ax.text(x, y, f"{value:z.3f}", color=inks[y, x], ha="center", va="center", in_layout=False)
        for (y, x), value in np.ndenumerate(values)
    ]
    fit_texts(ax, texts, 0.27)


def _mark_negatives(ax: Axes, values: np.ndarray, image: AxesImage) -> None:
    """Put a minus sign in each clearly negative cell, since red and blue print alike in grey."""
    y, x = np.nonzero(values < -0.1 * image.get_clim()[1])
    inks = inks_on(image.to_rgba(values)[y, x])
    ax.hlines(y, x - 0.22, x + 0.22, colors=list(inks), linewidth=0.8)
