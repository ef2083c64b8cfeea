"""Each sampler must reproduce laws that are worked out without it, and a wrong one must not."""

import functools
import math
import warnings

import numpy as np
import pytest
from arviz_stats.base import array_stats

from qiskit_pbqst import TomographyWarning, fit
from qiskit_pbqst.kernels.compiler import kernel
from qiskit_pbqst.model.losses import LOSSES
from qiskit_pbqst.sampling.point import LOG_ALPHA
from qiskit_pbqst.sampling.prior import blend_with_noise, scale_weight
from qiskit_pbqst.sampling.proposals import PROPOSALS, hamiltonian
from qiskit_pbqst.sampling.proposals.coordinate import Coordinate
from tests import dense

SAMPLERS = {
    "hamiltonian": {"proposal": "hamiltonian", "steps": 8000},
    "pcn": {"proposal": "pcn", "steps": 60_000},
    "coordinate": {"proposal": "coordinate", "steps": 100_000},
    "printed": {"beta_y": 0.9, "beta_z": 0.4, "steps": 250_000},
}
COUNTS = np.array([[9, 3], [2, 18], [11, 5]])
LAM = 14.0


def reference(num_qubits, counts, loss, lam, alpha, rank=None, readout=None):
    """Means and standard errors of the traced figures, by importance sampling from the prior."""
    rng, size = np.random.default_rng(0), 400_000 // num_qubits**2
    if alpha == "auto":
        alpha = np.exp(rng.normal(-math.log(rank + 1 if rank else 2**num_qubits), 2, size))
    states = dense.prior_states(num_qubits, alpha, size, rng, rank)
    losses = dense.loss(loss, states, counts, readout)
    weights = np.exp(-lam * (losses - losses.min()))
    weights /= weights.sum()

    def mean_and_error(name):
        if name.startswith(("re_", "im_")):
            part, i, j = name.split("_")
            entries = states[:, int(i), int(j)]
            values = entries.real if part == "re" else entries.imag
        else:
            purities = np.sum(np.abs(states) ** 2, axis=(1, 2))
            values = {"loss": losses, "purity": purities, "alpha": np.log(alpha)}[name]
        mean = np.sum(weights * values)
        return mean, np.linalg.norm(weights * (values - mean))

    return mean_and_error


def worst_score(sampler, counts=COUNTS, loss="prob", lam=LAM, alpha=0.5, **model):
    """The largest error of a traced figure's mean, in standard errors."""
    with warnings.catch_warnings(action="ignore", category=TomographyWarning):
        posterior = fit(counts, loss=loss, lam=lam, alpha=alpha, seed=1, **model, **sampler)
    assert posterior.diagnostics.ess > 1000
    exact = reference(posterior.num_qubits, counts, loss, lam, alpha, **model)
    traces = posterior.traces
    traces["alpha"] = np.log(traces["alpha"])
    if alpha != "auto":
        del traces["alpha"]
    return max(
        abs(trace.mean() - exact(name)[0]) / math.hypot(array_stats.mcse(trace), exact(name)[1])
        for name, trace in traces.items()
    )


two_qubit_counts = functools.cache(lambda: dense.sample_counts(dense.random_state(2, 0), 4, 0))


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_prior_is_recovered_as_lam_vanishes(sampler):
    assert worst_score(SAMPLERS[sampler], two_qubit_counts(), lam=1e-9) < 4


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize("loss", LOSSES)
def test_one_qubit_posterior(sampler, loss):
    assert worst_score(SAMPLERS[sampler], loss=loss) < 4


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_posterior_with_alpha_learnt(sampler):
    assert worst_score(SAMPLERS[sampler], loss="likelihood", alpha="auto") < 4


@pytest.mark.parametrize("sampler", ["hamiltonian", "pcn"])
@pytest.mark.parametrize(
    "model",
    [
        {"alpha": "auto"},
        {"alpha": 0.01},
        {"alpha": 30.0},
        {"alpha": "auto", "rank": 2, "readout": dense.random_readout(2, 0)},
    ],
    ids=["learnt", "sparse", "flat", "low rank"],
)
def test_two_qubit_posterior(sampler, model):
    assert worst_score(SAMPLERS[sampler], two_qubit_counts(), "likelihood", 3.0, **model) < 4


@pytest.mark.parametrize("alpha", ["auto", 0.5])
def test_posterior_when_light_vectors_have_lighter_masses(monkeypatch, alpha):
    """Counts that importance sampling can handle are too few to call for such masses."""
    monkeypatch.setattr(hamiltonian, "_SHARE_PER_WEIGHT", 0.3)
    assert worst_score(SAMPLERS["hamiltonian"], two_qubit_counts(), "likelihood", 3.0, alpha) < 4


def test_a_fixed_gauge_leaves_the_flat_posterior_as_it_is(monkeypatch):
    monkeypatch.setattr(hamiltonian, "_SHARE_PER_WEIGHT", 2.0)
    monkeypatch.setattr(hamiltonian, "_LONGEST_IN_FREE_GAUGE", 0.0)
    sampler, counts = SAMPLERS["hamiltonian"], two_qubit_counts()
    assert worst_score(sampler, counts, "likelihood", 3.0, alpha=4.0) < 4
    # Under any other prior it would be wrong, and the check sees that.
    monkeypatch.setattr(hamiltonian, "can_fix_gauge", lambda point, alpha: True)
    assert worst_score(sampler, counts, "likelihood", 3.0, alpha=1.0) > 8


@kernel
def _move_without_jacobian(evaluate, work, context, point, index, scale, rng):
    """r-MH with the Gamma density's α − 1, as if it stepped in y and not in log y."""
    log_ratio, size = 0.0, point.log_weights.size
    if index < size:
        alpha = math.exp(point.scalars[LOG_ALPHA])
        log_ratio = scale_weight(point.log_weights, index, rng.random() - 0.5, alpha - 1)
    else:
        blend_with_noise(point.vectors[index - size], 1.0, rng)
    evaluate(work, point, True, False)
    return log_ratio


@pytest.mark.parametrize("lam", [1e-9, LAM])
def test_a_wrong_acceptance_ratio_fails(monkeypatch, lam):
    class Wrong(Coordinate):
        def move(self):
            return _move_without_jacobian

    assert worst_score(SAMPLERS["coordinate"], lam=lam, alpha=1.5) < 4
    monkeypatch.setitem(PROPOSALS, "coordinate", Wrong())
    assert worst_score(SAMPLERS["coordinate"], lam=lam, alpha=1.5) > 8
