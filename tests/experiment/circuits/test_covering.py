"""Every group sees all its settings, in few circuits."""

import itertools
import math

import numpy as np
import pytest
from qiskit.transpiler import CouplingMap

from qiskit_pbqst.experiment.circuits.covering import covering_settings, uncovered


def num_settings(groups):
    groups = [tuple(group) for group in groups]
    settings = covering_settings(groups, max(map(max, groups)) + 1)
    for group in groups:
        seen = {tuple(row) for row in settings[:, group].tolist()}
        assert seen == set(itertools.product(range(3), repeat=len(group)))
    return len(settings)


def triangular(side):
    diagonals = [(q, q + side + 1) for q in range(side * (side - 1)) if (q + 1) % side]
    return [*CouplingMap.from_grid(side, side), *diagonals]


@pytest.mark.parametrize(
    "edges",
    [
        CouplingMap.from_line(100),
        CouplingMap.from_ring(7),
        CouplingMap.from_grid(11, 12),
        CouplingMap.from_heavy_hex(7),
        triangular(8),
    ],
    ids=["line", "odd ring", "grid", "heavy-hex", "triangular"],
)
def test_nine_settings_serve_a_chip(edges):
    assert num_settings(edges) == 9


@pytest.mark.parametrize("size", [2, 3, 4, 5, 9, 10, 13, 27, 28, 37, 100])
def test_all_pairs(size):
    digits = math.ceil(round(math.log(size, 3), 9))
    assert num_settings(itertools.combinations(range(size), 2)) <= 3 + 6 * digits


def test_all_triples_of_twelve():
    assert num_settings(itertools.combinations(range(12), 3)) <= 100


@pytest.mark.parametrize(
    ("groups", "expected"),
    [
        ([[4], [0]], 3),
        ([[0, 1], [7, 2, 3]], 27),
        ([range(start, start + 4) for start in range(30)], 81),
        ([[0, 1, 2], *itertools.combinations(range(12), 2)], 27),
        ([*itertools.combinations(range(4), 3)], 27),
        ([range(7), range(3, 10), [9, 0]], 3**7),
    ],
)
def test_no_more_than_the_largest_group_needs(groups, expected):
    assert num_settings(groups) == expected


@pytest.mark.parametrize("seed", range(5))
def test_any_groups_are_covered(seed):
    rng = np.random.default_rng(seed)
    groups = [rng.permutation(9)[: rng.integers(1, 5)].tolist() for _ in range(40)]
    assert num_settings(groups) < 2 * 81


def test_a_missing_setting_is_noticed():
    settings = covering_settings([(0, 1), (1, 2)], 3)
    assert uncovered(settings[1:], [(0,), (1, 2)]) == [(1, 2)]
