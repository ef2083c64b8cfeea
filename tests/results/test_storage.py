import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

from qiskit_pbqst import Posterior, TomographyCounts, TomographyError, TomographyWarning, fit
from tests import dense

VERSION_1 = Path(__file__).with_name("version_1.npz")
CALIBRATION = {"0": {"0": 970, "1": 30}, "1": {"0": 60, "1": 940}}


@pytest.fixture(scope="module")
def posterior():
    counts = dense.sample_counts(dense.random_state(1, 0), 200, seed=0)
    return fit(TomographyCounts(counts, target=[0.6, 0.8j]), readout=CALIBRATION, seed=2**70)


def rewritten(tmp_path, name, change):
    path = tmp_path / "changed.npz"
    with zipfile.ZipFile(VERSION_1) as source, zipfile.ZipFile(path, "w") as archive:
        for member in source.namelist():
            content = source.read(member)
            archive.writestr(member, change(content) if member == name else content)
    return path


def test_everything_comes_back(posterior, tmp_path):
    posterior.save(tmp_path / "run")
    loaded = Posterior.load(tmp_path / "run")
    for name in "counts", "options", "diagnostics", "lam", "alpha", "seed":
        assert getattr(loaded, name) == getattr(posterior, name)
    np.testing.assert_array_equal(loaded.samples, posterior.samples)
    np.testing.assert_array_equal(loaded.std, posterior.std)
    np.testing.assert_equal(loaded.traces, posterior.traces)
    assert loaded.fidelity().interval() == posterior.fidelity().interval()


def test_a_failed_fit_comes_back_with_its_warnings(tmp_path):
    with pytest.warns(TomographyWarning):
        posterior = fit({"Z": {"0": 3}}, steps=2, seed=1)
    posterior.save(tmp_path / "run.npz")
    assert Posterior.load(tmp_path / "run.npz").diagnostics == posterior.diagnostics


def test_version_1_still_opens():
    posterior = Posterior.load(VERSION_1)
    assert posterior.counts.counts.tolist() == [[120, 80], [170, 30], [70, 130]]
    assert posterior.options["readout"].shots.tolist() == [[1000, 1000]]
    assert posterior.samples.shape == (2, 20, 2, 2)
    assert (posterior.seed, posterior.diagnostics.converged) == (7, False)
    # The Y basis gave 0.7, through a detector with gain 0.91 and bias 0.03.
    assert posterior.expectation("Y").value == pytest.approx((0.7 - 0.03) / 0.91)
    assert posterior.fidelity().draws.mean() == pytest.approx(0.9, abs=0.03)


def test_an_interrupted_save_leaves_the_old_file(posterior, tmp_path, monkeypatch):
    def interrupted(record, file):
        file.write(b"half")
        raise KeyboardInterrupt

    path = tmp_path / "run.npz"
    path.write_bytes(b"old")
    monkeypatch.setattr(Posterior, "_write", interrupted)
    with pytest.raises(KeyboardInterrupt):
        posterior.save(path)
    assert [(each.name, each.read_bytes()) for each in tmp_path.iterdir()] == [("run.npz", b"old")]


def test_a_missing_folder_is_named(posterior, tmp_path):
    with pytest.raises(FileNotFoundError, match=r"nowhere.run\.npz"):
        posterior.save(tmp_path / "nowhere" / "run.npz")


def test_damage_never_gives_a_wrong_posterior(tmp_path):
    original, path = VERSION_1.read_bytes(), tmp_path / "damaged.npz"
    expected, refusals = repr(Posterior.load(VERSION_1)), 0
    for position in range(0, len(original), 37):
        flipped = (
            original[:position] + bytes([original[position] ^ 0x15]) + original[position + 1 :]
        )
        for content in flipped, original[:position]:
            path.write_bytes(content)
            try:
                loaded = Posterior.load(path)
            except TomographyError:
                refusals += 1
            else:  # The byte was one that ZIP does not need, such as a date.
                assert repr(loaded) == expected
    assert refusals > len(original) // 37


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    path = rewritten(
        tmp_path, "header.json", lambda text: json.dumps(json.loads(text) | {"version": 99})
    )
    with pytest.raises(TomographyError, match=r"changed\.npz is in format version 99.*Upgrade"):
        Posterior.load(path)


def test_a_pickle_inside_is_refused(tmp_path):
    pickled = io.BytesIO()
    np.save(pickled, np.array([{}], dtype=object))
    with pytest.raises(TomographyError, match=r"damaged.*allow_pickle"):
        Posterior.load(rewritten(tmp_path, "mean.npy", lambda content: pickled.getvalue()))
