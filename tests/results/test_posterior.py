"""The quantities of a posterior, and their error bars."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import (
    DensityMatrix,
    SparsePauliOp,
    Statevector,
    concurrence,
    random_statevector,
    state_fidelity,
)

from qiskit_pbqst import TomographyCounts, TomographyError, fit
from tests import dense

KET = random_statevector(4, seed=3)
RHO = 0.85 * DensityMatrix(KET).data + 0.15 * dense.random_state(2, 1)
COUNTS = dense.sample_counts(RHO, 1000, seed=0)


@pytest.fixture(scope="module")
def posterior():
    return fit(TomographyCounts(COUNTS, target=KET), lam=1000, seed=1)


@pytest.fixture(scope="module")
def draws(posterior):
    return posterior.samples.reshape(-1, 4, 4)


def test_estimates_carry_their_draws(posterior, draws):
    def is_purer(rho):
        return float(rho.purity().real > posterior.purity().value)

    mixed = DensityMatrix(dense.random_state(2, 5))
    quantities = {
        "purity": (posterior.purity(), lambda rho: rho.purity().real),
        "fidelity": (posterior.fidelity(mixed), lambda rho: state_fidelity(rho, mixed)),
        "second": (posterior.eigenvalues()[1], lambda rho: np.linalg.eigvalsh(rho.data)[-2]),
        "concurrence": (posterior.estimate(concurrence), concurrence),
        "chance": (posterior.estimate(is_purer), is_purer),
    }
    for estimate, function in quantities.values():
        values = [function(DensityMatrix(draw)) for draw in draws]
        assert estimate.draws == pytest.approx(values, abs=1e-7)
    assert estimate.kind == "posterior"
    assert (estimate.value, estimate.std) == pytest.approx((np.mean(values), np.std(values)))
    assert estimate.interval(0.8) == pytest.approx(np.quantile(values, [0.1, 0.9]))
    np.testing.assert_allclose(posterior.std.real, draws.real.std(axis=0), rtol=0.01)
    np.testing.assert_allclose(posterior.std.imag, draws.imag.std(axis=0), rtol=0.01)


def test_the_papers_two_errors(posterior):
    mean = posterior.mean.data
    assert posterior.mse(RHO) == pytest.approx(np.linalg.norm(mean - RHO) ** 2 / 16)
    assert posterior.maee() == pytest.approx(np.abs(np.linalg.eigvalsh(mean) - [0, 0, 0, 1]).mean())


def test_a_pauli_is_its_measured_average(posterior):
    average = COUNTS[1] @ [1, -1, -1, 1] / 1000
    estimate = posterior.expectation("XY")
    assert (estimate.value, estimate.kind) == (pytest.approx(average), "bias-corrected")
    assert estimate.std == pytest.approx(np.sqrt((1 - average**2) / 1000), rel=0.03)
    assert estimate.interval(0.95) == pytest.approx(
        average + 1.96 * estimate.std * np.r_[-1, 1], 1e-4
    )
    operator = SparsePauliOp(["XY", "II"], [2, 3])
    assert posterior.expectation(operator).value == pytest.approx(2 * average + 3)


def test_every_form_of_a_pure_target_agrees(posterior):
    circuit = QuantumCircuit(2)
    circuit.prepare_state(KET)
    circuit.measure_all()
    for target in KET, KET.data.tolist(), DensityMatrix(KET), circuit:
        estimate = posterior.fidelity(target)
        assert estimate.value == pytest.approx(posterior.fidelity().value)
        assert estimate.kind == "bias-corrected"


def test_a_raised_lam_does_not_narrow_the_error_bars(posterior):
    sharp = fit(COUNTS, lam=16_000, seed=1)
    assert sharp.purity().draws.std() < 0.3 * posterior.purity().std
    assert sharp.purity().std == pytest.approx(posterior.purity().std, rel=0.2)
    assert np.ptp(sharp.purity().interval()) == pytest.approx(4 * sharp.purity().std, rel=0.1)


def test_calibration_counts_widen_the_error_bars():
    matrix = np.array([[0.9, 0.2], [0.1, 0.8]])
    counts = dense.sample_counts(np.diag([0.8, 0.2]), 10**6, seed=0, readout=[matrix])
    calibration = {"0": {"0": 900, "1": 100}, "1": {"0": 200, "1": 800}}
    exact, measured = (fit(counts, readout=each, seed=1) for each in ([matrix], calibration))
    # P(0) = (f₀ − A₀₁) / (A₀₀ − A₀₁), so its error follows from those of the two columns.
    population_error = np.hypot(0.8 * np.sqrt(0.09 / 1000), 0.2 * np.sqrt(0.16 / 1000)) / 0.7
    assert measured.expectation("Z").std == pytest.approx(2 * population_error, rel=0.02)
    assert measured.std[0, 0].real == pytest.approx(population_error, rel=0.02)
    assert measured.purity().std > 10 * exact.purity().std


def test_intervals_stay_in_range():
    posterior = fit({"X": {"0": 3, "1": 2}, "Y": {"0": 2, "1": 3}, "Z": {"0": 5}}, seed=1)
    low, high = posterior.fidelity(Statevector.from_label("0")).interval(0.99)
    assert 0 < low < 0.9
    assert high == 1
    assert posterior.expectation("-Z").interval()[0] == -1


def unbound_circuit():
    circuit = QuantumCircuit(2)
    circuit.rx(Parameter("a"), 0)
    return circuit


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda p: p.fidelity([1, 0]), "wrong size: 2-qubit data need 4 amplitudes"),
        (lambda p: p.fidelity(QuantumCircuit(50)), "wrong size: it is on 50 qubit"),
        (lambda p: p.fidelity([1, 0, 0, 1]), "normalised, but its norm is 1.414"),
        (lambda p: p.fidelity([np.nan, 0, 0, 1]), "not finite"),
        (lambda p: p.fidelity(np.diag([1.5, -0.5, 0, 0])), "smallest eigenvalue -0.5"),
        (lambda p: p.fidelity("bell"), "must be a Statevector"),
        (lambda p: p.fidelity(unbound_circuit()), "does not define one state"),
        (lambda p: p.expectation("XQ"), "made of I, X, Y and Z"),
        (lambda p: p.expectation("XYZ"), "wrong size"),
        (lambda p: p.expectation(np.eye(4, k=1)), "must be Hermitian"),
        (lambda p: p.estimate(lambda rho: rho.data[0, 1]), "one finite real number"),
        (lambda p: p.purity().interval(95), "level must be between 0 and 1"),
    ],
)
def test_bad_questions_are_refused(posterior, ask, message):
    with pytest.raises(TomographyError, match=message):
        ask(posterior)


def test_summaries(posterior):
    for text in repr(posterior), posterior._repr_html_():
        assert str(posterior.fidelity()) in text
        assert "yes (R-hat 1.00" in text
    assert f"{posterior.purity():.2f}" == f"{posterior.purity().value:.2f} ± 0.02"


def test_arviz_gets_the_chains(posterior):
    purity = posterior.to_arviz().posterior["purity"]
    assert purity.dims == ("chain", "draw")
    np.testing.assert_array_equal(purity, posterior.traces["purity"])
