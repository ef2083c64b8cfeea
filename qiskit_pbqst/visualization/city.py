"""A matrix over the basis states, as bars in three dimensions."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.mplot3d.art3d import Line3DCollection

from qiskit_pbqst.visualization.matrices import SIGNED, basis_ticks, kets_of, pooled, pooling_note
from qiskit_pbqst.visualization.style import as_typed

_MOST_BARS = 32
# With more bars a side, they hide each other and cannot all be named.
_MOST_NAMED_BARS = 8
# As shares of the tallest bar: what may be left out of a crowded picture, and what never is.
_NEGLIGIBLE, _ESSENTIAL = 0.05, 0.2
_SQUARE = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])


def draw_city(
    ax: Any, matrices: np.ndarray, take: Callable[[np.ndarray], np.ndarray], letters: str
) -> str:
    """Bars for a part of the first matrix, and wire frames for that of the second, if any.

    Returns:
        A further line for the title, which says what is left out.
    """
    dimension = matrices.shape[1]
    sizes = abs(matrices).max(axis=(0, 2))
    shown = _states_that_matter(sizes)
    if len(shown) > _MOST_NAMED_BARS:
        _draw_bars(ax, np.array([pooled(each, _MOST_BARS) for each in take(matrices)]), dimension)
        _name_states(ax, *basis_ticks(dimension, letters, most=4))
        return pooling_note(dimension, _MOST_BARS)
    _draw_bars(ax, take(matrices[:, shown][:, :, shown]), len(shown))
    _name_states(ax, list(range(len(shown))), kets_of(shown, dimension, letters))
    if len(shown) == dimension:
        return ""
    rest = np.ceil(1000 * np.delete(sizes, shown).max()) / 1000
    return f"\n{len(shown)} of {dimension} basis states; other entries ≤ {rest:.3f}"


def _states_that_matter(sizes: np.ndarray) -> list[int]:
    """The few basis states that hold every large entry, as for GHZ and W states, or else all."""
    shares = sizes / sizes.max()
    order = np.argsort(-shares, kind="stable")
    if len(sizes) <= _MOST_NAMED_BARS or shares[order[_MOST_NAMED_BARS]] > _ESSENTIAL:
        return list(range(len(sizes)))
    count = np.clip(np.sum(shares > _NEGLIGIBLE), _MOST_NAMED_BARS // 2, _MOST_NAMED_BARS)
    return sorted(order[:count].tolist())


def _draw_bars(ax: Any, matrices: np.ndarray, extent: int) -> None:
    size = matrices.shape[1]
    heights, *targets = matrices.reshape(len(matrices), -1)
    pitch = extent / size
    centres = (np.indices((size, size)).reshape(2, -1).T + 0.5) * pitch - 0.5
    half = 0.36 * pitch
    limit = abs(matrices).max() or 1

    # Sorted by depth as wholes, the frames would be hidden behind the bars.
    ax.computed_zorder = False
    # Among many bars the flat ones are pale and clear, or they would hide the negative ones.
    is_flat = (abs(heights) < _NEGLIGIBLE * limit) & (size > 4)
    colours = SIGNED(0.5 + 0.25 * heights / limit)
    colours[is_flat, 3] = 0.15
    ax.bar3d(
        *(centres - half).T,
        np.minimum(heights, 0),
        2 * half,
        2 * half,
        abs(heights),
        color=colours,
        edgecolor=list(np.repeat(np.where(is_flat, "0.75", "0.3"), 6)),
        linewidth=min(0.3, 2 / size),
        shade=False,
    )
    # Among many bars, a frame reaches only from the top of its bar.
    feet = heights * (size > 4)
    edges = [
        edge
        for target in targets
        for centre, foot, height in zip(centres, feet, target, strict=True)
        if abs(height) > 0.01 * limit
        for edge in _wire_frame(centre + half * _SQUARE, foot, height)
    ]
    if edges:
        width = min(0.8, 2.4 / size)
        ax.add_collection(Line3DCollection(edges, colors=ax.title.get_color(), linewidths=width))

    span = (-0.5, extent - 0.5)
    low, high = min(matrices.min(), 0), max(matrices.max(), 0.1 * limit)
    # A tick at the foot of the z axis would run into the last ket.
    levels = np.asarray(MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(low, high))
    ax.set_zticks(levels[(levels > low + 0.15 * (high - low)) & (levels <= high)])
    ax.set(xlim=span, ylim=span, zlim=(low, high))
    ax.grid(size <= 4)
    ax.view_init(elev=28 if size <= 4 else 36, azim=-35)
    ax.set_box_aspect((1, 1, 0.65 if size <= 4 else 0.45), zoom=0.88)


def _name_states(ax: Any, ticks: list[int], kets: list[str]) -> None:
    size = "small" if len(ticks) <= 4 else "x-small" if len(ticks) <= 6 else "xx-small"
    ax.set_xticks(ticks, kets, **as_typed(size=size, ha="right", va="center"))
    ax.set_yticks(ticks, kets, **as_typed(size=size, ha="left", va="center"))
    ax.tick_params(pad=-2)
    ax.tick_params(axis="z", pad=2, labelsize="small")


def _wire_frame(corners: np.ndarray, foot: float, height: float) -> list[np.ndarray]:
    top, bottom = (np.column_stack([corners, np.full(4, z)]) for z in (height, foot))
    return [*np.stack([top, np.roll(top, 1, axis=0)], axis=1), *np.stack([top, bottom], axis=1)]
