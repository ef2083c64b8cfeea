import numpy as np
import pandas as pd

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
