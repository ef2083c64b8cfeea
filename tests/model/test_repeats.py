"""The loss of a repeated gate against a dense twin, and its sampler against a known law."""

from dataclasses import replace

import numpy as np
import pytest
from qiskit.quantum_info import Choi, Operator, SuperOp
from scipy.special import rel_entr

from qiskit_pbqst import ProcessCounts
from qiskit_pbqst.inference.choice import choose_model
from qiskit_pbqst.kernels.pauli import to_matrix
from qiskit_pbqst.model.repeated_channel import RepeatedChannel
from qiskit_pbqst.model.repeats import expansion
from qiskit_pbqst.model.starts import near_estimate
from qiskit_pbqst.sampling.point import LOSS, clone
from qiskit_pbqst.targets.channels import choi_matrices
from tests import channels
from tests.model.test_channels import assert_gradients, assert_law, noisy, sampled


def repeated(num_qubits, repeats, shots=200, letters="01+r"):
    device = channels.Apparatus(num_qubits, 0.01, [0.02, 0.04])
    data = channels.measure_repeats(noisy(num_qubits), repeats, shots, 0, device, letters)
    return ProcessCounts.from_repeats(data)


def precession(phase):
    turn = Operator(np.diag([1, phase / abs(phase)]))
    return channels.damping(0, (1 - abs(phase)) / 2).compose(turn)


@pytest.mark.parametrize(
    ("num_qubits", "letters", "has_phases"),
    [(1, "01+-rl", False), (1, "01+-rl", True), (2, "01+r", False), (2, "01+r", True)],
)
def test_the_loss_of_repeats_and_its_derivatives(num_qubits, letters, has_phases):
    counts, rng = repeated(num_qubits, [1, 2, 13], letters=letters), np.random.default_rng(1)
    data = counts.observations.dataset(None)
    # A few kinds of neighbours keep the twin quick.
    kinds = np.exp(has_phases * (0.05j * rng.normal(size=(3, num_qubits)) - 0.01 * rng.random()))
    which = rng.integers(len(kinds), size=data.tables.shape[:3])
    model = RepeatedChannel(replace(data, phases=kinds[which][None] if has_phases else None))
    objective, point = model.objective("likelihood"), clone(model.best_fit().point)
    point.vectors[:] += 0.1 * rng.normal(size=point.vectors.shape)
    point.plain[:] += 0.1 * rng.normal(size=point.plain.size)
    assert_gradients(objective, point)

    # The twin has no tilts, so the point's are taken out.
    basis = objective.mapping.constants[3][-point.plain.size :]
    tilts = basis[-2 * len(model.series.layout.apparatus.axes) :]
    point.plain[:] -= np.linalg.pinv(tilts) @ tilts @ point.plain
    value = objective.evaluate(objective.workspace(point), point)
    gate = Choi(choi_matrices(to_matrix(model.coefficients(point))))
    assert gate.is_cptp(atol=1e-12)
    rates = point.features[-3 * num_qubits :].reshape(-1, 3)
    device = channels.Apparatus(num_qubits, rates[:, 0], rates[:, 1:])
    each_kind = [
        [
            channels.probabilities(SuperOp(gate).power(r).compose(after), letters, device)
            for r in counts.repeats
        ]
        for after in (channels.on_each(map(precession, kind)) for kind in kinds)
    ]
    tables, powers = np.choose(which[..., None], each_kind), model.near.powers
    np.testing.assert_allclose(powers.probabilities(point.features), tables, atol=1e-12)
    assert value == pytest.approx(rel_entr(counts.frequencies.ravel(), np.ravel(tables)).sum())

    direction = np.zeros(point.features.size)
    free = slice(4**num_qubits, 16**num_qubits)
    direction[free] = 1e-7 * rng.normal(size=direction[free].size)
    ends = [powers.probabilities(point.features + sign * direction) for sign in (-1, 1)]
    found = 2 * direction[free] @ powers.slopes(point.features)
    np.testing.assert_allclose(found, np.diff(ends, axis=0).ravel(), atol=1e-13)


def test_the_posterior_with_plain_parameters():
    """The loss is checked above, so here the twin is the sampler's: draws from the prior."""
    counts, lam, rng = repeated(1, [0, 1, 3], shots=5), 0.4, np.random.default_rng(2)
    traces = sampled(counts, lam=lam, alpha=1.0, steps=2500)
    model = choose_model(counts.observations, None)
    objective, point = model.objective("likelihood"), clone(model.best_fit().point)
    work, rows = objective.workspace(point), []
    for _ in range(15_000):
        point.vectors[:] = rng.normal(size=point.vectors.shape)
        point.log_weights[:] = np.log(rng.exponential(size=4))
        point.plain[:] = rng.normal(size=point.plain.size)
        objective.evaluate(work, point)
        rows.append([point.scalars[LOSS], *point.features[-4:]])
    exact = dict(zip(["loss", *model.series.layout.traced], np.transpose(rows), strict=True))
    assert_law(traces, exact, -lam * exact["loss"])


@pytest.mark.parametrize("num_qubits", [1, 2])
def test_the_gradient_over_expanded_coordinates(num_qubits):
    model = choose_model(repeated(num_qubits, [0, 1, 9], 10**5).observations, None)
    best = model.best_fit()
    density = model.density(best, "likelihood", 3e4, None)
    point = near_estimate(model.guesses(best, density)[0], np.random.default_rng(0))
    assert point.plain.size > best.point.plain.size
    assert_gradients(density.objective, point)


def test_expanded_coordinates_sample_the_same_law(monkeypatch):
    counts = repeated(1, [0, 1, 9], 20_000)
    assert choose_model(counts.observations, None)._expansion
    expanded = sampled(counts, steps=800)
    monkeypatch.setattr(expansion, "_STIFF", 1e-9)
    plain = sampled(counts, steps=1500)
    for name in plain.keys() - {"loss", "alpha"}:
        assert expanded[name].mean() == pytest.approx(plain[name].mean(), abs=plain[name].std() / 5)
        assert expanded[name].std() == pytest.approx(plain[name].std(), rel=0.15)
