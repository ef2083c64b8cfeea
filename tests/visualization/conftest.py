import numpy as np
import pytest

from qiskit_pbqst import ProcessCounts, TomographyCounts, TomographyWarning, fit
from tests import channels, chips, dense, instruments
from tests.visualization.support import GATE, RHO, TARGET


@pytest.fixture(scope="package")
def posterior():
    counts = dense.sample_counts(0.9 * RHO + 0.025 * np.eye(4), 500, seed=1)
    return fit(TomographyCounts(counts, target=TARGET), seed=1)


@pytest.fixture(scope="package")
def separable():
    """A fit with no target."""
    return fit(dense.sample_counts(np.diag([0.4, 0.3, 0.2, 0.1]), 500, seed=2), seed=1)


@pytest.fixture(scope="package")
def mislabelled():
    """The outcomes of the setting XZ are in reverse order."""
    counts = dense.sample_counts(0.9 * RHO + 0.025 * np.eye(4), 2000, seed=1)
    counts[2] = counts[2, ::-1]
    with pytest.warns(TomographyWarning, match="No state fits"):
        return fit(TomographyCounts(counts, target=TARGET), seed=1)


@pytest.fixture(scope="package")
def process():
    counts = channels.measure(channels.damping(0.2).dot(GATE), 2000, seed=1)
    return fit(ProcessCounts(counts, target=GATE), seed=1)


@pytest.fixture(scope="package")
def repeated():
    """A gate of infidelity 0.01, with no other error."""
    counts = channels.measure_repeats(channels.depolarising(1, 0.01).dot(GATE), [0, 1, 9], 2000, 1)
    return fit(ProcessCounts.from_repeats(counts, target=GATE), seed=1)


@pytest.fixture(scope="package")
def instrument():
    return fit(instruments.measure(instruments.measurement(0.01, 0.1, 0.2), 10**4, 0), seed=1)


@pytest.fixture(scope="package")
def layer():
    """Two CZ gates, with a ZZ of −0.1 rad between them."""
    rng = np.random.default_rng(0)
    chip = chips.random_chip(chips.paired(4, chips.line(4)), chips.line(4), 0.03, rng)
    chip.errors["rzz", (1, 2)] = -0.1
    return chips.measured(chip, rng, listed=0.03)
