"""A state held as a factor must give what its density matrix gives."""

import numpy as np
import pytest
from qiskit.quantum_info import partial_trace

from qiskit_pbqst.kernels.pauli import to_coefficients, to_matrix
from qiskit_pbqst.measurement.dataset import Dataset
from qiskit_pbqst.measurement.maps.factor_map import FactorMap, as_factor
from qiskit_pbqst.measurement.maps.local_bases import LocalBases
from qiskit_pbqst.measurement.readout import as_readout
from qiskit_pbqst.model.density import PauliDensity, entries_to_watch
from qiskit_pbqst.model.draws import FactorDraws, PauliDraws
from qiskit_pbqst.model.factor_density import FactorDensity
from qiskit_pbqst.model.factor_objective import FactorObjective
from qiskit_pbqst.model.losses.likelihood import likelihood_loss
from qiskit_pbqst.model.objective import Objective, make_point
from tests import dense
from tests.measurement import kinds


def gaussians(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def with_white_noise(vectors):
    state = vectors.T @ vectors.conj()
    return state + (1 - state.trace()) * np.eye(len(state)) / len(state)


@pytest.mark.parametrize("kind", ["idle qubits", "local", "local, misread"])
def test_the_map_and_its_adjoint_are_those_of_the_effects(kind):
    rng = np.random.default_rng(0)
    case, vectors = kinds.KINDS[kind](3, rng), gaussians(rng, 2, 8) / 8
    state = with_white_noise(vectors)
    axes = case.counts(state, 10, rng).observations.axes
    effects = FactorMap(axes, case.readout)
    found = effects.probabilities(vectors, 1 - np.linalg.norm(vectors) ** 2)
    np.testing.assert_allclose(found, case.probabilities(state), atol=1e-13)
    table = rng.normal(size=found.shape)
    expected = np.einsum("as,asij,kj->ki", table, case.effects, vectors)
    np.testing.assert_allclose(effects.weighted_sum(effects.tiled(table), vectors), expected)


@pytest.mark.parametrize(("num_qubits", "rank", "is_ideal"), [(1, 1, True), (8, 3, False)])
def test_both_models_have_the_same_loss_gradient_and_traces(num_qubits, rank, is_ideal):
    rng, dim = np.random.default_rng(1), 2**num_qubits
    axes = rng.normal(size=(11, num_qubits, 3))
    axes /= np.linalg.norm(axes, axis=2, keepdims=True)
    axes[0], axes[1], readout = [0, 0, -1], [0, 1, 0], None
    if not is_ideal:
        axes[2, [0, 5]], readout = 0, as_readout(dense.random_readout(num_qubits, 0), num_qubits)
    measurement = LocalBases(axes, readout)
    counts = rng.poisson(2, (11, dim)) * (measurement.cell_weights > 0)
    vectors, log_weights = gaussians(rng, rank, dim), rng.normal(size=rank + 1)
    probes, watched = gaussians(rng, rank, dim), entries_to_watch(with_white_noise(vectors))

    whole = Objective(likelihood_loss(Dataset(measurement, counts)), num_qubits)
    factored = FactorObjective.of(FactorMap(axes, readout and readout.matrices), counts)
    densities = (
        PauliDensity(1.0, None, whole, watched),
        FactorDensity(1.0, None, factored, watched, as_factor(probes)),
    )
    found, points = [], []
    for density, size in zip(densities, [dim * dim, 2 * probes.size], strict=True):
        point = make_point(vectors, log_weights, num_features=size)
        work, trace = density.workspace(point), np.zeros(len(density.traced))
        loss = density.objective.evaluate(work, point)
        density.describe_kernel()(work, point, trace, np.zeros(0))
        slopes = np.r_[work.vector_slopes.ravel(), work.weight_slopes]
        found.append(np.r_[loss, density.curvature, density.objective.matched_lam, trace, slopes])
        points.append(point)
    np.testing.assert_allclose(found[1], found[0], atol=1e-10)
    images = as_factor(probes @ to_matrix(points[0].features).T)
    np.testing.assert_allclose(points[1].features, images.ravel(), atol=1e-12)


@pytest.mark.parametrize("qubits", [[0, 1, 2, 3], [3, 0, 2], [2, 1], [1]])
def test_factored_draws_answer_as_their_matrices_do(qubits):
    rng = np.random.default_rng(2)
    vectors = gaussians(rng, 6, 2, 16) / 11
    states = [with_white_noise(each) for each in vectors]
    whole = PauliDraws(4, np.reshape([to_coefficients(each) for each in states], (2, 3, -1)))
    factored = FactorDraws(4, np.reshape([as_factor(each) for each in vectors], (2, 3, -1)))
    whole, factored = whole.marginal(qubits), factored.marginal(qubits)

    matrices = np.array(list(whole.matrices()))
    np.testing.assert_allclose(list(factored.matrices()), matrices, atol=1e-14)
    np.testing.assert_allclose(factored.mean(), whole.rows.mean(axis=0), atol=1e-14)
    np.testing.assert_allclose(factored.spectra(), whole.spectra(), atol=1e-14)
    observable = rng.normal(size=4 ** len(qubits))
    np.testing.assert_allclose(factored.expectations(observable), whole.expectations(observable))
    for draws in (whole, factored):
        variances = matrices.view(float).var(axis=0)
        np.testing.assert_allclose(draws.entry_variances(), variances, atol=1e-15)
    if qubits == [1]:
        np.testing.assert_allclose(matrices[0], partial_trace(states[0], [0, 2, 3]), atol=1e-14)
