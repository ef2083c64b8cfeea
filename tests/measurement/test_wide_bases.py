"""Wide states take another route through the Born rule, and must get the same numbers."""

import numpy as np
import pytest

from qiskit_pbqst.measurement.maps import local_bases
from qiskit_pbqst.measurement.readout import Readout
from tests import dense


@pytest.mark.parametrize("num_qubits", [2, 4, 7])
def test_both_routes_agree(monkeypatch, num_qubits):
    rng = np.random.default_rng(0)
    axes = rng.normal(size=(19, num_qubits, 3))
    axes /= np.linalg.norm(axes, axis=2, keepdims=True)
    axes[3, 1] = 0
    bases = local_bases.LocalBases(axes, Readout(dense.random_readout(num_qubits, 0)))
    coefficients, table = rng.normal(size=4**num_qubits), rng.normal(size=bases.shape)
    expected = bases.probabilities(coefficients), bases.adjoint(table)
    monkeypatch.setattr(local_bases, "_WIDEST_IN_LANES", 0)
    np.testing.assert_allclose(bases.probabilities(coefficients), expected[0], atol=1e-12)
    np.testing.assert_allclose(bases.adjoint(table), expected[1], atol=1e-12)
