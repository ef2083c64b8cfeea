"""Counts carry their readout calibration."""

import pickle

import numpy as np
import pytest

from qiskit_pbqst import TomographyCounts, TomographyError, fit, maximum_likelihood
from tests import dense
from tests.readers.samples import PAIR

MATRICES = np.array([[[0.98, 0.06], [0.02, 0.94]], [[0.95, 0.1], [0.05, 0.9]]])


def run(seed, matrices=MATRICES, shots=20_000):
    rng, joint = np.random.default_rng(seed), np.kron(matrices[1], matrices[0])
    calibration = {f"{k:02b}": rng.multinomial(shots, joint[:, k]) for k in (0, 3)}
    table = dense.sample_counts(PAIR, shots, seed, readout=matrices)
    return TomographyCounts(table).with_readout(calibration)


def error(counts, truth=PAIR, **options):
    return abs(maximum_likelihood(counts, **options).data - truth).max()


def test_a_fit_uses_it_unless_told_otherwise():
    counts = pickle.loads(pickle.dumps(run(1)))
    assert error(counts) < 0.012 < 0.03 < error(counts, readout=False)
    posterior = fit(counts, seed=1)
    assert abs(posterior.mean.data - PAIR).max() < 0.012
    assert posterior.counts.readout == counts.readout
    assert fit(counts, seed=1, readout=False).counts.readout is None
    exact = np.trace(PAIR @ np.diag([1, -1, -1, 1])).real
    assert counts.expectation("ZZ").value == pytest.approx(exact, abs=0.03)
    assert counts.expectation("ZZ").value != counts.expectation("ZZ", readout=False).value


def test_a_marginal_keeps_that_of_its_qubits():
    reduced = np.einsum("aibi->ab", PAIR.reshape(2, 2, 2, 2))
    assert error(run(1).marginal([1]), reduced) < 0.01


def test_pooled_runs_have_the_error_of_their_shots():
    assert (run(1) + run(2)).readout.shots.tolist() == [[40_000] * 2] * 2
    assert (run(1) + run(2).with_readout(False)).readout == run(1).readout
    other = run(3, MATRICES[::-1], shots=60_000)
    with pytest.warns(UserWarning, match="differ by more than shot noise"):
        assert error(run(1) + other) < 0.01
    few = TomographyCounts({"ZZ": other.counts[-1]}).with_readout(other.readout)
    with pytest.raises(TomographyError, match="different readout calibrations"):
        run(1) + few
