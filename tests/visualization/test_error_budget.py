import numpy as np
import pandas as pd
import pytest

from qiskit_pbqst import fit
from qiskit_pbqst.visualization import plot_error_budget
from tests.visualization.support import words


def test_each_bar_is_a_row_of_the_budget(posterior):
    lengths = plot_error_budget(posterior).axes[0].containers[-1].datavalues
    np.testing.assert_allclose(lengths, posterior.error_budget()["infidelity"])


def test_sizes_have_their_units_and_errors_alike_are_named_together():
    rows = [
        ("rzz", (0, 2), -0.451, 0.02, 0.05, []),
        ("dephasing", (0,), 0.03, 0.004, 0.03, [("white noise", ()), ("dephasing", (1,))]),
        ("unexplained", (), np.nan, np.nan, 0.01, []),
    ]
    columns = ["error", "qubits", "size", "size_std", "infidelity", "alike"]
    texts = words(plot_error_budget(pd.DataFrame(rows, columns=columns)))
    assert {"rzz on 0–2", "-0.45 ± 0.02 rad", "p = 0.030 ± 0.004"} <= set(texts)
    assert "dephasing on 0 or 1\nor white noise" in texts


def test_bars_have_error_bars_and_physical_qubits(process):
    counts = process.counts.with_provenance(physical_qubits=(41,))
    placed = fit(counts, seed=1)
    figure, row = plot_error_budget(placed), placed.error_budget().iloc[0]
    assert "damping on 41" in words(figure)
    [segments] = figure.axes[0].containers[-1].errorbar[2]
    half = np.ptp(segments.get_segments()[0][:, 0]) / 2
    assert half == pytest.approx(row.infidelity * row.size_std / row["size"])


def test_a_layer_shows_its_worst_errors_and_their_sums(layer):
    figure = plot_error_budget(layer)
    names = [tick.get_text() for tick in figure.axes[0].get_yticklabels()]
    assert len(names) == 12 < len(layer.error_budget())
    assert any("\nplus " in name for name in names)
