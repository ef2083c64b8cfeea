"""What a release stored still opens, and a program written for it still runs."""

import gzip
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from qiskit_experiments.framework import ExperimentData, ExperimentDecoder

from qiskit_pbqst import Posterior, ProcessPosterior, TomographyWarning, fit
from tests.released import make_fixtures

RELEASES = sorted(Path(__file__).parent.glob("v*"))
EXPECTED = {folder: json.loads((folder / "expected.json").read_text()) for folder in RELEASES}
each_release = pytest.mark.parametrize("folder", RELEASES, ids=lambda folder: folder.name)


def each_file(pattern):
    paths = [path for folder in RELEASES for path in sorted(folder.glob(pattern))]
    return pytest.mark.parametrize(
        "path", paths, ids=lambda p: f"{p.parent.name}/{p.name.split('.')[0]}"
    )


def decoded(path):
    return json.loads(path.read_text(), cls=ExperimentDecoder)


def assert_whole(posterior, folder, name):
    for key, value in make_fixtures.contents(posterior).items():
        np.testing.assert_allclose(value, EXPECTED[folder][name][key], atol=1e-13, err_msg=key)
    assert "not converged" in repr(posterior)


@each_file("*.npz")
def test_saved_posteriors_open_and_save_again(path, tmp_path):
    kind = ProcessPosterior if "process" in path.stem or "repeats" in path.stem else Posterior
    posterior = kind.load(path)
    assert_whole(posterior, path.parent, path.stem)
    posterior.save(tmp_path / "again.npz")
    again = kind.load(tmp_path / "again.npz")
    assert_whole(again, path.parent, path.stem)
    assert (again.counts, again.options) == (posterior.counts, posterior.options)
    if path.stem in make_fixtures.FITS:
        assert again.fidelity().value > 0.85
        # The paper's prior pulls its posterior towards mixed states.
        assert 0.75 < again.purity().value <= 1
    if path.stem == "even_repeats":  # These counts leave the gate open, so a new fit may refuse.
        return
    with pytest.warns(TomographyWarning) as caught:
        assert fit(posterior.counts, **posterior.options).seed == 3
    assert any("not converged" in str(each.message) for each in caught)


@each_release
def test_pickles_open(folder):
    posterior, counts, purity = pickle.loads((folder / "objects.pickle").read_bytes())
    assert_whole(posterior, folder, "readout")
    assert 0.8 < posterior.purity().value <= 1
    assert posterior.options["readout"].shots.tolist() == [[1000, 1000]] * 2
    assert counts == posterior.counts
    assert counts.target is not None
    assert purity.interval() == pytest.approx(EXPECTED[folder]["purity"])


@each_file("other_kinds.pickle")
def test_pickles_of_every_kind_of_measurement_open(path):
    for name, posterior in pickle.loads(path.read_bytes()).items():
        assert_whole(posterior, path.parent, name)


@each_file("*artifact.json")
def test_an_encoded_artifact_opens(path):
    posterior = decoded(path).data
    assert_whole(posterior, path.parent, path.stem)
    assert 0.8 < posterior.purity().value <= 1


@pytest.mark.filterwarnings("ignore::qiskit_pbqst.TomographyWarning")
@each_file("*config.json")
def test_an_encoded_config_analyses_the_results_of_its_jobs(path):
    experiment, prefix = decoded(path).experiment(), path.stem.removesuffix("config")
    results = decoded(path.with_stem(f"{prefix}results"))
    assert len(experiment.circuits()) == len(results)
    if not prefix:
        assert experiment.analysis.options.readout.shots.tolist() == [[1000, 1000]] * 2
    data = ExperimentData(experiment=experiment)
    data.add_data([datum | {"job_id": None} for datum in results])
    artifacts = experiment.analysis.run(data).block_for_results().artifacts("posterior")
    found = [each.data.counts.counts.tolist() for each in np.atleast_1d(artifacts)]
    assert EXPECTED[path.parent][f"{prefix}artifact"]["counts"] in found


@each_file("counts.pickle")
def test_pickled_counts_open(path):
    posteriors = pickle.loads(path.with_stem("other_kinds").read_bytes())
    for name, counts in pickle.loads(path.read_bytes()).items():
        assert counts.counts[:16].tolist() == EXPECTED[path.parent][name]["counts"]
        assert counts == posteriors[name].counts == pickle.loads(pickle.dumps(counts))
        assert (counts.target is None) == ("process" not in name and "repeats" not in name)


@each_file("estimates.pickle")
def test_pickled_estimates_keep_their_intervals(path):
    for name, estimate in pickle.loads(path.read_bytes()).items():
        expected = EXPECTED[path.parent]["estimates"][name]
        assert make_fixtures.figures(estimate) == pytest.approx(expected, abs=1e-9), name
        assert (1 - estimate).std == pytest.approx(estimate.std)


@pytest.mark.filterwarnings("ignore::qiskit_pbqst.TomographyWarning")
@each_file("runs/*")
def test_a_stored_run_opens_and_keeps_its_meaning(path):
    name = path.name.split(".")[0]
    run = json.loads(gzip.decompress(path.read_bytes()), cls=ExperimentDecoder)
    expected = EXPECTED[path.parents[1]]["runs"][name]
    for artifact, held in zip(run["artifacts"], expected["artifacts"], strict=True):
        for key, value in make_fixtures.contents(artifact.data).items():
            np.testing.assert_allclose(value, held[key], atol=1e-13, err_msg=key)
    experiment = run["config"].experiment()
    if name == "even_repeats":  # A new run adds one application, without which the gate is open.
        return
    assert len(experiment.circuits()) == len(run["results"])
    data = ExperimentData(experiment=experiment)
    data.add_data([datum | {"job_id": None} for datum in run["results"]])
    found = make_fixtures.fidelities(experiment.analysis.run(data).block_for_results())
    for (value, _), (stored, std) in zip(found, expected["fidelities"], strict=True):
        assert value == pytest.approx(stored, abs=2 * std + 0.005)


@each_release
def test_flags_and_json_keys_stay(folder):
    today, released = make_fixtures.command_line(), EXPECTED[folder]["command line"]
    for kind in "json keys", "estimate keys":
        assert set(released[kind]) <= set(today[kind])
    for command, flags in released["flags"].items():
        assert set(flags) <= set(today["flags"][command])
