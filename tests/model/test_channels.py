"""The maps and losses of channels against dense twins, and their samplers against known laws."""

import math
import warnings

import numpy as np
import pytest
from arviz_stats.base import array_stats
from qiskit.quantum_info import Choi, SuperOp, random_unitary
from scipy.special import rel_entr

from qiskit_pbqst import ProcessCounts, TomographyWarning, fit
from qiskit_pbqst.inference.choice import choose_model
from qiskit_pbqst.kernels.pauli import to_matrix
from qiskit_pbqst.measurement.readout import as_readout
from qiskit_pbqst.model.objective import make_point
from qiskit_pbqst.sampling.point import clone, weights_of
from qiskit_pbqst.targets.channels import choi_matrices
from tests import channels, dense


def preserving(states):
    """The dense twin of the map, for a stack of matrices. Also ‖S − 1‖² / d."""
    dim = math.isqrt(states.shape[-1])
    reduced = dim * np.einsum("naiaj->nij", states.reshape(-1, *(dim,) * 4))
    values, vectors = np.linalg.eigh(reduced)
    roots = np.kron(np.eye(dim), (vectors / np.sqrt(values)[:, None]) @ vectors.conj().mT)
    return roots @ states @ roots, np.mean((values - 1) ** 2, axis=1)


def noisy(num_qubits):
    gate = random_unitary(2**num_qubits, seed=num_qubits)
    return SuperOp(gate).compose(channels.on_each([channels.damping(0.02, 0.01)] * num_qubits))


def assert_gradients(objective, point):
    work, rng, step = objective.workspace(point), np.random.default_rng(6), 1e-6
    objective.evaluate(work, point)
    slopes = work.vector_slopes, work.weight_slopes, work.plain_slopes
    for field, own in zip(["vectors", "log_weights", "plain"], slopes, strict=True):
        direction, ends = rng.normal(size=own.shape), []
        for sign in 1, -1:
            moved = clone(point)
            getattr(moved, field)[:] += sign * step * direction
            ends.append(objective.evaluate(objective.workspace(moved), moved))
        expected = -np.diff(ends)[0] / (2 * step)
        assert np.vdot(own, direction) == pytest.approx(expected, rel=1e-4, abs=1e-7)


@pytest.mark.parametrize(
    ("num_qubits", "rank", "loss", "readout"),
    [
        (1, 4, "likelihood", None),
        (2, 16, "likelihood", "each"),
        (2, 3, "likelihood", "joint"),
        (3, 5, "likelihood", "each"),
        (2, 16, "prob", "each"),
        (1, 2, "dens", None),
    ],
)
def test_a_channels_loss_and_its_gradient(num_qubits, rank, loss, readout):
    rng, dim = np.random.default_rng(0), 4**num_qubits
    device = channels.Apparatus(
        num_qubits, misreads=rng.uniform(0, 0.1, (num_qubits, 2)) * bool(readout)
    )
    given = {"each": device.readout, "joint": channels.kron(device.readout[::-1])}.get(readout)
    counts = ProcessCounts(channels.measure(noisy(num_qubits), 50, 0))
    model = choose_model(counts.observations, readout and as_readout(given, num_qubits))
    objective = model.objective(loss)
    vectors = rng.normal(size=(rank, dim)) + 1j * rng.normal(size=(rank, dim))
    point = make_point(vectors, rng.normal(size=rank + (rank < dim)))
    value = objective.evaluate(objective.workspace(point), point)

    parts = [np.outer(z, z.conj()) / np.vdot(z, z) for z in vectors] + [np.eye(dim) / dim]
    built = np.tensordot(weights_of(point), parts[: point.log_weights.size], 1)
    [state], [straying] = preserving(built[None])
    np.testing.assert_allclose(to_matrix(point.features), state, atol=1e-13)
    table = channels.probabilities(Choi(choi_matrices(state)), apparatus=device)
    frequencies, table = counts.frequencies, table.reshape(counts.counts.shape)
    expected = {
        "likelihood": rel_entr(frequencies, table).sum(),
        "prob": np.sum((frequencies - table) ** 2),
        "dens": np.sum(np.abs(state - to_matrix(model.data.inversion)) ** 2),
    }[loss]
    stiffness = objective.loss.curvature[dim:].mean()
    assert value == pytest.approx(expected + stiffness * straying / 2)
    assert_gradients(objective, point)


def sampled(counts, **options):
    with warnings.catch_warnings(action="ignore", category=TomographyWarning):
        posterior = fit(counts, seed=1, **options)
    assert posterior.diagnostics.ess > 1000
    return posterior.traces


def assert_law(traces, exact, log_weights):
    """The traces' means are those of weighted draws from the prior."""
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    for name, values in exact.items():
        mean = weights @ values
        error = math.hypot(
            array_stats.mcse(traces[name]), np.linalg.norm(weights * (values - mean))
        )
        assert abs(traces[name].mean() - mean) < 4 * error, name


@pytest.mark.parametrize(("proposal", "steps"), [("hamiltonian", 3000), ("pcn", 30_000)])
def test_the_posterior_of_a_channel(proposal, steps):
    counts, lam = ProcessCounts(channels.measure(noisy(1), 4, 0)), 2.0
    traces = sampled(counts, lam=lam, alpha=0.5, proposal=proposal, steps=steps)
    states, straying = preserving(dense.prior_states(2, 0.5, 60_000, np.random.default_rng(0)))
    device = channels.Apparatus(1)
    inputs = np.array([device.state(letter) for letter in "01+r"])
    effects = np.array([device.effects(basis) for basis in "XYZ"]).reshape(6, 2, 2)
    outputs = 2 * np.einsum("naibj,kij->nkba", states.reshape(-1, 2, 2, 2, 2), inputs)
    tables = np.einsum("nkba,cba->nkc", outputs, effects).real.reshape(len(states), 12, 2)
    stiffness = (
        choose_model(counts.observations, None).objective("likelihood").loss.curvature[4:].mean()
    )
    losses = rel_entr(counts.frequencies, tables).sum(axis=(1, 2)) + stiffness * straying / 2
    exact = {"loss": losses, "purity": np.sum(np.abs(states) ** 2, axis=(1, 2))}
    for name in (name for name in traces if name.startswith(("re_", "im_"))):
        part, i, j = name.split("_")
        exact[name] = getattr(states[:, int(i), int(j)], {"re": "real", "im": "imag"}[part])
    assert_law(traces, exact, -lam * losses)
