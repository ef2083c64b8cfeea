"""``counts + more_counts``."""

import numpy as np
import pytest

from qiskit_pbqst import (
    ProcessCounts,
    TomographyCounts,
    TomographyError,
    TomographyWarning,
    maximum_likelihood,
)
from tests import dense
from tests.readers.samples import PAIR, PROJECTORS, photon_counts, projector_ket
from tests.readers.test_fields import EFFECTS, UNITARIES


def histograms(state, seed):
    shares = np.einsum("koij,ji->ko", EFFECTS, state).real
    return np.random.default_rng(seed).multinomial(2000, shares)


KINDS = {
    "pauli": lambda state, seed: TomographyCounts(dense.sample_counts(state, 5000, seed=seed)),
    "local": lambda state, seed: TomographyCounts.from_bases(
        UNITARIES, [dict(enumerate(row)) for row in histograms(state, seed)], random_bases=True
    ),
    "process": lambda state, seed: ProcessCounts({"0+": dense.sample_counts(state, 5000, seed)}),
    "effects": lambda state, seed: TomographyCounts.from_effects(EFFECTS, histograms(state, seed)),
    "projectors": lambda state, seed: TomographyCounts.from_projectors(
        PROJECTORS, photon_counts(9000 * seed, seed, state)
    ),
}


def assert_gives_the_state(counts):
    np.testing.assert_allclose(maximum_likelihood(counts).data, PAIR, atol=0.02)


@pytest.mark.parametrize("kind", KINDS)
def test_runs_add_up_and_unlike_ones_draw_a_warning_that_stays(kind):
    first, second = KINDS[kind](PAIR, 1), KINDS[kind](PAIR, 2)
    both = sum([first, second])
    np.testing.assert_array_equal(both.counts, first.counts + second.counts)
    assert (both.settings, both.observations.random_bases) == (first.settings, kind == "local")
    if kind != "process":
        assert_gives_the_state(both)
    with pytest.warns(TomographyWarning, match="differ by more than shot noise"):
        assert (first + KINDS[kind](PAIR.T, 2)).warnings


@pytest.mark.parametrize("kind", KINDS)
def test_a_run_that_is_added_twice_is_refused(kind):
    first, second = KINDS[kind](PAIR, 1), KINDS[kind](PAIR, 2)
    for total in first, first + second:
        for again in KINDS[kind](PAIR, 1), KINDS[kind](PAIR, 3) + first:
            with pytest.raises(TomographyError, match="hold the same shots"):
                total + again


def test_the_same_run_is_known_in_another_order():
    seen = photon_counts(9000, 1)
    runs = (TomographyCounts.from_projectors(PROJECTORS[::k], seen[::k]) for k in (1, -1))
    with pytest.raises(TomographyError, match="hold the same shots"):
        sum(runs)


def test_counts_that_agree_by_chance_still_pool():
    for data in {"X": [2, 1], "Z": [3, 0]}, {"ZZ": [10**6, 0, 0, 0]}, {"H": 3, "V": 0}:
        counts = TomographyCounts(data)
        assert ((counts + counts) + (counts + counts)).total_shots == 4 * counts.total_shots
    rng = np.random.default_rng(0)
    runs = [TomographyCounts(rng.multinomial(200, [0.5, 0.5], 3)) for _ in range(40)]
    assert sum([*runs, runs[0]]).total_shots == 41 * 600


def test_runs_with_other_settings_complete_each_other():
    few = TomographyCounts({"XZ": dense.sample_counts(PAIR, 5000, seed=3)[2]})
    assert (few + KINDS["pauli"](PAIR, 1)).shots.tolist() == [5000, 5000, 10_000, *[5000] * 6]
    with pytest.warns(TomographyWarning, match="Only one of two runs .* has random bases"):
        mixed = KINDS["pauli"](PAIR, 1) + KINDS["local"](PAIR, 1)
    assert (len(mixed.settings), mixed.random_bases) == (39, False)
    assert_gives_the_state(mixed)
    one_povm = TomographyCounts.from_effects(
        EFFECTS.reshape(-1, 4, 4) / 30, histograms(PAIR, 2).ravel()
    )
    assert_gives_the_state(KINDS["effects"](PAIR, 1) + one_povm)


def test_projectors_are_matched_by_their_kets_and_a_change_of_brightness_is_named():
    kets = 1j * np.array([projector_ket(label) for label in PROJECTORS])

    def part(rate):
        return TomographyCounts.from_projectors(kets[:9], photon_counts(rate, 5)[:9])

    both = KINDS["projectors"](PAIR, 1) + part(9000)
    assert len(both.settings) == 36
    assert_gives_the_state(both)
    with pytest.warns(TomographyWarning, match="have the count rates"):
        KINDS["projectors"](PAIR, 1) + part(5000)


def test_targets_and_warnings_are_kept_or_the_conflict_is_named():
    plain, ket = KINDS["pauli"](PAIR, 1), np.array([0.6, 0, 0, 0.8j])
    aimed = TomographyCounts(KINDS["pauli"](PAIR, 2), target=ket)
    negated = TomographyCounts(KINDS["pauli"](PAIR, 3), target=-ket)
    both = plain.with_warnings("A row was lost.") + aimed + negated
    assert (both.target, both.warnings) == (aimed.target, ("A row was lost.",))
    for other, message in [
        (TomographyCounts(plain, target=ket.conj()), "different targets"),
        (plain.marginal([0]), "2 and of 1 qubit"),
        (KINDS["projectors"](PAIR, 1), "kinds 'pauli' and 'projectors'"),
    ]:
        with pytest.raises(TomographyError, match=message):
            aimed + other
