"""The functions of lanes, against NumPy's."""

import numba
import numpy as np
import pytest
from scipy import stats

from qiskit_pbqst.kernels import elementary
from qiskit_pbqst.kernels.lanes import LANES, load, store


@numba.njit
def _apply_all(rows):
    size = rows.shape[1]
    for index in range(0, size, LANES):
        store(rows, index, elementary.log(load(rows, index)))
        store(rows, size + index, elementary.exp(load(rows, size + index)))
        cosine, sine = elementary.cosine_and_sine(load(rows, 2 * size + index))
        store(rows, 2 * size + index, cosine)
        store(rows, 3 * size + index, sine)


def test_they_are_good_to_rounding():
    positive = np.r_[np.geomspace(1e-300, 1e300, 800), np.linspace(0.5, 2, 800)]
    powers, angles = np.linspace(-700, 700, 1600), np.linspace(-20, 20, 1600)
    rows = np.array([positive, powers, angles, angles])
    _apply_all(rows)
    np.testing.assert_allclose(rows[:2], [np.log(positive), np.exp(powers)], rtol=1e-15)
    np.testing.assert_allclose(rows[2:], [np.cos(angles), np.sin(angles)], rtol=0, atol=4e-15)


def test_normals_are_normal_and_independent():
    fill = numba.njit(lambda out, rng: elementary.fill_normal(out, rng))
    rng, draws = np.random.default_rng(0), np.empty((5000, 36))
    for row in draws:
        fill(row, rng)
    assert stats.kstest(draws.ravel(), "norm").pvalue > 0.01
    for values in draws, draws**2:
        assert np.corrcoef(values.T) == pytest.approx(np.eye(36), abs=4.5 / len(draws) ** 0.5)
