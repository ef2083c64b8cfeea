"""Every kernel against its dense twin, and every gradient against finite differences."""

import numpy as np
import pytest
from scipy.special import rel_entr

from qiskit_pbqst.kernels.pauli import to_coefficients, to_matrix
from qiskit_pbqst.measurement.dataset import Dataset
from qiskit_pbqst.measurement.maps.pauli_table import PauliTable
from qiskit_pbqst.measurement.readout import Readout
from qiskit_pbqst.model.losses import LOSSES
from qiskit_pbqst.model.objective import Objective, compiled_evaluate, make_point
from qiskit_pbqst.sampling.point import LOSS, clone
from tests import dense


def ragged_counts(num_qubits):
    """Unequal shots, many zeros, and one setting that was not measured."""
    shots = np.random.default_rng(1).integers(3, 60, 3**num_qubits)
    shots[1] = 0
    return dense.sample_counts(dense.random_state(num_qubits, 2), shots, seed=3)


def random_point(num_qubits, rank):
    """A point, and the state that it stands for."""
    rng, dim = np.random.default_rng(4), 2**num_qubits
    vectors = rng.normal(size=(rank or dim, dim)) + 1j * rng.normal(size=(rank or dim, dim))
    y = rng.gamma(1, size=rank + 1 if rank else dim)
    parts = [np.outer(z, z.conj()) / np.vdot(z, z) for z in vectors] + [np.eye(dim) / dim]
    return make_point(vectors, np.log(y)), np.tensordot(y / y.sum(), parts[: len(y)], 1)


@pytest.mark.parametrize("num_qubits", [1, 2, 3, 4])
def test_pauli_expansion(num_qubits):
    rho = dense.random_state(num_qubits, 0)
    expected = np.einsum("pij,ji->p", dense.pauli_matrices(num_qubits), rho).real
    np.testing.assert_allclose(to_coefficients(rho), expected, atol=1e-14)
    np.testing.assert_allclose(to_matrix(expected), rho, atol=1e-14)


@pytest.mark.parametrize("name", LOSSES)
@pytest.mark.parametrize(
    ("num_qubits", "rank", "misreads"),
    [(1, None, False), (1, 1, True), (2, None, True), (3, 3, False), (4, None, True)],
)
def test_loss_and_its_gradient(name, num_qubits, rank, misreads):
    counts = ragged_counts(num_qubits)
    readout = dense.random_readout(num_qubits, 5) if misreads else None
    data = Dataset(PauliTable(num_qubits, Readout(readout) if misreads else None), counts)
    objective = Objective(LOSSES[name](data), num_qubits)
    point, rho = random_point(num_qubits, rank)
    work = objective.workspace(point)
    assert objective.evaluate(work, point) == pytest.approx(dense.loss(name, rho, counts, readout))
    np.testing.assert_allclose(to_matrix(point.features), rho, atol=1e-14)

    rng, step = np.random.default_rng(6), 1e-6
    for field, slopes in ("vectors", work.vector_slopes), ("log_weights", work.weight_slopes):
        direction, ends = rng.normal(size=slopes.shape), []
        for sign in 1, -1:
            moved = clone(point)
            getattr(moved, field)[:] += sign * step * direction
            ends.append(objective.evaluate(objective.workspace(moved), moved))
        assert np.vdot(slopes, direction) == pytest.approx(-np.diff(ends)[0] / (2 * step), rel=1e-5)


@pytest.mark.parametrize("num_qubits", [5, 6, 7])
def test_likelihood_of_deep_trees(num_qubits):
    """Dense projectors are too large here, so the twin is the map that the harness checks."""
    born, (point, rho) = PauliTable(num_qubits), random_point(num_qubits, None)
    p = born.probabilities(to_coefficients(rho))
    counts = np.random.default_rng(0).multinomial(50, p)
    objective = Objective(LOSSES["likelihood"](Dataset(born, counts)), num_qubits)
    work = objective.workspace(point)
    assert objective.evaluate(work, point) == pytest.approx(rel_entr(counts / 50, p).sum())
    expected = -born.adjoint(counts / (50 * p))
    np.testing.assert_allclose(work.pauli_slopes[1:], expected[1:], atol=1e-10)


@pytest.mark.parametrize(
    ("num_qubits", "rank", "shots", "is_rounded"),
    [
        (6, None, 1000, True),
        (7, 40, 1000, True),
        (4, None, 1000, True),
        (3, None, 1000, False),
        (5, 2, 1000, True),
        (6, None, 10**9, False),
    ],
)
def test_only_a_large_gradient_is_rounded_and_never_a_value(num_qubits, rank, shots, is_rounded):
    born, (point, rho) = PauliTable(num_qubits), random_point(num_qubits, rank)
    p = born.probabilities(to_coefficients(rho))
    counts = np.random.default_rng(0).multinomial(shots, p)
    objective = Objective(LOSSES["likelihood"](Dataset(born, counts)), num_qubits)
    exact, rough = objective.workspace(point), objective.workspace(point)
    loss = objective.evaluate(exact, point)
    assert loss == pytest.approx(rel_entr(counts / shots, p).sum(), rel=0, abs=1e-8)

    compiled_evaluate()(rough, point, False, True)
    for name in "vector_slopes", "weight_slopes":
        expected, found = getattr(exact, name), getattr(rough, name)
        assert np.linalg.norm(found - expected) < 1e-4 * np.linalg.norm(expected)
        assert np.array_equal(found, expected) != is_rounded
    compiled_evaluate()(rough, point, True, False)
    assert point.scalars[LOSS] == loss


def test_invisible_vectors_change_neither_the_loss_nor_the_gradient():
    counts, (point, _) = ragged_counts(4), random_point(4, None)
    point.log_weights[[1, 2, 7]] = -25, -80, -900
    objective = Objective(LOSSES["likelihood"](Dataset(PauliTable(4), counts)), 4)
    exact, rough = objective.workspace(point), objective.workspace(point)
    loss = objective.evaluate(exact, point)
    compiled_evaluate()(rough, point, False, True)
    np.testing.assert_allclose(rough.vector_slopes, exact.vector_slopes, atol=1e-4)
    assert not rough.vector_slopes[[1, 2, 7]].any()
    compiled_evaluate()(rough, point, True, False)
    assert point.scalars[LOSS] == pytest.approx(loss, rel=1e-14)
