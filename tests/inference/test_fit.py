"""What a fit answers, on simulated and on measured counts."""

import inspect
import json

import numpy as np
import pytest
from qiskit.quantum_info import Statevector, state_fidelity

from benchmarks import states
from qiskit_pbqst import TomographyWarning, fit, load_counts, maximum_likelihood
from qiskit_pbqst.inference.options import OPTION_DEFAULTS
from tests import dense

BELL = Statevector([0.5**0.5, 0, 0, 0.5**0.5])
IONS = ["a1", "a2", "a3", "a4", "b1", "b2", "b3", "b4", "c1", "c2"]


def simulated(family, num_qubits, shots, seed=0):
    rng = np.random.default_rng(seed)
    rho, ket = family(num_qubits, rng)
    return rho, ket, states.draw_counts(rho, shots, rng)


def test_signature_has_every_option():
    parameters = list(inspect.signature(fit).parameters.values())[1:]
    about_the_counts = {"shots": None, "qubit0_first": False, "target": None}
    defaults = {parameter.name: parameter.default for parameter in parameters}
    assert defaults == about_the_counts | OPTION_DEFAULTS


def test_perfect_ghz_state():
    _, ket, counts = simulated(states.ghz, 4, 1000)
    posterior = fit(counts, seed=1)
    assert posterior.diagnostics.converged
    assert state_fidelity(posterior.mean, ket) > 0.998
    assert posterior.fidelity(ket).interval()[1] == pytest.approx(1)
    assert posterior.alpha < 0.05


def test_the_papers_settings():
    _, ket, counts = simulated(states.ghz, 3, 1000)
    posterior = fit(counts, method="paper", seed=1)
    assert (posterior.lam, posterior.alpha, posterior.options["loss"]) == (500, 1, "prob")
    assert posterior.fidelity(ket).value == pytest.approx(0.94, abs=0.01)
    assert posterior.fidelity(ket).kind == "posterior"


def test_lam_rises_to_keep_faint_structure_and_not_for_white_noise():
    rho, _, counts = simulated(states.damped_ghz, 5, 1000)
    chosen = fit(counts, seed=1)
    assert chosen.lam > 1000
    best = states.squared_error(maximum_likelihood(counts), rho)
    assert states.squared_error(chosen.mean, rho) < 1.1 * best

    rho, _, counts = simulated(states.depolarised, 4, 1000)
    chosen = fit(counts, seed=1)
    assert chosen.lam <= 1000
    best = states.squared_error(maximum_likelihood(counts), rho)
    assert states.squared_error(chosen.mean, rho) < 0.7 * best


@pytest.mark.parametrize("shots", [1, 10, 10**4, 10**7])
@pytest.mark.parametrize("family", [states.ghz, states.random_pure, states.setting_2])
@pytest.mark.parametrize("num_qubits", [1, 3])
def test_every_draw_is_a_state(num_qubits, family, shots):
    rho, ket, counts = simulated(family, num_qubits, shots)
    posterior = fit(counts, seed=1)
    matrices = np.r_[posterior.samples.reshape(-1, *rho.shape), [posterior.mean.data]]
    np.testing.assert_array_equal(matrices, matrices.conj().transpose(0, 2, 1))
    np.testing.assert_allclose(np.trace(matrices, axis1=1, axis2=2), 1, atol=1e-12)
    assert np.linalg.eigvalsh(matrices).min() > -1e-12
    assert states.squared_error(posterior.mean, rho) < 10 / shots
    fidelity = posterior.fidelity(ket)
    assert abs(fidelity.value - np.vdot(ket, rho @ ket).real) <= 4 * fidelity.std + 1e-12


@pytest.mark.parametrize("loss", ["likelihood", "prob"])
def test_settings_are_weighted_by_their_shots(loss):
    # Qubit 0 reads 0 in 80% of the 10,000 shots of ZZ, and in half of the 4 shots of XZ and YZ.
    counts = np.ones((9, 4), dtype=int)
    counts[-1] = [4000, 1000, 4000, 1000]
    assert fit(counts, loss=loss, seed=1).mean.probabilities([0])[0] == pytest.approx(
        0.8, abs=0.005
    )


def test_a_missing_setting_is_unknown_and_not_zero():
    with pytest.warns(TomographyWarning, match="1 of the 3 settings is missing or empty: Y"):
        posterior = fit({"X": {"0": 500, "1": 500}, "Y": {}, "Z": {"0": 700, "1": 300}}, seed=1)
    unknown, known = posterior.expectation("Y"), posterior.expectation("Z")
    assert (unknown.kind, known.kind) == ("posterior", "bias-corrected")
    assert unknown.std > 0.4
    assert known.value == pytest.approx(0.4)


def test_low_rank_is_accurate_when_it_is_enough_and_warns_when_it_is_not():
    rho, _, counts = simulated(states.depolarised, 3, 1000)
    best = states.squared_error(maximum_likelihood(counts), rho)
    assert states.squared_error(fit(counts, rank=1, seed=1).mean, rho) < 0.6 * best

    counts = dense.sample_counts(0.9 * rho + 0.1 * dense.random_state(3, 1, rank=1), 1000, seed=0)
    with pytest.warns(TomographyWarning, match="want more than rank=1"):
        fit(counts, rank=1, seed=1)
    assert fit(counts, rank=2, seed=1).diagnostics.warnings == ()


@pytest.mark.parametrize(
    ("name", "value", "std"), [("ions/a3", 0.847, 0.031), ("ibm_singlet", 0.736, 0.010)]
)
def test_measured_data_with_the_papers_settings(measured_data, name, value, std):
    posterior = fit(load_counts(measured_data / f"{name}.json"), method="paper", seed=1)
    assert posterior.diagnostics.converged
    assert posterior.fidelity().value == pytest.approx(value, abs=0.15 * std)
    assert posterior.fidelity().std == pytest.approx(std, rel=0.12)


@pytest.mark.parametrize("name", IONS)
def test_trapped_ion_data_converge(measured_data, name):
    posterior = fit(load_counts(measured_data / f"ions/{name}.json"), seed=1)
    assert posterior.diagnostics.converged
    if name == "a3":
        assert state_fidelity(posterior.mean, posterior.counts.target) == pytest.approx(
            0.928, abs=0.015
        )


@pytest.mark.filterwarnings("ignore::qiskit_pbqst.TomographyWarning")
@pytest.mark.parametrize(
    ("name", "readout", "fidelity", "warning"),
    [
        ("ibm_singlet.json", None, 0.715, None),
        ("ibm_singlet.json", "ibm_singlet_readout.json", 0.847, "No state fits"),
        ("ionq_singlet.json", None, 0.862, "No state fits"),
        ("photons_four_settings.json", None, 0.940, "5 of the 9 settings"),
        ("bell.csv", None, 0.889, None),
        ("bell.csv", "bell_readout.json", 0.990, None),
    ],
)
def test_other_measured_data(measured_data, name, readout, fidelity, warning):
    counts = load_counts(measured_data / name)
    calibration = readout and json.loads((measured_data / readout).read_text())
    posterior = fit(counts, readout=calibration, seed=1)
    assert posterior.diagnostics.converged
    target = BELL if counts.target is None else counts.target
    assert state_fidelity(posterior.mean, target) == pytest.approx(fidelity, abs=0.015)
    assert [warning in text for text in posterior.diagnostics.warnings] == [True] * bool(warning)
