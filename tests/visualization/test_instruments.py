import numpy as np
import pytest

from qiskit_pbqst import fit
from qiskit_pbqst.visualization.instrument import plot_instrument
from tests import instruments


@pytest.mark.filterwarnings("ignore:.*not converged")
def test_the_rows_are_outcomes_and_final_states_and_the_columns_are_inputs():
    truth = instruments.measurement(0.01, 0.1, 0.2)
    found = fit(instruments.measure(truth, 10**4, 0), steps=30, chains=1, seed=1)
    shown = plot_instrument(found).axes[0].images[0].get_array()
    np.testing.assert_allclose(shown, np.vstack(truth[:, ::3, ::3]).real, atol=0.01)
    shown = plot_instrument(found, "1").axes[0].images[0].get_array()
    np.testing.assert_allclose(shown, found.transfer_matrices()["1"][0])
