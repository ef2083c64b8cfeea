import io

import numpy as np
from matplotlib.text import Text
from qiskit.quantum_info import random_statevector, random_unitary

TARGET = random_statevector(4, seed=5)
GATE = random_unitary(2, seed=3)
RHO = TARGET.to_operator().data


def render(figure):
    buffer = io.BytesIO()
    figure.savefig(buffer, format="rgba", dpi=40)
    return buffer.getvalue()


def labelled(figure, label):
    handles, labels = figure.axes[0].get_legend_handles_labels()
    (artist,) = (handle for handle, text in zip(handles, labels, strict=True) if label in text)
    return artist


def words(figure):
    figure.draw_without_rendering()  # Tick labels do not exist before.
    return [text.get_text() for text in figure.findobj(Text)]


def dots_and_bars(figure):
    """The (x, y) of each dot, and the two ends of its error bar."""
    dots, _, (bars,) = labelled(figure, "interval")
    return dots.get_xydata(), np.array(bars.get_segments())[:, :, 1]
