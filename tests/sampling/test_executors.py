"""The same seed gives the same result wherever the chains run."""

import functools
import multiprocessing
import os
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster

from qiskit_pbqst import Posterior, TomographyError, TomographyWarning, fit, fit_many
from tests import dense

COUNTS = dense.sample_counts(dense.random_state(2, 0), 300, seed=0)
OTHER = dense.sample_counts(dense.random_state(1, 1), 300, seed=0)


@pytest.fixture(scope="module")
def expected():
    return fit(COUNTS, seed=5)


def assert_same(posterior, expected):
    np.testing.assert_array_equal(posterior.samples, expected.samples)
    np.testing.assert_array_equal(posterior.mean.data, expected.mean.data)
    assert posterior.diagnostics == expected.diagnostics


def die_once(marker, task):
    if not marker.exists():
        marker.touch()
        os._exit(1)
    return task()


class Fatal(Executor):
    """Passes tasks on, and makes one of them kill its worker."""

    def __init__(self, executor, marker, fatal_task):
        self.executor, self.marker, self.countdown = executor, marker, fatal_task

    def submit(self, task):
        self.countdown -= 1
        if self.countdown == 0:
            task = functools.partial(die_once, self.marker, task)
        return self.executor.submit(task)


@pytest.mark.parametrize("threads", [1, 5])
def test_threads(expected, threads):
    with ThreadPoolExecutor(threads) as pool:
        assert_same(fit(COUNTS, seed=5, executor=pool), expected)


def test_another_seed_differs_and_a_drawn_seed_repeats(expected):
    unseeded = fit(COUNTS)
    assert not np.array_equal(unseeded.mean.data, expected.mean.data)
    assert_same(fit(unseeded.counts, **unseeded.options), unseeded)


def test_processes_even_if_one_dies(expected, tmp_path):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert_same(fit(COUNTS, seed=5, executor=pool), expected)
        with pytest.warns(TomographyWarning, match="A worker died"):
            assert_same(fit(COUNTS, seed=5, executor=Fatal(pool, tmp_path / "died", 10)), expected)


def test_dask_even_if_a_worker_dies(expected, tmp_path):
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with LocalCluster(dashboard_address=None, **options) as cluster, Client(cluster) as client:
        assert_same(fit_many([OTHER, COUNTS], seed=5, executor=client)[1], expected)
        executor = Fatal(client.get_executor(), tmp_path / "died", 10)
        assert_same(fit(COUNTS, seed=5, executor=executor), expected)
    assert (tmp_path / "died").exists()


def test_a_bad_data_set_does_not_lose_the_others(expected):
    readouts = [dense.random_readout(1, 0), None, None]
    with pytest.warns(TomographyWarning, match="Data set 1: Not fitted.*negative"):
        first, bad, last = fit_many([OTHER, {"X": {"0": -1}}, COUNTS], readouts=readouts, seed=5)
    assert isinstance(first, Posterior)
    assert_same(first, fit(OTHER, readout=readouts[0], seed=5))
    assert isinstance(bad, TomographyError)
    assert_same(last, expected)


@pytest.mark.parametrize(
    ("datasets", "options", "message"),
    [
        ({"X": {"0": 1}}, {}, "list of data sets"),
        ([COUNTS], {"alpha": -1}, "alpha must be"),
        ([COUNTS], {"readouts": [None, None]}, "1 data sets but 2 readouts"),
    ],
)
def test_mistakes_in_a_whole_batch_are_raised(datasets, options, message):
    with pytest.raises(TomographyError, match=message):
        fit_many(datasets, **options)
