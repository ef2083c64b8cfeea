import numpy as np
import pytest
from qiskit_experiments.library.tomography.fitters import postprocess_fitter

from qiskit_pbqst import (
    TomographyWarning,
    linear_inversion,
    maximum_likelihood,
    projected_inversion,
)
from tests import dense

SHOTS = np.random.default_rng(0).integers(20, 200, 27)
COUNTS = dense.sample_counts(dense.random_state(3, 0, rank=2), SHOTS, seed=0)


def test_linear_inversion_is_weighted_least_squares():
    expected = dense.inversion(COUNTS / SHOTS[:, None], SHOTS)
    np.testing.assert_allclose(linear_inversion(COUNTS).data, expected, atol=1e-12)


def test_linear_inversion_undoes_readout_error():
    rho, readout = dense.random_state(2, 0), dense.random_readout(2, 0)
    counts = np.round(1e9 * dense.probabilities(rho, readout))
    np.testing.assert_allclose(linear_inversion(counts, readout=readout).data, rho, atol=1e-8)


def test_projection_is_that_of_the_stock_analysis():
    expected = postprocess_fitter([linear_inversion(COUNTS).data], {}, make_positive=True)[0][0]
    np.testing.assert_allclose(projected_inversion(COUNTS).data, expected.data, atol=1e-12)


@pytest.mark.parametrize("readout", [None, dense.random_readout(3, 0)], ids=["ideal", "misread"])
def test_maximum_likelihood_has_its_certificate(readout):
    """No state's log likelihood is higher by more than λ_max(Σ counts·effect / p) − shots."""
    p = dense.probabilities(maximum_likelihood(COUNTS, readout=readout).data, readout)
    gradient = np.einsum("as,asij->ij", COUNTS / p, dense.projectors(3, readout))
    assert np.linalg.eigvalsh(gradient)[-1] - SHOTS.sum() < 0.1


def test_missing_settings_draw_a_warning():
    with pytest.warns(TomographyWarning, match="2 of the 3 settings"):
        estimate = linear_inversion({"Z": {"0": 3, "1": 1}})
    np.testing.assert_allclose(estimate.data, np.diag([0.75, 0.25]))
