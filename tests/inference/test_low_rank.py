"""Fits that hold the state as a factor, at the least size at which that pays."""

import pickle

import numpy as np
import pytest
from qiskit.quantum_info import partial_trace, random_statevector
from scipy.stats import unitary_group

from qiskit_pbqst import Posterior, TomographyCounts, fit
from qiskit_pbqst.inference.choice import choose_model
from qiskit_pbqst.inference.goodness import judge_marginals
from qiskit_pbqst.inference.rank_check import wants_more_than
from qiskit_pbqst.measurement.readout import as_readout
from qiskit_pbqst.model.costs import beats_table, factors_pay
from qiskit_pbqst.model.dense_state import DenseState
from qiskit_pbqst.model.factored_state import FactoredState
from qiskit_pbqst.sampling.workers import InlineExecutor
from tests import dense
from tests.measurement import kinds

QUBITS, DIM, BASES = 6, 64, 80
KET, OTHER = (random_statevector(DIM, seed).data for seed in (1, 2))
UNITARIES = unitary_group.rvs(2, BASES * QUBITS, 0).reshape(BASES, QUBITS, 2, 2)
PAULI_TURNS = np.array([[[1, 1], [1, -1]], [[1, -1j], [1, 1j]], 2**0.5 * np.eye(2)]) / 2**0.5

pytestmark = pytest.mark.filterwarnings("ignore:These measurements do not determine")


def mixture(*parts):
    state = sum(weight * np.outer(ket, ket.conj()) for weight, ket in parts)
    return state + (1 - state.trace()) * np.eye(DIM) / DIM


STATE = mixture((0.9, KET))


def measured(state, unitaries=UNITARIES, claimed=None, readout=None, shots=150):
    rng, outcomes = np.random.default_rng(0), []
    for basis in unitaries:
        turn = dense.kron(basis[::-1])
        p = np.einsum("si,si->s", turn @ state, turn.conj()).real.clip(0)
        p = p if readout is None else dense.kron(readout[::-1]) @ p
        outcomes.append(rng.choice(DIM, shots, p=p / p.sum()))
    bases = unitaries if claimed is None else claimed
    return TomographyCounts.from_bases(bases, outcomes, random_bases=True)


def best_fit(counts, rank, readout=None):
    model = choose_model(counts.observations, readout, rank)
    assert isinstance(model, FactoredState)
    return model.best_fit(rank)


@pytest.fixture(scope="module")
def posterior():
    return fit(measured(STATE), rank=1, seed=1)


def test_the_fit_converges_on_the_state(posterior):
    assert posterior.diagnostics.converged
    assert posterior.diagnostics.fits_data
    assert posterior._record.draws.array.shape[2] == 2 * DIM
    assert np.linalg.norm(posterior.mean.data - STATE) < 0.2
    for estimate, truth in [
        (posterior.fidelity(KET), np.vdot(KET, STATE @ KET).real),
        (posterior.purity(), np.vdot(STATE, STATE).real),
    ]:
        low, high = estimate.interval(0.95)
        assert estimate.kind != "posterior"
        assert truth - 0.15 < low < truth < high < truth + 0.15
    errors = (posterior.mean.data - STATE).real / posterior.std.real
    assert 0.8 < errors.std() < 1.25


def test_a_marginal_is_the_partial_trace(posterior):
    part = posterior.marginal([1, 4])
    assert part.mean == partial_trace(posterior.mean, [0, 2, 3, 5])
    np.testing.assert_allclose(part.samples.mean(axis=(0, 1)), part.mean.data, atol=1e-12)
    assert (part.options["rank"], posterior.marginal(range(5)).options["rank"]) == (None, 2)


def test_the_factors_are_saved(posterior, tmp_path):
    posterior.save(tmp_path / "saved.npz")
    assert (tmp_path / "saved.npz").stat().st_size < 4e6
    for copy in Posterior.load(tmp_path / "saved.npz"), pickle.loads(pickle.dumps(posterior)):
        np.testing.assert_array_equal(copy.std, posterior.std)


@pytest.mark.filterwarnings("ignore:The chains have not converged")
def test_a_seed_repeats_on_any_executor():
    options = {"rank": 2, "seed": 3, "steps": 10, "warmup": 10}
    first, second = (fit(measured(STATE), executor=e, **options) for e in (None, InlineExecutor()))
    np.testing.assert_array_equal(first.mean.data, second.mean.data)


def test_the_search_finds_the_phase_that_few_pauli_bases_show():
    ghz = np.r_[1, np.zeros(DIM - 2), 1j] / 2**0.5
    turns = PAULI_TURNS[np.random.default_rng(0).integers(3, size=(BASES, QUBITS))]
    best = best_fit(measured(mixture((0.9, ghz)), turns), 1)
    assert np.vdot(ghz, best.state @ ghz).real > 0.85


def test_readout_error_is_undone():
    matrices = dense.random_readout(QUBITS, 0)
    counts, readout = measured(STATE, readout=matrices, shots=2000), as_readout(matrices, QUBITS)
    assert np.linalg.norm(best_fit(counts, 1, readout).state - STATE) < 0.1
    assert np.linalg.norm(best_fit(counts, 1).state - STATE) > 0.2


def test_a_further_component_is_noticed_and_white_noise_is_not():
    counts = measured(mixture((0.65, KET), (0.25, OTHER)))
    assert wants_more_than(best_fit(counts, 1), 1)
    assert not wants_more_than(best_fit(counts, 2), 2)
    assert not wants_more_than(best_fit(measured(mixture((0.65, KET))), 1), 1)


def test_one_qubit_in_the_wrong_bases_is_a_misfit():
    state, claimed = mixture((0.9, np.eye(DIM)[5])), UNITARIES.copy()
    claimed[:, 4] = np.roll(claimed[:, 4], 1, axis=0)
    assert judge_marginals(measured(state).observations, None).fits_data
    assert not judge_marginals(measured(state, claimed=claimed).observations, None).fits_data


def test_a_slow_fit_at_full_rank_suggests_a_rank_before_any_work(monkeypatch, capsys):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(DenseState, "objective", interrupt)
    unitaries = unitary_group.rvs(2, 200, 0).reshape(20, 10, 2, 2)
    counts = TomographyCounts.from_bases(unitaries, [[0, 1]] * 20)
    for options, speaks in [({}, True), ({"rank": 1}, False), ({"progress": False}, False)]:
        with pytest.raises(KeyboardInterrupt):
            fit(counts, **options)
        assert ("rank=1 makes each step" in capsys.readouterr().err) == speaks


def test_factors_are_chosen_by_cost():
    assert beats_table(500, 10, 1)
    assert not beats_table(3**10, 10, 1)
    assert not factors_pay(500, 10, 100)
    assert not factors_pay(500, 10, None)
    assert not factors_pay(50, 3, 1)


def test_a_few_pauli_labels_on_ten_qubits_need_no_full_table():
    counts = TomographyCounts({"XYZXYZXYZX": {"0000000001": 3}, "ZZZZZZZZZZ": {"1000000000": 5}})
    assert choose_model(counts.observations, None, 1).data.counts.shape == (2, 1024)


def test_the_rank_of_a_few_local_bases_is_known_without_solving():
    design = kinds.local(3, np.random.default_rng(0), 7).dataset(np.ones((7, 8), dtype=int)).design
    assert design.measurement.most_determined(7) == design.num_determined == 37
