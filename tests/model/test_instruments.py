"""The loss of an instrument against a dense twin, and its sampler against a known law."""

import numpy as np
import pytest
from qiskit.quantum_info import SuperOp
from scipy.special import rel_entr

from qiskit_pbqst.inference.choice import choose_model
from qiskit_pbqst.sampling.point import clone
from tests import channels, instruments
from tests.model.test_channels import assert_gradients, assert_law, sampled


@pytest.mark.parametrize(
    ("num_qubits", "num_outcomes", "repeats", "letters"),
    [(1, 2, (1,), "01+r"), (1, 4, (0, 1, 3), "01+-rl"), (2, 2, (0, 1, 2), "01+r")],
)
def test_the_loss_and_its_gradient(num_qubits, num_outcomes, repeats, letters):
    truth, rng = (
        instruments.random_instrument(num_qubits, num_outcomes, 1),
        np.random.default_rng(0),
    )
    counts = instruments.measure(truth, 200, 0, repeats, letters=letters)
    model = choose_model(counts.observations, None)
    objective, point = model.objective("likelihood"), clone(model.best_fit().point)
    point.vectors[:] += 0.05 * rng.normal(size=point.vectors.shape)
    point.plain[:] += 0.1 * rng.normal(size=point.plain.size)
    assert_gradients(objective, point)

    point.plain[3 * num_qubits :] = 0  # The twin has no tilts.
    value = objective.evaluate(objective.workspace(point), point)
    maps = counts.observations.in_qiskit(model.coefficients(point)).values()
    assert all(each.is_cp() for each in maps)
    assert sum(each for each in maps).is_tp()
    rates = point.features[-3 * num_qubits :].reshape(-1, 3) * (len(repeats) > 1)
    device = channels.Apparatus(num_qubits, rates[:, 0], rates[:, 1:])
    blocks, expected = np.array([SuperOp(each).data for each in maps]), 0
    for count, table in zip(repeats, counts.observations.tables / 200, strict=True):
        shares = instruments.probabilities(blocks, count, device, letters)
        shares = shares.reshape(*table.shape[:2], -1)
        expected += rel_entr(table[..., : shares.shape[2]], shares).sum()
    built = objective.workspace(point)
    objective.evaluate(built, point)
    straying = built.mapping.source[1 : 4**num_qubits]
    assert value == pytest.approx(
        expected + objective.mapping.constants[0][1, 0] * straying @ straying / 2
    )


def test_the_posterior_is_the_flat_prior_times_the_likelihood():
    counts, lam = instruments.measure(instruments.measurement(), 4, 0), 1.0
    traces = sampled(counts, lam=lam, steps=1500)
    factors = np.random.default_rng(0).normal(size=(30_000, 2, 4, 8)).view(complex)
    states = factors @ factors.conj().mT
    states /= np.einsum("nmii->n", states).real[:, None, None, None]
    values, vectors = np.linalg.eigh(
        2 * np.einsum("nmaiaj->nij", states.reshape(-1, 2, 2, 2, 2, 2))
    )
    roots = np.kron(np.eye(2), (vectors / np.sqrt(values)[:, None]) @ vectors.conj().mT)[:, None]
    states = (roots @ states @ roots).reshape(-1, 2, 2, 2, 2, 2)
    device = channels.Apparatus(1)
    inputs = np.array([device.state(letter) for letter in "01+r"])
    effects = np.array([device.effects(basis) for basis in "XYZ"]).reshape(3, 2, 2, 2)
    outputs = 2 * np.einsum("nmaibj,kij->nkmba", states, inputs)
    tables = np.einsum("nkmba,coba->nkcmo", outputs, effects, optimize=True).real.reshape(-1, 12, 4)
    objective = choose_model(counts.observations, None).objective("likelihood")
    penalty = objective.mapping.constants[0][1, 0] * np.mean((values - 1) ** 2, axis=1) / 2
    losses = rel_entr(counts.frequencies, tables).sum(axis=(1, 2)) + penalty
    purities = np.sum(np.abs(states.reshape(len(states), -1)) ** 2, axis=1)
    assert_law(traces, {"loss": losses, "purity": purities}, -lam * losses)
