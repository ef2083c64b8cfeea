import json
import os
import pickle
import threading
import warnings

import numpy as np
import pandas as pd
import pytest
from qiskit.quantum_info import Statevector

import qiskit_pbqst
from qiskit_pbqst import (
    Posterior,
    TomographyCounts,
    TomographyError,
    TomographyWarning,
    fit,
    fit_many,
    fitting,
    load_counts,
)
from qiskit_pbqst.sampling.workers import InlineExecutor
from tests import dense
from tests.readers.samples import as_mapping

KET = np.array([0.7, 0.1 + 0.5j, -0.3j, 0.4])
COUNTS = dense.sample_counts(np.outer(KET, KET.conj()), 500, seed=1)
SMALL = {"X": {"0": 88, "1": 12}, "Y": {"0": 41, "1": 59}, "Z": {"0": 70, "1": 30}}
SHORT = {"steps": 20, "warmup": 20, "seed": 1, "chains": 2}

pytestmark = pytest.mark.filterwarnings("ignore:.*not converged")


def test_fit_and_fit_many_take_shots_the_qubit_order_and_a_target():
    mirrored = {
        basis[::-1]: {bits[::-1]: count / 500 for bits, count in row.items()}
        for basis, row in as_mapping(COUNTS).items()
    }
    options = {"shots": 500, "qubit0_first": "counts", "target": KET, **SHORT}
    for posterior in fit(mirrored, **options), *fit_many([mirrored], **options):
        np.testing.assert_array_equal(posterior.counts.counts, COUNTS)
        assert posterior.counts.target == Statevector(KET)
        assert posterior.fidelity().value > 0.95


def test_qubit0_first_says_whether_the_target_and_the_calibration_are_reversed_too():
    calibration = {"00": {"00": 90, "01": 10}, "11": {"11": 100}}
    given = {"target": KET, "readout": calibration, **SHORT}
    with pytest.warns(TomographyWarning) as caught:
        unsure = fit(COUNTS, qubit0_first=True, **given)
    for name, warning in zip(("target", "readout"), caught, strict=False):
        assert f"If {name} has qubit 0 leftmost too, pass qubit0_first='all'" in str(
            warning.message
        )
    only_counts, every = (fit(COUNTS, qubit0_first=each, **given) for each in ("counts", "all"))
    assert (unsure.mean, unsure.counts) == (only_counts.mean, only_counts.counts)
    assert every.counts.target == Statevector(KET).reverse_qargs()
    assert every.options["readout"].matrices[:, 1, 0].tolist() == [0, 0.1]
    assert every.counts == TomographyCounts(COUNTS, qubit0_first="all", target=KET)
    with pytest.raises(TomographyError, match="True, False, 'all' or 'counts'"):
        fit(COUNTS, qubit0_first="no")


@pytest.mark.parametrize(
    "given",
    [
        {"target": np.array([0, 1, -1, 0]) / 2**0.5},
        {"target": Statevector(KET), "readout": dense.random_readout(2, 0) / 50 + np.eye(2) * 0.98},
    ],
)
def test_qubit0_first_is_quiet_where_both_readings_agree(given):
    assert not fit(COUNTS, qubit0_first=True, **given, **SHORT).counts.warnings


def test_an_interrupt_of_fit_many_carries_the_fits_that_had_finished():
    class CtrlC(os.PathLike):
        def __fspath__(self):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        fit_many({"a": SMALL, "b": CtrlC(), "c": SMALL}, executor=InlineExecutor(), **SHORT)
    results = caught.value.results
    assert results["a"].mean == fit(SMALL, **SHORT).mean
    assert ["interrupted" in str(results[name]) for name in "bc"] == [True, True]


@pytest.mark.parametrize("name", ["linear_inversion", "maximum_likelihood", "thresholded"])
def test_point_estimators_take_what_fit_takes(name):
    estimator = getattr(qiskit_pbqst, name)
    rows = [
        (b[::-1], o[::-1], n / 500) for b, row in as_mapping(COUNTS).items() for o, n in row.items()
    ]
    frame = pd.DataFrame(rows, columns=["basis", "outcome", "frequency"])
    assert estimator(frame, shots=500, qubit0_first=True) == estimator(COUNTS)


def test_a_target_is_checked_before_the_fit(monkeypatch):
    monkeypatch.setattr(fitting, "run_fit", lambda *_: pytest.fail("sampling started"))
    with pytest.raises(TomographyError, match="norm"):
        fit(SMALL, target=[3, 1])


def test_a_mapping_of_counts_and_paths_gives_a_mapping(tmp_path):
    path = tmp_path / "run.json"
    path.write_text(json.dumps(SMALL))
    datasets = {2.5: COUNTS, "lost": tmp_path / "none.csv", (0, 1): path, "X": str(path)}
    with pytest.warns(TomographyWarning, match=r"Data set 'lost': Not fitted.*none\.csv"):
        results = fit_many(datasets, **SHORT)
    assert list(results) == list(datasets)
    assert isinstance(results["lost"], TomographyError)
    assert results[2.5].mean == fit(COUNTS, **SHORT).mean
    assert results[0, 1].mean == results["X"].mean == fit(SMALL, **SHORT).mean


def test_readouts_are_found_by_name():
    readouts = {"b": dense.random_readout(1, 0), "a": None}
    results = fit_many({"a": SMALL, "b": SMALL}, readouts=readouts, **SHORT)
    assert [each.options["readout"] is None for each in results.values()] == [True, False]
    with pytest.raises(TomographyError, match="no entry for the data set 'c'"):
        fit_many({"c": SMALL}, readouts=readouts)


@pytest.mark.parametrize("single", [SMALL, {"H": 5, "V": 7}, "run.csv", TomographyCounts(SMALL)])
def test_one_data_set_is_not_taken_for_many(single):
    with pytest.raises(TomographyError, match="For a single one, use fit"):
        fit_many(single)


def test_data_sets_are_read_only_shortly_before_their_turn(monkeypatch):
    monkeypatch.setattr(fitting, "num_cores", lambda: 1)
    finished, ahead = [], []

    def task():
        ahead.append(len(ahead) - len(finished))
        return TomographyCounts(SMALL)

    fitting.fit_each([task] * 8, SHORT, finish=finished.append)
    assert len(finished) == 8
    assert max(ahead) <= 1


def test_large_data_sets_are_fitted_one_at_a_time_with_the_same_result(monkeypatch):
    monkeypatch.setattr(fitting, "_LARGE_QUBITS", 2)
    tasks = [lambda data=data: TomographyCounts(data) for data in (SMALL, COUNTS, SMALL)]
    results = fitting.fit_each(tasks, SHORT, lambda each: (each.mean, threading.current_thread()))
    assert [thread is threading.current_thread() for _, thread in results] == [False, True, False]
    assert results[1][0] == fit(COUNTS, **SHORT).mean


def test_no_thread_touches_the_callers_warning_filters(monkeypatch):
    # catch_warnings swaps a global list, so any use of it off the caller's thread is a race.
    threads, enter = set(), warnings.catch_warnings.__enter__

    def spy(self):
        threads.add(threading.current_thread())
        return enter(self)

    fit(SMALL, **SHORT)
    before = list(warnings.filters)
    monkeypatch.setattr(warnings.catch_warnings, "__enter__", spy)
    results = fit_many([SMALL, COUNTS, {"H": 9, "V": 3, "D": 5, "R": 7}] * 4, **SHORT)
    assert not any(isinstance(result, Exception) for result in results)
    assert threads <= {threading.current_thread()}
    assert warnings.filters == before


def test_a_readers_warning_stays_through_pickling_fitting_and_saving(tmp_path):
    runs = [pd.DataFrame(SMALL).T, pd.DataFrame(SMALL).T.assign(**{"1": 0})]
    with pytest.warns(TomographyWarning, match="more than shot noise"):
        counts = load_counts(pd.concat(runs))
    copied = pickle.loads(pickle.dumps(counts)).marginal([0])
    with pytest.warns(TomographyWarning, match="more than shot noise"):
        fit(copied, target=[1, 0], **SHORT).save(tmp_path / "posterior.npz")
    posterior = Posterior.load(tmp_path / "posterior.npz")
    assert posterior.counts.warnings == counts.warnings == posterior.diagnostics.warnings[:1]
    assert posterior.report().count("more than shot noise") == 1
