import numpy as np
import pytest

from qiskit_pbqst.results.folds import eigh_of_low_rank
from tests import dense


@pytest.mark.parametrize(("rank", "true_rank", "noise"), [(1, 1, 0.1), (3, 3, 0.0), (3, 2, 0.4)])
def test_a_state_of_low_rank_is_diagonalised(rank, true_rank, noise):
    state = (1 - noise) * dense.random_state(4, 0, rank=true_rank) + noise * np.eye(16) / 16
    values, vectors = eigh_of_low_rank(state, rank)
    np.testing.assert_allclose(values, np.linalg.eigvalsh(state), atol=1e-14)
    np.testing.assert_allclose(vectors.conj().T @ vectors, np.eye(16), atol=1e-14)
    np.testing.assert_allclose(state @ vectors, vectors * values, atol=1e-14)
